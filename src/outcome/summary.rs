//! The quality of the last fit, and the noise that goes with it.

use serde::{Deserialize, Serialize};

use crate::model::NoiseLaw;

/// How well the model matches the data. The measures are `None` unless `refine` has run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FitSummary {
    /// Whether the refinement reached an optimum.
    pub converged: Option<bool>,
    /// The number of readings.
    pub points: usize,
    /// Σ(y − ŷ)².
    pub sum_of_squares: Option<f64>,
    /// Σ((y − ŷ)/σ)².
    pub chi_squared: Option<f64>,
    /// −log L at the estimates.
    pub neg_log_likelihood: Option<f64>,
}

/// The noise of one variable.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum NoiseResult {
    /// One σ for all readings.
    Constant {
        /// `None` where it has not been estimated, or each reading has its own.
        sd: Option<f64>,
    },
    /// σ² = absolute² + (relative·y)².
    Mixed {
        /// σ at y = 0.
        absolute: f64,
        /// σ/y for large y.
        relative: f64,
    },
    /// σ² = a·|y|^b.
    Power {
        /// `None` where it has not been estimated.
        a: Option<f64>,
        /// `None` where it has not been estimated.
        b: Option<f64>,
    },
}

impl NoiseResult {
    /// What is known of the noise before any fit.
    pub(crate) fn given(law: NoiseLaw) -> Self {
        match law {
            NoiseLaw::Known { absolute, relative: 0.0 } => Self::Constant { sd: Some(absolute) },
            NoiseLaw::Known { absolute, relative } => Self::Mixed { absolute, relative },
            NoiseLaw::KnownPower { a, b } => Self::Power { a: Some(a), b: Some(b) },
            NoiseLaw::Power => Self::Power { a: None, b: None },
            NoiseLaw::Estimated | NoiseLaw::Column => Self::Constant { sd: None },
        }
    }
}
