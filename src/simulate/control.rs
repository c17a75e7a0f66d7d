//! What every integrator shares: tolerances, sampling, and the care of species that run out.

use super::balance::Balance;
use super::crossing::Probe;
use super::events::{Flips, Watch};
use super::lanes::{Aligned, LANES, add_scaled};
use super::process::Process;
use super::trajectory::{Overdraft, Trajectory};
use crate::experiment::not_after;

/// Which explicit method integrates, and how closely.
///
/// Synthetic data come from another method than the one that fits them, which keeps validation honest.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Accuracy {
    /// Tsitouras' method, with this relative tolerance.
    Fitting(f64),
    /// Dormand and Prince's method, with this relative tolerance.
    Reference(f64),
}

impl Accuracy {
    pub const REFERENCE: Self = Self::Reference(1e-9);

    pub fn tolerance(self) -> f64 {
        let (Self::Fitting(tolerance) | Self::Reference(tolerance)) = self;
        tolerance
    }
}

/// Why an integrator returned.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Halt {
    Reached,
    /// A species ran out and the state was corrected, so the integrator must start afresh.
    Depleted,
    /// This switch has just passed its zero, and has yet to flip.
    Switched(usize),
    /// The steps have become too short to go on.
    Stalled,
}

/// An integration under way.
pub(super) struct Run<'a> {
    pub balance: Balance<'a>,
    pub process: &'a Process<'a>,
    pub t: f64,
    pub y: Aligned,
    pub tolerance: f64,
    /// The error of a species and of its sensitivities is held below tolerance·(floor + |ξ| + |s|).
    pub floors: Vec<f64>,
    /// Each floor as a share of the species' highest value so far.
    pub shares: Vec<f64>,
    /// For each species that grows from itself, how far its floor follows it down: the least remainder
    /// of a culture decides when it is back. Infinite for the others.
    pub depths: Vec<f64>,
    /// The longest step.
    pub longest: f64,
    /// The most steps.
    pub budget: usize,
    /// Each of this many flips adds the steps of a restart to the budget.
    pub spare_flips: usize,
    pub times: &'a [f64],
    pub trajectory: Trajectory,
    /// One for each trigger.
    pub watches: Vec<Watch>,
    pub flips: Flips,
    /// The switches at the start of the step, and room for two more looks at them.
    pub probes: [Probe; 3],
    /// Room for a state without its sensitivities.
    pub head: Vec<f64>,
}

/// The first floors. A species that starts at zero has no scale yet, and borrows a small one.
pub(super) fn first_floors(initial: &[f64], shares: &[f64]) -> Vec<f64> {
    let least = initial.iter().map(|y| y.abs()).filter(|&y| y > 0.0).reduce(f64::min).unwrap_or(1e-3);
    initial
        .iter()
        .zip(shares)
        .map(|(&y, share)| if y == 0.0 { 1e-4 * least } else { share * y.abs() })
        .collect()
}

impl Run<'_> {
    #[inline(always)]
    pub fn has_switches(&self) -> bool {
        self.balance.system.switches.count > 0
    }

    /// The time of the next sample, if it is due by `t`.
    #[inline]
    pub fn due(&self, t: f64) -> Option<f64> {
        self.times.get(self.trajectory.samples()).copied().filter(|&time| not_after(time, t))
    }

    /// Records `y` as the next sample.
    pub fn record(&mut self, y: &[f64]) {
        let Trajectory { volumes, values, sensitivities, .. } = &mut self.trajectory;
        let (t, experiment, system) =
            (self.times[volumes.len()], self.process.vessels[0], self.balance.system);
        match experiment.is_time_course() {
            true => self.balance.set_inputs(experiment.inputs.iter().map(|input| input.at(t))),
            false => self.balance.set_inputs(experiment.data.inputs_at(volumes.len()).iter().copied()),
        }
        volumes.push(y[system.vessels.volume_row(0)]);
        let first = values.len();
        self.balance.observe(t, y, values, sensitivities);
        // An undershoot within the tolerance is no negative concentration.
        let species = values[first..][..system.vessels.model.species].iter_mut();
        for ((value, floor), signed) in species.zip(&self.floors).zip(&system.signed) {
            if *value < 0.0 && !signed && *value > -1e3 * self.tolerance.min(1e-6) * floor {
                *value = 0.0;
            }
        }
    }

    /// Records the present state for each sample that is due.
    pub fn record_due(&mut self) {
        let y = std::mem::take(&mut self.y);
        while self.due(self.t).is_some() {
            self.record(&y);
        }
        self.y = y;
    }

    /// The largest of a step's `errors`, each over its tolerance, where the step leads to `next`.
    /// NaN counts as infinite.
    #[inline(always)]
    pub fn error(&self, errors: &[f64], next: &[f64]) -> f64 {
        let (n, head) = (self.floors.len(), self.balance.layout.head());
        let (sensitivity_errors, sensitivities) =
            (errors[head..].as_chunks::<LANES>().0, next[head..].as_chunks::<LANES>().0);
        // The bits of numbers without a sign are in the order of their sizes, with NaN above all.
        let size = |ratio: f64| ratio.abs().to_bits() as i64;
        let (mut worst, mut worst_lanes) = (size(errors[n] / next[n]), [0; LANES]);
        for i in 0..n {
            let scale = self.floors[i] + self.y[i].abs().max(next[i].abs());
            worst = worst.max(size(errors[i] / scale));
            for group in 0..self.balance.layout.groups() {
                let (errors, sensitivities) =
                    (&sensitivity_errors[group * n + i], &sensitivities[group * n + i]);
                for lane in 0..LANES {
                    worst_lanes[lane] =
                        worst_lanes[lane].max(size(errors[lane] / (scale + sensitivities[lane].abs())));
                }
            }
        }
        let worst = f64::from_bits(worst_lanes.into_iter().fold(worst, i64::max) as u64);
        if worst.is_nan() { f64::INFINITY } else { worst / self.tolerance }
    }

    /// The floor for a solver with fixed absolute tolerances, which cannot follow a species down.
    pub fn fixed_floor(&self, species: usize) -> f64 {
        if self.y[species] > 0.0 {
            self.floors[species].min(self.depths[species])
        } else {
            self.floors[species]
        }
    }

    /// For a solver with fixed absolute tolerances, the floor of a species' sensitivities. They may start from zero.
    pub fn sensitivity_floor(&self, species: usize) -> f64 {
        self.floors[species].max(0.01 * self.y[species].abs())
    }

    /// The fastest decay of a species that is being resupplied. One that is merely running out makes
    /// no stiffness: any method must follow it down. One that has dipped below zero counts as at zero.
    pub fn fastest_decay(&mut self) -> f64 {
        let rows = self.y.iter().zip(self.balance.system.signed.iter().chain([&true]));
        let state: Vec<f64> = rows.map(|(&y, &signed)| if signed { y } else { y.max(0.0) }).collect();
        let mut derivative = vec![0.0; state.len()];
        self.balance.state_derivative(self.t, &state, &mut derivative);
        let decays = self.balance.decays().into_iter().enumerate();
        decays
            .filter(|&(i, decay)| {
                derivative[i] > -0.5 * decay * state[i].max(0.0) || self.balance.system.signed[i]
            })
            .fold(0.0, |fastest, (_, decay)| decay.max(fastest))
    }

    pub fn steps(&self) -> usize {
        self.trajectory.effort.explicit_steps + self.trajectory.effort.bdf_steps
    }

    pub fn steps_left(&self) -> usize {
        self.budget.saturating_sub(self.steps())
    }

    /// Takes note of a step that led from the species `before` at `start` to the present state.
    /// Returns whether it had to correct that state.
    #[inline]
    pub fn review_step(&mut self, start: f64, before: &[f64]) -> bool {
        let mut corrected = false;
        for (i, &before) in before.iter().enumerate().take(self.floors.len()) {
            let now = self.y[i];
            self.floors[i] = self.floors[i].max(self.shares[i] * now.abs());
            if now < self.floors[i] && now < before && self.depths[i] < self.floors[i] {
                self.floors[i] = self.floors[i].min(now.abs()).max(self.depths[i]);
            }
            if now < self.tolerance * self.floors[i] && now < before && before >= 0.0 {
                corrected |= self.deplete(i, start, before);
            }
        }
        corrected
    }

    /// Ends the decay of a species that would run out sooner than the clock can tell, if there is one.
    pub fn finish_off(&mut self) -> bool {
        let (mut derivative, instant) = (vec![0.0; self.floors.len() + 1], 1e-10 * self.t);
        self.balance.state_derivative(self.t, &self.y, &mut derivative);
        let doomed =
            (0..self.floors.len()).find(|&i| self.y[i] > 0.0 && self.y[i] < -derivative[i] * instant);
        doomed.is_some_and(|i| self.deplete(i, self.t - instant, self.y[i]))
    }

    /// Ends the decay of a species that has fallen below its tolerance.
    ///
    /// With a tiny half-saturation constant the last of it goes faster than the steps resolve, as
    /// at a switch from the derivative f⁻ to f⁺. The state and its sensitivities then move along
    /// f⁺ − f⁻ until that species' are zero, which also rids a spent batch of its stiffness.
    #[cold]
    fn deplete(&mut self, species: usize, start: f64, before: f64) -> bool {
        let (layout, now) = (self.balance.layout, self.y[species]);
        if self.balance.system.signed[species] {
            return false;
        }
        let level = if now > 0.0 { now } else { self.tolerance * self.floors[species] };
        let mut derivative_at = |value: f64| {
            let (mut y, mut derivative) = (self.y[..layout.head()].to_vec(), vec![0.0; layout.head()]);
            y[species] = value;
            self.balance.state_derivative(self.t, &y, &mut derivative);
            derivative
        };
        let (with, without) = (derivative_at(level), derivative_at(0.0));
        if without[species] < 0.0 && now < 0.0 {
            self.note_overdraft(species, start + (self.t - start) * before / (before - now));
        }
        let sudden = now < 0.0 || -with[species] * (self.t - start) > level;
        if without[species] != 0.0 || with[species] >= 0.0 || !sudden {
            return false;
        }
        let direction: Vec<f64> =
            (0..layout.species).map(|i| (with[i] - without[i]) / with[species]).collect();
        let (values, sensitivities) = self.y.split_at_mut(layout.head());
        values.iter_mut().zip(&direction).for_each(|(value, share)| *value -= share * now);
        for group in sensitivities.as_chunks_mut::<LANES>().0.chunks_mut(layout.species) {
            let left = group[species];
            group.iter_mut().zip(&direction).for_each(|(s, share)| add_scaled(s, -share, &left));
        }
        true
    }

    /// Finds the reaction that takes most of a species at the last evaluation, where there was none left.
    fn note_overdraft(&mut self, species: usize, time: f64) {
        let reactions = self.process.model.reactions.len();
        let uses = (self.balance.yields.iter().filter(|&&(i, term, _)| i == species && term < reactions))
            .map(|&(_, term, value)| (term, value * self.balance.terms.results[term]));
        let most = uses.filter(|(_, change)| *change < 0.0).min_by(|a, b| a.1.total_cmp(&b.1));
        let overdrafts = &mut self.trajectory.overdrafts;
        if let Some((reaction, _)) = most.filter(|_| overdrafts.iter().all(|other| other.species != species))
        {
            overdrafts.push(Overdraft { species, reaction, time });
        }
    }
}

/// Tells when an explicit method should hand over to BDF: once its steps are held down by the
/// fastest decay and many are left, or once they are too short for its budget for any reason.
pub(super) struct Pace {
    since: f64,
    steps: usize,
}

impl Pace {
    /// The steps between two looks.
    const WINDOW: usize = 24;
    /// About what BDF needs to start and cross a quiet stretch, in explicit steps.
    const BREAK_EVEN: f64 = 200.0;

    pub fn new(t: f64) -> Self {
        Self { since: t, steps: 0 }
    }

    #[inline]
    pub fn too_slow(&mut self, run: &mut Run, end: f64) -> bool {
        self.steps += 1;
        if self.steps < Self::WINDOW {
            return false;
        }
        let step = (run.t - self.since) / Self::WINDOW as f64;
        // Steps that grow with the time, as they do away from a singular start, will get there.
        let gains = self.since > 0.0 && run.t > 2.0 * self.since;
        *self = Self::new(run.t);
        let left = (end - run.t) / step;
        // The closer the tolerance, the further below its limit of stability the method stays.
        let stiff = step * run.fastest_decay() > 10.0 * run.tolerance.powf(0.2).min(0.1);
        (stiff && left > Self::BREAK_EVEN)
            || (left > run.steps_left() as f64 && !gains)
            || run.steps_left() == 0
    }
}
