//! What a batch keeps of one job.
//!
//! Records are stored in shard files, which later releases must read. So a new field, here or in a
//! type that a record holds, is an `Option` or has `#[serde(default)]`.

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::experiment::Limit;
use crate::identify::cramer_rao;
use crate::identify::{Estimate, Problem, Status};
use crate::observe::{Distribution, Law, Noise};
use crate::outcome::FitSummary;
use crate::outcome::entrant::Thumbnail;
use crate::pipeline::Job;
use crate::pipeline::step::Step;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Record {
    pub seed: u64,
    pub failure: Option<String>,
    /// Whether the failure is that of a validation.
    pub invalid: bool,
    pub warnings: Vec<String>,
    /// One for each warning, but none in the records of the first release.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warning_codes: Vec<String>,
    pub fit: FitSummary,
    pub estimates: Vec<(String, Estimate)>,
    pub truth: Vec<TrueValue>,
    /// For each stage that estimates, by its label, how it did against the truth; `None` if it failed
    /// or was not reached.
    pub trials: Vec<(String, Option<Vec<Trial>>)>,
    pub measurements: Option<Measurements>,
    /// For a report that sets the jobs side by side.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub thumbnails: Vec<Thumbnail>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct TrueValue {
    pub name: String,
    pub value: f64,
    /// The least variance of an unbiased estimate, by Cramér and Rao.
    pub bound: Option<f64>,
}

/// An index into `truth`; the estimate, unless the data did not determine it or the fit did not
/// converge; and whether its interval holds the truth, if it has one.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Trial(pub usize, pub Option<f64>, pub Option<bool>);

/// A job's synthetic data as a wide table. Replicates take a row each.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Measurements {
    pub columns: Vec<String>,
    /// For each experiment, its name and its rows.
    pub experiments: Vec<(String, Vec<Vec<Option<Cell>>>)>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Cell {
    Number(f64),
    Below { below: f64 },
    Above { above: f64 },
}

impl Record {
    pub fn failed(cause: &str) -> Self {
        Self { failure: Some(cause.into()), ..Self::default() }
    }

    pub fn of(job: &Job, failure: Option<&Error>) -> Self {
        let stalled = (job.fit.converged == Some(false)).then_some("the fit did not converge");
        let truth = job.truth.values.iter().filter(|(_, value)| value.is_finite());
        let warnings = job.warnings();
        Self {
            seed: job.context.seed,
            failure: failure.map(Error::cause).or(stalled).map(String::from),
            invalid: job.invalid,
            warning_codes: warnings.values().map(|&code| code.into()).collect(),
            warnings: warnings.into_keys().collect(),
            fit: FitSummary { points: job.problem.points(), ..job.fit },
            estimates: job.last_estimates().into_iter().collect(),
            truth: truth.map(|(name, &value)| TrueValue { name: name.clone(), value, bound: None }).collect(),
            ..Self::default()
        }
    }

    /// Whether χ² was beyond the stated noise. The first release kept only the words of its warnings.
    pub fn is_poor(&self) -> bool {
        match self.warning_codes.is_empty() {
            true => self.warnings.iter().any(|words| words.starts_with("the fit is too poor")),
            false => self.warning_codes.iter().any(|code| code == "poor_fit"),
        }
    }

    /// Adds what a study needs: each stage's estimates against the truth, and the bound.
    pub fn add_trials(&mut self, job: &Job, steps: &[Step]) {
        for (at, step) in steps.iter().enumerate().filter(|(_, step)| step.stage.needs_data()) {
            let Some(stage) = job.history.get(at).filter(|stage| !stage.failed) else {
                self.trials.push((step.label.clone(), None));
                continue;
            };
            let trial = |(index, truth): (usize, &TrueValue)| {
                let found = stage.estimates.get(&truth.name)?;
                let [low, high] = found.ci95;
                let inside =
                    low.is_none_or(|low| low <= truth.value) && high.is_none_or(|high| truth.value <= high);
                let has_interval = low.or(high).or(found.std_error).is_some();
                let determined =
                    (!stage.stalled && found.status != Status::Unidentifiable).then_some(found.estimate);
                Some(Trial(index, determined, has_interval.then_some(inside)))
            };
            let trials = self.truth.iter().enumerate().filter_map(trial).collect();
            self.trials.push((step.label.clone(), Some(trials)));
        }
        if !self.trials.is_empty() {
            let bounds = bounds(job).unwrap_or_default();
            for truth in &mut self.truth {
                let bound = job.problem.find_unknown(&truth.name).and_then(|unknown| *bounds.get(unknown)?);
                truth.bound = bound.filter(|bound| bound.is_finite());
            }
        }
    }
}

/// The Cramér-Rao bound of each unknown, if the truth is complete.
fn bounds(job: &Job) -> Option<Vec<Option<f64>>> {
    let truth = job.problem.unknowns.iter().map(|unknown| job.truth.values.get(&unknown.name).copied());
    let (truth, noise) = (truth.collect::<Option<Vec<f64>>>()?, job.truth.noise.as_ref()?);
    let factor = match job.truth.distribution {
        Distribution::Gaussian => 1.0,
        // A reading's information about its mean is 2/σ², against 1/σ² for a normal one.
        Distribution::Laplace if only_shifts(&job.problem, noise) => 0.5,
        // The edges of a uniform density move with the unknowns, so the inequality does not hold.
        Distribution::Laplace | Distribution::Uniform => return None,
    };
    let normal = cramer_rao(&job.problem, &truth, noise).ok()?;
    Some(normal.into_iter().map(|bound| Some(factor * bound?)).collect())
}

/// Whether the unknowns only shift each reading's density: no σ follows the value, the inputs are
/// exact, the errors are independent, and no reading is censored.
fn only_shifts(problem: &Problem, noise: &Noise) -> bool {
    let is_constant = |law: Law| law.is_plain() && !law.follows_value();
    noise.inputs.iter().all(|&sd| sd == 0.0)
        && noise.correlations.is_empty()
        && problem
            .readings()
            .all(|reading| reading.limit.is_none() && is_constant(noise.variables[reading.variable]))
}

impl Measurements {
    pub fn of(problem: &Problem) -> Self {
        let model = &problem.model;
        let has_tables = problem.experiments.iter().any(|run| !run.is_time_course());
        let inputs = if has_tables { model.inputs() } else { &[] };
        let measured = |variable: &usize| problem.experiments.iter().any(|run| run.data.measures(*variable));
        let measured: Vec<usize> = (0..model.variable_count()).filter(measured).collect();
        let names = inputs.iter().chain(measured.iter().map(|&variable| model.variable(variable)));
        let columns: Vec<String> =
            ["time".into()].into_iter().chain(names.map(|v| v.name.to_string())).collect();
        let mut experiments = Vec::new();
        for run in &problem.experiments {
            let mut rows: Vec<Vec<Option<Cell>>> = Vec::new();
            for readings in run.data.by_sample() {
                let (sample, first) = (readings[0].sample, rows.len());
                let settings =
                    [run.data.times[sample]].into_iter().chain(run.data.inputs_at(sample).iter().copied());
                let mut blank: Vec<_> = settings.map(|value| Some(Cell::Number(value))).collect();
                blank.resize(columns.len(), None);
                for reading in readings {
                    let column =
                        1 + inputs.len() + measured.partition_point(|&other| other < reading.variable);
                    let row =
                        (first..rows.len()).find(|&row| rows[row][column].is_none()).unwrap_or_else(|| {
                            rows.push(blank.clone());
                            rows.len() - 1
                        });
                    let value = reading.value;
                    rows[row][column] = Some(match reading.limit {
                        Some(Limit::Below) => Cell::Below { below: value },
                        Some(Limit::Above) => Cell::Above { above: value },
                        None => Cell::Number(value),
                    });
                }
            }
            experiments.push((run.name.to_string(), rows));
        }
        Self { columns, experiments }
    }
}
