//! Runs the jobs of one shard on this machine's threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::thread;

use sha2::{Digest, Sha256};

use super::journal::{self, Journal};
use super::record::{Measurements, Record};
use super::{Batch, JOB_FOLDER, Shard, interrupted};
use crate::error::Result;
use crate::pipeline::job::Context;
use crate::pipeline::output::Folder;
use crate::pipeline::plan::{Loaded, Plan};
use crate::pipeline::{Settings, Unwatched, run};

impl Batch {
    pub(super) fn work(
        &self,
        shard: Shard,
        journal: &mut Journal,
        settings: &Settings,
        folder: &Folder,
    ) -> Result<()> {
        let writer = Mutex::new(journal.writer(shard)?);
        let total = shard.jobs(self.len()).len();
        let waiting = || shard.jobs(self.len()).filter(|&job| !journal.has(job));
        let (left, queue) = (waiting().count(), Mutex::new(waiting()));
        let done = AtomicUsize::new(total - left);
        let work = || {
            let mut worker = Worker { batch: self, folder, plan: None, loaded: None };
            while !settings.progress.should_stop() {
                let Some(job) = queue.lock().unwrap_or_else(PoisonError::into_inner).next() else { break };
                let line = journal::line(job, &worker.record(job)?);
                writer.lock().unwrap_or_else(PoisonError::into_inner).append(line.as_bytes())?;
                settings.progress.advance(done.fetch_add(1, Ordering::Relaxed) + 1, total);
            }
            Ok(())
        };
        thread::scope(|scope| {
            // If the system refuses a thread, the others do its share.
            let spawn = |_| thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, work).ok();
            let helpers: Vec<_> = (1..settings.threads.min(left)).filter_map(spawn).collect();
            let own = work();
            own.and(helpers.into_iter().try_for_each(|helper| helper.join().unwrap_or(Ok(()))))
        })?;
        if done.into_inner() < total { Err(interrupted()) } else { Ok(()) }
    }
}

/// One thread. It keeps the plan and the data of its last job, which the next one mostly shares.
struct Worker<'a> {
    batch: &'a Batch,
    folder: &'a Folder,
    plan: Option<((usize, usize), Result<Plan>)>,
    loaded: Option<(usize, Result<Loaded>)>,
}

impl Worker<'_> {
    /// A job that fails still has a record; only a file that cannot be written is an error.
    fn record(&mut self, job: usize) -> Result<Record> {
        catch_unwind(AssertUnwindSafe(|| self.run(job)))
            .unwrap_or_else(|_| Ok(Record::failed("an internal error; please report it")))
    }

    fn run(&mut self, job: usize) -> Result<Record> {
        let Batch { groups, sources, shared, options, .. } = self.batch;
        let index = self.batch.group_of(job);
        let (group, source) = (&groups[index], &sources[groups[index].source]);
        let read = || source.plan(group.point, shared).and_then(|plan| plan.check_in_batch().map(|()| plan));
        let plan = match cached(&mut self.plan, (group.source, group.point), read) {
            Ok(plan) => plan,
            Err(error) => return Ok(Record::failed(error.cause())),
        };
        let loaded = match cached(&mut self.loaded, index, || plan.load(group.each.as_deref(), shared)) {
            Ok(loaded) => loaded,
            Err(error) => return Ok(Record::failed(error.cause())),
        };
        let context = Context {
            seed: source.repeat.map_or(plan.seed, |_| seed_of_repeat(plan.seed, job - group.first_job)),
            draw: group.each.as_deref().unwrap_or_default(),
            keeps_files: options.job_files,
            repeated: source.repeat.is_some(),
            provenance: &source.provenance,
            threads: 1,
            progress: &Unwatched,
        };
        let mut running = run::start(loaded, context);
        let failure = running.run(&plan.steps).err();
        let mut record = Record::of(&running, failure.as_ref());
        if context.repeated {
            record.add_trials(&running, &plan.steps);
        }
        let synthetic = running.history.iter().any(|stage| stage.name == "measure") && record.fit.points > 0;
        if synthetic && options.measurements.unwrap_or(!plan.estimates()) {
            record.measurements = Some(Measurements::of(&running.problem));
        }
        if options.job_files {
            let mut folder = self.folder.inner(&format!("{JOB_FOLDER}{}", job + 1));
            folder.clear(&[])?;
            run::write_files(&running, &mut folder)?;
            run::finish(&running, failure, &folder)?;
        }
        Ok(record)
    }
}

fn cached<K: PartialEq, T>(slot: &mut Option<(K, T)>, key: K, make: impl FnOnce() -> T) -> &T {
    slot.take_if(|(old, _)| *old != key);
    &slot.get_or_insert_with(|| (key, make())).1
}

/// Hashed, so that studies with neighbouring seeds share no draws. It leaves out the sweep and the
/// pipeline, so those compare methods on the same draws. Its 15 digits survive a spreadsheet.
fn seed_of_repeat(seed: u64, repeat: usize) -> u64 {
    let hash = Sha256::digest(format!("{seed}\0{repeat}"));
    hash[..6].iter().fold(0, |seed, &byte| seed << 8 | u64::from(byte))
}
