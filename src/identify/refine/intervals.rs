//! Standard errors, 95 % intervals and a status for each unknown, from the Fisher matrix.

use super::fitter::Fitter;
use super::{Fit, information};
use crate::identify::estimate::{Estimate, Status};
use crate::identify::likelihood::Criterion;
use crate::identify::problem::Role;
use crate::numeric::{Covariance, quantile_95};

/// An unknown with a relative error above this has run off towards zero or infinity.
const RUN_OFF: f64 = 30.0;
/// An end of an interval counts as open beyond this factor from the estimate.
const OPEN: f64 = 1e6;

pub(super) fn estimate(fitter: &Fitter, fit: &Fit, j: usize) -> Estimate {
    let (value, axis) = (fit.values[j], fit.axes[j]);
    let Some(error) = fit.covariance.std_error(j) else {
        return Estimate { status: Status::Unidentifiable, ..Estimate::rough(value) };
    };
    let on_bound = value <= axis.lower || value >= axis.upper;
    let quantile = quantile_95(fit.degrees_of_freedom);
    let mut estimate = if fit.criterion == Criterion::Minimax || !quantile.is_finite() {
        Estimate::rough(value)
    } else if axis.is_log() && quantile * error >= value {
        lopsided(value, error, quantile, power(fitter, fit, j))
    } else {
        Estimate::normal(value, error, quantile, axis.is_log())
    };
    if estimate.ci95 != [None, None] {
        let stated = fitter.problem.unknowns[j].freedom;
        let [low, high] = estimate.ci95;
        let min = stated.min.filter(|&min| min != 0.0 || stated.signed);
        estimate.ci95 =
            [low.map(|low| axis.clamp(low)).or(min), high.map(|high| axis.clamp(high)).or(stated.max)];
    }
    if on_bound { Estimate { status: Status::AtBound, ..estimate } } else { estimate }
}

/// The interval of a positive unknown on which the model depends about linearly through θ^p. It
/// is symmetric in θ^p, and open where that would turn negative.
fn lopsided(value: f64, error: f64, quantile: f64, power: f64) -> Estimate {
    let reach = quantile * error / value;
    let end = |side: f64| match power {
        1.0 => Some(value + side * quantile * error).filter(|&end| end > 0.0),
        0.0 => Some(value * (side * reach).exp()).filter(|_| reach < OPEN.ln()),
        _ => Some(value * (1.0 + side * power * reach).powf(power.recip()))
            .filter(|_| side * power * reach > -1.0)
            .filter(|end| (end / value).ln().abs() < OPEN.ln() || reach > RUN_OFF),
    };
    let ci95 = [end(-1.0), end(1.0)];
    let (status, std_error) = match ci95 {
        [None, None] => (Status::Unidentifiable, None),
        [None, _] if error > RUN_OFF * value => (Status::AtBound, Some(error)),
        _ => (Status::Weak, (error <= RUN_OFF * value).then_some(error)),
    };
    Estimate { estimate: value, std_error, ci95, status }
}

/// The p for which the error of θ^p stays the same along the valley of the fit, from the Fisher
/// matrix at a second point. It is 1 for a Ks far below its substrate, and −1 for a Ki far above.
fn power(fitter: &Fitter, fit: &Fit, j: usize) -> f64 {
    const STEP: f64 = 0.2;
    if let Role::Initial(_) = fitter.problem.unknowns[j].role {
        return 1.0;
    }
    let step = if fit.axes[j].moved(fit.values[j], STEP) < fit.axes[j].upper { STEP } else { -STEP };
    let valley = fit.covariance.valley(j);
    let moved = |i: usize| {
        let along = valley[i] * step * fit.values[j] / fit.axes[i].unit(fit.values[i]);
        // An unknown that has run off itself must not take the probe out of the valley.
        let follows = fit.covariance.std_error(i).is_some() && along.abs() < 1.0;
        fit.axes[i].moved(fit.values[i], if follows { along } else { 0.0 })
    };
    let values: Vec<f64> = (0..valley.len()).map(moved).collect();
    let there = information(fitter, &fit.axes, &values).ok().and_then(|there| {
        let error = Covariance::new(&there.linearised, &fit.axes, &values).std_error(j)?;
        // Leaving the optimum must not count as more noise.
        Some(error * if fit.degrees_of_freedom.is_some() { fit.noise.sd[0] / there.noise.sd[0] } else { 1.0 })
    });
    match there.zip(fit.covariance.std_error(j)).map(|(there, here)| 1.0 - (there / here).ln() / step) {
        Some(power) if power.abs() < 0.1 => 0.0,
        Some(power) if power.abs() > 0.9 => power.signum(),
        Some(power) if power.is_finite() => power,
        _ => 0.0,
    }
}
