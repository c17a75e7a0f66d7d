//! Limits on the statistics of a study.

use indexmap::IndexMap;

use crate::config::{Node, NonNegative, Positive, Read, Schema, section};
use crate::error::Result;
use crate::report::terminal::{plain, significant};
use crate::report::{GroupStudy, StudyRow};
use crate::source::Text;

/// The statistics leave out the jobs that failed, so these are limited even where no limit is stated.
pub(super) const FAILURE_RATE: f64 = 0.05;

section! {
    /// Each limit holds for every unknown that is judged.
    pub(crate) struct Limits {
        /// The largest |bias| as a share of the true value.
        max_bias: Option<NonNegative>,
        /// The largest root-mean-square error as a share of the true value.
        max_rmse: Option<NonNegative>,
        /// The largest root-mean-square error over the root of the Cramér-Rao bound.
        max_bound_ratio: Option<Positive>,
        /// The least share of the 95 % intervals that hold the truth.
        min_coverage: Option<Share>,
        /// The largest share of jobs that give no estimate.
        max_failure_rate: Share = Share(FAILURE_RATE),
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Share(f64);

impl Read for Share {
    fn read(node: &Node) -> Result<Self> {
        let share = Some(node.read()?).filter(|share| (0.0..=1.0).contains(share));
        share.map(Self).ok_or_else(|| node.expected("a share from 0 to 1").remedy("90 % is 0.9"))
    }

    fn schema() -> Schema {
        serde_json::json!({"type": "number", "minimum": 0, "maximum": 1})
    }

    fn shown(&self) -> Option<Schema> {
        self.0.shown()
    }
}

pub(super) fn too_many_failed(study: &GroupStudy, limit: f64) -> Option<String> {
    let GroupStudy { failed, jobs, .. } = study;
    (*failed as f64 / *jobs as f64 > limit)
        .then(|| format!("{failed} of {jobs} jobs failed, which is more than {} %", plain(100.0 * limit)))
}

impl Limits {
    /// Judges the rows of `stage`, or else for each unknown that of the last stage to estimate it.
    pub fn faults(&self, study: &GroupStudy, stage: Option<&str>, parameters: &[Text]) -> Vec<String> {
        let wanted =
            |name: &str| parameters.is_empty() || parameters.iter().any(|other| other.as_str() == name);
        let rows = study
            .rows
            .iter()
            .filter(|row| stage.is_none_or(|stage| stage == row.stage) && wanted(&row.parameter));
        let rows: IndexMap<&str, &StudyRow> = rows.map(|row| (row.parameter.as_str(), row)).collect();
        if rows.is_empty() {
            let by = stage.map(|stage| format!(" by `{stage}`")).unwrap_or_default();
            return vec![format!("the study has no estimate{by} of a simulated truth")];
        }
        let absent = parameters.iter().filter(|name| !rows.contains_key(name.as_str()));
        (too_many_failed(study, self.max_failure_rate.0).filter(|_| stage.is_none()).into_iter())
            .chain(absent.map(|name| format!("the study has no estimate of {name}")))
            .chain(rows.values().flat_map(|row| self.faults_of(row)))
            .collect()
    }

    fn faults_of(&self, row: &StudyRow) -> Vec<String> {
        let relative = |size: Option<f64>| Some((size? / row.truth?).abs());
        let limits = [
            ("max_bias", self.max_bias.map(|limit| limit.0), relative(row.bias)),
            ("max_rmse", self.max_rmse.map(|limit| limit.0), relative(row.rms_error())),
            ("max_bound_ratio", self.max_bound_ratio.map(|limit| limit.0), row.bound_ratio()),
            ("min_coverage", self.min_coverage.map(|limit| limit.0), row.coverage),
            ("max_failure_rate", Some(self.max_failure_rate.0), Some(row.failure_rate)),
        ];
        let fault = |(key, limit, found): (&str, Option<f64>, Option<f64>)| {
            let limit = limit?;
            let holds = |found: f64| if key.starts_with("min") { found >= limit } else { found <= limit };
            let shown = found.map_or("no figure".into(), |found| significant(found, 3));
            (!found.is_some_and(holds)).then(|| {
                format!("{} by {} has {shown} against `{key}: {}`", row.parameter, row.stage, plain(limit))
            })
        };
        limits.into_iter().filter_map(fault).collect()
    }
}
