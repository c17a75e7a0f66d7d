//! The ways to run a batch: whole, in memory, one shard at a time, or from shards that have run elsewhere.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use super::expand::Batch;
use super::gather::Finished;
use super::job_files;
use super::journal::{Journal, Writer};
use super::shard::Shard;
use super::slurm;
use crate::error::{Error, Result};
use crate::pipeline::load::Request;
use crate::pipeline::output::{Folder, Results};
use crate::pipeline::progress::Settings;
use crate::pipeline::provenance::VERSION;

/// Where the jobs of a batch run.
pub(crate) enum Executor<'a> {
    Local,
    /// Each task repeats this request for its shard.
    Slurm(&'a Request),
    /// They have run: these shard files hold them or, if there are none, those in the output folder.
    Merge(&'a [PathBuf]),
}

impl Batch {
    /// Runs the jobs that no earlier try has finished, and gathers all.
    pub fn run(&self, executor: &Executor, settings: &Settings, folder: &Folder) -> Result<Results> {
        self.check_stages()?;
        folder.create()?;
        let _alone = folder.lock()?;
        let mut journal = Journal::new(self, folder);
        journal.read_anew(Shard::WHOLE)?;
        if let Some(aside) = journal.set_foreign_aside()? {
            settings.progress.warn(&format!(
                "the inputs have changed since the last try; its finished jobs are kept in {}, where its \
                 command will find them. If they have not changed, a shard file's first line is damaged",
                aside.display()
            ));
        }
        let resumed = self.announce(&journal, settings);
        settings.progress.begin("jobs");
        if let Executor::Slurm(request) = executor {
            slurm::run(self, request, &mut journal, settings)?;
        } else {
            let writer = journal.writer(Shard::WHOLE)?;
            self.work_through(Shard::WHOLE, &journal, writer, settings)?;
            journal.read_on(|_| true)?;
        }
        let results = self.write_summary(&journal, resumed, settings)?;
        journal.remove();
        Ok(results)
    }

    /// Runs all jobs and gathers them, with nothing written and nothing to resume.
    pub fn run_in_memory(&self, settings: &Settings) -> Result<Results> {
        self.check_stages()?;
        settings.progress.begin("jobs");
        let done = Mutex::new(Vec::with_capacity(self.len()));
        self.work(0..self.len(), self.len(), settings, |job, record, results| {
            let files = results.map(|results| job_files::held(job, results)).unwrap_or_default();
            done.lock().unwrap_or_else(PoisonError::into_inner).push((job, (record, files)));
            Ok(())
        })?;
        let mut done = done.into_inner().unwrap_or_else(PoisonError::into_inner);
        done.sort_unstable_by_key(|(job, _)| *job);
        let (records, files): (Vec<_>, Vec<_>) = done.into_iter().map(|(_, kept)| kept).unzip();
        let finished = Finished {
            records: &|jobs| Ok(records[jobs].to_vec()),
            bytes: 0,
            resumed: 0,
            versions: [(VERSION.into(), self.len())].into(),
        };
        let mut results = self.gather(&finished, settings, None)?;
        results.files.extend(files.into_iter().flatten());
        Ok(results)
    }

    /// Runs one share of the jobs, and leaves only its shard file, which then holds all of that share.
    pub fn run_shard(&self, shard: Shard, settings: &Settings, folder: &Folder) -> Result<()> {
        self.check_stages()?;
        let mut journal = Journal::new(self, folder);
        // Slurm's tasks run under their batch's lock. A shard of other inputs must not move its files.
        journal.read_on(|other| shard.overlaps(other))?;
        if journal.foreign().is_some() {
            folder.check_unlocked()?;
        }
        let mut writer = journal.writer(shard)?;
        journal.copy_from_other_files(shard, &mut writer)?;
        settings.progress.begin("jobs");
        self.work_through(shard, &journal, writer, settings)
    }

    /// Gathers these shard files, or else those in the output folder.
    pub fn merge(&self, shards: &[PathBuf], settings: &Settings, folder: &Folder) -> Result<Results> {
        let mut journal = Journal::new(self, folder);
        if shards.is_empty() {
            journal.read_on(|_| true)?;
        }
        shards.iter().try_for_each(|path| journal.read_file(path))?;
        let Some(first) = (0..self.len()).find(|&job| !journal.has(job)) else {
            return self.write_summary(&journal, 0, settings);
        };
        let (missing, total) = (self.len() - journal.finished(), self.len());
        let error =
            Error::input(format!("the shards lack {missing} of {total} jobs, first job {}", first + 1));
        Err(error.remedy(match (journal.foreign(), journal.damaged()) {
            (Some(path), _) => format!(
                "`{}` comes from other inputs; give `merge` the pipelines, `--set` and `--seed` of the shards",
                path.display()
            ),
            (None, Some(line)) => format!("the line at {line} is damaged; run that shard again"),
            (None, None) => "run every shard to its end with `fermfit run --shard I/N`".into(),
        }))
    }

    /// Says what an earlier try has left, and returns the number of its jobs.
    fn announce(&self, journal: &Journal, settings: &Settings) -> usize {
        let (finished, total) = (journal.finished(), self.len());
        if finished > 0 {
            let by = Vec::from_iter(journal.versions().into_keys()).join(" and ");
            settings
                .progress
                .note(&format!("resuming: {finished} of {total} jobs are already done, by fermfit {by}"));
        }
        if let Some(line) = journal.damaged() {
            settings.progress.note(&format!("passing over damaged lines, the first at {line}"));
        }
        finished
    }

    /// Runs the shard's jobs that the journal lacks, and appends their records.
    fn work_through(
        &self,
        shard: Shard,
        journal: &Journal,
        writer: Writer,
        settings: &Settings,
    ) -> Result<()> {
        let writer = Mutex::new(writer);
        let waiting = shard.jobs(self.len()).filter(|&job| !journal.has(job));
        self.work(waiting, shard.jobs(self.len()).len(), settings, |job, record, results| {
            if let Some(results) = results {
                job_files::write(journal.out, job, &self.identity, results)?;
            }
            let line = journal.line(job, &record);
            writer.lock().unwrap_or_else(PoisonError::into_inner).append(&line)
        })
    }

    fn write_summary(&self, journal: &Journal, resumed: usize, settings: &Settings) -> Result<Results> {
        let finished = Finished {
            records: &|jobs| journal.records(jobs),
            bytes: journal.bytes(),
            resumed,
            versions: journal.versions(),
        };
        journal.out.remove_drafts();
        let mut results = self.gather(&finished, settings, Some(journal.out))?;
        journal.out.write(&mut results)?;
        Ok(results)
    }
}
