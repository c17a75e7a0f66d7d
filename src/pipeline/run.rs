//! From the files that a user names to a folder of results.

use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::job::{Context, Job};
use super::output::{File, Folder};
use super::plan::{Loaded, Plan, Shared};
use super::provenance::provenance;
use super::{Pipeline, Progress, Unwatched};
use crate::config::Override;
use crate::error::{Error, Result};
use crate::report::{FORMAT, RunResult};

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

impl Request {
    /// Reads the pipelines. `inputs` gains the files that they name, even if they have mistakes.
    pub(super) fn load(&self, inputs: &mut Vec<PathBuf>) -> Result<Vec<Pipeline>> {
        let seed = self.seed.map(|seed| format!("seed={seed}"));
        let changes = self.changes.iter().chain(&seed).map(|change| Override::parse(change));
        let changes = changes.collect::<Result<Vec<_>>>()?;
        let load = |path: &PathBuf| {
            let mut pipeline = Pipeline::load(path)?;
            changes.iter().try_for_each(|change| pipeline.document.set(change))?;
            pipeline.document.include_files()?;
            inputs.extend(pipeline.document.files());
            Ok(pipeline)
        };
        self.paths.iter().map(load).collect()
    }

    /// Runs the pipelines into the output folder, in place of the results that it held.
    pub fn run(&self, settings: &Settings) -> Result<Outcome> {
        let mut inputs = self.paths.clone();
        let pipelines = self.load(&mut inputs);
        if pipelines.is_err() {
            // The inputs are not known, and this is the one result that is meant to serve as data.
            inputs.push(settings.out.join("measurements.csv"));
        }
        let mut folder = Folder::new(settings.out, &inputs);
        let held_results = folder.clear()?;
        let outcome = pipelines.and_then(|pipelines| single(&pipelines[0], settings, &mut folder));
        if let (Err(error), true) = (&outcome, held_results) {
            // The first error is the one to report, whether or not this succeeds.
            let _ = folder.finish(&mut json!({"format": FORMAT}), Some(error));
        }
        outcome
    }
}

fn single(pipeline: &Pipeline, settings: &Settings, folder: &mut Folder) -> Result<Outcome> {
    let shared = Shared::default();
    let plan = Plan::new(&pipeline.document, &shared)?;
    let loaded = plan.load(&shared)?;
    let provenance = provenance(pipeline, plan.seed)?;
    folder.create()?;
    let context = Context {
        seed: plan.seed,
        draw: "",
        keeps_files: true,
        provenance: &provenance,
        threads: settings.threads,
        progress: settings.progress,
    };
    let mut job = start(&loaded, context);
    let failure = job.run(&plan.steps).err();
    write(&job, failure, folder)
}

pub(super) fn in_memory(pipeline: &Pipeline) -> Result<RunResult> {
    let shared = Shared::default();
    let plan = Plan::new(&pipeline.document, &shared)?;
    let context = Context {
        seed: plan.seed,
        draw: "",
        keeps_files: false,
        provenance: &Json::Null,
        threads: 1,
        progress: &Unwatched,
    };
    let mut job = start(&plan.load(&shared)?, context);
    job.run(&plan.steps)?;
    Ok(job.result())
}

/// A job that begins with the warnings about its files.
pub(super) fn start<'a>(loaded: &Loaded, context: Context<'a>) -> Job<'a> {
    let mut job = Job::new(loaded.problem.clone(), context);
    loaded.records.iter().flat_map(|record| &record.warnings).for_each(|warning| job.warn(warning));
    job
}

/// Writes a job's files and its `result.json`, also where a stage has failed.
pub(super) fn write(job: &Job, failure: Option<Error>, folder: &mut Folder) -> Result<Outcome> {
    let result = job.result();
    let parameters =
        (!result.parameters.is_empty()).then(|| File::table("parameters.csv", result.parameter_table()));
    let written = job.files.iter().chain(&parameters).try_for_each(|file| folder.write(file));
    let failure = failure.or(written.err());
    let mut json = result.to_json();
    json["provenance"] = job.context.provenance.clone();
    folder.finish(&mut json, failure.as_ref())?;
    Ok(Outcome { json, text: result.to_string(), warnings: result.warnings, failure })
}
