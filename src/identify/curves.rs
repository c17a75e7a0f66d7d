//! One experiment's measured species as curves through their readings, and the exchange that follows from them.

use super::problem::Problem;
use super::summary::{DataSummary, Point};
use crate::error::Result;
use crate::experiment::{Experiment, Transport, not_after};
use crate::expr::{Id, Tape};
use crate::model::Symbol;
use crate::numeric::Pchip;

/// Denser series are averaged down to this many points, which smooths them.
pub(super) const MOST_POINTS: usize = 40;

#[derive(Debug)]
pub(crate) struct Curves<'a> {
    problem: &'a Problem,
    pub experiment: &'a Experiment,
    /// For each measured species, its course less the jumps that boluses cause.
    curves: Vec<Option<Pchip>>,
    /// The time of each bolus, and the sum of the jumps up to it.
    jumps: Vec<(f64, Vec<f64>)>,
    /// The exchange terms that need no unknown and no unmeasured species; zero for the others.
    exchange: Option<Tape>,
    open_exchange: Vec<bool>,
    parameters: Vec<f64>,
}

impl<'a> Curves<'a> {
    pub fn new(problem: &'a Problem, summary: &DataSummary, run: usize) -> Result<Self> {
        let (model, experiment, series) = (&problem.model, &problem.experiments[run], &summary.series[run]);
        let bindings = &problem.bindings[run];
        let points = |i: usize| {
            let stated =
                experiment.initial[i].and_then(|value| value.known()).filter(|_| !series[i].is_empty());
            let readings = series[i].iter().filter(|point| stated.is_none() || point.time > 0.0);
            stated
                .map(|value| (0.0, value))
                .into_iter()
                .chain(readings.map(|p: &Point| (p.time, p.value)))
                .collect()
        };
        let points: Vec<Vec<(f64, f64)>> = (0..model.slots.species).map(points).collect();
        let at_hand = |symbol| match symbol {
            Symbol::Species(i) => !series[i].is_empty(),
            Symbol::Parameter(p) => {
                bindings.parameters[p].unknown().is_none()
                    && experiment.changes.iter().all(|c| c.parameter != p)
            }
            _ => true,
        };
        let open = |&term: &Id| !model.symbols_of(&[term]).into_iter().all(at_hand);
        let open_exchange: Vec<bool> = model.exchange.iter().map(open).collect();
        let terms: Vec<Id> = model
            .exchange
            .iter()
            .zip(&open_exchange)
            .map(|(&term, &open)| if open { Id::ZERO } else { term })
            .collect();
        let mut this = Self {
            problem,
            experiment,
            curves: Vec::new(),
            jumps: jumps(experiment, &points)?,
            exchange: terms.iter().any(|&term| term != Id::ZERO).then(|| Tape::new(&model.graph, &terms)),
            open_exchange,
            parameters: bindings.parameter_values(&vec![f64::NAN; problem.unknowns.len()]),
        };
        let curve = |(i, points): (usize, &Vec<(f64, f64)>)| {
            let smooth: Vec<(f64, f64)> =
                points.iter().map(|&(t, value)| (t, value - this.jumped(i, t))).collect();
            (!smooth.is_empty()).then(|| Pchip::new(averaged(&smooth)))
        };
        this.curves = points.iter().enumerate().map(curve).collect();
        Ok(this)
    }

    fn jumped(&self, species: usize, t: f64) -> f64 {
        let before = self.jumps.partition_point(|(time, _)| !not_after(t, *time));
        before.checked_sub(1).map_or(0.0, |last| self.jumps[last].1[species])
    }

    /// `None` for a species that was not measured.
    pub fn at(&self, species: usize, t: f64) -> Option<f64> {
        Some(self.curves[species].as_ref()?.at(t) + self.jumped(species, t))
    }

    /// Whether a species was measured at or around `t`.
    pub fn covers(&self, species: usize, t: f64) -> bool {
        self.curves[species].as_ref().is_some_and(|curve| curve.span()[0] <= t && t <= curve.span()[1])
    }

    /// Whether a species was measured, and all that enters or leaves it beside the reactions is known.
    pub fn is_balanced(&self, species: usize) -> bool {
        self.curves[species].is_some() && !self.open_exchange[species]
    }

    /// Writes the known exchange rates, with each species moved by its entry of `offsets`.
    pub fn exchange(&self, t: f64, volume: f64, inputs: &[f64], offsets: &[f64], rates: &mut [f64]) {
        let Some(tape) = &self.exchange else { return rates.fill(0.0) };
        let level = |i: usize| self.at(i, t).unwrap_or(0.0) + offsets.get(i).unwrap_or(&0.0);
        let species: Vec<f64> = (0..self.curves.len()).map(level).collect();
        tape.evaluate(&[&[t, volume], &species[..], inputs, &self.parameters].concat(), rates);
        rates.iter_mut().filter(|rate| !rate.is_finite()).for_each(|rate| *rate = 0.0);
    }

    /// The transport at rising `times`, with the known exchange counted as fed.
    pub fn transport(&self, times: &[f64]) -> Result<Vec<Transport>> {
        let exchange =
            |t, volume, inputs: &[f64], rates: &mut [f64]| self.exchange(t, volume, inputs, &[], rates);
        self.experiment.transport(times, if self.exchange.is_some() { Some(&exchange) } else { None })
    }

    /// For each species, the σ that noisy curves add to its exchanged amount. The errors pile up
    /// like a random walk; so that they may be treated as independent, all of them count at each sample.
    pub fn exchange_sd(&self, usual_sd: impl Fn(usize) -> f64) -> Vec<f64> {
        let (count, times) = (self.problem.model.slots.species, &self.experiment.data.times);
        let mut variances = vec![0.0; count];
        let (Some(_), Some(&end)) = (&self.exchange, times.last()) else { return variances };
        let (t, volume) = (0.5 * end, self.experiment.volume);
        let inputs: Vec<f64> = self.experiment.inputs.iter().map(|input| input.at(t)).collect();
        let (mut plain, mut moved) = (vec![0.0; count], vec![0.0; count]);
        self.exchange(t, volume, &inputs, &[], &mut plain);
        for noisy in 0..count {
            let offsets: Vec<f64> = (0..count).map(|i| if i == noisy { usual_sd(i) } else { 0.0 }).collect();
            self.exchange(t, volume, &inputs, &offsets, &mut moved);
            (0..count).for_each(|i| variances[i] += 0.5 * ((moved[i] - plain[i]) * end).powi(2));
        }
        variances.into_iter().map(f64::sqrt).collect()
    }
}

/// The running sum of the jumps at boluses, with the last reading standing in for the level before each.
fn jumps(experiment: &Experiment, points: &[Vec<(f64, f64)>]) -> Result<Vec<(f64, Vec<f64>)>> {
    let end = experiment.data.times.last().copied().unwrap_or(0.0);
    let mut times: Vec<f64> =
        experiment.boluses.iter().map(|bolus| bolus.time).filter(|&t| t < end).collect();
    times.sort_unstable_by(f64::total_cmp);
    let instant = 1e-9 * end;
    times.dedup_by(|next, kept| *next <= *kept + instant);
    let sides: Vec<f64> = times.iter().flat_map(|&t| [t, t + instant]).collect();
    let mut jumps: Vec<(f64, Vec<f64>)> = Vec::new();
    for (&time, pair) in times.iter().zip(experiment.transport(&sides, None)?.chunks(2)) {
        let kept = pair[1].remaining_since(&pair[0]);
        let total = |i: usize| {
            let before = points[i].partition_point(|point| not_after(point.0, time)).saturating_sub(1);
            let level = points[i].get(before).map_or(0.0, |point| point.1);
            let jump = pair[1].fed[i] - kept * pair[0].fed[i] - (1.0 - kept) * level;
            jump + jumps.last().map_or(0.0, |last| last.1[i])
        };
        jumps.push((time, (0..points.len()).map(total).collect()));
    }
    Ok(jumps)
}

/// Means of neighbours, at most about `MOST_POINTS` of them. The two ends stay as they are.
fn averaged(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let [first, inner @ .., last] = points else { return points.to_vec() };
    let mean = |bin: &[(f64, f64)]| {
        let (time, value) = bin.iter().fold((0.0, 0.0), |sum, point| (sum.0 + point.0, sum.1 + point.1));
        (time / bin.len() as f64, value / bin.len() as f64)
    };
    let means = inner.chunks(inner.len().div_ceil(MOST_POINTS).max(1)).map(mean);
    [*first].into_iter().chain(means).chain([*last]).collect()
}
