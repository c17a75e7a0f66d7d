//! The outcome of `predict`.

use indexmap::IndexMap;
use serde::Serialize;

use crate::assess::Bands;
use crate::experiment::Experiment;

#[derive(Debug, Serialize)]
pub(crate) struct Predicted {
    pub experiments: IndexMap<String, Prediction>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Prediction {
    pub samples: usize,
    /// Whether the bands come from the draws of `sample`, and not from the fit's covariance.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub from_draws: bool,
    /// Against the run's readings, if it has any that the fit has not seen.
    pub score: Option<Score>,
    #[serde(skip)]
    pub experiment: Experiment,
    #[serde(skip)]
    pub bands: Bands,
}

#[derive(Debug, Serialize)]
pub(crate) struct Score {
    pub points: usize,
    pub chi_squared: f64,
    pub inside: Coverage,
    pub variables: IndexMap<String, Agreement>,
    /// The run's own unknowns, which were fitted to these readings.
    pub fitted: IndexMap<String, f64>,
}

/// How well a prediction meets some readings.
#[derive(Debug, Serialize)]
pub(crate) struct Agreement {
    pub points: usize,
    pub rms_error: f64,
    pub chi_squared: f64,
    pub inside: Coverage,
}

impl Agreement {
    /// The root-mean-square residual in units of σ.
    pub fn rms_in_sd(&self) -> f64 {
        (self.chi_squared / self.points as f64).sqrt()
    }
}

/// Of the readings that have a prediction band, those inside it. It serialises as their share.
#[derive(Debug, Clone, Copy, Default, Serialize)]
#[serde(into = "f64")]
pub(crate) struct Coverage {
    pub inside: usize,
    pub banded: usize,
}

impl From<Coverage> for f64 {
    fn from(Coverage { inside, banded }: Coverage) -> Self {
        inside as f64 / banded as f64
    }
}
