//! The quality of the last fit, and the noise that goes with it.

use serde::{Deserialize, Serialize};

use crate::observe::{Law, Scale};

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
    /// The sum of the whitened squares: Σ((y − ŷ)/σ)² for independent normal errors.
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
    pub(crate) fn of(law: &Law) -> Self {
        match law.scale {
            Scale::Mixed { absolute: Some(absolute), relative: Some(relative) } if relative != 0.0 => {
                Self::Mixed { absolute, relative }
            }
            Scale::Mixed { absolute: sd, .. } => Self::Constant { sd },
            Scale::Power { a, b } => Self::Power { a, b },
            Scale::Column => Self::Constant { sd: None },
        }
    }
}
