//! A model's curves with 95 % bands, by the delta method.
//!
//! With s the sensitivities of a value y and C the covariance of the unknowns, the confidence band
//! is y ± q·√(sᵀCs). The prediction band, which holds a new reading, is y ± q·√(sᵀCs + σ²).
//! Both are widened to hold the curves at the [`Extremes`].

use super::Extremes;
use crate::error::Result;
use crate::experiment::{Data, Experiment};
use crate::identify::refine::Fit;
use crate::identify::{Problem, Spread, Status, Survey};
use crate::model::Model;
use crate::numeric::{median, quantile_95};
use crate::simulate::{Accuracy, Simulator, Trajectory};

pub(super) const ACCURACY: Accuracy = Accuracy::Fitting(1e-7);

/// The curves of one experiment.
#[derive(Debug, Clone)]
pub(crate) struct Bands {
    /// The times and, for a static law, the inputs. It has no readings.
    pub samples: Data,
    /// One for each species, then for each output.
    pub variables: Vec<Band>,
}

/// One variable at each sample. A band is `None` where the data cannot say.
#[derive(Debug, Clone, Default)]
pub(crate) struct Band {
    pub values: Vec<f64>,
    /// Where the true curve lies.
    pub confidence: Vec<Option<[f64; 2]>>,
    /// Where a new reading falls. Also `None` for a variable whose noise is not known.
    pub prediction: Vec<Option<[f64; 2]>>,
}

/// The noise of a new reading of each variable.
#[derive(Debug, Clone)]
pub(crate) struct Scatter {
    /// The law and the floor under its |y|, where known.
    pub laws: Vec<Option<(Spread, f64)>>,
    /// Those of the fit, where noise was estimated.
    pub degrees_of_freedom: Option<f64>,
}

impl Scatter {
    /// As stated or estimated. Where each reading has its own σ, a new one gets their median.
    pub fn of(problem: &Problem, fit: &Fit) -> Self {
        let floors = Survey::new(problem).floor;
        let law = |(variable, &spread): (usize, &Spread)| {
            let own = problem.readings().zip(&fit.noise.sd).filter(|(r, _)| r.variable == variable);
            let usual = median(own.map(|(_, &sd)| sd));
            let spread = match spread {
                Spread::Column => Spread::Mixed { absolute: usual?, relative: 0.0 },
                _ if usual.is_none() && !problem.noise.variables[variable].is_stated() => return None,
                _ => spread,
            };
            Some((spread, if usual.is_some() { floors[variable] } else { 0.0 }))
        };
        let laws = fit.noise.spreads.iter().enumerate().map(law).collect();
        Self { laws, degrees_of_freedom: fit.degrees_of_freedom }
    }

    pub fn sd(&self, variable: usize, y: f64) -> Option<f64> {
        let (spread, floor) = self.laws[variable]?;
        Some(spread.at(y, floor)?.0)
    }
}

/// The fitted curves of experiment `run`, as at the samples of [`fine_grid`].
pub(crate) fn bands_at(
    problem: &Problem,
    fit: &Fit,
    extremes: &Extremes,
    run: usize,
    samples: Data,
) -> Result<Bands> {
    let experiment = Experiment { data: samples, ..problem.experiments[run].clone() };
    let simulator =
        Simulator::new(&problem.kernels, &experiment, &problem.bindings[run], &experiment.data.times)?;
    let units: Vec<f64> = fit.axes.iter().zip(&fit.values).map(|(axis, &value)| axis.unit(value)).collect();
    let trajectory = simulator.run(&fit.values, Some(&units), ACCURACY)?;
    let others = extremes.curves(&simulator);
    let (columns, trusted) = (simulator.columns, has_errors(fit) && others.is_some());
    let error = |slopes: &[f64]| {
        let slopes: Vec<f64> = slopes.iter().zip(&columns).map(|(slope, &j)| slope / units[j]).collect();
        fit.covariance.error_along(&columns, &slopes).filter(|_| trusted)
    };
    let scatter = Scatter::of(problem, fit);
    Ok(Bands::new(&problem.model, experiment.data, &trajectory, &others.unwrap_or_default(), &scatter, error))
}

/// False for a fit that has withheld errors: one that did not converge, has too few data, or is `minimax`.
pub(super) fn has_errors(fit: &Fit) -> bool {
    fit.estimates.iter().all(|estimate| estimate.status != Status::Weak || estimate.ci95 != [None, None])
}

impl Bands {
    /// `error` gives the standard error of a value from its sensitivities. `others` fit the data too.
    pub(super) fn new(
        model: &Model,
        samples: Data,
        trajectory: &Trajectory,
        others: &[Trajectory],
        scatter: &Scatter,
        error: impl Fn(&[f64]) -> Option<f64>,
    ) -> Self {
        let quantile = quantile_95(scatter.degrees_of_freedom);
        let band = |variable: usize| {
            let mut band = Band::default();
            for sample in 0..trajectory.samples() {
                let y = trajectory.value(sample, variable);
                let shifts = || others.iter().map(|other| other.value(sample, variable) - y);
                let error =
                    error(trajectory.slopes(sample, variable)).filter(|_| shifts().all(f64::is_finite));
                let around = |sd: f64| {
                    let linear = quantile * error?;
                    let reach = |side: f64| shifts().map(|shift| side * shift).fold(linear, f64::max);
                    let ends = [-1.0, 1.0].map(|side| y + side * reach(side).hypot(quantile * sd));
                    Some(ends).filter(|ends| (linear + ends[0]).is_finite())
                };
                // A concentration is not negative, though a reading of it may be.
                let least = if variable < model.slots.species { y.min(0.0) } else { f64::NEG_INFINITY };
                band.values.push(y);
                band.confidence.push(around(0.0).map(|[low, high]| [low.max(least), high]));
                band.prediction.push(scatter.sd(variable, y).and_then(around));
            }
            band
        };
        Self { samples, variables: (0..model.variable_count()).map(band).collect() }
    }
}

/// About `points` even times up to the last sample, with both sides of each bolus. For a static law
/// of one input, even values over its range; for any other static law, the data's own samples.
pub(crate) fn fine_grid(model: &Model, run: &Experiment, points: usize) -> Data {
    let data = &run.data;
    let even = |values: &[f64], first: f64| {
        let (low, high) = values.iter().fold((first, first), |(low, high), &x| (x.min(low), x.max(high)));
        let steps = points.max(2) - 1;
        (0..=steps).map(|i| low + (high - low) * (i as f64 / steps as f64)).collect::<Vec<f64>>()
    };
    let Some(&first) = data.times.first() else { return Data::default() };
    if model.is_static() {
        return match model.slots.inputs {
            0 => Data { times: even(&data.times, first), ..Data::default() },
            1 if data.times.iter().all(|&time| time == first) => {
                let inputs = even(&data.inputs, data.inputs[0]);
                Data { times: vec![first; inputs.len()], inputs, readings: Vec::new() }
            }
            _ => Data { readings: Vec::new(), ..data.clone() },
        };
    }
    let mut times = even(&data.times, run.start);
    let end = times[times.len() - 1];
    let boluses = run.boluses.iter().map(|bolus| bolus.time).filter(|&time| run.start <= time && time < end);
    times.extend(boluses.flat_map(|time| [time, time + 1e-6 * (end - time)]));
    times.sort_unstable_by(f64::total_cmp);
    times.dedup();
    Data { times, ..Data::default() }
}
