//! Finds the first moment within a step at which a switch flips.

use super::balance::Balance;
use super::control::Run;

/// A flip is located to this share of the time.
const PRECISION: f64 = 1e-13;

/// Writes the state at a time within the last step, or as much of it as there is room for.
pub(super) type Dense<'d> = &'d mut dyn FnMut(&mut Balance, f64, &mut [f64]);

/// The switches at one time.
#[derive(Debug, Clone, Default)]
pub(super) struct Probe {
    pub time: f64,
    levels: Vec<f64>,
    /// Those that want another state.
    flipped: Vec<usize>,
}

impl Probe {
    /// Takes what the balance saw at its last look.
    pub fn read(&mut self, time: f64, balance: &Balance) {
        let count = balance.system.switches.count;
        self.time = time;
        balance.watched[count..2 * count].clone_into(&mut self.levels);
        self.flipped.clear();
        self.flipped.extend((0..count).filter(|&switch| balance.wants_to_flip(switch)));
    }
}

struct Search<'s, 'a> {
    balance: &'s mut Balance<'a>,
    dense: Dense<'s>,
    head: &'s mut [f64],
}

impl Run<'_> {
    /// Looks at the step that has just ended. If a switch has flipped within it, goes back to the first
    /// moment at which it has, and returns that switch.
    pub fn cut_at_switch(&mut self, dense: Dense) -> Option<usize> {
        let [start, middle, end] = &mut self.probes;
        self.balance.look(self.t, &self.y);
        end.read(self.t, &self.balance);
        self.head.resize(self.balance.layout.head(), 0.0);
        let mut search = Search { balance: &mut self.balance, dense, head: &mut self.head };
        if search.balance.system.switches.may_graze {
            search.probe(0.5 * (start.time + end.time), middle);
            if let Some(share) = graze([start, middle, end]).filter(|_| middle.flipped.is_empty()) {
                search.probe(start.time + share * (end.time - start.time), middle);
            }
            if !middle.flipped.is_empty() {
                std::mem::swap(middle, end);
            }
        }
        if end.flipped.is_empty() {
            std::mem::swap(start, end);
            return None;
        }
        let switch = search.narrow([start, middle, end]);
        // Whether a sample of that very moment comes before or after depends on the condition there.
        let sample = self.times.get(self.times.partition_point(|&time| time <= start.time));
        if let Some(&time) = sample.filter(|&&time| time < end.time) {
            search.probe(time, middle);
            if !middle.flipped.is_empty() {
                std::mem::swap(middle, end);
            }
        }
        if end.time < self.t {
            self.t = end.time;
            (search.dense)(search.balance, end.time, &mut self.y);
        }
        Some(switch)
    }
}

impl Search<'_, '_> {
    fn probe(&mut self, time: f64, probe: &mut Probe) {
        (self.dense)(self.balance, time, self.head);
        self.balance.look(time, self.head);
        probe.read(time, self.balance);
    }

    /// The Illinois method, on whichever switch seems to flip first. Nothing has flipped at `low`.
    fn narrow(&mut self, [low, trial, high]: [&mut Probe; 3]) -> usize {
        let (nudge, mut weights, mut moved) = (PRECISION * high.time, [1.0; 2], None);
        for round in 1.. {
            let share = |&switch: &usize| {
                let (before, after) = (weights[0] * low.levels[switch], weights[1] * high.levels[switch]);
                (
                    Some(before / (before - after))
                        .filter(|share| (0.0..=1.0).contains(share))
                        .unwrap_or(0.5),
                    switch,
                )
            };
            let (share, switch) =
                high.flipped.iter().map(share).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.5, 0));
            let width = high.time - low.time;
            if width <= 2.5 * nudge {
                return switch;
            }
            let share = if round > 8 && round % 2 == 0 { 0.5 } else { share };
            self.probe(low.time + (share * width).clamp(nudge, width - nudge), trial);
            let side = usize::from(!trial.flipped.is_empty());
            std::mem::swap(if side == 0 { &mut *low } else { &mut *high }, trial);
            weights[side] = 1.0;
            if moved.replace(side) == Some(side) {
                weights[1 - side] *= 0.5;
            }
        }
        0
    }
}

/// The share of the step at which a level turns back close to zero or beyond, by a parabola through its three values.
fn graze([start, middle, end]: [&Probe; 3]) -> Option<f64> {
    let turn = |switch: usize| {
        let [a, b, c] = [start, middle, end].map(|probe| probe.levels[switch]);
        let (slope, bend) = (4.0 * b - 3.0 * a - c, 2.0 * (a - 2.0 * b + c));
        let share = -0.5 * slope / bend;
        let nearest = (a + 0.5 * slope * share) * b.signum();
        (share > 0.0 && share < 1.0 && bend * b > 0.0 && nearest < 0.1 * bend.abs()).then_some(share)
    };
    (0..start.levels.len()).filter_map(turn).reduce(f64::min)
}
