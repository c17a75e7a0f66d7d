//! The outcomes of `evaluate`, `refine`, `profile` and `bootstrap`.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::Serialize;

use super::FitSummary;
use super::diagnosis::{Diagnosis, Matrix};
use super::events::Firings;
use crate::assess::{Bands, Uncertainty, bootstrap};
use crate::identify::Estimate;
use crate::identify::refine::{Ending, Fit, Route};
use crate::observe::Criterion;

#[derive(Debug, Serialize)]
pub(crate) struct Evaluated {
    /// By the name of the unknown.
    pub values: IndexMap<String, f64>,
    pub fit: FitSummary,
}

#[derive(Debug, Serialize)]
pub(crate) struct Refined {
    pub criterion: Criterion,
    pub route: Route,
    pub starts: usize,
    /// How many of them ended in the best minimum.
    pub hits: usize,
    pub ending: Ending,
    /// How far −2 ln L at the end of each lay above the best.
    pub above_best: Vec<f64>,
    pub evaluations: usize,
    /// How many of them went into finding the optimum. The rest checked the intervals.
    pub search_evaluations: usize,
    /// Of the measured variables, where the criterion estimates it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise_covariance: Option<Matrix>,
    /// For each run in which any fired.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub events: IndexMap<String, Firings>,
    pub diagnosis: Diagnosis,
    pub uncertainty: Uncertainty,
    #[serde(skip)]
    pub fit: Arc<Fit>,
    /// Those of each run that can be simulated, if files are written.
    #[serde(skip)]
    pub curves: Vec<Option<Bands>>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Profiled {
    /// Of the better optimum, if one was found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diagnosis: Option<Diagnosis>,
    /// The fall of −2 ln L to that optimum.
    pub improvement: Option<f64>,
    /// The rise of −2 ln L at the ends of an interval.
    pub threshold: f64,
    pub profiles: IndexMap<String, Profile>,
    pub uncertainty: Uncertainty,
    /// With the new intervals.
    #[serde(skip)]
    pub fit: Arc<Fit>,
}

/// Rising values of one unknown, and the rise of −2 ln L at each.
#[derive(Debug, Serialize)]
pub(crate) struct Profile {
    pub values: Vec<f64>,
    pub rise: Vec<f64>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Bootstrapped {
    pub method: bootstrap::Method,
    pub samples: usize,
    pub failed: usize,
    /// They are the stage's `parameters`, whether or not they replace those of the fit.
    #[serde(skip)]
    pub parameters: IndexMap<String, Estimate>,
}
