//! The folders `jobs/NUMBER/`, in which each job writes the files of a single run.
//!
//! Each `result.json` there names its batch. So the files of an unfinished batch can be set aside
//! with its shards, and never pass for those of another.

use super::identity::{FIRST_RELEASE, Identity};
use super::shard::Shard;
use crate::error::Result;
use crate::pipeline::output::{File, Folder, JOB_FOLDER, RESULT, Results};

/// The field of a job's `result.json` that holds the fingerprint of its batch.
const BATCH: &str = "batch";

pub(super) fn write(out: &Folder, job: usize, identity: &Identity, mut results: Results) -> Result<()> {
    let folder = of_job(&out.inner(JOB_FOLDER), job);
    folder.clear(&[])?;
    folder.remove_drafts();
    results.json[BATCH] = identity.fingerprint.as_str().into();
    folder.write(&mut results)
}

/// The same files, named by their paths in the output folder.
pub(super) fn held(job: usize, mut results: Results) -> Vec<File> {
    let result = File::text(RESULT, results.complete());
    let moved = |file: File| File { name: format!("{JOB_FOLDER}{}/{}", job + 1, file.name), ..file };
    results.files.into_iter().chain([result]).map(moved).collect()
}

pub(super) struct JobFiles<'a> {
    current: Folder,
    /// Has a folder like `current` for each batch that has been set aside.
    aside: Folder,
    /// The names that this batch goes by.
    names: Vec<&'a str>,
}

impl<'a> JobFiles<'a> {
    /// The first release named no batch. Its files are those of this one if that release began it.
    pub fn new(out: &Folder, aside: &Folder, identity: &'a Identity, begun_by_first_release: bool) -> Self {
        let old = begun_by_first_release.then_some(FIRST_RELEASE);
        let names = [identity.fingerprint.as_str()].into_iter().chain(old).collect();
        Self { current: out.inner(JOB_FOLDER), aside: aside.inner(JOB_FOLDER), names }
    }

    pub fn has(&self, job: usize) -> bool {
        batch_of(&of_job(&self.current, job)).is_some_and(|batch| self.names.contains(&batch.as_str()))
    }

    pub fn set_others_aside(&self, shard: Shard) -> Result<()> {
        for job in jobs_in(&self.current, shard) {
            let folder = of_job(&self.current, job);
            if let Some(other) = batch_of(&folder).filter(|batch| !self.names.contains(&batch.as_str())) {
                folder.move_results(&of_job(&self.aside.inner(other), job))?;
            }
        }
        self.current.remove_if_empty();
        Ok(())
    }

    pub fn bring_back(&self, shard: Shard) -> Result<()> {
        for kept in self.names.iter().map(|name| self.aside.inner(name)) {
            for job in jobs_in(&kept, shard) {
                of_job(&kept, job).move_results(&of_job(&self.current, job))?;
            }
            kept.remove_if_empty();
        }
        self.aside.remove_if_empty();
        Ok(())
    }
}

fn of_job(jobs: &Folder, job: usize) -> Folder {
    jobs.inner((job + 1).to_string())
}

fn jobs_in(jobs: &Folder, shard: Shard) -> Vec<usize> {
    let job = |entry: std::fs::DirEntry| entry.file_name().to_str()?.parse::<usize>().ok()?.checked_sub(1);
    jobs.entries().filter_map(job).filter(|&job| shard.holds(job)).collect()
}

/// `None` if the job has not finished. The name is safe as that of a folder.
fn batch_of(job: &Folder) -> Option<String> {
    let result = job.last_result()?;
    let named = result[BATCH].as_str().filter(|name| name.bytes().all(|byte| byte.is_ascii_hexdigit()));
    Some(named.unwrap_or(FIRST_RELEASE).into())
}
