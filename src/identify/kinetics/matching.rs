//! Integral matching: fits the change of a·ξ − U over each window to ∫ a·(K·r + q) dt, with the
//! rates taken on the curves through the readings. No differential equation is solved, so there is
//! no start from which it fails, and what enters linearly has one minimum.

use super::course::{Course, Node};
use crate::experiment::Change;
use crate::identify::problem::{Problem, Role};
use crate::identify::summary::{DataSummary, Point};
use crate::model::Symbol;
use crate::numeric::{Axis, Linearised, Minimum, Objective, Pchip, Stopping, median, minimise};
use crate::observe::tempered;
use crate::simulate::Balance;

/// How many e-folds a constant such as Ks is expected to lie from its concentration.
const CONSTANT_SPREAD: f64 = 1.5;
/// Likewise for a yield or a rate constant, which enters linearly and needs little holding.
const FACTOR_SPREAD: f64 = 4.0;

pub(super) struct Matching<'a> {
    problem: &'a Problem,
    summary: &'a DataSummary,
    runs: Vec<Run<'a>>,
}

struct Run<'a> {
    course: &'a Course,
    /// The unknown parameters of this experiment.
    columns: Vec<usize>,
    /// Those at known times, in order.
    changes: Vec<(f64, &'a Change)>,
    /// For each species, the weight 1/σ of its change over a window; 0 if it was not measured.
    weights: Vec<f64>,
    /// The knot, the variable, the reading and its weight, for outputs that no species stands for.
    outputs: Vec<(usize, usize, f64, f64)>,
}

impl<'a> Matching<'a> {
    /// `None` where no species was measured over any window.
    pub fn new(problem: &'a Problem, summary: &'a DataSummary, courses: &'a [Course]) -> Option<Self> {
        courses
            .iter()
            .flat_map(|course| &course.windows)
            .find(|window| window.change.iter().any(Option::is_some))?;
        let run = |(run, course): (usize, &'a Course)| {
            let is_parameter = |j: &usize| matches!(problem.unknowns[*j].role, Role::Parameter(_));
            let changes = problem.experiments[run].changes.iter();
            let mut changes: Vec<_> =
                changes.filter_map(|change| Some((change.time.known()?, change))).collect();
            changes.sort_by(|a, b| a.0.total_cmp(&b.0));
            let weight = |i: usize| summary.usual_sd(run, i).map_or(0.0, |sd| 0.5 / sd);
            Run {
                course,
                columns: problem.bindings[run].unknowns().into_iter().filter(is_parameter).collect(),
                changes,
                weights: (0..problem.model.slots.species).map(weight).collect(),
                outputs: output_readings(problem, summary, run, course),
            }
        };
        Some(Self { problem, summary, runs: courses.iter().enumerate().map(run).collect() })
    }

    /// Noise in a species that relaxes fast, as a dissolved gas does, upsets its own balance by
    /// σ·|∂f/∂ξ|·Δt over a window. That can be far more than σ, and its weight must fall to suit.
    fn allow_for_fast_species(&mut self, run: usize, values: &[f64]) {
        let (course, mut weights) = (self.runs[run].course, self.runs[run].weights.clone());
        let mut upsets = vec![Vec::new(); weights.len()];
        self.walk(run, &course.nodes, [values, &[]], |k, balance, y| {
            let (node, mut plain, mut moved) = (&course.nodes[k], vec![0.0; y.len()], vec![0.0; y.len()]);
            balance.state_derivative(node.time(), y, &mut plain);
            for (i, weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0 && k % 3 == 0) {
                let level = y[i];
                y[i] += 1.0 / weight;
                balance.state_derivative(node.time(), y, &mut moved);
                upsets[i].push((moved[i] - plain[i]).abs() * weight * 2.0 * node.width);
                y[i] = level;
            }
        });
        for (weight, upsets) in weights.iter_mut().zip(upsets) {
            *weight /= median(upsets).filter(|upset| upset.is_finite()).unwrap_or(0.0).hypot(1.0);
        }
        self.runs[run].weights = weights;
    }

    /// The best values of all unknowns, from the `warm` ones and from the `typical` ones.
    pub fn fit(mut self, typical: &[f64], warm: &[Option<f64>], held: &[Option<f64>]) -> Option<Vec<f64>> {
        (0..self.runs.len()).for_each(|run| self.allow_for_fast_species(run, typical));
        let axes = self.axes(typical, held);
        let near = |j: usize| match warm[j] {
            Some(value) if axes[j].is_log() => value.clamp(0.01 * typical[j], 100.0 * typical[j]),
            warm => warm.unwrap_or(typical[j]),
        };
        let starts = [(0..typical.len()).map(near).collect(), typical.to_vec()];
        let distinct = if starts[0] == starts[1] { 1 } else { 2 };
        let stopping = Stopping { decrease: 0.1, step: 1e-3, iterations: 50 };
        let minima = starts[..distinct].iter().filter_map(|start| minimise(&self, &axes, start, stopping));
        let Minimum { mut values, .. } = minima.min_by(|a, b| a.cost.total_cmp(&b.cost))?;
        (0..self.runs.len()).for_each(|run| self.trace_inocula(run, &mut values));
        Some(values)
    }

    fn axes(&self, typical: &[f64], held: &[Option<f64>]) -> Vec<Axis> {
        let constants = constants(self.problem);
        let axis = |j: usize| {
            let axis = self.problem.unknowns[j].axis(typical[j]);
            match (self.problem.unknowns[j].role, held[j].filter(|&value| axis.clamp(value) == value)) {
                (_, Some(value)) => axis.fixed_at(value),
                (Role::Initial(_), _) => axis.fixed_at(typical[j]),
                _ if !axis.is_log() => axis.held_near(typical[j], 100.0),
                (Role::Parameter(p), _) if constants.contains(&p) => {
                    axis.held_near(typical[j], CONSTANT_SPREAD)
                }
                _ => axis.held_near(typical[j], FACTOR_SPREAD),
            }
        };
        (0..typical.len()).map(axis).collect()
    }

    /// Visits the `nodes` in order, with the balances set to each one's parameters and inputs, and its state.
    fn walk(
        &self,
        run: usize,
        nodes: &[Node],
        at: [&[f64]; 2],
        mut visit: impl FnMut(usize, &mut Balance, &mut [f64]),
    ) {
        let ([values, units], Run { columns, changes, .. }) = (at, &self.runs[run]);
        let columns = if units.is_empty() { &[] } else { columns.as_slice() };
        let mut balance =
            Balance::new(&self.problem.kernels, &self.problem.bindings[run], values, columns, units);
        let (n, mut changes) = (balance.layout.species, changes.chunk_by(|a, b| a.0 == b.0).peekable());
        let mut y = vec![0.0; balance.layout.length()];
        for (k, node) in nodes.iter().enumerate() {
            y[..n].copy_from_slice(&node.conditions[2..2 + n]);
            y[n] = node.conditions[1];
            balance.set_inputs(node.conditions[2 + n..].iter().copied());
            while let Some(instant) = changes.next_if(|instant| instant[0].0 < node.time()) {
                balance.change(instant.iter().map(|(_, change)| *change), instant[0].0, &mut y);
            }
            balance.set_switches(node.time(), &y);
            visit(k, &mut balance, &mut y);
        }
    }

    /// The rows [derivatives, residual] of one experiment.
    fn rows(&self, run: usize, at: [&[f64]; 2]) -> Vec<f64> {
        let Run { course, columns, weights, outputs, .. } = &self.runs[run];
        let (n, width) = (weights.len(), columns.len() + 1);
        // For each node and species, the derivatives of its production and then that production.
        let (mut production, mut derivative) =
            (Vec::with_capacity(course.nodes.len() * n * width), Vec::new());
        self.walk(run, &course.nodes, at, |k, balance, y| {
            derivative.resize(y.len(), 0.0);
            balance.derivative(course.nodes[k].time(), y, &mut derivative);
            for i in 0..n {
                production.extend((0..columns.len()).map(|c| derivative[balance.layout.sensitivity(i, c)]));
                production.push(derivative[i] - course.nodes[k].exchange[i]);
            }
        });
        let (mut rows, mut integral) = (Vec::new(), vec![0.0; n * width]);
        for window in &course.windows {
            integral.fill(0.0);
            for k in window.nodes.clone() {
                let weight = course.weight(window, k);
                integral
                    .iter_mut()
                    .zip(&production[k * n * width..])
                    .for_each(|(sum, term)| *sum += weight * term);
            }
            for ((row, change), weight) in integral.chunks(width).zip(&window.change).zip(weights) {
                let Some(change) = change else { continue };
                rows.extend(row[..width - 1].iter().map(|derivative| weight * derivative));
                rows.push(weight * (change - row[width - 1]));
            }
        }
        let mut outputs = outputs.iter().peekable();
        self.walk(run, if outputs.len() > 0 { &course.knots } else { &[] }, at, |k, balance, y| {
            let (mut values, mut derivatives) = (Vec::new(), Vec::new());
            balance.observe(course.knots[k].time(), y, &mut values, &mut derivatives);
            let groups = derivatives.len() / values.len();
            while let Some(&(_, variable, reading, weight)) = outputs.next_if(|output| output.0 == k) {
                rows.extend(
                    derivatives[variable * groups..].as_flattened()[..width - 1]
                        .iter()
                        .map(|derivative| weight * derivative),
                );
                rows.push(weight * (reading - values[variable]));
            }
        });
        rows
    }

    /// An inoculum is often lost in the noise, yet it decides when everything happens. For a species
    /// that only grows from itself, ln(a·ξ) − ∫ (production/ξ) dt is constant, so later readings tell it.
    fn trace_inocula(&self, run: usize, values: &mut [f64]) {
        let (course, series) = (self.runs[run].course, &self.summary.series[run]);
        for (i, binding) in self.problem.bindings[run].initial.iter().enumerate() {
            let (Some(j), Some(first)) = (binding.unknown(), series[i].first()) else { continue };
            let fed = self.summary.carried[run].as_ref().is_none_or(|transport| transport.fed[i] != 0.0);
            let (model, experiment) = (&self.problem.model, &self.problem.experiments[run]);
            let is_plain = experiment.has_known_transport(model, i) && !experiment.has_triggers(model);
            if fed
                || !is_plain
                || experiment.settles()
                || experiment.filters(i)
                || (first.time == 0.0 && first.value > 10.0 * first.sd)
            {
                continue;
            }
            let (mut growth, mut from_nothing, mut logs) = (0.0, false, vec![(0.0, 0.0)]);
            self.walk(run, &course.nodes, [values, &[]], |k, balance, y| {
                let (node, mut derivative) = (&course.nodes[k], vec![0.0; y.len()]);
                let [none, some] = [0.0, y[i].max(first.sd)].map(|level| {
                    y[i] = level;
                    balance.state_derivative(node.time(), y, &mut derivative);
                    derivative[i]
                });
                from_nothing |= none != 0.0;
                logs.push((node.time(), growth + 0.5 * node.width * some / y[i] - node.log_dilution));
                growth += node.width * some / y[i];
            });
            logs.dedup_by(|next, kept| next.0 <= kept.0);
            let (logs, mut sums) = (Pchip::new(logs), [0.0; 2]);
            for Point { time, value, sd, .. } in
                series[i].iter().filter(|point| point.value > 2.0 * point.sd).take(8)
            {
                // The error of the growth rate counts too, and more the further back it has to reach.
                let weight = 1.0 / ((sd / value).powi(2) + (0.1 * logs.at(*time)).powi(2));
                sums = [sums[0] + weight * (value.ln() - logs.at(*time)), sums[1] + weight];
            }
            let traced = (sums[0] / sums[1]).exp();
            if !from_nothing && traced.is_normal() && self.problem.unknowns[j].freedom.start.is_none() {
                values[j] = self.problem.unknowns[j].axis(1.0).clamp(traced);
            }
        }
    }
}

impl Objective for Matching<'_> {
    fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised> {
        let table = |run: usize| (self.runs[run].columns.as_slice(), self.rows(run, [values, units]));
        let tables: Vec<(&[usize], Vec<f64>)> = (0..self.runs.len()).map(table).collect();
        let count: usize = tables.iter().map(|(columns, rows)| rows.len() / (columns.len() + 1)).sum();
        // Windows overlap and are weighed accordingly, so a good fit has half a unit of χ² for each.
        let weigh = |chi_squared| tempered(chi_squared, count.div_ceil(2));
        Linearised::from_rows(&tables, values.len(), self.problem.shared(), weigh)
    }
}

/// The parameters on which a rate depends other than linearly.
fn constants(problem: &Problem) -> Vec<usize> {
    let model = &problem.model;
    let mut graph = model.graph.clone();
    let rates = model.reactions.iter().filter_map(|reaction| reaction.rate);
    let derivatives: Vec<_> = rates.flat_map(|rate| graph.gradient(rate)).collect();
    let curved =
        derivatives.into_iter().filter(|(slot, derivative)| graph.slots_of(&[*derivative]).contains(slot));
    curved
        .filter_map(
            |(slot, _)| if let Symbol::Parameter(p) = model.slots.symbol(slot) { Some(p) } else { None },
        )
        .collect()
}

/// The readings of outputs that depend on unknown parameters, at the knots nearest to them.
fn output_readings(
    problem: &Problem,
    summary: &DataSummary,
    run: usize,
    course: &Course,
) -> Vec<(usize, usize, f64, f64)> {
    let (model, mut readings) = (&problem.model, Vec::new());
    for (output, &formula) in model.outputs.iter().enumerate() {
        let series = &summary.series[run][model.slots.species + output];
        if series.is_empty()
            || problem.experiments[run].steady
            || problem.unknowns_for(&model.parameters_of(&[formula])).is_empty()
        {
            continue;
        }
        let curve = Pchip::new(series.iter().map(|point| (point.time, point.value)));
        // The states in an output are noisy too, which its own σ does not allow for.
        let sd = summary.usual_sd(run, model.slots.species + output).unwrap_or(1.0);
        let sd = sd.hypot(0.05 * summary.levels.size[model.slots.species + output]);
        let within = course
            .knots
            .iter()
            .enumerate()
            .filter(|(_, knot)| (curve.span()[0]..=curve.span()[1]).contains(&knot.time()));
        readings.extend(
            within.map(|(k, knot)| (k, model.slots.species + output, curve.at(knot.time()), 1.0 / sd)),
        );
    }
    readings.sort_by_key(|reading| reading.0);
    readings
}
