//! The state that the stages of one run hand on to each other.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use indexmap::IndexMap;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::Value as Json;
use sha2::{Digest, Sha256};

use super::output::File;
use super::progress::{Progress, Unwatched};
use super::threads::Threads;
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::{Estimate, Problem};
use crate::observe::{Distribution, Noise};
use crate::outcome::{Failed, Finished, FitSummary, NoiseResult, Outcome, Warning};
use crate::report::{RunResult, remarks};
use crate::table::Frame;

/// One run of a list of stages. A stage reads `problem` and the outcomes in `history`, calls an
/// estimator, and records its estimates and warnings here.
pub(crate) struct Job<'a> {
    /// Replaced only through [`Job::set_problem`] and [`Job::replace_data`].
    pub problem: Arc<Problem>,
    /// The best value so far of each unknown: where the next estimator starts.
    pub best: Vec<Option<f64>>,
    /// The last estimate of each unknown. Set through [`Job::record`].
    pub estimates: Vec<Option<Estimate>>,
    pub fit: FitSummary,
    /// The runs that the first estimating stage took out of `problem`: those held out, or without data.
    pub unfitted: Vec<Experiment>,
    /// One for each variable: as given, until a stage puts its estimate here.
    pub noise: Vec<NoiseResult>,
    /// Written by `simulate` and `measure`, read by `validate` and studies, and by nothing else.
    pub truth: Truth,
    /// The running stage's own stream. It depends only on the seed, the job and the stage's label.
    pub rng: ChaCha8Rng,
    pub context: Context<'a>,
    /// The stages that have run, in order.
    pub(super) history: Vec<Finished>,
    pub(super) files: Vec<File>,
    running: Finished,
    /// Those about the data files. Each stage keeps its own.
    file_warnings: Vec<Warning>,
    /// Whether a validation has failed. That fails a whole batch, and not just this job.
    pub(super) invalid: bool,
}

/// What a job is told about the run that it belongs to.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub seed: u64,
    /// With the seed, this decides the job's random numbers.
    pub draw: &'a str,
    /// Whether the job's files are written. In a batch they are not, unless asked for.
    pub keeps_files: bool,
    /// Whether the job is one of a `repeat`.
    pub repeated: bool,
    /// What is needed to repeat the run, as under `provenance` in `result.json`.
    pub provenance: &'a Json,
    /// The threads that a stage may use, through [`Context::map`].
    pub threads: usize,
    pub progress: &'a dyn Progress,
}

impl Context<'_> {
    /// Runs `work`, inside a pool of the job's threads if that is `worthwhile`, and tells it whether it is in one.
    pub fn with_threads<T: Send>(&self, worthwhile: bool, work: impl FnOnce(bool) -> T + Send) -> T {
        Threads::new(if worthwhile { self.threads } else { 1 }).within(work)
    }

    /// One thread, no files and nobody watching.
    pub fn plain(seed: u64) -> Self {
        Self {
            seed,
            draw: "",
            keeps_files: false,
            repeated: false,
            provenance: &Json::Null,
            threads: 1,
            progress: &Unwatched,
        }
    }

    /// The results of `task(0)` to `task(count − 1)`, worked out on the job's threads behind a
    /// progress bar.
    pub fn map<T: Send>(&self, count: usize, task: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let done = AtomicUsize::new(0);
        let counted = |index| {
            let result = task(index);
            self.progress.advance(done.fetch_add(1, Ordering::Relaxed) + 1, count);
            result
        };
        Threads::new(self.threads.min(count)).map(count, counted)
    }
}

/// The values that made synthetic data.
#[derive(Debug, Clone, Default)]
pub(crate) struct Truth {
    /// By the name of the unknown.
    pub values: IndexMap<String, f64>,
    pub noise: Option<Noise>,
    pub distribution: Distribution,
}

impl<'a> Job<'a> {
    pub(super) fn new(problem: Arc<Problem>, context: Context<'a>) -> Self {
        Self {
            best: vec![None; problem.unknowns.len()],
            estimates: vec![None; problem.unknowns.len()],
            fit: FitSummary::default(),
            unfitted: Vec::new(),
            noise: given_noise(&problem),
            truth: Truth::default(),
            rng: stream(&context, ""),
            problem,
            context,
            history: Vec::new(),
            files: Vec::new(),
            running: Finished::default(),
            file_warnings: Vec::new(),
            invalid: false,
        }
    }

    /// The same job in another run.
    pub(super) fn within<'b>(self, context: Context<'b>) -> Job<'b> {
        Job { context, ..self }
    }

    /// Replaces the problem. What is known of an unknown stays with its name.
    pub fn set_problem(&mut self, problem: Problem) {
        let before: Vec<_> = problem.unknowns.iter().map(|u| self.problem.find_unknown(&u.name)).collect();
        self.best = before.iter().map(|old| self.best[(*old)?]).collect();
        self.estimates = before.iter().map(|old| self.estimates[(*old)?]).collect();
        self.problem = Arc::new(problem);
    }

    /// Puts these experiments in place of the problem's, and drops all that was derived from the old
    /// data. Only the `best` values stay, as a start.
    pub fn replace_data(&mut self, experiments: Vec<Experiment>) {
        self.unfitted.retain(|old| experiments.iter().all(|new| new.name != old.name));
        self.set_problem(self.problem.with_experiments(experiments));
        self.estimates.fill(None);
        self.fit = FitSummary::default();
        self.noise = given_noise(&self.problem);
        self.history.iter_mut().for_each(|stage| stage.superseded = stage.rests_on_data);
    }

    /// Makes this the unknown's last estimate and best value, and lists it under the running
    /// stage's `parameters`.
    pub fn record(&mut self, unknown: usize, estimate: Estimate) {
        if estimate.estimate.is_finite() {
            self.best[unknown] = Some(estimate.estimate);
            self.estimates[unknown] = Some(estimate);
            self.running.estimates.insert(self.problem.unknowns[unknown].name.clone(), estimate);
        }
    }

    /// States whether the running stage's fit has converged.
    pub fn set_converged(&mut self, converged: bool) {
        self.fit.converged = Some(converged);
        self.running.stalled = !converged;
    }

    /// A reason to doubt the result. It goes to standard error and into `warnings`.
    pub fn warn(&mut self, warning: Warning) {
        self.running.warnings.push(warning);
    }

    /// Notes that the running stage knows only a σ for each reading, and so approximates any other noise.
    pub fn take_noise_as_normal(&mut self) {
        let Problem { model, noise, experiments, .. } = &*self.problem;
        let is_approximated =
            |&v: &usize| !noise.variables[v].is_plain() && experiments.iter().any(|run| run.data.measures(v));
        let approximated = (0..model.variable_count()).filter(is_approximated);
        self.running.taken_as_normal = approximated.map(|v| model.variable(v).name.to_string()).collect();
    }

    /// Adds what the reader of the data files had to say.
    pub(super) fn warn_of_files<'w>(&mut self, warnings: impl Iterator<Item = &'w String>) {
        self.file_warnings.extend(warnings.cloned().map(Warning::DataFile));
    }

    /// Takes back the warnings about earlier estimates, which a stage is about to replace.
    pub fn retract_fit_warnings(&mut self) {
        self.history
            .iter_mut()
            .for_each(|stage| stage.warnings.retain(|it| !matches!(it, Warning::NoisyInputs)));
        if let Some(fitted) = self.history.iter_mut().rfind(|stage| stage.fit().is_some()) {
            fitted.warnings.retain(|warning| !warning.is_about_estimates());
        }
    }

    /// A table for the output folder, as `trajectories.csv`. It is made only if it will be written,
    /// and takes the place of one that an earlier stage has made under that name.
    pub fn write_table(&mut self, name: &str, table: impl FnOnce() -> Frame) {
        if self.context.keeps_files {
            let name = self.file_name(name);
            self.files.retain(|file| file.name != name);
            self.files.push(File::table(name, table()));
        }
    }

    /// Any other file for the output folder, as `report.html` or `figures/fit.svg`.
    pub fn write_text(&mut self, name: &str, text: String) {
        if self.context.keeps_files {
            self.files.push(File::text(self.file_name(name), text));
        }
    }

    /// A label that is not the stage's name starts the names of its files, so that a stage can run twice.
    fn file_name(&self, name: &str) -> String {
        let Finished { name: stage, label, .. } = &self.running;
        if label == stage { name.into() } else { format!("{label}-{name}") }
    }

    pub(super) fn begin(&mut self, name: &'static str, label: &str, is_estimator: bool) {
        self.context.progress.begin(label);
        self.rng = stream(&self.context, label);
        self.running = Finished { name, label: label.into(), is_estimator, ..Finished::default() };
        if is_estimator {
            self.hold_out();
        }
    }

    pub(super) fn end(&mut self, outcome: Result<Outcome>) -> Result<()> {
        let mut stage = std::mem::take(&mut self.running);
        let ended = outcome.map(|outcome| stage.outcome = outcome);
        if let (Err(error), false) = (&ended, stage.failed) {
            (stage.outcome, stage.failed) = (Failed { error: error.cause().into() }.into(), true);
        }
        stage.rests_on_data = match stage.outcome {
            Outcome::Simulated(_) => false,
            // It may have read standard input, which the problem does not hold.
            Outcome::Tracked(_) => true,
            _ => self.problem.points() > 0,
        };
        self.history.push(stage);
        ended
    }

    fn hold_out(&mut self) {
        let stays_out = |run: &Experiment| run.held_out || run.data.times.is_empty();
        if self.problem.points() > 0 && self.problem.experiments.iter().any(stays_out) {
            let (unfitted, fitted): (Vec<_>, _) =
                self.problem.experiments.iter().cloned().partition(stays_out);
            self.unfitted.extend(unfitted);
            self.set_problem(self.problem.with_experiments(fitted));
        }
    }

    /// Takes the running stage's warnings, in words.
    pub(super) fn take_warnings(&mut self) -> Vec<String> {
        self.running.warnings.drain(..).map(|warning| warning.to_string()).collect()
    }

    /// Fails the running stage, but keeps its outcome in the result.
    pub fn fail(&mut self, outcome: impl Into<Outcome>, error: Error) -> Result<Outcome> {
        (self.running.outcome, self.running.failed) = (outcome.into(), true);
        Err(error)
    }

    /// The warnings that still hold, in words and each with its code. None stands twice.
    pub fn warnings(&self) -> IndexMap<String, &'static str> {
        let stages = self.history.iter().filter(|stage| !stage.superseded);
        let all = self.file_warnings.iter().chain(stages.flat_map(|stage| &stage.warnings));
        all.map(|warning| (warning.to_string(), warning.code())).collect()
    }

    /// The last estimate of each unknown that has one, by name.
    pub fn last_estimates(&self) -> IndexMap<String, Estimate> {
        (self.problem.unknowns.iter().zip(&self.estimates))
            .filter_map(|(unknown, estimate)| Some((unknown.name.clone(), (*estimate)?)))
            .collect()
    }

    /// What has been found so far.
    pub fn result(&self) -> RunResult {
        let Problem { model, unknowns, experiments, .. } = &*self.problem;
        let measured = |variable: usize| experiments.iter().any(|run| run.data.measures(variable));
        let entry = |stage: &Finished| serde_json::to_value(stage.entry()).unwrap_or_default();
        let by_label = || self.history.iter().map(|stage| (stage.label.clone(), stage));
        let (warnings, warning_codes) =
            self.warnings().into_iter().map(|(words, code)| (words, code.to_owned())).unzip();
        RunResult {
            parameters: self.last_estimates(),
            fit: FitSummary { points: self.problem.points(), ..self.fit },
            noise: (model.variables().zip(&self.noise).enumerate())
                .filter(|(variable, _)| measured(*variable))
                .map(|(_, (variable, noise))| (variable.name.to_string(), *noise))
                .collect(),
            stages: by_label().map(|(label, stage)| (label, entry(stage))).collect(),
            warnings,
            warning_codes,
            units: unknowns.iter().filter_map(|u| Some((u.name.clone(), u.unit.clone()?))).collect(),
            remarks: by_label().map(|(label, stage)| (label, remarks::of(stage))).collect(),
        }
    }
}

fn given_noise(problem: &Problem) -> Vec<NoiseResult> {
    problem.noise.variables.iter().map(NoiseResult::of).collect()
}

fn stream(context: &Context, label: &str) -> ChaCha8Rng {
    let key = Sha256::digest(format!("{}\0{}\0{label}", context.seed, context.draw));
    ChaCha8Rng::from_seed(key.into())
}
