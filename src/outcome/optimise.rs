//! The outcome of `optimise`.

use indexmap::IndexMap;
use serde::Serialize;

use crate::plan::Bound;
use crate::plan::optimise::Spread;

#[derive(Debug, Serialize)]
pub(crate) struct Optimised {
    pub maximise: String,
    #[serde(flatten)]
    pub best: Operation,
    /// The best plan whose feeds and inputs are constant, if any has steps and one keeps the limits.
    pub constant: Option<Operation>,
    pub gain: Option<Gain>,
    pub limits: Vec<Limited>,
    /// The local searches, and those of them that ended within 0.1 % of the best.
    pub starts: usize,
    pub starts_at_best: usize,
    pub simulations: usize,
}

/// A way to run the process, and what it reaches.
#[derive(Debug, Serialize)]
pub(crate) struct Operation {
    pub objective: f64,
    #[serde(flatten)]
    pub spread: Spread,
    /// Of the first feed, for each of its equal steps.
    pub flows: Vec<f64>,
    /// Likewise for each further feed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub further_flows: Vec<Vec<f64>>,
    pub duration: f64,
    pub volume: f64,
    pub final_volume: f64,
    pub initial: IndexMap<String, f64>,
    /// For each of their equal steps.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub inputs: IndexMap<String, Vec<f64>>,
    /// The parameters that were chosen.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub chosen: IndexMap<String, f64>,
    #[serde(skip)]
    pub periods: Vec<Period>,
    #[serde(skip)]
    pub curves: Curves,
}

/// A part of the run in which no flow and no input changes.
#[derive(Debug, Clone)]
pub(crate) struct Period {
    pub start: f64,
    pub end: f64,
    /// One for each feed, and for each input.
    pub flows: Vec<f64>,
    pub inputs: Vec<f64>,
}

#[derive(Debug, Default)]
pub(crate) struct Curves {
    pub times: Vec<f64>,
    pub volumes: Vec<f64>,
    /// For each of the model's variables, and its 95 % band if there is one.
    pub values: Vec<Vec<f64>>,
    pub bands: Vec<Vec<[f64; 2]>>,
}

/// What the plan reaches beyond the constant one.
#[derive(Debug, Serialize)]
pub(crate) struct Gain {
    pub value: f64,
    #[serde(flatten)]
    pub spread: Spread,
    /// That it is positive.
    pub chance: Option<f64>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Limited {
    #[serde(flatten)]
    pub bound: Bound,
    /// The value of the plan that comes nearest to it.
    pub reached: f64,
    pub ci95: Option<[f64; 2]>,
    /// Whether the plan touches it, so that a wider one would gain more.
    pub active: bool,
}

/// A variable or an input that the plan takes well beyond the range of the data.
#[derive(Debug, Clone)]
pub(crate) struct Departure {
    pub name: String,
    pub reached: f64,
    pub range: [f64; 2],
}

impl Operation {
    /// `flow`, or `flow_1` and so on where there are several feeds.
    pub fn feed_names(&self) -> Vec<String> {
        match self.periods.first().map_or(0, |period| period.flows.len()) {
            1 if !self.inputs.contains_key("flow") => vec!["flow".into()],
            count => (1..=count).map(|number| format!("flow_{number}")).collect(),
        }
    }
}
