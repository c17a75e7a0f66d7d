//! The state that the stages of one run hand on to each other.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use indexmap::IndexMap;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use super::output::File;
use super::progress::{Progress, Unwatched};
use super::stage::Step;
use super::threads::Threads;
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::{Estimate, Problem};
use crate::model::Noise;
use crate::report::{FitSummary, NoiseResult, RunResult};
use crate::simulate::Distribution;
use crate::table::Frame;

/// One run of a list of stages. A stage reads `problem`, calls an estimator, and records here
/// what it found.
pub(crate) struct Job<'a> {
    /// Replaced only through [`Job::set_problem`].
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
    pub(super) warnings: Vec<String>,
    /// Whether a validation has failed. That fails a whole batch, and not just this job.
    pub(super) invalid: bool,
    kept: Vec<Arc<dyn Any + Send + Sync>>,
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

/// What one stage has left.
#[derive(Debug, Clone, Default)]
pub(super) struct Finished {
    pub name: &'static str,
    pub label: String,
    /// Starts the names of its files, so that a stage can run twice.
    prefix: String,
    pub estimates: IndexMap<String, Estimate>,
    /// Whether its fit did not converge.
    pub stalled: bool,
    /// Whether it ended with an error.
    pub failed: bool,
    entry: Json,
    remarks: Vec<String>,
}

impl<'a> Job<'a> {
    pub(super) fn new(problem: Arc<Problem>, context: Context<'a>) -> Self {
        Self {
            best: vec![None; problem.unknowns.len()],
            estimates: vec![None; problem.unknowns.len()],
            fit: FitSummary::default(),
            unfitted: Vec::new(),
            noise: problem.noise.variables.iter().copied().map(NoiseResult::given).collect(),
            truth: Truth::default(),
            rng: stream(&context, ""),
            problem,
            context,
            history: Vec::new(),
            files: Vec::new(),
            running: Finished::default(),
            warnings: Vec::new(),
            invalid: false,
            kept: Vec::new(),
        }
    }

    /// Replaces the problem. What is known of an unknown stays with its name.
    pub fn set_problem(&mut self, problem: Problem) {
        let before: Vec<_> = problem.unknowns.iter().map(|u| self.problem.find_unknown(&u.name)).collect();
        self.best = before.iter().map(|old| self.best[(*old)?]).collect();
        self.estimates = before.iter().map(|old| self.estimates[(*old)?]).collect();
        self.problem = Arc::new(problem);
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
    pub fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// A sentence or a table for people, printed under the stage's name.
    pub fn say(&mut self, remark: impl ToString) {
        self.running.remarks.push(remark.to_string());
    }

    /// The entry of a stage that has nothing to do.
    pub fn skip(&mut self, reason: &str) -> Result<Json> {
        self.say(format!("nothing to do: {reason}"));
        Ok(json!({"skipped": reason}))
    }

    /// A table for the output folder, as `trajectories.csv`. It is made only if it will be written.
    pub fn write_table(&mut self, name: &str, table: impl FnOnce() -> Frame) {
        if self.context.keeps_files {
            self.files.push(File::table(format!("{}{name}", self.running.prefix), table()));
        }
    }

    /// Any other file for the output folder, as `report.html` or `figures/fit.svg`.
    pub fn write_text(&mut self, name: &str, text: String) {
        if self.context.keeps_files {
            self.files.push(File::text(format!("{}{name}", self.running.prefix), text));
        }
    }

    /// Leaves a value for later stages, which ask for it by its type.
    pub fn keep<T: Any + Send + Sync>(&mut self, value: T) {
        self.kept.push(Arc::new(value));
    }

    /// The last value of this type that a stage has kept.
    pub fn kept<T: Any + Send + Sync>(&self) -> Option<Arc<T>> {
        self.kept.iter().rev().find_map(|value| value.clone().downcast().ok())
    }

    /// Runs the stages up to the first that fails. What the earlier ones found stays in the job.
    pub(super) fn run(&mut self, steps: &[Step]) -> Result<()> {
        steps.iter().try_for_each(|step| self.run_step(step))
    }

    fn run_step(&mut self, step: &Step) -> Result<()> {
        self.context.progress.begin(&step.label);
        self.rng = stream(&self.context, &step.label);
        let prefix = if step.label == step.name { String::new() } else { format!("{}-", step.label) };
        self.running = Finished { name: step.name, label: step.label.clone(), prefix, ..Finished::default() };
        if step.stage.needs_data() {
            self.hold_out();
        }
        let outcome = step.check_data(&self.problem).and_then(|()| step.stage.run(self));
        let mut finished = std::mem::take(&mut self.running);
        let (entry, outcome) = match outcome {
            Ok(entry) => (entry, Ok(())),
            Err(error) if !finished.entry.is_null() => (finished.entry, Err(error)),
            Err(error) => (json!({"error": error.cause()}), Err(error)),
        };
        finished.entry = if entry.is_object() { entry } else { json!({}) };
        if step.stage.needs_data() && finished.entry.get("parameters").is_none() {
            finished.entry["parameters"] = json!({});
        }
        finished.failed = outcome.is_err();
        self.history.push(finished);
        outcome.map_err(|error| error.context(&step.label))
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

    /// Fails the running stage, but keeps its entry in the result.
    pub fn fail(&mut self, entry: Json, error: Error) -> Result<Json> {
        self.running.entry = entry;
        Err(error)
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
        let stage = |stage: &Finished| {
            let mut entry = stage.entry.clone();
            for (name, estimate) in &stage.estimates {
                entry["parameters"][name] = json!(estimate);
            }
            (stage.label.clone(), entry)
        };
        let stages = || self.history.iter();
        RunResult {
            parameters: self.last_estimates(),
            fit: FitSummary { points: self.problem.points(), ..self.fit },
            noise: (model.variables().zip(&self.noise).enumerate())
                .filter(|(variable, _)| measured(*variable))
                .map(|(_, (variable, noise))| (variable.name.to_string(), *noise))
                .collect(),
            stages: stages().map(stage).collect(),
            warnings: self.warnings.clone(),
            units: unknowns.iter().filter_map(|u| Some((u.name.clone(), u.unit.clone()?))).collect(),
            remarks: stages().flat_map(|s| s.remarks.iter().map(|r| (s.label.clone(), r.clone()))).collect(),
        }
    }
}

fn stream(context: &Context, label: &str) -> ChaCha8Rng {
    let key = Sha256::digest(format!("{}\0{}\0{label}", context.seed, context.draw));
    ChaCha8Rng::from_seed(key.into())
}
