//! Runs the shards of a batch as the tasks of a Slurm job array.
//!
//! The array is known by a name that follows from the inputs and the output folder. So a command
//! that is started again finds the tasks that are still queued, and waits for them.

mod commands;
mod submission;

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};
use std::{fs, thread};

use commands::{ArrayId, Failure, Reply, Task};
use sha2::{Digest, Sha256};

use super::expand::Batch;
use super::journal::Journal;
use super::shard::Shard;
use crate::error::{Error, Result};
use crate::pipeline::load::Request;
use crate::pipeline::output::cannot;
use crate::pipeline::progress::Settings;
use crate::pipeline::provenance::hexadecimal;

/// The pause between two looks at the queue is a tenth of the wait so far, within these bounds: a
/// short batch ends promptly, and a long one does not burden the controller.
const POLLING: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(30)];
/// The pause after a failed command doubles from the first of these to the second.
const BACKING_OFF: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(60)];
/// A submission that seemed to fail may still reach a busy controller. It is repeated only after
/// this many looks at the queue have not found it.
const LOOKS_BEFORE_RESUBMITTING: usize = 3;
/// How often a pause looks for Ctrl-C.
const TICK: Duration = Duration::from_millis(50);

/// Submits tasks, and again those that were lost, until every job has its record.
pub(super) fn run(
    batch: &Batch,
    request: &Request,
    journal: &mut Journal,
    settings: &Settings,
) -> Result<()> {
    let mut array = Array::new(batch, request, journal, settings)?;
    let outcome = array.finish(journal);
    if outcome.is_err() && settings.progress.should_stop() {
        commands::cancel(&array.names, array.last.as_ref()).map_err(|failure| array.left(failure.error()))?;
        settings.check_interrupt()?;
    }
    outcome
}

/// Task i runs shard i + 1.
struct Array<'a> {
    batch: &'a Batch,
    request: &'a Request,
    settings: &'a Settings<'a>,
    /// The folder of the shards and the logs, as an absolute path.
    folder: PathBuf,
    /// Its name, and those that the first release would have given it.
    names: Vec<String>,
    /// The latest submission. A file keeps it for a command that picks the tasks up.
    last: Option<ArrayId>,
    /// When each input was last changed.
    modified: Vec<Option<SystemTime>>,
    /// The reasons to wait that the user has been told.
    told: HashSet<String>,
}

impl<'a> Array<'a> {
    fn new(
        batch: &'a Batch,
        request: &'a Request,
        journal: &Journal,
        settings: &'a Settings,
    ) -> Result<Self> {
        let path = &journal.shards.path;
        let folder = path.canonicalize().map_err(|cause| cannot("find", path, cause))?;
        let name = |fingerprint: &String| {
            format!(
                "fermfit-{}",
                hexadecimal(&Sha256::digest(format!("{fingerprint}{}", folder.display()))[..6])
            )
        };
        let fingerprints = [&batch.identity.fingerprint].into_iter().chain(&batch.identity.first_release);
        let (names, modified) = (fingerprints.map(name).collect(), modification_times(batch));
        let mut array =
            Self { batch, request, settings, folder, names, last: None, modified, told: HashSet::new() };
        array.last = fs::read_to_string(array.id_file()).ok().and_then(|text| ArrayId::find(&text));
        Ok(array)
    }

    fn id_file(&self) -> PathBuf {
        self.folder.join(format!("slurm-{}.id", self.names[0]))
    }

    fn finish(&mut self, journal: &mut Journal) -> Result<()> {
        let limit = self.patiently(commands::array_limit)?;
        if limit == 0 {
            return Err(Error::computation("this cluster allows no job arrays")
                .remedy("submit `fermfit run --shard I/N` for each shard, and then `fermfit merge`"));
        }
        let (options, jobs) = (&self.batch.slurm, self.batch.len());
        let count = options.tasks.clamp(1, limit.min(jobs));
        let script = submission::script(self.batch, self.request, &journal.out.path, count)?;
        let mut known = self.wait(journal)?;
        let mut idle_rounds = 0;
        loop {
            let lacks_jobs =
                |&task: &usize| Shard { number: task + 1, count }.jobs(jobs).any(|job| !journal.has(job));
            let unfinished: Vec<usize> = (0..count).filter(lacks_jobs).collect();
            let Some(&first) = unfinished.first() else { return Ok(()) };
            if self.inputs_differ() {
                return Err(Error::input("the pipeline or its data were changed while the tasks were queued").remedy(
                    "finished jobs are kept: undo the change and run the same command to go on, or run it as it \
                     is to start anew",
                ));
            }
            if idle_rounds > options.retries {
                let log = journal.shards.path.join(submission::log_name(&self.folder, first));
                let error =
                    Error::computation(format!("{} Slurm tasks keep ending unfinished", unfinished.len()));
                return Err(
                    error.remedy(format!("see {}; finished jobs are kept for the next try", log.display()))
                );
            }
            let before = journal.finished();
            self.submit(&unfinished, &script, &known)?;
            known = self.wait(journal)?;
            idle_rounds = if journal.finished() > before { 0 } else { idle_rounds + 1 };
        }
    }

    /// `sbatch` can fail after the controller has taken the tasks. Then they show in the queue as an
    /// array that is not among the `known` ones.
    fn submit(&mut self, tasks: &[usize], script: &[u8], known: &[Task]) -> Result<()> {
        let arguments = submission::arguments(&self.batch.slurm, &self.names[0], tasks, &self.folder);
        let is_new = |task: &Task| known.iter().all(|old| old.array != task.array);
        let (mut failed, mut looks) = (None::<Error>, 0);
        self.last = self.patiently(|| {
            if let Some(error) = failed.clone() {
                if let Some(task) = commands::tasks(&self.names, None)?.into_iter().find(is_new) {
                    return Ok(Some(ArrayId { number: task.array, cluster: None }));
                }
                looks += 1;
                if looks % LOOKS_BEFORE_RESUBMITTING != 0 {
                    return Err(Failure::Transient(error));
                }
            }
            commands::submit(&arguments, script).inspect_err(|failure| {
                if let Failure::Transient(error) = failure {
                    failed = Some(error.clone());
                }
            })
        })?;
        let id = self.last.as_ref().map_or_else(|| self.names[0].clone(), ArrayId::to_string);
        // Without this file the tasks are still found by their name.
        let _ = fs::write(self.id_file(), &id);
        self.settings.progress.note(&format!("submitted Slurm job {id}; tasks: {}", tasks.len()));
        Ok(())
    }

    /// Follows the shard files until all tasks have ended, and returns those that Slurm remembers.
    fn wait(&mut self, journal: &mut Journal) -> Result<Vec<Task>> {
        let start = Instant::now();
        loop {
            let tasks = self.patiently(|| commands::tasks(&self.names, self.last.as_ref()))?;
            let live: Vec<&Task> = tasks.iter().filter(|task| !task.has_ended()).collect();
            if live.is_empty() {
                journal.read_anew(Shard::WHOLE)?;
                return Ok(tasks);
            }
            journal.read_on(|_| true).map_err(|error| self.left(error))?;
            self.settings.progress.advance(journal.finished(), self.batch.len());
            if live.iter().any(|task| task.is_pending()) {
                live.iter().for_each(|task| self.tell_why_pending(task));
                self.warn_of_changed_inputs();
            }
            self.pause((start.elapsed() / 10).clamp(POLLING[0], POLLING[1]))?;
        }
    }

    fn tell_why_pending(&mut self, task: &Task) {
        let Some(reason) = task.unusual_reason().filter(|&reason| self.told.insert(reason.into())) else {
            return;
        };
        match task.obstacle() {
            Some(obstacle) => self.settings.progress.warn(&format!(
                "Slurm job {} cannot start as it is: {obstacle} ({reason}). Waiting for that to change; Ctrl-C \
                 cancels it",
                task.array
            )),
            None => self.settings.progress.note(&format!("Slurm job {} is pending: {reason}", task.array)),
        }
    }

    /// The tasks check this themselves, but only when they start, which may be hours from now.
    fn warn_of_changed_inputs(&mut self) {
        let before = std::mem::replace(&mut self.modified, modification_times(self.batch));
        if before != self.modified && self.inputs_differ() {
            self.settings.progress.warn(
                "the pipeline or its data have changed; the queued tasks will refuse to run unless that is undone",
            );
        }
    }

    /// Whether a task that started now would find another batch, or none.
    fn inputs_differ(&self) -> bool {
        let now = self.request.load().and_then(|pipelines| Batch::new(&pipelines));
        !now.is_ok_and(|now| now.identity.fingerprint == self.batch.identity.fingerprint)
    }

    /// Repeats a command while its failure may pass, for as long as `slurm.patience` allows.
    fn patiently<T>(&self, mut command: impl FnMut() -> Reply<T>) -> Result<T> {
        let (start, patience, mut pause) = (Instant::now(), self.batch.slurm.patience, BACKING_OFF[0]);
        loop {
            self.settings.check_interrupt()?;
            let error = match command() {
                Err(Failure::Transient(error)) => error,
                reply => return reply.map_err(Failure::error),
            };
            if start.elapsed().as_secs() >= patience {
                return Err(self.left(error.context(format!("gave up after {patience} s"))));
            }
            if pause == BACKING_OFF[0] {
                self.settings
                    .progress
                    .warn(&format!("{}; trying again for up to {patience} s", error.cause()));
            }
            self.pause(pause)?;
            pause = BACKING_OFF[1].min(2 * pause);
        }
    }

    fn pause(&self, length: Duration) -> Result<()> {
        let end = Instant::now() + length;
        while Instant::now() < end {
            self.settings.check_interrupt()?;
            thread::sleep(TICK);
        }
        Ok(())
    }

    /// For an error that ends this command and not the tasks.
    fn left(&self, error: Error) -> Error {
        error.remedy(format!(
            "the tasks that were submitted go on; the same command picks them up, and `scancel --name={}` \
             cancels them",
            self.names[0]
        ))
    }
}

fn modification_times(batch: &Batch) -> Vec<Option<SystemTime>> {
    let inputs = batch.sources.iter().flat_map(|source| source.provenance["inputs"].as_array()).flatten();
    inputs.map(|input| fs::metadata(input["path"].as_str()?).ok()?.modified().ok()).collect()
}
