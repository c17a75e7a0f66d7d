//! The outcomes of `simulate` and `measure`.

use indexmap::IndexMap;
use serde::Serialize;

use super::events::Firings;
use crate::experiment::Experiment;
use crate::simulate::Trajectory;

#[derive(Debug, Serialize)]
pub(crate) struct Simulated {
    pub experiments: IndexMap<String, SimulatedRun>,
    pub truth: IndexMap<String, f64>,
}

#[derive(Debug, Serialize)]
pub(crate) struct SimulatedRun {
    pub samples: usize,
    pub explicit_steps: usize,
    pub bdf_steps: usize,
    #[serde(skip_serializing_if = "Firings::is_empty")]
    pub events: Firings,
    /// As the pipeline states it, with no true value in it. Its data hold the samples, and no readings.
    #[serde(skip)]
    pub experiment: Experiment,
    #[serde(skip)]
    pub trajectory: Trajectory,
    /// The name and the unit of each sensitivity column.
    #[serde(skip)]
    pub columns: Vec<(String, f64)>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Measured {
    pub variables: Vec<String>,
    pub points: usize,
}
