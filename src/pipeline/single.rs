//! One job, from its loaded problem to its results.

use super::job::{Context, Job};
use super::output::{File, Results};
use super::plan::Loaded;
use crate::error::Error;
use crate::report::RunResult;

/// A job that begins with the warnings about its files.
pub(super) fn start<'a>(loaded: &Loaded, context: Context<'a>) -> Job<'a> {
    let mut job = Job::new(loaded.problem.clone(), context);
    job.warn_of_files(loaded.records.iter().flat_map(|record| &record.warnings));
    job
}

/// What the stages have made, also where a later one has failed.
pub(super) fn finish(job: Job, failure: Option<Error>) -> (RunResult, Results) {
    let result = job.result();
    let mut json = result.to_json();
    json["provenance"] = job.context.provenance.clone();
    json["provenance"]["seed"] = job.context.seed.into();
    let parameters =
        (!result.parameters.is_empty()).then(|| File::table("parameters.csv", result.parameter_table()));
    let files = parameters.into_iter().chain(job.files).collect();
    let results =
        Results { json, text: result.to_string(), warnings: result.warnings.clone(), failure, files };
    (result, results)
}
