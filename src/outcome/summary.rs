//! The quality of the last fit, and the noise that goes with it.

use serde::{Deserialize, Serialize};

use crate::observe::{Law, Scale};

/// How well the model matches the data. The measures are `None` unless `refine` or `evaluate` has run.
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
    /// −ln L at the estimates, with the most likely noise.
    pub neg_log_likelihood: Option<f64>,
    /// −ln of the density of the stated priors there, if there are any. The other measures leave them out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub neg_log_prior: Option<f64>,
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
    /// Any other noise, by the keys that a pipeline would state it with. A formula for σ is not among them.
    #[non_exhaustive]
    Other {
        /// The constant σ of the independent errors.
        #[serde(skip_serializing_if = "Option::is_none")]
        sd: Option<f64>,
        /// That of ln y.
        #[serde(skip_serializing_if = "Option::is_none")]
        log_normal: Option<f64>,
        /// The scale of Laplace errors.
        #[serde(skip_serializing_if = "Option::is_none")]
        laplace: Option<f64>,
        /// That of ln y.
        #[serde(skip_serializing_if = "Option::is_none")]
        log_laplace: Option<f64>,
        /// As in `Mixed`.
        #[serde(skip_serializing_if = "Option::is_none")]
        absolute: Option<f64>,
        /// As in `Mixed`.
        #[serde(skip_serializing_if = "Option::is_none")]
        relative: Option<f64>,
        /// As in `Power`.
        #[serde(skip_serializing_if = "Option::is_none")]
        a: Option<f64>,
        /// As in `Power`.
        #[serde(skip_serializing_if = "Option::is_none")]
        b: Option<f64>,
        /// The degrees of freedom of Student's t.
        #[serde(skip_serializing_if = "Option::is_none")]
        student: Option<f64>,
        /// A wander within each run.
        #[serde(skip_serializing_if = "Option::is_none")]
        drift: Option<DriftResult>,
    },
}

/// Errors with the covariance sd²·exp(−|Δt|/time) within a run.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DriftResult {
    /// How far the instrument wanders.
    pub sd: f64,
    /// How long it takes to forget where it was.
    pub time: f64,
}

impl NoiseResult {
    pub(crate) fn of(law: &Law) -> Self {
        let (mut sd, mut mixed, mut power) = (None, [None; 2], [None; 2]);
        match law.scale {
            Scale::Mixed { absolute, relative: Some(0.0) } => sd = absolute,
            Scale::Mixed { absolute, relative } => mixed = [absolute, relative],
            Scale::Power { a, b } => power = [a, b],
            Scale::Column | Scale::Formula { .. } => {}
        }
        let ([absolute, relative], [a, b]) = (mixed, power);
        let is_normal = !law.log && law.is_normal() && law.drift.is_none();
        match (absolute.zip(relative), law.scale) {
            (Some((absolute, relative)), _) if is_normal => Self::Mixed { absolute, relative },
            (_, Scale::Power { .. }) if is_normal => Self::Power { a, b },
            _ if is_normal => Self::Constant { sd },
            _ => {
                let drift =
                    law.drift.and_then(|drift| Some(DriftResult { sd: drift.sd?, time: drift.time? }));
                let size = |log: bool, laplace: bool| sd.filter(|_| (law.log, law.laplace) == (log, laplace));
                Self::Other {
                    sd: size(false, false),
                    log_normal: size(true, false),
                    laplace: size(false, true),
                    log_laplace: size(true, true),
                    absolute,
                    relative,
                    a,
                    b,
                    student: law.student.flatten(),
                    drift,
                }
            }
        }
    }
}
