//! What a run found, as `result.json` holds it.

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::Value as Json;

use crate::identify::Estimate;
use crate::outcome::{FitSummary, NoiseResult};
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
    /// The code of each of the `warnings`, as `not_converged`. The words may change, but a code does not.
    pub warning_codes: Vec<String>,
    /// The unit of each unknown that has one.
    pub(crate) units: IndexMap<String, String>,
    /// What the stages have to tell people, under their labels.
    pub(crate) remarks: IndexMap<String, Vec<String>>,
}

impl RunResult {
    /// The run's part of `result.json`. A number that is not finite becomes null.
    pub(crate) fn to_json(&self) -> Json {
        #[derive(Serialize)]
        struct Layout<'a> {
            format: u32,
            parameters: &'a IndexMap<String, Estimate>,
            fit: &'a FitSummary,
            noise: &'a IndexMap<String, NoiseResult>,
            stages: &'a IndexMap<String, Json>,
            warnings: &'a [String],
            warning_codes: &'a [String],
        }
        let Self { parameters, fit, noise, stages, warnings, warning_codes, .. } = self;
        let layout = Layout { format: FORMAT, parameters, fit, noise, stages, warnings, warning_codes };
        serde_json::to_value(layout).unwrap_or_default()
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
