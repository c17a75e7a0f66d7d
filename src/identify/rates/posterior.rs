//! The rates of one run, averaged over how smooth they may be and over where they may break.
//!
//! Given the breaks, the roughness and the noise, each series is a linear Gaussian model, whose rates the smoother
//! integrates out exactly. Those few numbers are sampled. All series share the times of the breaks, since a substrate
//! that runs out changes every rate at once. The random numbers are always the same, so the result is too.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::filter::{Chain, LEVEL, Pull, RATE, Vector};
use super::series::{Frame, Node, Series};
use super::smoother::{CHANGES, Smoother};

/// The rounds in which the frame settles, the draws of each, and those of the result.
const ROUNDS: usize = 3;
const SETTLING_DRAWS: usize = 5;
const DRAWS: usize = 40;
const STEPS_PER_DRAW: usize = 2;
/// The most breaks that a round begins by adding.
const MOST_ADDED: usize = 30;
/// A substrate that changes by a factor of e moves the clock on by this share of the run.
const PACE: f64 = 1.2;
/// A run whose clock shows n times its duration counts as n to this power times as long.
const BUSY: f64 = 0.25;
/// Below this share of its largest reading, or this many standard errors, the data cannot follow a substrate.
const TRACE: [f64; 2] = [0.02, 2.0];

/// The mean and the variance.
pub(super) type Moments = [f64; 2];

/// What the readings say of one series.
#[derive(Debug)]
pub(super) struct Posterior {
    /// At each node.
    pub levels: Vec<Moments>,
    pub rates: Vec<Moments>,
    states: Vec<Vector>,
    /// Of each weighted sum of the levels that was asked for.
    pub sums: Vec<Moments>,
}

impl Posterior {
    fn new(nodes: usize, sums: usize) -> Self {
        let zeros = |count: usize| vec![[0.0; 2]; count];
        Self {
            levels: zeros(nodes),
            rates: zeros(nodes),
            states: vec![Vector::default(); nodes],
            sums: zeros(sums),
        }
    }

    /// Mixes in one more draw, with this share.
    fn add(&mut self, chain: &Chain, sums: &[Vec<f64>], share: f64) {
        let mix = |[mean, variance]: &mut Moments, own: Moments| {
            let shift = own[0] - *mean;
            *mean += share * shift;
            *variance += share * (own[1] + (1.0 - share) * shift * shift - *variance);
        };
        let (forecasts, mut totals) = (chain.forecasts(), vec![0.0; sums.len()]);
        chain.smooth(&forecasts, |node, pull| {
            let state = pull.mean(&forecasts[node]);
            mix(&mut self.levels[node], [state[LEVEL], pull.variance(&forecasts[node], LEVEL)]);
            mix(&mut self.rates[node], [state[RATE], pull.variance(&forecasts[node], RATE)]);
            self.states[node].iter_mut().zip(state).for_each(|(mean, own)| *mean += share * (own - *mean));
            totals.iter_mut().zip(sums).for_each(|(total, weights)| *total += weights[node] * state[LEVEL]);
        });
        for ((moments, total), weights) in self.sums.iter_mut().zip(totals).zip(sums) {
            mix(moments, [total, chain.variance_of_sum(&forecasts, weights)]);
        }
    }
}

/// The posterior of each series, and the weights w that its rates q go with. w is the course of the series `per`,
/// or 1. `sums` has for each series the weights of some sums over its levels.
pub(super) fn posteriors(
    nodes: &[Node],
    series: &[Series],
    per: Option<usize>,
    sums: &[Vec<Vec<f64>>],
) -> (Vec<Posterior>, Vec<f64>) {
    if series.is_empty() {
        return (Vec::new(), Vec::new());
    }
    let mut sampler = Sampler::new(nodes, series, per);
    (0..ROUNDS).for_each(|_| sampler.settle());
    (sampler.draw(DRAWS, sums), sampler.frame.weights)
}

struct Sampler<'a> {
    frame: Frame<'a>,
    smoothers: Vec<Smoother<'a>>,
    per: Option<usize>,
    breaks: Vec<usize>,
    rng: ChaCha8Rng,
}

impl<'a> Sampler<'a> {
    fn new(nodes: &'a [Node], series: &'a [Series], per: Option<usize>) -> Self {
        let ones = vec![1.0; nodes.len()];
        let weights = per.map_or_else(|| ones.clone(), |per| series[per].through_readings(nodes));
        let frame = Frame { nodes, weights, paces: ones };
        let smoother = |(i, series)| Smoother::new(series, &frame, per == Some(i));
        let mut smoothers: Vec<Smoother> = series.iter().enumerate().map(smoother).collect();
        // A break that is not needed goes readily, whereas a rough curve hides the need for one.
        let breaks: Vec<usize> = (1..nodes.len()).filter(|&node| nodes[node].odds >= 1.0).collect();
        for smoother in &mut smoothers {
            breaks.iter().for_each(|&node| smoother.set_change(node, CHANGES.len() - 1));
        }
        Self { frame, smoothers, per, breaks, rng: ChaCha8Rng::seed_from_u64(0) }
    }

    /// Draws a little, and brings the frame up to date with what that shows.
    fn settle(&mut self) {
        (0..MOST_ADDED).all(|_| self.move_break(None));
        let found = self.draw(SETTLING_DRAWS, &[]);
        if let Some(per) = self.per {
            // A step of Gauss and Newton in ln w, which keeps it positive.
            for (weight, [level, _]) in self.frame.weights.iter_mut().zip(&found[per].levels) {
                *weight *= (level / *weight - 1.0).clamp(-1.0, 1.0).exp();
            }
        }
        self.frame.paces = self.paces(&found);
        for (i, (smoother, found)) in self.smoothers.iter_mut().zip(&found).enumerate() {
            smoother.renew(&self.frame, self.per == Some(i), &found.states);
        }
    }

    /// Whatever their laws, rates follow the concentrations, and change most while a substrate changes by a large
    /// factor. So their clock runs faster there.
    fn paces(&self, found: &[Posterior]) -> Vec<f64> {
        let (frame, duration) = (&self.frame, self.frame.duration());
        let mut paces = vec![1.0f64; frame.nodes.len()];
        for (Smoother { series, .. }, Posterior { levels, rates, .. }) in self.smoothers.iter().zip(found) {
            if series.reads_rate || rates.iter().map(|rate| rate[0]).sum::<f64>() > 0.0 {
                continue;
            }
            let least = TRACE[0] * series.size();
            // A bolus takes no time.
            for node in (0..paces.len()).filter(|&node| frame.width(node) > 1e-6 * duration) {
                let trace = least.max(TRACE[1] * levels[node][1].sqrt());
                let factor = (levels[node + 1][0].max(0.0) + trace) / (levels[node][0].max(0.0) + trace);
                paces[node] = paces[node].max(1.0 + PACE * duration / frame.width(node) * factor.ln().abs());
            }
        }
        let total: f64 = paces.iter().enumerate().map(|(node, pace)| pace * frame.width(node)).sum();
        let scale = (total / duration).powf(BUSY - 1.0);
        paces.iter().map(|pace| pace * scale).collect()
    }

    fn draw(&mut self, count: usize, sums: &[Vec<Vec<f64>>]) -> Vec<Posterior> {
        let sums = |i: usize| sums.get(i).map_or(&[][..], Vec::as_slice);
        let mut found: Vec<Posterior> = (0..self.smoothers.len())
            .map(|i| Posterior::new(self.frame.nodes.len(), sums(i).len()))
            .collect();
        for draw in 1..=count {
            for _ in 0..STEPS_PER_DRAW {
                let chosen = self.rng.random_range(0..=self.breaks.len());
                self.move_break(Some(chosen).filter(|&chosen| chosen < self.breaks.len()));
                self.smoothers.iter_mut().for_each(|smoother| smoother.turn_knobs(&mut self.rng));
            }
            for (i, (found, smoother)) in found.iter_mut().zip(&self.smoothers).enumerate() {
                found.add(&smoother.chain, sums(i), (draw as f64).recip());
            }
        }
        found
    }

    /// A Gibbs step: takes out one break, or none, and puts one in at any node, or none. Returns whether it put one in.
    fn move_break(&mut self, taken: Option<usize>) -> bool {
        if let Some(node) = taken.map(|taken| self.breaks.swap_remove(taken)) {
            self.smoothers.iter_mut().for_each(|smoother| smoother.set_change(node, 0));
        }
        let nodes = self.frame.nodes;
        // Of n breaks, each is taken out with the chance 1/(n + 1).
        let fairness = (self.breaks.len() + 1) as f64 / (self.breaks.len() + 2) as f64;
        // As exp(a)·b, since a strong break would overflow.
        let mut odds: Vec<(f64, f64)> = nodes.iter().map(|node| (0.0, node.odds * fairness)).collect();
        self.breaks.iter().chain(&[0]).for_each(|&node| odds[node].1 = 0.0);
        let mut chances = vec![[0.0; CHANGES.len()]; self.smoothers.len() * odds.len()];
        for (smoother, chances) in self.smoothers.iter().zip(chances.chunks_mut(odds.len())) {
            let kicks = smoother.choices(self.breaks.len() + 1);
            smoother.chain.smooth(&smoother.chain.forecasts(), |node, pull: &Pull| {
                if odds[node].1 > 0.0 {
                    let gains = kicks.map(|(chance, kick)| (chance, pull.gain_from(kick)));
                    let most = gains.iter().map(|(_, gain)| gain.0).fold(0.0, f64::max);
                    chances[node] = gains.map(|(chance, gain)| chance * gain.1 * (gain.0 - most).exp());
                    odds[node] = (odds[node].0 + most, odds[node].1 * chances[node].iter().sum::<f64>());
                }
            });
        }
        odds.push((0.0, 1.0));
        let most = odds.iter().map(|odds| odds.0).fold(0.0, f64::max);
        let odds: Vec<f64> = odds.iter().map(|(exponent, factor)| factor * (exponent - most).exp()).collect();
        let node = pick(&odds, &mut self.rng);
        if node == nodes.len() {
            return false;
        }
        for (smoother, chances) in self.smoothers.iter_mut().zip(chances.chunks(nodes.len())) {
            smoother.set_change(node, pick(&chances[node], &mut self.rng));
        }
        self.breaks.push(node);
        true
    }
}

/// An index, with a chance in proportion to its odds. It is the last if they are not numbers.
fn pick(odds: &[f64], rng: &mut ChaCha8Rng) -> usize {
    let mut left = rng.random::<f64>() * odds.iter().sum::<f64>();
    let is_reached = |odds: &f64| {
        left -= odds;
        left < 0.0
    };
    odds.iter().position(is_reached).unwrap_or(odds.len() - 1)
}
