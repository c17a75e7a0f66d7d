//! What is needed to repeat a run.

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub version: String,
    pub seed: u64,
    /// The pipeline, with its includes and each `--set` applied.
    pub configuration: Json,
    pub inputs: Vec<Input>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Input {
    pub path: String,
    pub sha256: String,
}
