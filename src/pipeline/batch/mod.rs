//! Many runs: `each`, `sweep`, `repeat` and several pipelines as one numbered list of jobs.
//!
//! Workers append a record of each job to a shard file, and the summary is gathered from those
//! files in the order of the jobs. So it is the same whichever thread, process or node ran a job,
//! memory does not grow with the results, and an interrupted batch can go on.

mod check;
mod expand;
mod gather;
mod journal;
mod options;
mod record;
mod slurm;
mod study;
mod summary;
mod work;

use std::path::PathBuf;

pub(super) use expand::{Batch, axes, is_batch};
use journal::Journal;
pub(crate) use journal::Shard;
pub(super) use options::{BatchSection, SlurmSection};

use super::output::Folder;
use super::{Executor, Outcome, Settings};
use crate::error::{Error, Result};

/// The folder, inside the output folder, for each job's own files.
pub(super) const JOB_FOLDER: &str = "jobs/";

impl Batch {
    /// Runs the jobs that no earlier try has finished, and gathers all.
    pub fn run(&self, executor: &Executor, settings: &Settings, folder: &mut Folder) -> Result<Outcome> {
        self.check_stages()?;
        folder.create()?;
        let mut journal = Journal::new(self, &folder.path);
        let _alone = journal.lock()?;
        journal.read_folder(|_| true)?;
        if journal.discard_foreign()? {
            folder.remove(JOB_FOLDER)?;
            settings.progress.warn("the inputs have changed since the last try, so every job runs anew");
        } else if journal.finished() > 0 {
            let (finished, total) = (journal.finished(), self.len());
            settings.progress.note(&format!("resuming: {finished} of {total} jobs are already done"));
        }
        let resumed = journal.finished();
        settings.progress.begin("jobs");
        match executor {
            Executor::Slurm(request) => slurm::run(self, request, &mut journal, settings)?,
            _ => self.work(Shard::WHOLE, &mut journal, settings, folder)?,
        }
        journal.read_folder(|_| true)?;
        let outcome = self.gather(&journal, resumed, settings, folder)?;
        journal.remove();
        Ok(outcome)
    }

    /// Runs one share of the jobs, and leaves only its shard file.
    pub fn run_shard(&self, shard: Shard, settings: &Settings, folder: &Folder) -> Result<()> {
        self.check_stages()?;
        let mut journal = Journal::new(self, &folder.path);
        // Another shard of the same split holds none of this one's jobs.
        journal.read_folder(|other| other.count != shard.count)?;
        settings.progress.begin("jobs");
        self.work(shard, &mut journal, settings, folder)
    }

    /// Gathers these shard files, or else those in the output folder.
    pub fn merge(&self, shards: &[PathBuf], settings: &Settings, folder: &mut Folder) -> Result<Outcome> {
        let mut journal = Journal::new(self, &folder.path);
        journal.read_folder(|_| shards.is_empty())?;
        shards.iter().try_for_each(|path| journal.read_file(path))?;
        let Some(first) = (0..self.len()).find(|&job| !journal.has(job)) else {
            return self.gather(&journal, 0, settings, folder);
        };
        let (missing, total) = (self.len() - journal.finished(), self.len());
        let error =
            Error::input(format!("the shards lack {missing} of {total} jobs, first job {}", first + 1));
        Err(error.remedy(match journal.foreign() {
            Some(path) => format!(
                "`{}` comes from other inputs; give `merge` the pipelines, `--set` and `--seed` of the shards",
                path.display()
            ),
            None => "run every shard to its end with `fermfit run --shard I/N`".into(),
        }))
    }
}

fn interrupted() -> Error {
    Error::computation("interrupted").remedy("finished jobs are kept; the same command goes on from here")
}
