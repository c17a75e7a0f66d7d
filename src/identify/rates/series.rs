//! One species' readings and balance on the nodes of a run, and the linear model that follows from them.
//!
//! Within a cell dξ/dt = q·w − (loss·ξ − supply)/width, where the weight w is the biomass, or 1.

use super::filter::{Cell, Linear, Observation, RATE, Vector};
use crate::numeric::between;

/// A time at which the rates are worked out.
#[derive(Debug, Clone, Copy)]
pub(super) struct Node {
    pub time: f64,
    /// The prior odds that the rates change suddenly here.
    pub odds: f64,
}

/// What the rates are measured against, at each node.
#[derive(Debug, Clone)]
pub(super) struct Frame<'a> {
    pub nodes: &'a [Node],
    /// w. Between nodes it is exponential.
    pub weights: Vec<f64>,
    /// How fast the clock runs that the rates are smooth in.
    pub paces: Vec<f64>,
}

impl Frame<'_> {
    /// The time to the next node.
    pub fn width(&self, node: usize) -> f64 {
        self.nodes.get(node + 1).map_or(0.0, |next| next.time - self.nodes[node].time)
    }

    pub fn duration(&self) -> f64 {
        self.nodes[self.nodes.len() - 1].time - self.nodes[0].time
    }
}

/// What all but the reactions do to a species over a span, as the integrals of two constant rates.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Carry {
    pub loss: f64,
    pub supply: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Sample {
    pub time: f64,
    pub value: f64,
    /// The part of its σ that is known whatever the level is.
    pub sd: f64,
    /// The last node that is not after it, and the way from there.
    pub node: usize,
    pub carry: Carry,
}

/// The rest of a reading's error: σ² = absolute² + (relative·level)², and a drift. `None` is to be estimated.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Scatter {
    pub absolute: Option<f64>,
    pub relative: Option<f64>,
    pub drift_sd: Option<f64>,
    pub drift_time: Option<f64>,
    /// Whether the drift is a share of the level.
    pub drift_is_relative: bool,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Series {
    /// At least three, in order of time.
    pub samples: Vec<Sample>,
    /// Whether they are readings of q·w, as those of off-gas are. Then the level is its integral.
    pub reads_rate: bool,
    /// The level at the first node, if it is stated.
    pub start: Option<f64>,
    /// From each node to the next.
    pub carries: Vec<Carry>,
    pub scatter: Scatter,
}

/// The readings of one cell as one. Its variance is known + (absolute² + (relative·level)²)·share.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Pool {
    pub node: usize,
    pub known: f64,
    pub share: f64,
    /// The mean of the readings at first, and later that of the curve.
    pub level: f64,
    pub offset: f64,
}

/// The mean of exp(−x·s) for s from 0 to 1.
pub(super) fn mean_decay(x: f64) -> f64 {
    if x.abs() < 1e-8 { 1.0 } else { -(-x).exp_m1() / x }
}

/// The mean of (1 − s)·exp(−x·s) for s from 0 to 1.
fn late_decay(x: f64) -> f64 {
    if x.abs() < 1e-4 { 0.5 - x / 6.0 } else { (1.0 - mean_decay(x)) / x }
}

impl Series {
    /// The largest reading, by size.
    pub fn size(&self) -> f64 {
        let largest = self.samples.iter().map(|sample| sample.value.abs()).fold(0.0, f64::max);
        if largest > 0.0 { largest } else { 1.0 }
    }

    /// The cells, whose readings still lack a variance.
    ///
    /// If the series `is_weight` itself, q·ξ is taken to first order about w and the growth rate q̂ that w has:
    /// q·ξ ≈ q̂·ξ + (q − q̂)·w.
    pub fn linearised(&self, frame: &Frame, is_weight: bool) -> (Vec<Cell>, Vec<Pool>) {
        let (Frame { nodes, weights, paces }, width) = (frame, |node| frame.width(node));
        // The level after a span from a node, and the weight there.
        let reach = |node: usize, span: f64, Carry { loss, supply }: Carry| {
            if span <= 0.0 || node + 1 == nodes.len() {
                return (Linear { row: [1.0, 0.0, 0.0, 0.0], offset: 0.0 }, weights[node]);
            }
            let rise = (weights[node + 1] / weights[node]).ln() * span / width(node);
            let weight = weights[node] * rise.exp();
            let grown = if is_weight { rise + loss - supply / (weight * mean_decay(rise)) } else { 0.0 };
            let (loss, against) = (loss - grown, loss - grown + rise);
            let gain = weight * mean_decay(against);
            let row =
                [(-loss).exp(), gain * span, weight * late_decay(against) * span * span * paces[node], 0.0];
            (Linear { row, offset: supply * mean_decay(loss) - gain * grown }, weight)
        };
        let cell = |node: usize| {
            let carry = self.carries.get(node).copied().unwrap_or_default();
            Cell {
                width: width(node) * paces[node],
                level: reach(node, width(node), carry).0,
                ..Cell::default()
            }
        };
        let mut cells: Vec<Cell> = (0..nodes.len()).map(cell).collect();
        let mut pools = Vec::new();
        for samples in self.samples.chunk_by(|a, b| a.node == b.node) {
            let node = samples[0].node;
            let is_weighted = self.scatter.absolute == Some(0.0) && self.scatter.relative == Some(0.0);
            let precision =
                |sample: &Sample| if is_weighted { (samples[0].sd / sample.sd).powi(2) } else { 1.0 };
            let total: f64 = samples.iter().map(precision).sum();
            let (mut pool, mut row) = (Pool { node, ..Pool::default() }, Vector::default());
            for sample in samples {
                let (share, span) = (precision(sample) / total, sample.time - nodes[node].time);
                let (mut read, weight) = reach(node, span, sample.carry);
                if self.reads_rate {
                    read = Linear { row: [0.0, weight, weight * span * paces[node], 0.0], offset: 0.0 };
                }
                row.iter_mut().zip(read.row).for_each(|(sum, entry)| *sum += share * entry);
                pool.offset += share * read.offset;
                pool.level += share * sample.value;
                pool.known += (share * sample.sd).powi(2);
                pool.share += share * share;
            }
            cells[node].reading = Some(Observation { row, value: pool.level - pool.offset, variance: 0.0 });
            pools.push(pool);
        }
        (cells, pools)
    }

    /// First ideas of the size of q and of its mean: what was made over a few long spans, over what a q of 1 would make.
    pub fn rough_rate(&self, frame: &Frame) -> [f64; 2] {
        const SPANS: usize = 6;
        let (cells, pools) = self.linearised(frame, false);
        let mut spans: Vec<[f64; 2]> = Vec::new();
        if self.reads_rate {
            spans.extend(
                cells.iter().filter_map(|cell| cell.reading).map(|seen| [seen.value, seen.row[RATE]]),
            );
        } else {
            let ends: Vec<&Pool> =
                pools.iter().step_by(pools.len().div_ceil(SPANS)).chain(pools.last()).collect();
            for pair in ends.windows(2) {
                let (mut idle, mut gain) = (pair[0].level, 0.0);
                for Cell { level: Linear { row, offset }, .. } in &cells[pair[0].node..pair[1].node] {
                    (idle, gain) = (row[0] * idle + offset, row[0] * gain + row[RATE]);
                }
                spans.push([pair[1].level - idle, gain]);
            }
        }
        let sum = |of: fn(&[f64; 2]) -> f64| spans.iter().map(of).sum::<f64>();
        [sum(|span| span[0].abs()) + 1e-3 * self.size(), sum(|span| span[0])]
            .map(|made| made / sum(|span| span[1]))
    }

    /// A positive course through the readings, straight in its logarithm between them.
    pub fn through_readings(&self, nodes: &[Node]) -> Vec<f64> {
        let mean = |samples: &[Sample], of: fn(&Sample) -> f64| {
            samples.iter().map(of).sum::<f64>() / samples.len() as f64
        };
        let pools = self.samples.chunk_by(|a, b| a.node == b.node);
        let mut points: Vec<[f64; 2]> =
            pools.map(|pool| [mean(pool, |it| it.time), mean(pool, |it| it.value)]).collect();
        // Readings at or below zero show that the small ones are noise.
        let least = points.iter().map(|point| point[1]).fold(f64::INFINITY, f64::min);
        let floor = if least > 0.0 { 0.0 } else { (0.01 * self.size()).max(-least) };
        let floor = floor.max(self.scatter.absolute.unwrap_or(0.0).min(0.1 * self.size()));
        points.iter_mut().for_each(|point| point[1] = point[1].max(floor).ln());
        nodes.iter().map(|node| between(&points, node.time).exp()).collect()
    }
}
