//! Plans to climb from: the shapes that engineers would try, and changes to the best so far.

use rand::{Rng, RngExt};

use super::controls::Controls;

#[derive(Debug, Clone, Copy)]
pub(super) enum Shape {
    Level,
    /// Exponential.
    Rising,
    /// Nothing at first, as in a batch that is fed later.
    Late,
    /// Nothing in the end, so that the substrate is used up.
    Early,
    Ragged,
}

impl Shape {
    pub const ALL: [Self; 5] = [Self::Level, Self::Rising, Self::Late, Self::Early, Self::Ragged];

    /// A weight for each step, of which the greatest is 1.
    fn draw(self, steps: usize, rng: &mut impl Rng) -> Vec<f64> {
        let (switch, growth) = (rng.random_range(0..steps), 8.0 * rng.random::<f64>());
        let rising = |k: usize| (growth * k as f64 / steps as f64).exp();
        let weight = |k: usize| match self {
            Self::Level => 1.0,
            Self::Rising => rising(k),
            Self::Late => f64::from(k >= switch) * rising(k).sqrt(),
            Self::Early => f64::from(k <= switch) * rising(k).sqrt(),
            Self::Ragged => 1e-3 + rng.random::<f64>().powi(2),
        };
        let weights: Vec<f64> = (0..steps).map(weight).collect();
        let greatest = weights.iter().copied().fold(0.0, f64::max);
        weights.into_iter().map(|weight| weight / greatest).collect()
    }
}

impl Controls {
    /// The middle of each span, with constant feeds that take half of what the pumps and the vessel allow.
    pub(super) fn ordinary(&self) -> Vec<f64> {
        let mut plan: Vec<f64> = self.spans.iter().map(|span| span.at(0.5)).collect();
        for feed in 0..self.task.feeds.len() {
            self.pour(&mut plan, feed, &vec![1.0; self.task.feeds[feed].steps], 0.5);
        }
        plan
    }

    /// A random plan whose feeds and inputs have this shape.
    pub(super) fn draw(&self, shape: Shape, rng: &mut impl Rng) -> Vec<f64> {
        let mut plan: Vec<f64> = self.spans.iter().map(|span| span.at(rng.random())).collect();
        for steps in &self.profiles[..self.task.inputs.len()] {
            let [from, to]: [f64; 2] = rng.random();
            for (p, weight) in steps.clone().zip(shape.draw(steps.len(), rng)) {
                plan[p] = self.spans[p].at(from + (to - from) * weight);
            }
        }
        for (feed, steps) in self.flows().iter().enumerate() {
            // A pump may be far too large for its culture.
            let share = if rng.random() { rng.random() } else { 1e-4f64.powf(rng.random()) };
            self.pour(&mut plan, feed, &shape.draw(steps.len(), rng), share);
        }
        plan
    }

    /// Sets a feed's flows in proportion to `weights`, at a share of the most that the pump and the vessel allow.
    fn pour(&self, plan: &mut [f64], feed: usize, weights: &[f64], share: f64) {
        let (duration, volume) = (plan[self.duration()], plan[self.duration() + 1]);
        let room = self.task.max_volume.map_or(f64::INFINITY, |most| (most - volume).max(0.0));
        let filling = room * weights.len() as f64 / (duration * weights.iter().sum::<f64>());
        let top = share * self.task.feeds[feed].max_flow.min(filling / self.task.feeds.len() as f64);
        plan[self.flows()[feed].clone()]
            .iter_mut()
            .zip(weights)
            .for_each(|(flow, weight)| *flow = top * weight);
    }

    /// Neighbouring optima differ in the step at which an arc begins or ends. So this moves a part of each
    /// profile by a step, or smooths it, and draws some of the other choices anew.
    pub(super) fn shake(&self, best: &[f64], rng: &mut impl Rng) -> Vec<f64> {
        let mut plan = best.to_vec();
        let is_stepped = |p: &usize| self.profiles.iter().any(|steps| steps.len() > 1 && steps.contains(p));
        for &p in self.free.iter().filter(|p| !is_stepped(p)) {
            if rng.random_bool(0.3) {
                plan[p] = self.spans[p].at(rng.random());
            }
        }
        for steps in self.profiles.iter().filter(|steps| steps.len() > 1) {
            let (from, how): (usize, usize) =
                (rng.random_range(steps.start..steps.end - 1), rng.random_range(0..3));
            for (value, p) in plan[from..steps.end].iter_mut().zip(from..) {
                let [before, after] =
                    [p.max(steps.start + 1) - 1, (p + 1).min(steps.end - 1)].map(|at| best[at]);
                *value = [before, 0.5 * (before + after), after][how];
            }
        }
        plan
    }
}
