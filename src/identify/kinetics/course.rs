//! One experiment's states at quadrature nodes, rebuilt from its readings, and its sampling windows.

use std::ops;

use nalgebra::{DMatrix, DVector};

use crate::error::{Error, Result};
use crate::experiment::Transport;
use crate::identify::curves::{Curves, FEW_POINTS};
use crate::identify::problem::Problem;
use crate::identify::summary::{DataSummary, Point};
use crate::model::Symbol;
use crate::numeric::Range;

#[derive(Debug, Clone)]
pub(super) struct Course {
    /// The ends of the intervals: t = 0 and the samples, thinned where they are dense.
    pub knots: Vec<Node>,
    /// Two Gauss nodes in each interval, or in each part of it between jumps.
    pub nodes: Vec<Node>,
    /// From each knot to the next.
    pub intervals: Vec<Window>,
    /// Each overlaps the next by about half.
    pub windows: Vec<Window>,
    /// The species whose change the reactions alone explain, each with its σ.
    pub balanced: Vec<(usize, f64)>,
    /// The range of their rows of K, each over its σ. Its inverse gives the extents.
    pub extents: Range,
}

#[derive(Debug, Clone)]
pub(super) struct Node {
    /// Time, volume, species and inputs, as the model's slots hold them.
    pub conditions: Vec<f64>,
    /// The quadrature weight.
    pub width: f64,
    pub log_dilution: f64,
    /// The part of each species' exchange that is counted as fed.
    pub exchange: Vec<f64>,
}

/// A span between two knots. Over less than two intervals the change would be mostly noise.
#[derive(Debug, Clone)]
pub(super) struct Window {
    pub nodes: ops::Range<usize>,
    /// The knots at its ends.
    pub start: usize,
    pub end: usize,
    /// Δ(a·ξ − U)/a for each species that was measured around both ends.
    pub change: Vec<Option<f64>>,
}

impl Node {
    pub fn time(&self) -> f64 {
        self.conditions[0]
    }
}

impl Course {
    pub fn new(
        problem: &Problem,
        summary: &DataSummary,
        run: usize,
        curves: &Curves,
        values: &[f64],
    ) -> Result<Self> {
        let (bindings, count) = (&problem.bindings[run], problem.model.slots.species);
        let (matrix, _) = problem.kernels.yield_matrix(&bindings.parameter_values(values));
        let drift = curves.exchange_sd(|i| summary.usual_sd(run, i).unwrap_or(0.0));
        let with_sd = |i: usize| {
            Some((i, summary.usual_sd(run, i).filter(|_| curves.is_balanced(i))?.hypot(0.1 * drift[i])))
        };
        let balanced: Vec<(usize, f64)> = (0..count).filter_map(with_sd).collect();
        let whitened = DMatrix::from_fn(balanced.len(), matrix.ncols(), |k, j| {
            matrix[(balanced[k].0, j)] / balanced[k].1
        });
        let extents = Range::of(&whitened, problem.model.definition.rank.unwrap_or(usize::MAX))
            .ok_or_else(|| Error::computation("the yield matrix is not finite"))?;
        let initial: Vec<f64> = bindings.initial.iter().map(|binding| binding.value(values)).collect();
        let states = States { curves, balanced: &balanced, unmeasured: matrix * &extents.inverse, initial };
        // Matching follows the parameters through the timetable alone.
        let (model, experiment) = (&problem.model, curves.experiment);
        let is_followed = experiment.change_times().count() == experiment.changes.len()
            && experiment
                .all_events(model)
                .all(|event| event.set.iter().all(|it| !matches!(it.0, Symbol::Parameter(_))));
        let is_usable = |i: usize| is_followed && curves.has_transport(i);
        if experiment.steady {
            let (nodes, windows) = states.of_rows(&summary.series[run], is_usable);
            return Ok(Self {
                knots: nodes.clone(),
                nodes,
                intervals: Vec::new(),
                windows,
                balanced,
                extents,
            });
        }

        let knot_times = knot_times(&curves.times, curves.detail);
        let quadrature = quadrature(curves, &knot_times);
        let node_times: Vec<f64> = quadrature.iter().map(|node| node.0).collect();
        let (at_knots, at_nodes) = (curves.transport(&knot_times)?, curves.transport(&node_times)?);
        let window = |start: usize, end: usize| {
            let net = |i: usize, k: usize| {
                Some(
                    curves
                        .at(i, knot_times[k])
                        .filter(|_| is_usable(i) && curves.covers(i, knot_times[k]))?
                        - at_knots[k].fed[i],
                )
            };
            let change = |i: usize| {
                Some(net(i, end)? - at_knots[end].remaining_since(&at_knots[start]) * net(i, start)?)
            };
            let [first, last] = [start, end].map(|k| node_times.partition_point(|&t| t < knot_times[k]));
            Window { nodes: first..last, start, end, change: (0..count).map(change).collect() }
        };
        let half = (knot_times.len() / (2 * FEW_POINTS)).max(1);
        let ends =
            (if knot_times.len() > 4 { 2 * half } else { 1 }..knot_times.len()).rev().step_by(half).rev();
        Ok(Self {
            intervals: (1..knot_times.len()).map(|end| window(end - 1, end)).collect(),
            knots: knot_times
                .iter()
                .zip(&at_knots)
                .map(|(&t, transport)| states.node(t, 0.0, transport))
                .collect(),
            nodes: quadrature
                .iter()
                .zip(&at_nodes)
                .map(|(&(t, width), transport)| states.node(t, width, transport))
                .collect(),
            windows: ends.map(|end| window(end.saturating_sub(2 * half), end)).collect(),
            balanced,
            extents,
        })
    }

    /// The weight of node `k` in the integral of a·r/a(end) over a window.
    pub fn weight(&self, window: &Window, k: usize) -> f64 {
        let diluted = self.nodes[k].log_dilution - self.knots[window.end].log_dilution;
        self.nodes[k].width * if diluted == 0.0 { 1.0 } else { diluted.exp() }
    }
}

struct States<'a> {
    curves: &'a Curves<'a>,
    balanced: &'a [(usize, f64)],
    /// K·A⁺: what has become of every species, given the whitened change of the balanced ones.
    unmeasured: DMatrix<f64>,
    initial: Vec<f64>,
}

impl States<'_> {
    /// At a steady state ξ − u = K·r/D, so each row is a window as long as the residence time.
    fn of_rows(&self, series: &[Vec<Point>], is_usable: impl Fn(usize) -> bool) -> (Vec<Node>, Vec<Window>) {
        let (mut nodes, mut windows) = (Vec::new(), Vec::new());
        for (sample, &row) in self.curves.times.iter().enumerate() {
            let (dilution, transport) = self.curves.settled(row);
            let change = |i: usize| {
                let at = series[i]
                    .binary_search_by_key(&sample, |point| point.sample)
                    .ok()
                    .filter(|_| is_usable(i))?;
                Some(series[i][at].value - transport.fed[i])
            };
            if dilution > 0.0 {
                let change = (0..self.initial.len()).map(change).collect();
                windows.push(Window {
                    nodes: nodes.len()..nodes.len() + 1,
                    start: nodes.len(),
                    end: nodes.len(),
                    change,
                });
                nodes.push(self.node(row, 1.0 / dilution, &transport));
            }
        }
        (nodes, windows)
    }

    fn node(&self, t: f64, width: f64, transport: &Transport) -> Node {
        let unreacted = |i: usize| transport.fed[i] + transport.remaining() * self.initial[i];
        let changes =
            self.balanced.iter().map(|&(i, sd)| (self.curves.at(i, t).unwrap_or(0.0) - unreacted(i)) / sd);
        let changes = DVector::from_iterator(self.balanced.len(), changes);
        // An unmeasured species keeps a trace, so that no rate is lost for want of its catalyst.
        let rebuilt =
            |i: usize| (unreacted(i) + self.unmeasured.row(i).tr_dot(&changes)).max(0.05 * unreacted(i));
        let species =
            (0..self.initial.len()).map(|i| self.curves.at(i, t).unwrap_or_else(|| rebuilt(i)).max(0.0));
        let (clock, inputs) = self.curves.conditions(t);
        let mut exchange = vec![0.0; self.initial.len()];
        self.curves.exchange(t, transport.volume, &inputs, &[], &mut exchange);
        let conditions = [clock, transport.volume].into_iter().chain(species).chain(inputs).collect();
        Node { conditions, width, log_dilution: transport.log_dilution, exchange }
    }
}

fn knot_times(samples: &[f64], detail: usize) -> Vec<f64> {
    let every = samples.len().div_ceil(detail.max(FEW_POINTS + 2)).max(1);
    let mut times: Vec<f64> =
        [0.0].iter().chain(samples.iter().step_by(every)).chain(samples.last()).copied().collect();
    times.dedup();
    times
}

/// The time and the weight of each Gauss node.
fn quadrature(curves: &Curves, knots: &[f64]) -> Vec<(f64, f64)> {
    let (run, end) = (curves.experiment, knots[knots.len() - 1]);
    let jumps = run.bolus_times().chain(run.change_times());
    let mut edges: Vec<f64> = jumps.filter(|&t| t > 0.0 && t < end).chain(knots.iter().copied()).collect();
    edges.sort_unstable_by(f64::total_cmp);
    edges.dedup();
    let pair = |edges: &[f64]| {
        let (middle, half) = (0.5 * (edges[0] + edges[1]), 0.5 * (edges[1] - edges[0]));
        [-1.0, 1.0].map(|side| (middle + side * half / 3f64.sqrt(), half))
    };
    edges.windows(2).flat_map(pair).collect()
}
