//! The outcome of `rates`.

use indexmap::IndexMap;
use serde::Serialize;

use crate::identify::rates::{Phase, RateCourse};

#[derive(Debug, Serialize)]
pub(crate) struct Rates {
    /// The species that the specific rates are per.
    pub per: Option<String>,
    pub units: Units,
    pub experiments: IndexMap<String, ExperimentRates>,
    pub left_out: Vec<LeftOut>,
}

/// Those that are stated.
#[derive(Debug, Serialize)]
pub(crate) struct Units {
    pub time: Option<String>,
    pub volume: Option<String>,
    /// Of each species and gas.
    pub concentrations: IndexMap<String, String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct ExperimentRates {
    /// The whole run comes first.
    pub phases: IndexMap<String, Phase>,
    /// The reactions whose rates the species' rates determine.
    pub reactions: Vec<String>,
    /// The species whose exchange is not known, and so counts as part of their rates.
    pub with_exchange: Vec<String>,
    /// Whether a fit has told what was not known of the operation or the exchange.
    pub operation_from_fit: bool,
    /// The times of the `courses`: those of the species, the gases and the reactions.
    #[serde(skip)]
    pub times: Vec<f64>,
    #[serde(skip)]
    pub courses: Vec<RateCourse>,
}

/// Measured species that have no rates in a run.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct LeftOut {
    pub experiment: String,
    pub species: Vec<String>,
    pub cause: Obstacle,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Obstacle {
    TooFewReadings,
    NoBiomass,
    UnknownOperation,
    /// Not even a fit makes a timetable of what is added of them.
    SimulatedSupply,
    UnreadUpstream,
}
