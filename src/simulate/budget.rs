//! What a simulation may take, and what it took. Work is counted and not timed, so that results repeat.

use super::control::{Accuracy, Run};
use super::lanes::LANES;
use super::simulator::Simulator;

impl Simulator<'_> {
    /// Completes a run's record of its effort, and returns about how many nanoseconds that was.
    pub(super) fn conclude(&self, run: &mut Run) -> usize {
        run.trajectory.effort.evaluations += run.balance.evaluations;
        let (system, trajectory, effort) = (&self.process.system, &run.trajectory, run.trajectory.effort);
        let (n, results) = (system.vessels.system.species, system.terms.kernel.results());
        let groups = trajectory.columns.div_ceil(LANES);
        let (plain, lanes) = (30 + 3 * results, groups * (6 * n + 2 * (results + system.entries.len())));
        let explicit = 6 * lanes + 100 * system.switches.count;
        let stiff = 300 + n * n * (12 + n / 2) + groups * n * (30 + 2 * n) + lanes;
        let samples = trajectory.samples() * trajectory.variables * (40 + 2 * trajectory.columns);
        let steps = effort.explicit_steps * explicit + effort.bdf_steps * stiff;
        1000 + effort.evaluations * plain + steps + 2000 * run.flips.all + samples
    }

    /// The most steps of one simulation. A rough trial is not worth many.
    pub(super) fn budget(&self, accuracy: Accuracy) -> usize {
        let (base, for_each) = match accuracy {
            _ if is_rough(accuracy) => (4_000, 60),
            Accuracy::Fitting(_) => (40_000, 300),
            Accuracy::Reference(_) => (1_000_000, 1000),
        };
        self.patience * (base + for_each * self.process.schedule.len() + self.times.len())
    }

    /// Allows this many times the usual number of steps.
    pub fn set_patience(&mut self, patience: usize) {
        self.patience = patience;
    }

    /// How many flips of a switch earn further steps.
    pub(super) fn spare_flips(&self, accuracy: Accuracy) -> usize {
        if is_rough(accuracy) { 200 + self.times.len() } else { 2000 }
    }
}

fn is_rough(accuracy: Accuracy) -> bool {
    matches!(accuracy, Accuracy::Fitting(tolerance) if tolerance > 1e-5)
}
