//! `events.csv`: when each event fired.

use crate::pipeline::Job;
use crate::simulate::Firing;
use crate::table::Frame;

/// Takes each run's name with its firings. Writes nothing where no run waits for anything.
pub(super) fn write<'a>(job: &mut Job, runs: impl Iterator<Item = (&'a str, &'a [Firing])> + Clone) {
    if job.problem.experiments.iter().any(|run| run.has_triggers(&job.problem.model)) {
        let rows = runs.flat_map(|(run, firings)| firings.iter().map(move |firing| (run, firing)));
        job.write_table("events.csv", || {
            Frame::default()
                .column("experiment", rows.clone().map(|(run, _)| run))
                .column("event", rows.clone().map(|(_, firing)| &*firing.event))
                .column("time", rows.clone().map(|(_, firing)| firing.time))
        });
    }
}
