//! One job, from its loaded problem to its results.

use super::job::{Context, Job};
use super::output::{File, Results};
use super::plan::{Loaded, Plan, Shared};
use super::progress::Settings;
use super::provenance::provenance;
use crate::config::Document;
use crate::error::{Error, Result};
use crate::report::RunResult;

/// A finished run, with all that a further stage would need.
pub(super) struct Single {
    pub result: RunResult,
    pub job: Job<'static>,
    pub plan: Plan,
    pub shared: Shared,
}

/// Runs a pipeline that is no batch. `ready` is called once the input has been found sound.
pub(super) fn run(
    document: &Document,
    settings: &Settings,
    ready: impl FnOnce() -> Result<()>,
) -> Result<Results> {
    let shared = Shared::new(document);
    let plan = Plan::new(document, &shared)?;
    let loaded = plan.load(&[], &shared)?;
    let provenance = &provenance(document)?;
    ready()?;
    let Settings { threads, progress, .. } = *settings;
    let context = Context { keeps_files: true, provenance, threads, progress, ..Context::plain(plan.seed) };
    let mut job = start(&loaded, context);
    let failure = job.run(&plan.steps).err();
    let (result, results) = finish(&mut job, failure);
    let job = job.within(Context { keeps_files: true, ..Context::plain(plan.seed) });
    Ok(Results { single: Some(Single { result, job, plan, shared }), ..results })
}

/// A job that begins with the warnings about its files.
pub(super) fn start<'a>(loaded: &Loaded, context: Context<'a>) -> Job<'a> {
    let mut job = Job::new(loaded.problem.clone(), context);
    job.warn_of_files(loaded.records.iter().flat_map(|record| &record.warnings));
    job
}

/// What the stages have made, also where a later one has failed.
pub(super) fn finish(job: &mut Job, failure: Option<Error>) -> (RunResult, Results) {
    let result = job.result();
    let mut json = result.to_json();
    json["provenance"] = job.context.provenance.clone();
    json["provenance"]["seed"] = job.context.seed.into();
    let parameters =
        (!result.parameters.is_empty()).then(|| File::table("parameters.csv", result.parameter_table()));
    let files = parameters.into_iter().chain(job.files.drain(..)).collect();
    let results = Results {
        json,
        text: result.to_string(),
        warnings: result.warnings.clone(),
        failure,
        files,
        single: None,
    };
    (result, results)
}
