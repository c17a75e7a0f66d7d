//! One experiment's measured species as curves through their readings, and the exchange that follows from them.
//!
//! A table of steady states has no times, and the number of each row stands in for one.

use super::problem::Problem;
use super::summary::{DataSummary, Point};
use crate::error::Result;
use crate::experiment::{Experiment, Transport, not_after};
use crate::expr::{Id, Tape};
use crate::model::{Model, Symbol};
use crate::numeric::Pchip;

/// Denser series are averaged down to this many points, as far as that loses nothing but noise.
pub(super) const FEW_POINTS: usize = 40;
/// They are averaged down to this many in any case.
const MOST_POINTS: usize = 300;
/// A curve keeps to its readings if it misses them by no more than this many σ, or by `SLIGHT` of their size.
const KEPT: f64 = 1.2;
const SLIGHT: f64 = 0.01;

#[derive(Debug)]
pub(crate) struct Curves<'a> {
    problem: &'a Problem,
    pub experiment: &'a Experiment,
    /// Those of the samples.
    pub times: Vec<f64>,
    /// How many points the most detailed of the curves has.
    pub detail: usize,
    /// For each measured species, its course less the jumps that boluses cause.
    curves: Vec<Option<Pchip>>,
    /// The time of each bolus, and the sum of the jumps up to it.
    jumps: Vec<(f64, Vec<f64>)>,
    /// The exchange terms that need no unknown and no unmeasured species; zero for the others.
    exchange: Option<Tape>,
    open_exchange: Vec<bool>,
    /// For each species, whether the operation does something to it that is not known.
    open_transport: Vec<bool>,
    has_known_flows: bool,
    parameters: Vec<f64>,
}

impl<'a> Curves<'a> {
    pub fn new(problem: &'a Problem, summary: &DataSummary, run: usize) -> Result<Self> {
        let (model, experiment, series) = (&problem.model, &problem.experiments[run], &summary.series[run]);
        let bindings = &problem.bindings[run];
        let place =
            |sample: usize| if experiment.steady { sample as f64 } else { experiment.data.times[sample] };
        let points = |i: usize| {
            let stated =
                bindings.initial[i].known().filter(|_| !series[i].is_empty() && !experiment.settles());
            let readings = series[i].iter().filter(|point| stated.is_none() || point.time > 0.0);
            stated
                .map(|value| (0.0, value))
                .into_iter()
                .chain(readings.map(|p: &Point| (place(p.sample), p.value)))
                .collect()
        };
        let points: Vec<Vec<(f64, f64)>> = (0..model.slots.species).map(points).collect();
        let at_hand = |symbol| match symbol {
            Symbol::Species(i) => !series[i].is_empty(),
            Symbol::Parameter(p) => bindings.parameters[p].known().is_some() && !experiment.varies(model, p),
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
        let has_known_flows = experiment.has_known_flows(model);
        let open_transport = |i: usize| {
            !experiment.has_known_transport(model, i) || experiment.filters(i) && series[i].is_empty()
        };
        let mut this = Self {
            times: (0..experiment.data.times.len()).map(place).collect(),
            open_transport: (0..model.slots.species).map(open_transport).collect(),
            has_known_flows,
            detail: 0,
            problem,
            experiment,
            curves: Vec::new(),
            jumps: if has_known_flows && !experiment.steady {
                jumps(experiment, &points)?
            } else {
                Vec::new()
            },
            exchange: terms.iter().any(|&term| term != Id::ZERO).then(|| exchange_tape(model, &terms)),
            open_exchange,
            parameters: bindings.parameter_values(&vec![f64::NAN; problem.unknowns.len()]),
        };
        let curve = |(i, points): (usize, &Vec<(f64, f64)>)| {
            let smooth: Vec<(f64, f64)> =
                points.iter().map(|&(t, value)| (t, value - this.jumped(i, t))).collect();
            let miss = (KEPT * summary.usual_sd(run, i).unwrap_or(0.0)).max(SLIGHT * summary.levels.size[i]);
            if experiment.steady { smooth } else { thinned(&smooth, miss) }
        };
        let points: Vec<Vec<(f64, f64)>> = points.iter().enumerate().map(curve).collect();
        this.detail = points.iter().map(Vec::len).max().unwrap_or(0);
        this.curves =
            points.into_iter().map(|points| (!points.is_empty()).then(|| Pchip::new(points))).collect();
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

    /// Whether a species was measured at or around `t` of a time course.
    pub fn covers(&self, species: usize, t: f64) -> bool {
        let spans = |curve: &Pchip| curve.span()[0] <= t && t <= curve.span()[1];
        !self.experiment.steady && self.curves[species].as_ref().is_some_and(spans)
    }

    /// Whether a species was measured, and all that enters or leaves it beside the reactions is known.
    pub fn is_balanced(&self, species: usize) -> bool {
        self.curves[species].is_some() && !self.open_exchange[species] && self.has_transport(species)
    }

    pub fn has_transport(&self, species: usize) -> bool {
        !self.open_transport[species]
    }

    /// The time on the clock, and the inputs.
    pub fn conditions(&self, t: f64) -> (f64, Vec<f64>) {
        match self.experiment.steady {
            true => (0.0, self.experiment.data.inputs_at(t as usize).to_vec()),
            false => (t, self.experiment.inputs.iter().map(|input| input.at(t)).collect()),
        }
    }

    pub fn has_exchange(&self) -> bool {
        self.exchange.is_some() || (0..self.curves.len()).any(|i| self.experiment.filters(i))
    }

    /// The dilution rate and the transport of a row of steady states.
    pub fn settled(&self, t: f64) -> (f64, Transport) {
        let (inputs, mut exchange) = (self.conditions(t).1, vec![0.0; self.curves.len()]);
        self.exchange(t, self.experiment.volume, &inputs, &[], &mut exchange);
        self.experiment.settled_transport(&inputs, &exchange)
    }

    /// Writes the known exchange rates and what filters give back, with each species moved by its entry of `offsets`.
    pub fn exchange(&self, t: f64, volume: f64, inputs: &[f64], offsets: &[f64], rates: &mut [f64]) {
        rates.fill(0.0);
        if !self.has_exchange() {
            return;
        }
        let level = |i: usize| self.at(i, t).unwrap_or(0.0) + offsets.get(i).unwrap_or(&0.0);
        let species: Vec<f64> = (0..self.curves.len()).map(level).collect();
        let t = if self.experiment.steady { 0.0 } else { t };
        self.exchange.iter().for_each(|tape| {
            tape.evaluate(&[&[t, volume], &species[..], inputs, &self.parameters].concat(), rates)
        });
        if (0..species.len()).any(|i| self.experiment.filters(i)) {
            let mut retention = vec![0.0; species.len()];
            self.experiment.retention(t, volume, inputs, &mut retention);
            (0..species.len()).for_each(|i| rates[i] += retention[i] * species[i]);
        }
        rates.iter_mut().filter(|rate| !rate.is_finite()).for_each(|rate| *rate = 0.0);
    }

    /// The transport at rising `times`, with the known exchange counted as fed.
    pub fn transport(&self, times: &[f64]) -> Result<Vec<Transport>> {
        let exchange =
            |t, volume, inputs: &[f64], rates: &mut [f64]| self.exchange(t, volume, inputs, &[], rates);
        match self.experiment.steady {
            _ if !self.has_known_flows => Ok(vec![Transport::none(self.experiment); times.len()]),
            true => Ok(times.iter().map(|&row| self.settled(row).1).collect()),
            false => {
                self.experiment.transport(times, if self.has_exchange() { Some(&exchange) } else { None })
            }
        }
    }

    /// For each species, the σ that noisy curves add to its exchanged amount. The errors pile up
    /// like a random walk; so that they may be treated as independent, all of them count at each sample.
    pub fn exchange_sd(&self, usual_sd: impl Fn(usize) -> f64) -> Vec<f64> {
        let (count, times) = (self.problem.model.slots.species, &self.times);
        let mut variances = vec![0.0; count];
        let (true, Some(&end)) = (self.has_exchange(), times.last()) else { return variances };
        let (t, volume) = (0.5 * end, self.experiment.volume);
        let inputs = self.conditions(t).1;
        // A vessel that is flushed forgets its errors.
        let memory = match self.experiment.steady {
            true => Some(1.0 / self.settled(t).0).filter(|time| time.is_normal()).unwrap_or(0.0),
            false => {
                let ends = self.experiment.transport(&[0.0, end], None).unwrap_or_default();
                end / ends.last().map_or(1.0, |last| (last.log_dilution - ends[0].log_dilution).max(1.0))
            }
        };
        let (mut plain, mut moved) = (vec![0.0; count], vec![0.0; count]);
        self.exchange(t, volume, &inputs, &[], &mut plain);
        for noisy in 0..count {
            let offsets: Vec<f64> = (0..count).map(|i| if i == noisy { usual_sd(i) } else { 0.0 }).collect();
            self.exchange(t, volume, &inputs, &offsets, &mut moved);
            (0..count).for_each(|i| variances[i] += 0.5 * ((moved[i] - plain[i]) * memory).powi(2));
        }
        variances.into_iter().map(f64::sqrt).collect()
    }
}

/// The terms as a simulation sees them, since noisy readings go below zero.
fn exchange_tape(model: &Model, terms: &[Id]) -> Tape {
    let mut graph = model.graph.clone();
    let species = |slot| if let Symbol::Species(i) = model.slots.symbol(slot) { Some(i) } else { None };
    let sound = |&term: &Id| match graph.is_affine(term, |slot| species(slot).is_some()) {
        true => term,
        false => graph.clamped(term, |slot| species(slot).is_some_and(|i| !model.is_signed(i))),
    };
    let terms: Vec<Id> = terms.iter().map(sound).collect();
    Tape::new(&graph, &terms)
}

/// The running sum of the jumps at boluses, with the last reading standing in for the level before each.
fn jumps(experiment: &Experiment, points: &[Vec<(f64, f64)>]) -> Result<Vec<(f64, Vec<f64>)>> {
    let end = experiment.data.times.last().copied().unwrap_or(0.0);
    let mut times: Vec<f64> = experiment.bolus_times().filter(|&t| t < end).collect();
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

/// The fewest means of neighbours whose curve keeps to the points, with a root mean square of at most `miss`.
fn thinned(points: &[(f64, f64)], miss: f64) -> Vec<(f64, f64)> {
    let mut count = FEW_POINTS;
    loop {
        let means = averaged(points, count);
        if means.len() == points.len() || count >= MOST_POINTS {
            return means;
        }
        let curve = Pchip::new(means.iter().copied());
        if points.iter().map(|&(t, value)| (curve.at(t) - value).powi(2)).sum::<f64>()
            <= points.len() as f64 * miss * miss
        {
            return means;
        }
        count = (2 * count).min(MOST_POINTS);
    }
}

/// Means of neighbours, at most about `count` of them. The two ends stay as they are.
fn averaged(points: &[(f64, f64)], count: usize) -> Vec<(f64, f64)> {
    let [first, inner @ .., last] = points else { return points.to_vec() };
    let mean = |bin: &[(f64, f64)]| {
        let (time, value) = bin.iter().fold((0.0, 0.0), |sum, point| (sum.0 + point.0, sum.1 + point.1));
        (time / bin.len() as f64, value / bin.len() as f64)
    };
    let means = inner.chunks(inner.len().div_ceil(count).max(1)).map(mean);
    [*first].into_iter().chain(means).chain([*last]).collect()
}
