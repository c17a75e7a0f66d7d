//! From the files that a user names to a folder of results.

use std::path::{Path, PathBuf};

use super::batch::{Batch, Executor, Shard};
use super::job::{Context, Job};
use super::load::{Pipeline, Request};
use super::output::{Folder, JOB_FOLDER, RESULT, Results};
use super::plan::{Plan, Shared};
use super::progress::{Settings, Unwatched};
use super::single;
use super::sweep::is_batch;
use crate::error::{Error, Result};
use crate::report::RunResult;
use crate::stop;

impl Pipeline {
    /// Runs the stages on this thread, and writes no files. It makes no tables and no report; for those,
    /// and for a batch, there are [`Pipeline::run_in_memory`] and [`Pipeline::run_into`].
    pub fn run(&self) -> Result<RunResult> {
        self.with_finished_job(|job| job.result())
    }

    pub(crate) fn with_finished_job<T>(&self, read: impl FnOnce(&Job) -> T) -> Result<T> {
        let document = self.clone().resolved()?.document;
        if is_batch(&document) {
            let error =
                Error::input("`each`, `sweep` and `repeat` make many runs, which have no single result");
            return Err(error.remedy("call `run_in_memory` or `run_into`"));
        }
        let shared = Shared::new(&document);
        let plan = Plan::new(&document, &shared)?;
        let mut job = single::start(&plan.load(&[], &shared)?, Context::plain(plan.seed));
        job.run(&plan.steps)?;
        Ok(read(&job))
    }

    /// Does what `fermfit run` does on this many threads, and writes its files into `folder`.
    pub fn run_into(&self, folder: impl AsRef<Path>, threads: usize) -> Result<()> {
        self.results(Some(folder.as_ref()), &Settings::new(threads, &Unwatched))?.failure.map_or(Ok(()), Err)
    }

    /// Of one run or a batch. They are written only if there is a folder.
    pub(super) fn results(&self, out: Option<&Path>, settings: &Settings) -> Result<Results> {
        let pipeline = self.clone().resolved();
        if let Some(out) = out {
            return replace_results(pipeline.map(|one| vec![one]), &[], out, settings, &Executor::Local);
        }
        match pipeline? {
            batch if is_batch(&batch.document) => Batch::new(&[batch])?.run_in_memory(settings),
            one => single::run(&one.document, settings, || Ok(())),
        }
    }
}

impl Request {
    /// Runs the pipelines into the output folder, in place of the results that it held.
    pub fn run(&self, out: &Path, settings: &Settings, executor: &Executor) -> Result<Results> {
        replace_results(self.load(), &self.paths, out, settings, executor)
    }

    /// Runs one share of the jobs, and leaves only its shard file. A task that waited in a queue
    /// gives the `fingerprint` that its batch had when it was submitted.
    pub fn run_shard(
        &self,
        shard: Shard,
        fingerprint: Option<&str>,
        out: &Path,
        settings: &Settings,
    ) -> Result<()> {
        let pipelines = self.load()?;
        let batch = Batch::new(&pipelines)?;
        if fingerprint.is_some_and(|submitted| submitted != batch.identity.fingerprint) {
            return Err(Error::input("the pipeline or its data have changed since this task was submitted"));
        }
        batch.run_shard(shard, settings, &Folder::new(out, &inputs(&pipelines)))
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
fn replace_results(
    pipelines: Result<Vec<Pipeline>>,
    named: &[PathBuf],
    out: &Path,
    settings: &Settings,
    executor: &Executor,
) -> Result<Results> {
    // Where the inputs are not known, the results that are meant to serve as data are spared.
    let data = || ["csv", "parquet"].map(|format| out.join("measurements").with_extension(format));
    let inputs =
        pipelines.as_deref().map_or_else(|_| [named, &data(), &saved_results(named)].concat(), inputs);
    let folder = Folder::new(out, &inputs);
    if let Err(refusal) = folder.check_unlocked().and_then(|()| folder.check_saved_results()) {
        return Err(pipelines.err().unwrap_or(refusal));
    }
    // A run that was stopped long ago must not touch the results of the next.
    stop::check();
    let held_results =
        folder.clear(if matches!(executor, Executor::Merge(_)) { &[JOB_FOLDER] } else { &[] })?;
    let results = pipelines.and_then(|pipelines| match (&pipelines[..], executor) {
        ([one], Executor::Local) if !is_batch(&one.document) => {
            let mut results = single::run(&one.document, settings, || folder.create())?;
            // A result that says which write failed is worth more than none.
            let written = folder.write_files(&mut results.files);
            results.failure = results.failure.or(written.err());
            folder.write_result(&mut results).map(|()| results)
        }
        (_, Executor::Merge(shards)) => Batch::new(&pipelines)?.merge(shards, settings, &folder),
        _ => Batch::new(&pipelines)?.run(executor, settings, &folder),
    });
    stop::check();
    if let (Err(error), true) = (&results, held_results) {
        // The first error is the one to report, whether or not this succeeds.
        let _ = folder.write_result(&mut Results::failed(error.clone()));
    }
    results
}
