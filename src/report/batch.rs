//! What a batch found, as its `result.json` holds it and as the terminal shows it.

use std::fmt;

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::{Value as Json, json};

use super::FORMAT;
use super::terminal::{Table, paragraph, significant};
use crate::outcome::entrant::Entrant;
use crate::table::Entry;

/// The terminal shows the studies of this many groups. `study.csv` has all.
const SHOWN_GROUPS: usize = 12;

/// The result of many jobs.
#[derive(Debug, Clone, Default)]
pub(crate) struct BatchResult {
    pub jobs: usize,
    pub failed: usize,
    /// Of the other jobs, those whose χ² is too large for the stated noise.
    pub poor: usize,
    /// Of the rest, those with an unidentifiable unknown.
    pub undetermined: usize,
    /// The jobs that an earlier try had finished.
    pub resumed: usize,
    /// How many jobs each version of the program has run.
    pub versions: IndexMap<String, usize>,
    /// For each unknown, its estimates by the jobs that succeeded; an even sample in a large batch.
    pub estimates: IndexMap<String, Vec<f64>>,
    /// The unit of each unknown that has one.
    pub units: IndexMap<String, String>,
    /// The jobs of `each`, unless they are too many to set side by side.
    pub entrants: Vec<Entrant>,
    pub study: Vec<GroupStudy>,
    /// What `validate` has found wrong.
    pub faults: Vec<String>,
    pub warnings: Vec<String>,
    /// One for each warning. Programs match on them, so they never change.
    pub warning_codes: Vec<&'static str>,
    pub provenance: Json,
}

/// The study of the jobs that differ only in their seed.
#[derive(Debug, Clone)]
pub(crate) struct GroupStudy {
    /// Its pipeline, swept values and value of `each`.
    pub keys: Vec<(String, Json)>,
    pub jobs: usize,
    pub failed: usize,
    pub rows: Vec<StudyRow>,
}

/// How one stage did on one unknown. An error is an estimate less its own job's true value.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct StudyRow {
    pub stage: String,
    pub parameter: String,
    /// The jobs in which the stage determined it. The statistics are over these.
    pub estimates: usize,
    /// The mean, where true values are drawn.
    pub truth: Option<f64>,
    pub bias: Option<f64>,
    pub variance: Option<f64>,
    pub mean_squared_error: Option<f64>,
    /// A variance.
    pub cramer_rao_bound: Option<f64>,
    /// The share of the 95 % intervals that hold the truth.
    pub coverage: Option<f64>,
    pub failure_rate: f64,
}

impl StudyRow {
    pub const HEADER: [&str; 10] = [
        "stage",
        "parameter",
        "estimates",
        "truth",
        "bias",
        "variance",
        "mean_squared_error",
        "cramer_rao_bound",
        "coverage",
        "failure_rate",
    ];

    pub fn entries(&self) -> [Entry; 10] {
        [
            self.stage.as_str().into(),
            self.parameter.as_str().into(),
            self.estimates.into(),
            self.truth.into(),
            self.bias.into(),
            self.variance.into(),
            self.mean_squared_error.into(),
            self.cramer_rao_bound.into(),
            self.coverage.into(),
            self.failure_rate.into(),
        ]
    }

    /// For people: truth, bias, sd, rmse, rmse/bound, and the percentages covered and failed, which
    /// end in `percent_sign`.
    pub(super) fn figures(&self, percent_sign: &str) -> [Option<String>; 7] {
        let shown = |value: Option<f64>, digits| value.map(|value| significant(value, digits));
        let percent = |share: f64| format!("{:.1}{percent_sign}", 100.0 * share);
        [
            shown(self.truth, 4),
            shown(self.bias, 2),
            shown(self.variance.map(f64::sqrt), 3),
            shown(self.rms_error(), 3),
            shown(self.bound_ratio(), 3),
            self.coverage.map(percent),
            Some(percent(self.failure_rate)),
        ]
    }

    pub fn rms_error(&self) -> Option<f64> {
        self.mean_squared_error.map(f64::sqrt)
    }

    /// The root-mean-square error over the least standard deviation that the data allow.
    pub fn bound_ratio(&self) -> Option<f64> {
        Some(self.rms_error()? / self.cramer_rao_bound.filter(|bound| *bound > 0.0)?.sqrt())
    }
}

/// As in `strain = WT, noise.X = 0.1`.
pub(crate) fn keys_in_words(keys: &[(String, Json)]) -> String {
    let pair = |(key, value): &(String, Json)| match value {
        Json::String(text) => format!("{key} = {text}"),
        _ => format!("{key} = {value}"),
    };
    keys.iter().map(pair).collect::<Vec<_>>().join(", ")
}

impl BatchResult {
    pub fn to_json(&self) -> Json {
        let rows = self.study.iter().flat_map(|group| {
            group.rows.iter().map(|row| {
                let mut row = json!(row);
                row["keys"] = group.keys.iter().cloned().collect();
                row
            })
        });
        json!({
            "format": FORMAT,
            "jobs": {"total": self.jobs, "ok": self.jobs - self.failed, "failed": self.failed, "resumed": self.resumed},
            "versions": self.versions.iter().map(|(version, &jobs)| (version, jobs)).collect::<Json>(),
            "study": rows.collect::<Json>(),
            "faults": self.faults,
            "warnings": self.warnings,
            "warning_codes": self.warning_codes,
            "provenance": self.provenance,
        })
    }

    /// The lowest of some estimates, their three quartiles, and the highest.
    pub(super) fn quartiles(estimates: &[f64]) -> [f64; 5] {
        let mut sorted = estimates.to_vec();
        sorted.sort_by(f64::total_cmp);
        std::array::from_fn(|k| {
            let position = k * (sorted.len() - 1);
            let (low, high) = (sorted[position / 4], sorted[position.div_ceil(4)]);
            low + (high - low) * (position % 4) as f64 / 4.0
        })
    }

    fn spread(&self) -> Table {
        let mut table = Table::new(["parameter", "lowest", "25 %", "median", "75 %", "highest"]);
        for (name, estimates) in &self.estimates {
            table
                .row([name.clone()].into_iter().chain(Self::quartiles(estimates).map(|q| significant(q, 4))));
        }
        table
    }
}

impl GroupStudy {
    fn table(&self) -> Table {
        let header =
            ["stage", "parameter", "truth", "bias", "sd", "rmse", "rmse/bound", "covered %", "failed %"];
        let mut table = Table::new(header);
        for row in &self.rows {
            let names = [row.stage.clone(), row.parameter.clone()];
            table.row(names.into_iter().chain(row.figures("").map(Option::unwrap_or_default)));
        }
        table
    }
}

impl fmt::Display for BatchResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for group in self.study.iter().take(SHOWN_GROUPS) {
            let with = if group.keys.is_empty() { "" } else { " with " };
            let heading = format!("study of {} jobs{with}{}", group.jobs, keys_in_words(&group.keys));
            paragraph(f, &heading, &group.table().to_string())?;
        }
        if self.study.len() > SHOWN_GROUPS {
            writeln!(f, "and {} more studies in the files\n", self.study.len() - SHOWN_GROUPS)?;
        }
        if self.study.is_empty() && !self.estimates.is_empty() {
            writeln!(f, "{}", self.spread())?;
        }
        writeln!(f, "jobs   {} ok, {} failed", self.jobs - self.failed, self.failed)
    }
}
