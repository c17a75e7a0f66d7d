//! Standard errors, 95 % intervals and a status for each unknown.
//!
//! They come from the Fisher matrix while that can be trusted. Where it says that a positive
//! unknown could as well be zero, it cannot, and one further fit on each side decides.

use super::Fit;
use super::fitter::Fitter;
use crate::identify::estimate::{Estimate, Status};
use crate::identify::problem::Role;
use crate::numeric::quantile_95;
use crate::observe::Criterion;

/// An unknown with a relative error above this has run off towards zero or infinity.
const RUN_OFF: f64 = 30.0;
/// The further fits lie at least this factor from the estimate.
const FAR: f64 = 30.0;
/// The most unknowns that get them, so that the cost stays in proportion to the size of the problem.
const MOST_PROBED: usize = 16;

pub(super) fn estimates(fitter: &Fitter, fit: &Fit) -> Vec<Estimate> {
    let (quantile, mut probed) = (quantile_95(fit.degrees_of_freedom), 0);
    let estimate = |j: usize| {
        let (value, axis, unknown) = (fit.values[j], fit.axes[j], &fitter.problem.unknowns[j]);
        let Some(error) = fit.covariance.std_error(j) else {
            return Estimate { status: Status::Unidentifiable, ..Estimate::rough(value) };
        };
        let mut estimate = if fit.criterion == Criterion::Minimax || !quantile.is_finite() {
            Estimate::rough(value)
        } else if !axis.is_log() || quantile * error < value {
            Estimate::normal(value, error, quantile, axis.is_log())
        } else if matches!(unknown.role, Role::Initial(_)) || value == 0.0 {
            one_sided(value, error, [None, Some(value + quantile * error)])
        } else if probed < MOST_PROBED {
            probed += 1;
            let ends = |beyond| [-1.0, 1.0].map(|side| probed_end(fitter, fit, j, side * quantile, beyond));
            // Before it is called free on both sides, the fits go further out.
            one_sided(
                value,
                error,
                Some(ends(1.0)).filter(|ends| *ends != [None, None]).unwrap_or_else(|| ends(FAR)),
            )
        } else {
            Estimate { std_error: Some(error), ..Estimate::rough(value) }
        };
        if estimate.ci95 != [None, None] {
            let ([low, high], stated) = (estimate.ci95, unknown.freedom);
            let min = stated.min.filter(|&min| min != 0.0 || stated.signed);
            estimate.ci95 =
                [low.map(|low| axis.clamp(low)).or(min), high.map(|high| axis.clamp(high)).or(stated.max)];
        }
        if value <= axis.lower || value >= axis.upper {
            Estimate { status: Status::AtBound, ..estimate }
        } else {
            estimate
        }
    };
    (0..fit.values.len()).map(estimate).collect()
}

fn one_sided(value: f64, error: f64, ci95: [Option<f64>; 2]) -> Estimate {
    let has_run_off = error > RUN_OFF * value;
    let (status, std_error) = match ci95 {
        [None, None] => (Status::Unidentifiable, None),
        [None, _] if has_run_off => (Status::AtBound, Some(error)),
        _ => (Status::Weak, (!has_run_off).then_some(error)),
    };
    Estimate { estimate: value, std_error, ci95, status }
}

/// The end of an interval that lies `quantile` standard errors up, or down if that is negative.
///
/// The unknown is held far to that side and the others are fitted again. If that fits too, the end is
/// open. If not, the number of standard errors at a factor f is taken as (f^p − 1)/(p·s), with the
/// relative error s and the p that meets this fit: 1 for a Ks far below its substrate.
fn probed_end(fitter: &Fitter, fit: &Fit, j: usize, quantile: f64, beyond: f64) -> Option<f64> {
    let relative_error = fit.covariance.std_error(j)? / fit.values[j];
    let (value, side, reach) = (fit.values[j], quantile.signum(), quantile.abs() * relative_error);
    let far = fit.axes[j].clamp(value * (beyond * (3.0 * reach).clamp(FAR, 1e30)).powf(side));
    let distance = (far / value).ln().abs();
    let off = std_errors_off(fitter, fit, j, far).unwrap_or(f64::INFINITY);
    if off <= quantile.abs() {
        return None;
    }
    // A fit that has lost the valley would make the interval too short, so p stops at 1.
    let (mut low, mut high) = (-1.0, 1.0f64);
    for _ in 0..40 {
        let power = (low + high) / 2.0 + 1e-13;
        if (power * distance).exp_m1() / power < off * relative_error { low = power } else { high = power }
    }
    Some(value * (side * ((high * reach).ln_1p() / high).min(distance)).exp())
}

/// By how many standard errors the best fit with unknown `j` at `value` is worse.
fn std_errors_off(fitter: &Fitter, fit: &Fit, j: usize, value: f64) -> Option<f64> {
    let (valley, step) = (fit.covariance.valley(j), (value / fit.values[j]).ln());
    // Those that follow in proportion, as μ does Ks in a first-order rate, are taken along.
    let moved = |i: usize| {
        let power = valley[i] * fit.values[j] / fit.axes[i].unit(fit.values[i]);
        let follows = fit.axes[i].is_log()
            && fit.covariance.std_error(i).is_some()
            && (0.6..1.4).contains(&power.abs());
        if follows { fit.axes[i].moved(fit.values[i], power.signum() * step) } else { fit.values[i] }
    };
    let mut axes = fit.axes.clone();
    axes[j] = axes[j].fixed_at(value);
    let rise = fitter.rough_minimum(&axes, &(0..axes.len()).map(moved).collect::<Vec<_>>())?
        - fitter.cost_of(&fit.residuals);
    let points = fitter.problem.points() as f64;
    Some(fit.degrees_of_freedom.map_or(rise, |freedom| freedom * (rise / points).exp_m1()).max(0.0).sqrt())
}
