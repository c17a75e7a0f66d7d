//! The statistics of repeated estimates against the truth.

use indexmap::{IndexMap, IndexSet};

use super::record::{Record, Trial};
use super::summary::note;
use crate::report::StudyRow;

/// Sums over the jobs of one group, for each stage and unknown.
#[derive(Debug, Default)]
pub(super) struct Study {
    jobs: usize,
    pub failed: usize,
    /// The unknowns that have a true value.
    unknowns: IndexSet<String>,
    stages: IndexMap<String, StageTally>,
}

#[derive(Debug, Default)]
struct StageTally {
    /// Whether the stage ran to its end in any job.
    finished: bool,
    unknowns: IndexMap<String, Tally>,
}

#[derive(Debug, Default)]
struct Tally {
    truth: Moments,
    error: Moments,
    bound: Moments,
    intervals: usize,
    covered: usize,
}

/// Welford's running mean and sum of squared deviations.
#[derive(Debug, Default)]
struct Moments {
    count: usize,
    mean: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64) {
        self.count += 1;
        let step = value - self.mean;
        self.mean += step / self.count as f64;
        self.squares += step * (value - self.mean);
    }

    fn mean(&self) -> Option<f64> {
        (self.count > 0).then_some(self.mean)
    }
}

impl Study {
    pub fn add(&mut self, record: &Record) {
        self.jobs += 1;
        self.failed += usize::from(record.failure.is_some());
        note(&mut self.unknowns, record.truth.iter().map(|truth| &truth.name));
        for (label, trials) in &record.trials {
            let stage = entry(&mut self.stages, label);
            stage.finished |= trials.is_some();
            for &Trial(index, estimate, covered) in trials.iter().flatten() {
                let Some(truth) = record.truth.get(index) else { continue };
                let tally = entry(&mut stage.unknowns, &truth.name);
                if let Some(estimate) = estimate {
                    tally.truth.add(truth.value);
                    tally.error.add(estimate - truth.value);
                    truth.bound.inspect(|bound| tally.bound.add(*bound));
                    tally.intervals += usize::from(covered.is_some());
                    tally.covered += usize::from(covered == Some(true));
                }
            }
        }
    }

    pub fn rows(&self) -> Vec<StudyRow> {
        let row = |stage: &str, (name, tally): (&String, &Tally)| {
            let Tally { truth, error, bound, intervals, covered } = tally;
            StudyRow {
                stage: stage.into(),
                parameter: name.clone(),
                estimates: error.count,
                truth: truth.mean(),
                bias: error.mean(),
                variance: (error.count > 1).then(|| error.squares / (error.count - 1) as f64),
                mean_squared_error: error.mean().map(|bias| bias * bias + error.squares / error.count as f64),
                cramer_rao_bound: bound.mean(),
                coverage: (*intervals > 0).then(|| *covered as f64 / *intervals as f64),
                failure_rate: (self.jobs - error.count) as f64 / self.jobs as f64,
            }
        };
        let mut rows = Vec::new();
        for (label, stage) in &self.stages {
            if stage.finished {
                rows.extend(stage.unknowns.iter().map(|tally| row(label, tally)));
            } else {
                // Nothing tells which unknowns it would have estimated.
                rows.extend(self.unknowns.iter().map(|name| row(label, (name, &Tally::default()))));
            }
        }
        rows
    }
}

/// Copies the key only when it is new.
pub(super) fn entry<'a, T: Default>(map: &'a mut IndexMap<String, T>, key: &str) -> &'a mut T {
    let index = map.get_index_of(key).unwrap_or_else(|| map.insert_full(key.into(), T::default()).0);
    &mut map[index]
}

#[cfg(test)]
mod tests {
    use super::super::record::TrueValue;
    use super::*;
    use crate::testing::assert_close;

    fn record(estimate: f64, covered: bool) -> Record {
        Record {
            truth: vec![TrueValue { name: "k".into(), value: 10.0, bound: Some(2.0) }],
            trials: vec![("refine".into(), Some(vec![Trial(0, Some(estimate), Some(covered))]))],
            ..Record::default()
        }
    }

    #[test]
    fn coverage_is_exact_wherever_the_misses_fall() {
        for first in 0..28 {
            let mut study = Study::default();
            (0..30).for_each(|job| study.add(&record(10.0, !(first..first + 3).contains(&job))));
            assert_eq!(study.rows()[0].coverage, Some(0.9));
        }
    }

    #[test]
    fn the_statistics_of_three_estimates_and_a_failure() {
        let mut study = Study::default();
        for (estimate, covered) in [(9.0, true), (11.0, true), (13.0, false)] {
            study.add(&record(estimate, covered));
        }
        study.add(&Record::failed("no"));
        let row = &study.rows()[0];
        assert_eq!((row.bias, row.variance, row.cramer_rao_bound), (Some(1.0), Some(4.0), Some(2.0)));
        assert_close(row.mean_squared_error.unwrap(), 11.0 / 3.0, 1e-14);
        assert_close(row.coverage.unwrap(), 2.0 / 3.0, 1e-14);
        assert_eq!(row.failure_rate, 0.25);
    }
}
