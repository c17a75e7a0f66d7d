//! Finds the mistakes of a batch before any job runs.

use super::expand::{Batch, Group};
use crate::error::Result;
use crate::pipeline::plan::{Loaded, Plan};
use crate::report::keys_in_words;

/// Of a sweep with more points than this, each value is tried once, and not each combination.
const MOST_POINTS: usize = 2000;

impl Batch {
    /// Refuses the stages that cannot run in a batch, also where a sweep brings them in.
    pub(in crate::pipeline) fn check_stages(&self) -> Result<()> {
        for (index, source) in self.sources.iter().enumerate() {
            self.example(index)?.0.check_in_batch()?;
            let swept = source.points_along(|key| key == "stages").into_iter().skip(1);
            swept
                .flat_map(|point| source.plan(point, &self.shared))
                .try_for_each(|plan| plan.check_in_batch())?;
        }
        Ok(())
    }

    /// Refuses a point of a pipeline's sweep at which no job can be read and pass `check`.
    pub(in crate::pipeline) fn check_sweep(
        &self,
        index: usize,
        check: impl Fn(&Plan, &Loaded) -> Result<()>,
    ) -> Result<()> {
        let source = &self.sources[index];
        let points = match source.points() {
            1 => Vec::new(),
            count @ ..=MOST_POINTS => (0..count).collect(),
            _ => source.points_along(|_| true),
        };
        for point in points {
            let start =
                |point| self.groups.partition_point(|group| (group.source, group.point) < (index, point));
            let [first, others @ ..] = &self.groups[start(point)..start(point + 1)] else { continue };
            let outcome = source.plan(point, &self.shared).and_then(|plan| {
                let read = |group: &Group| check(&plan, &plan.load(&group.each, &self.shared)?);
                read(first).or_else(|error| others.iter().map(read).find(Result::is_ok).unwrap_or(Err(error)))
            });
            outcome.map_err(|error| error.context(format!("with {}", keys_in_words(&self.keys(first)))))?;
        }
        Ok(())
    }
}
