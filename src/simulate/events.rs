//! Carries a run through a switch or an instant, and fires what that sets off.
//!
//! With f⁻ and f⁺ the right-hand sides before and after, g the level of the switch and ξ⁺ = h(ξ⁻, t, θ):
//!
//! ```text
//! τ' = −(g_ξ·s⁻ + g_θ)/(g_ξ·f⁻ + g_t)        s⁺ = h_ξ·(s⁻ + f⁻·τ') + h_t·τ' + h_θ − f⁺·τ'
//! ```

use super::control::Run;
use super::jump::{Dual, Jump, Moment};
use super::lanes::{Lanes, add_scaled};
use super::process::{Effect, Fault};
use super::trajectory::Firing;
use crate::error::{Error, Result};
use crate::experiment::{Acts, Experiment};
use crate::model::{Symbol, Turn};

/// The most rounds of events that may set each other off at one moment.
const ROUNDS: usize = 100;
/// A switch chatters once this many flips have followed each other within `AT_ONCE` of the run's length.
const CHATTER: usize = 50;
const AT_ONCE: f64 = 1e-9;
/// The steps that the integrator is allowed for starting afresh.
const RESTART: usize = 60;

/// What a trigger is waiting for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Watch {
    /// It fires as soon as its condition holds.
    Armed,
    /// Its condition must first be false.
    Holding,
    /// Nothing, until a steady state has been reached.
    Asleep,
    Spent,
}

/// How often the switches have flipped.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Flips {
    pub all: usize,
    in_a_row: usize,
    last: f64,
}

impl Run<'_> {
    /// Flips a switch that has reached its zero, in a stretch that ends at `end`.
    pub fn cross(&mut self, switch: usize, end: f64) -> Result<()> {
        let Flips { all, in_a_row, last } = self.flips;
        let in_a_row = if (self.t - last).abs() <= AT_ONCE * end { in_a_row + 1 } else { 0 };
        self.flips = Flips { all: all + 1, in_a_row, last: self.t };
        if in_a_row > CHATTER || (self.steps_left() == 0 && all > self.spare_flips) {
            return Err(self.chatter(switch));
        }
        // Each flip restarts the integrator, which the budget allows for up to a point.
        self.budget += if all < self.spare_flips { RESTART } else { 0 };
        let before = self.slope();
        let delay = self.delay(switch, &before);
        self.shift(1.0, &before, &delay);
        self.react(&delay)?;
        let after = self.slope();
        self.shift(-1.0, &after, &delay);
        Ok(())
    }

    /// Does what the timetable has for this moment.
    pub fn act(&mut self, vessel: usize, acts: &Acts) -> Result<()> {
        if acts.withdrawn.is_empty() && acts.doses.is_empty() && acts.set.is_empty() {
            return Ok(());
        }
        let time = Dual::constant(self.balance.visit(self.t, &self.y));
        let jump = self.jump(vessel, acts, &time)?;
        self.apply(&[jump])
    }

    /// Sets the switches to suit the present, and fires the triggers whose conditions have turned true.
    /// `delay` is τ' of this moment.
    pub fn react(&mut self, delay: &[Lanes]) -> Result<()> {
        if self.balance.watched.is_empty() {
            return Ok(());
        }
        let (triggers, first) = (&self.process.triggers, 2 * self.balance.system.switches.count);
        let mut fired = Vec::new();
        for _ in 0..ROUNDS {
            self.balance.set_switches(self.t, &self.y);
            fired.clear();
            let (conditions, is_first) =
                (&self.balance.watched[first..], |i: usize| triggers[i].turn == Turn::First);
            let is_due = |i: usize| self.watches[i] == Watch::Armed && conditions[i] != 0.0;
            let others_wait = (0..triggers.len()).any(|i| is_first(i) && is_due(i));
            for (index, (watch, &holds)) in self.watches.iter_mut().zip(conditions).enumerate() {
                *watch = match (*watch, holds != 0.0) {
                    (other, _) if others_wait && !is_first(index) => other,
                    (Watch::Armed, true) => {
                        fired.push(index);
                        if triggers[index].once { Watch::Spent } else { Watch::Holding }
                    }
                    (Watch::Holding, false) => Watch::Armed,
                    (other, _) => other,
                };
            }
            if fired.is_empty() {
                self.probes[0].read(self.t, &self.balance);
                return Ok(());
            }
            self.fire(&fired, delay)?;
        }
        let name = fired.iter().find_map(|&index| triggers[index].name.as_deref()).unwrap_or_default();
        let error = self.failure(&format!("the event `{name}` fires without end"));
        Err(error.remedy("events set each other off; add `once: true`, or change what they set"))
    }

    fn fire(&mut self, fired: &[usize], delay: &[Lanes]) -> Result<()> {
        let mut time = Dual::constant(self.t.min(self.balance.latest));
        time.add_lanes(self.balance.pace_of(Symbol::Time), delay);
        let (mut jumps, mut memory, one) = (Vec::new(), Vec::new(), Dual::constant(1.0));
        let mut last = Vec::new();
        let round = self.trajectory.firings.len();
        for trigger in fired.iter().map(|&index| &self.process.triggers[index]) {
            match &trigger.effect {
                Effect::Acts(acts) if trigger.turn == Turn::Last => last.push((trigger.vessel, acts)),
                Effect::Acts(acts) => jumps.push(self.jump(trigger.vessel, acts, &time)?),
                Effect::Begins(p) => {
                    memory.extend([
                        (Symbol::Parameter(*p), one.clone()),
                        (Symbol::Parameter(p + 1), time.clone()),
                    ]);
                }
                Effect::Ends(p) => memory.push((Symbol::Parameter(*p), one.clone())),
                // What else fires now may mend it, as the end of a stream does.
                Effect::Fails(_) => continue,
            }
            let own = trigger.name.clone().filter(|_| trigger.vessel == 0);
            self.trajectory.firings.extend(own.map(|event| Firing { event, time: time.value, round }));
        }
        for &index in fired {
            let trigger = &self.process.triggers[index];
            let Effect::Fails(fault) = trigger.effect else { continue };
            if jumps.is_empty() && last.is_empty() && memory.is_empty() {
                return Err(self.fault(self.process.vessels[trigger.vessel], fault));
            }
            self.watches[index] = Watch::Armed;
        }
        self.balance.set(&memory, &mut self.y);
        self.apply(&jumps)?;
        last.into_iter().try_for_each(|(vessel, acts)| {
            self.balance.visit(self.t, &self.y);
            let jump = self.jump(vessel, acts, &time)?;
            self.apply(&[jump])
        })
    }

    pub fn jump(&self, vessel: usize, acts: &Acts, time: &Dual) -> Result<Jump> {
        self.balance.jump(vessel, acts, Moment { time, y: &self.y }).map_err(|(text, value)| {
            let name = &self.process.vessels[vessel].name;
            let error = text.error(format!("this is {value:.3e} at t = {:.4} in `{name}`", time.value));
            error.remedy(
                "it must be finite; a volume cannot be negative, nor can a species that is not `signed`",
            )
        })
    }

    fn apply(&mut self, jumps: &[Jump]) -> Result<()> {
        self.balance.apply(jumps, &mut self.y).map_err(|vessel| self.process.vessels[vessel].drained(self.t))
    }

    /// f at the present state.
    fn slope(&mut self) -> Vec<f64> {
        let mut slope = vec![0.0; self.balance.layout.head()];
        self.balance.state_derivative(self.t, &self.y, &mut slope);
        slope
    }

    /// τ'. A level that does not move has not crossed zero, but was set there.
    fn delay(&self, switch: usize, slope: &[f64]) -> Vec<Lanes> {
        let (balance, level) = (&self.balance, &self.balance.system.switches.levels[switch]);
        let pace = |slot| match balance.order.symbol(slot) {
            Symbol::Species(row) => slope[row],
            Symbol::Volume => slope[balance.layout.species],
            other => balance.pace_of(other),
        };
        let parts = level.at(&balance.slots).1.filter(|&(slot, _)| pace(slot) != 0.0);
        let speed: f64 = parts.map(|(slot, derivative)| derivative * pace(slot)).sum();
        let at = Moment { time: &Dual::default(), y: &self.y };
        let (level, mut delay) =
            (balance.through(level, &balance.slots, |slot| balance.order.symbol(slot), at), Dual::default());
        if speed.is_normal() {
            delay.add_lanes(-1.0 / speed, &level.lanes);
        }
        delay.lanes
    }

    /// s ← s + sign·f·τ'.
    fn shift(&mut self, sign: f64, slope: &[f64], delay: &[Lanes]) {
        let layout = self.balance.layout;
        for (group, delay) in delay.iter().enumerate() {
            for (row, slope) in slope[..layout.species].iter().enumerate() {
                add_scaled(&mut self.y.lanes_mut()[layout.lanes(row, group)], sign * slope, delay);
            }
        }
    }

    fn chatter(&self, switch: usize) -> Error {
        let words = self.balance.system.switches.words[switch].as_deref().unwrap_or("the operation");
        self.failure(&format!("a condition in {words} chatters: it turns true and false again without end")).remedy(
            "each side drives it back to the other; make the switch gradual, as with `monod(…)` or `tanh(…)`, \
             or use two events with a gap between their thresholds",
        )
    }

    fn fault(&self, run: &Experiment, fault: Fault) -> Error {
        let (t, name) = (self.t.min(self.balance.latest), &run.name);
        match fault {
            Fault::Empty if self.balance.latest.is_finite() => self.failure("its vessel runs dry"),
            Fault::Empty => run.drained(t),
            Fault::NegativeBalance => run.overdrained(t),
            Fault::NegativeFlow(text) => text
                .error(format!("this flow of `{name}` is negative from t = {t:.4} on"))
                .remedy(Experiment::NEGATIVE_FLOW),
            Fault::Share(text) => text
                .error(format!("this share lies outside 0 to 1 at t = {t:.4} in `{name}`"))
                .remedy("1 keeps all of a species in the vessel, and 0 none; give an unknown share `max: 1`"),
        }
    }
}
