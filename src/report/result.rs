//! What a run found, as `result.json` holds it.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::identify::Estimate;
use crate::model::NoiseLaw;
use crate::table::Frame;

/// The version of the layout of `result.json`.
pub(crate) const FORMAT: u32 = 1;

/// The result of one run of a pipeline. Values are in the user's units.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RunResult {
    /// The last estimate of each unknown that a stage has estimated.
    pub parameters: IndexMap<String, Estimate>,
    /// How well the model matches the data.
    pub fit: FitSummary,
    /// The noise of each variable, as given or as estimated.
    pub noise: IndexMap<String, NoiseResult>,
    /// What each stage found, under its label.
    pub stages: IndexMap<String, Json>,
    /// Reasons to doubt the result, in plain words.
    pub warnings: Vec<String>,
    /// The unit of each unknown that has one.
    pub(crate) units: IndexMap<String, String>,
    /// What the stages have to tell people, each with its stage's label.
    pub(crate) remarks: Vec<(String, String)>,
}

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

impl RunResult {
    /// The run's part of `result.json`. A number that is not finite becomes null.
    pub(crate) fn to_json(&self) -> Json {
        serde_json::json!({
            "format": FORMAT,
            "parameters": by_name(&self.parameters),
            "fit": self.fit,
            "noise": by_name(&self.noise),
            "stages": by_name(&self.stages),
            "warnings": self.warnings,
        })
    }

    /// The table of `parameters.csv`.
    pub(crate) fn parameter_table(&self) -> Frame {
        let estimates = || self.parameters.values();
        Frame::default()
            .column("parameter", self.parameters.keys().map(String::as_str))
            .column("estimate", estimates().map(|estimate| estimate.estimate))
            .column("std_error", estimates().map(|estimate| estimate.std_error))
            .column("ci95_low", estimates().map(|estimate| estimate.ci95[0]))
            .column("ci95_high", estimates().map(|estimate| estimate.ci95[1]))
            .column("status", estimates().map(|estimate| estimate.status.word()))
            .column("unit", self.parameters.keys().map(|name| self.units.get(name).map(String::as_str)))
    }
}

fn by_name<T: Serialize>(values: &IndexMap<String, T>) -> Json {
    values.iter().map(|(name, value)| (name.as_str(), serde_json::json!(value))).collect()
}
