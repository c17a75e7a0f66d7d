//! From the files that a user names to a folder of results.

use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::batch::{Batch, JOB_FOLDER, Shard, is_batch};
use super::job::{Context, Job};
use super::output::{File, Folder, RESULT};
use super::plan::{Loaded, Plan, Shared};
use super::provenance::provenance;
use super::{Pipeline, Progress};
use crate::error::{Error, Result};
use crate::report::FORMAT;

/// The pipelines to run, and the changes to make to each.
#[derive(Debug, Clone, Default)]
pub(crate) struct Request {
    pub paths: Vec<PathBuf>,
    /// Each as `KEY=VALUE`.
    pub changes: Vec<String>,
    pub seed: Option<u64>,
}

/// Where and how to run.
pub(crate) struct Settings<'a> {
    pub out: &'a Path,
    pub threads: usize,
    pub progress: &'a dyn Progress,
}

/// A run that got as far as writing its `result.json`.
pub(crate) struct Outcome {
    pub json: Json,
    /// The result for people.
    pub text: String,
    pub warnings: Vec<String>,
    pub failure: Option<Error>,
}

/// Where the jobs of a batch run.
pub(crate) enum Executor<'a> {
    Local,
    /// Each task repeats this request for its shard.
    Slurm(&'a Request),
    /// They have run: these shard files hold them or, if there are none, those in the output folder.
    Merge(&'a [PathBuf]),
}

impl Request {
    pub(super) fn load(&self) -> Result<Vec<Pipeline>> {
        let seed = self.seed.map(|seed| format!("seed={seed}"));
        let load = |path: &PathBuf| {
            let mut changes = self.changes.iter().chain(&seed);
            changes.try_fold(Pipeline::load(path)?, |pipeline, change| pipeline.set(change))?.resolved()
        };
        self.paths.iter().map(load).collect()
    }

    /// Runs the pipelines into the output folder, in place of the results that it held.
    pub fn run(&self, settings: &Settings, executor: &Executor) -> Result<Outcome> {
        replace_results(self.load(), &self.paths, settings, executor)
    }

    /// Runs one share of the jobs, and leaves only its shard file.
    pub fn run_shard(&self, shard: Shard, settings: &Settings) -> Result<()> {
        let pipelines = self.load()?;
        let folder = Folder::new(settings.out, &inputs(&pipelines));
        Batch::new(&pipelines)?.run_shard(shard, settings, &folder)
    }
}

fn inputs(pipelines: &[Pipeline]) -> Vec<PathBuf> {
    pipelines.iter().flat_map(|pipeline| pipeline.document.files()).collect()
}

/// The results that these pipelines name, found in their bare text since they cannot be loaded.
fn saved_results(pipelines: &[PathBuf]) -> Vec<PathBuf> {
    let named = |path: &PathBuf| {
        let text = std::fs::read_to_string(path).unwrap_or_default();
        let lines = text.lines().filter_map(|line| line.split('#').next());
        let words = lines.flat_map(|line| line.split(|c: char| c.is_whitespace() || "{}[],'\"".contains(c)));
        let folder = path.parent().unwrap_or(path);
        words.filter(|word| word.ends_with(RESULT)).map(|word| folder.join(word)).collect::<Vec<_>>()
    };
    pipelines.iter().flat_map(named).collect()
}

/// The old results go first, so that none can pass for those of a run that fails or is killed.
pub(super) fn replace_results(
    pipelines: Result<Vec<Pipeline>>,
    named: &[PathBuf],
    settings: &Settings,
    executor: &Executor,
) -> Result<Outcome> {
    // Where the inputs are not known, the results that are meant to serve as data are spared.
    let data = || ["csv", "parquet"].map(|format| settings.out.join("measurements").with_extension(format));
    let inputs =
        pipelines.as_deref().map_or_else(|_| [named, &data(), &saved_results(named)].concat(), inputs);
    let mut folder = Folder::new(settings.out, &inputs);
    if let Err(refusal) = folder.check_saved_results(JOB_FOLDER) {
        return Err(pipelines.err().unwrap_or(refusal));
    }
    let held_results =
        folder.clear(if matches!(executor, Executor::Merge(_)) { &[JOB_FOLDER] } else { &[] })?;
    let outcome = pipelines.and_then(|pipelines| match (&pipelines[..], executor) {
        ([one], Executor::Local) if !is_batch(&one.document) => single(one, settings, &mut folder),
        (_, Executor::Merge(shards)) => Batch::new(&pipelines)?.merge(shards, settings, &mut folder),
        _ => Batch::new(&pipelines)?.run(executor, settings, &mut folder),
    });
    if let (Err(error), true) = (&outcome, held_results) {
        // The first error is the one to report, whether or not this succeeds.
        let _ = folder.finish(&mut json!({"format": FORMAT}), Some(error));
    }
    outcome
}

fn single(pipeline: &Pipeline, settings: &Settings, folder: &mut Folder) -> Result<Outcome> {
    let shared = Shared::default();
    let plan = Plan::new(&pipeline.document, &shared)?;
    let loaded = plan.load(None, &shared)?;
    let provenance = provenance(pipeline)?;
    folder.create()?;
    let Settings { threads, progress, .. } = *settings;
    let mut job = start(
        &loaded,
        Context {
            keeps_files: true,
            provenance: &provenance,
            threads,
            progress,
            ..Context::plain(plan.seed)
        },
    );
    let failure = job.run(&plan.steps).err();
    let written = write_files(&job, folder);
    finish(&job, failure.or(written.err()), folder)
}

pub(super) fn in_memory<T>(pipeline: &Pipeline, read: impl FnOnce(&Job) -> T) -> Result<T> {
    if is_batch(&pipeline.document) {
        let error = Error::input("`each`, `sweep` and `repeat` make many runs, which have no single result");
        return Err(error.remedy("call `run_into`"));
    }
    let shared = Shared::default();
    let plan = Plan::new(&pipeline.document, &shared)?;
    let mut job = start(&plan.load(None, &shared)?, Context::plain(plan.seed));
    job.run(&plan.steps)?;
    Ok(read(&job))
}

/// A job that begins with the warnings about its files.
pub(super) fn start<'a>(loaded: &Loaded, context: Context<'a>) -> Job<'a> {
    let mut job = Job::new(loaded.problem.clone(), context);
    job.warn_of_files(loaded.records.iter().flat_map(|record| &record.warnings));
    job
}

/// Writes what the stages have made, also where a later one has failed.
pub(super) fn write_files(job: &Job, folder: &mut Folder) -> Result<()> {
    if job.estimates.iter().any(Option::is_some) {
        folder.write(&File::table("parameters.csv", job.result().parameter_table()))?;
    }
    job.files.iter().try_for_each(|file| folder.write(file))
}

/// Writes a job's `result.json`.
pub(super) fn finish(job: &Job, failure: Option<Error>, folder: &Folder) -> Result<Outcome> {
    let result = job.result();
    let mut json = result.to_json();
    json["provenance"] = job.context.provenance.clone();
    json["provenance"]["seed"] = job.context.seed.into();
    folder.finish(&mut json, failure.as_ref())?;
    Ok(Outcome { json, text: result.to_string(), warnings: result.warnings, failure })
}
