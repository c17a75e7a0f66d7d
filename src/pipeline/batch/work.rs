//! Runs jobs on this machine's threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::thread;

use sha2::{Digest, Sha256};

use super::expand::Batch;
use super::record::{Measurements, Record};
use crate::error::{Error, Result};
use crate::pipeline::job::Context;
use crate::pipeline::output::Results;
use crate::pipeline::plan::{Loaded, Plan};
use crate::pipeline::progress::{Settings, Unwatched};
use crate::pipeline::single;
use crate::stop::{self, Stop};

impl Batch {
    /// Runs the `waiting` jobs, the last of `total`. Each hands its record to `keep`, with the results
    /// of a single run if `job_files` asks for that.
    pub(super) fn work(
        &self,
        waiting: impl Iterator<Item = usize> + Clone + Send,
        total: usize,
        settings: &Settings,
        keep: impl Fn(usize, Record, Option<Results>) -> Result<()> + Sync,
    ) -> Result<()> {
        let (left, queue) = (waiting.clone().count(), Mutex::new(waiting));
        let done = AtomicUsize::new(total - left);
        let stop = Stop::current();
        let work = || {
            stop.heed();
            let mut worker = Worker { batch: self, plan: None, loaded: None };
            loop {
                settings.check_interrupt()?;
                let Some(job) = queue.lock().unwrap_or_else(PoisonError::into_inner).next() else {
                    return Ok(());
                };
                let (record, results) = worker.finish(job);
                // A job that was cut short has not failed.
                if stop.is_requested() {
                    return Ok(());
                }
                keep(job, record, results)?;
                settings.progress.advance(done.fetch_add(1, Ordering::Relaxed) + 1, total);
            }
        };
        let worked = thread::scope(|scope| {
            // If the system refuses a thread, the others do its share.
            let spawn = |_| thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, work).ok();
            let helpers: Vec<_> = (1..settings.threads.min(left)).filter_map(spawn).collect();
            let own = work();
            own.and(helpers.into_iter().try_for_each(|helper| helper.join().unwrap_or(Err(internal_error()))))
        });
        stop::check();
        worked
    }
}

/// One thread. It keeps the plan and the data of its last job, which the next one mostly shares.
struct Worker<'a> {
    batch: &'a Batch,
    plan: Option<((usize, usize), Result<Plan>)>,
    loaded: Option<(usize, Result<Loaded>)>,
}

impl Worker<'_> {
    /// A job that cannot even start still has a record.
    fn finish(&mut self, job: usize) -> (Record, Option<Results>) {
        let ran = catch_unwind(AssertUnwindSafe(|| self.run(job))).unwrap_or_else(|_| Err(internal_error()));
        ran.unwrap_or_else(|error| {
            (Record::failed(error.cause()), self.batch.options.job_files.then(|| Results::failed(error)))
        })
    }

    fn run(&mut self, job: usize) -> Result<(Record, Option<Results>)> {
        let Batch { groups, sources, shared, options, .. } = self.batch;
        let index = self.batch.group_of(job);
        let (group, source) = (&groups[index], &sources[groups[index].source]);
        let read = || source.plan(group.point, shared).and_then(|plan| plan.check_in_batch().map(|()| plan));
        let plan = cached(&mut self.plan, (group.source, group.point), read)?;
        let loaded = cached(&mut self.loaded, index, || plan.load(&group.each, shared))?;
        let draw = group.each.join("\t");
        let context = Context {
            seed: source.repeat.map_or(plan.seed, |_| seed_of_repeat(plan.seed, job - group.first_job)),
            draw: &draw,
            keeps_files: options.job_files,
            repeated: source.repeat.is_some(),
            provenance: &source.provenance,
            threads: 1,
            progress: &Unwatched,
        };
        let mut running = single::start(loaded, context);
        let failure = running.run(&plan.steps).err();
        let mut record = Record::of(&running, failure.as_ref());
        if context.repeated {
            record.add_trials(&running, &plan.steps);
        }
        if self.batch.is_entrant(group) && plan.steps.iter().any(|step| step.name == "report") {
            record.thumbnails = running.thumbnails(0..running.problem.experiments.len());
        }
        let synthetic = running.history.iter().any(|stage| stage.name == "measure") && record.fit.points > 0;
        if synthetic && options.measurements.unwrap_or(!plan.estimates()) {
            record.measurements = Some(Measurements::of(&running.problem));
        }
        Ok((record, options.job_files.then(|| single::finish(&mut running, failure).1)))
    }
}

fn cached<K: PartialEq, T>(
    slot: &mut Option<(K, Result<T>)>,
    key: K,
    make: impl FnOnce() -> Result<T>,
) -> Result<&T> {
    slot.take_if(|(old, _)| *old != key);
    slot.get_or_insert_with(|| (key, make())).1.as_ref().map_err(Error::clone)
}

fn internal_error() -> Error {
    Error::computation("an internal error; please report it")
}

/// Hashed, so that studies with neighbouring seeds share no draws. It leaves out the sweep and the
/// pipeline, so those compare methods on the same draws. Its 15 digits survive a spreadsheet.
fn seed_of_repeat(seed: u64, repeat: usize) -> u64 {
    let hash = Sha256::digest(format!("{seed}\0{repeat}"));
    hash[..6].iter().fold(0, |seed, &byte| seed << 8 | u64::from(byte))
}
