//! The outcome of `design`.

use indexmap::IndexMap;
use serde::Serialize;

use crate::assess::Bands;
use crate::experiment::Experiment;
use crate::plan::design::Optimality;

#[derive(Debug, Serialize)]
pub(crate) struct Designed {
    pub criterion: Optimality,
    pub design: Planned,
    /// The even design that it is compared with.
    pub plain: Planned,
    pub std_errors: IndexMap<String, ExpectedErrors>,
    /// The experiment, whose data hold the chosen samples, and its expected curves, with no bands.
    #[serde(skip)]
    pub expected: Option<(Experiment, Bands)>,
}

/// What to do, and where to take the samples.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub(crate) enum Planned {
    Static { times: Vec<f64>, inputs: IndexMap<String, Vec<f64>> },
    Run { experiment: PlannedRun, times: Vec<f64> },
}

/// Its keys are those of an experiment in a pipeline.
#[derive(Debug, Serialize)]
pub(crate) struct PlannedRun {
    pub initial: IndexMap<String, f64>,
    pub volume: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample_volume: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub feeds: Vec<PlannedFeed>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub inputs: IndexMap<String, f64>,
}

#[derive(Debug, Serialize)]
pub(crate) struct PlannedFeed {
    pub flow: f64,
    pub start: f64,
    pub end: f64,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub composition: IndexMap<String, f64>,
}

/// A parameter's assumed value, and its standard error now, after the even design and after the chosen one.
#[derive(Debug, Serialize)]
pub(crate) struct ExpectedErrors {
    pub value: f64,
    pub before: Option<f64>,
    pub plain: Option<f64>,
    pub after: Option<f64>,
}
