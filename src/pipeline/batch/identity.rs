//! What tells one batch from another: the pipelines as the user wrote them, and the content of
//! their inputs.
//!
//! Stored shards are found by these hashes, so what goes into them must never change; the fixtures
//! in `tests/stored/` hold it to that. Defaults are not hashed, so a release may add keys. The one
//! exception is the list of usual stages, which counts as written: a release that changes it must
//! still hash the old list.

use std::path::Path;

use serde_json::{Map, Value as Json, json};
use sha2::{Digest, Sha256};

use crate::pipeline::provenance::hexadecimal;

/// The only release whose shards have format 2, and whose fingerprint held its version.
pub(super) const FIRST_RELEASE: &str = "0.1.0";

pub(in crate::pipeline) struct Identity {
    pub fingerprint: String,
    /// What the first release called this batch. It told `seed: 0` from no seed, so there are several.
    pub(super) first_release: Vec<String>,
}

/// The part of a pipeline's provenance that decides the results of its jobs. It leaves out where
/// the files lie and how Slurm is asked, so that shards may run anywhere.
struct Decisive {
    seed: Json,
    configuration: Map<String, Json>,
    /// The hash of each input. That of the pipeline's own file is null: its comments do not count.
    inputs: Vec<Json>,
}

impl Identity {
    /// From each pipeline's path and provenance.
    pub(super) fn of<'a>(pipelines: impl IntoIterator<Item = (&'a Path, &'a Json)>) -> Self {
        let pipelines: Vec<Decisive> = pipelines.into_iter().map(Decisive::of).collect();
        let hash = |spell: &dyn Fn(&Decisive) -> Json| {
            let text: String = pipelines.iter().map(|pipeline| spell(pipeline).to_string()).collect();
            hexadecimal(&Sha256::digest(text))
        };
        let first_release = (0..3).map(|way| hash(&|pipeline| pipeline.in_first_release()[way].take()));
        Self { fingerprint: hash(&Decisive::canonical), first_release: first_release.collect() }
    }
}

impl Decisive {
    fn of((path, provenance): (&Path, &Json)) -> Self {
        let mut configuration = provenance["configuration"].as_object().cloned().unwrap_or_default();
        configuration.shift_remove("slurm");
        let is_own = |input: &Json| input["path"] == *path.to_string_lossy();
        let hash = |input: &Json| if is_own(input) { Json::Null } else { input["sha256"].clone() };
        let inputs = provenance["inputs"].as_array().into_iter().flatten().map(hash).collect();
        Self { seed: provenance["seed"].clone(), configuration, inputs }
    }

    /// The same for any order of the top-level keys, and whether or not the default seed is stated.
    fn canonical(&self) -> Json {
        let mut configuration = self.configuration.clone();
        configuration.retain(|key, value| key != "seed" && !value.is_null());
        configuration.sort_keys();
        let inputs: Vec<&Json> = self.inputs.iter().filter(|hash| !hash.is_null()).collect();
        json!([self.seed, configuration, inputs])
    }

    /// With the seed as it is stated now, as `--seed` would add it, and left out if it is the default.
    fn in_first_release(&self) -> [Json; 3] {
        let (mut with_seed, mut without_seed) = (self.configuration.clone(), self.configuration.clone());
        with_seed.entry("seed").or_insert(self.seed.clone());
        without_seed.retain(|key, _| key != "seed" || self.seed != 0);
        [&self.configuration, &with_seed, &without_seed].map(|configuration| {
            json!({"version": FIRST_RELEASE, "seed": self.seed, "configuration": configuration, "inputs": self.inputs})
        })
    }
}
