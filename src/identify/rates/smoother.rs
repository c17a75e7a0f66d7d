//! One series with the numbers that its smoothing depends on: its roughness, its noise and its sudden changes.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::filter::{Chain, DRIFT, Kick, RATE, Vector, dot};
use super::series::{Frame, Pool, Series};

/// What may happen to one series at a break: the prior chance, and the σ of the jump in the rate and of the change in
/// its slope. Like the next two, these count in the rate's usual size and in the length of the run.
pub(super) const CHANGES: [(f64, [f64; 2]); 4] =
    [(0.25, [0.0, 0.0]), (0.15, [0.0, 15.0]), (0.3, [1.0, 1.0]), (0.3, [1.0, 6.0])];
/// A series is expected to take part in no more breaks than these, and one more for so many of its readings.
const FEW_BREAKS: f64 = 3.0;
const READINGS_PER_BREAK: f64 = 10.0;
/// The σ of the first rate and of its slope.
const START: [f64; 2] = [3.0, 5.0];
/// The median of the σ by which the slope wanders over the run. A few samples cannot show that a rate is smoother
/// than this, and bands that assume so are too narrow.
const ROUGHNESS: f64 = 15.0;
/// No reading counts as more exact than this share of the level, or this share of the largest level.
const FINEST: [f64; 2] = [1e-5, 1e-7];

/// A positive number with a log-normal prior. It is fixed if the prior has no spread.
#[derive(Debug, Clone, Copy)]
struct Knob {
    value: f64,
    median: f64,
    spread: f64,
}

impl Knob {
    fn new(stated: Option<f64>, median: f64, spread: f64) -> Self {
        Self { value: stated.unwrap_or(median), median, spread: if stated.is_some() { 0.0 } else { spread } }
    }

    fn log_prior(&self) -> f64 {
        -0.5 * ((self.value / self.median).ln() / self.spread).powi(2)
    }
}

#[derive(Debug, Clone)]
pub(super) struct Smoother<'a> {
    pub series: &'a Series,
    pub chain: Chain,
    pools: Vec<Pool>,
    /// The time from each node to the next.
    widths: Vec<f64>,
    /// The roughness, then the four numbers of the scatter.
    knobs: [Knob; 5],
    /// The entry of `CHANGES` at each node.
    changes: Vec<usize>,
    /// The usual size of the rate, the largest reading, and the length of the run.
    usual: f64,
    size: f64,
    duration: f64,
}

impl<'a> Smoother<'a> {
    pub fn new(series: &'a Series, frame: &Frame, is_weight: bool) -> Self {
        let (scatter, size) = (series.scatter, series.size());
        let (duration, count, [usual, _]) = (frame.duration(), frame.nodes.len(), series.rough_rate(frame));
        let (cells, pools) = series.linearised(frame, is_weight);
        let start = match series.start {
            Some(stated) => [stated, 0.0],
            None if series.reads_rate => [0.0; 2],
            None => [pools[0].level, (3.0 * if is_weight { frame.weights[0] } else { size }).powi(2)],
        };
        let knobs = [
            Knob::new(None, ROUGHNESS, 1.0),
            Knob::new(scatter.absolute, 0.005 * size, 2.0),
            Knob::new(scatter.relative, 0.02, 1.5),
            Knob::new(scatter.drift_sd, 0.002 * if scatter.drift_is_relative { 1.0 } else { size }, 2.0),
            Knob::new(scatter.drift_time, 0.02 * duration, 1.0),
        ];
        let chain = Chain { cells, kicks: vec![Kick::default(); count], start, roughness: 0.0 };
        let widths = (0..count).map(|node| frame.width(node)).collect();
        let mut this =
            Self { series, chain, pools, widths, knobs, changes: vec![0; count], usual, size, duration };
        this.apply_all();
        this
    }

    /// Takes a new frame, and the sizes of the rate and of relative errors from the `states` found so far.
    pub fn renew(&mut self, frame: &Frame, is_weight: bool, states: &[Vector]) {
        let fitted = |pool: &Pool| {
            let row = self.chain.cells[pool.node].reading.unwrap_or_default().row;
            dot(&row, &states[pool.node]) + pool.offset
        };
        let levels: Vec<f64> = self.pools.iter().map(fitted).collect();
        let squares: f64 = self.pools.iter().map(|pool| states[pool.node][RATE].powi(2)).sum();
        self.usual = (squares / self.pools.len() as f64).sqrt().max(0.7 * self.usual).min(3.0 * self.usual);
        (self.chain.cells, self.pools) = self.series.linearised(frame, is_weight);
        self.pools.iter_mut().zip(levels).for_each(|(pool, level)| pool.level = level);
        self.apply_all();
    }

    /// The chance and the kick of each of the `CHANGES` at one of this many breaks. A precise log shows many small
    /// breaks, which are no reason to expect as many in a series that could not show them.
    pub fn choices(&self, breaks: usize) -> [(f64, Kick); CHANGES.len()] {
        let share = ((FEW_BREAKS + self.pools.len() as f64 / READINGS_PER_BREAK) / breaks as f64).min(1.0);
        let mut choices = CHANGES.map(|(chance, sizes)| (share * chance, self.kick(sizes)));
        choices[0].0 += 1.0 - share;
        choices
    }

    fn kick(&self, [jump, bend]: [f64; 2]) -> Kick {
        [(jump * self.usual).powi(2), (bend * self.usual / self.duration).powi(2)]
    }

    pub fn set_change(&mut self, node: usize, change: usize) {
        self.changes[node] = change;
        self.chain.kicks[node] = self.kick(if node == 0 { START } else { CHANGES[change].1 });
    }

    fn apply_all(&mut self) {
        (0..self.changes.len()).for_each(|node| self.set_change(node, self.changes[node]));
        (0..self.knobs.len()).for_each(|knob| self.apply(knob));
    }

    /// Brings the chain up to date with one knob.
    fn apply(&mut self, knob: usize) {
        let [roughness, absolute, relative, drift_sd, drift_time] = self.knobs.map(|knob| knob.value);
        match knob {
            0 => self.chain.roughness = (roughness * self.usual).powi(2) / self.duration.powi(3),
            4 => self
                .chain
                .cells
                .iter_mut()
                .zip(&self.widths)
                .for_each(|(cell, width)| cell.drift_left = (-width / drift_time).exp()),
            _ => {
                for &Pool { node, known, share, level, .. } in &self.pools {
                    let Some(reading) = &mut self.chain.cells[node].reading else { continue };
                    let least = (FINEST[0] * level).powi(2) + (FINEST[1] * self.size).powi(2);
                    reading.variance =
                        known + share * (absolute.powi(2) + (relative * level).powi(2)) + least;
                    reading.row[DRIFT] =
                        drift_sd * if self.series.scatter.drift_is_relative { level } else { 1.0 };
                }
            }
        }
    }

    /// A Metropolis step for each knob that is free. Steps of several sizes suit few readings and many alike.
    pub fn turn_knobs(&mut self, rng: &mut impl Rng) {
        let mut present = self.chain.log_likelihood();
        for knob in 0..self.knobs.len() {
            let before = self.knobs[knob];
            if before.spread == 0.0 {
                continue;
            }
            let step = [1.5, 0.7, 0.25][rng.random_range(0..3)] * rng.sample::<f64, _>(StandardNormal);
            self.knobs[knob].value *= step.exp();
            self.apply(knob);
            let proposed = self.chain.log_likelihood();
            if rng.random::<f64>().ln()
                < proposed - present + self.knobs[knob].log_prior() - before.log_prior()
            {
                present = proposed;
            } else {
                self.knobs[knob] = before;
                self.apply(knob);
            }
        }
    }
}
