//! A map from the whole line onto the range of one unknown, and the prior that holds where none is stated.
//!
//! With x = ln θ for a positive unknown and x = θ for a signed one, the sampler moves u, where
//! x = u + w·softplus((low − u)/w) − w·softplus((u − high)/w). That is x = u but within a few w of an end.

use crate::identify::refine::Fit;
use crate::identify::{Problem, Role};
use crate::model::{Measure, Variation};

/// Where neither a prior nor a bound holds an unknown, it stops this many e-folds beyond the fit's
/// interval, so that the chains stay finite. Draws in the outer half of that reach show that it is open.
const FENCE: f64 = 6.0;
/// The same for a signed unknown, in its standard errors.
const SIGNED_FENCE: f64 = 100.0;
/// The first guess of the posterior's width is at most this many e-folds.
const WIDEST: f64 = 1.5;
/// An unknown that the fit has at zero starts at this share of its upper limit.
const OFF_ZERO: f64 = 0.2;

#[derive(Debug, Clone, Copy)]
pub(super) struct Coordinate {
    is_log: bool,
    /// Whether the prior, or its flat stand-in, is a density of eˣ and not of x.
    is_density_of_value: bool,
    ends: [f64; 2],
    rounding: f64,
    /// The u about which chains start.
    pub centre: f64,
    /// The most that the posterior's width along u is first taken to be.
    pub widest: f64,
    /// The values beyond which only a fence holds it.
    pub outskirts: [f64; 2],
}

/// A coordinate at one u.
pub(super) struct Position {
    pub value: f64,
    /// The derivative of the value by u.
    pub unit: f64,
    /// What the change of variables adds to ln of the density, and its derivative by u.
    pub log_jacobian: [f64; 2],
}

impl Coordinate {
    /// Without a prior, a positive parameter is flat in its logarithm. An initial value and a spread
    /// may truly be zero, so they are flat in themselves, as a signed unknown is.
    pub fn of_unknown(problem: &Problem, fit: &Fit, j: usize) -> Self {
        let (unknown, estimate) = (&problem.unknowns[j], fit.estimates[j]);
        let (freedom, is_log) = (unknown.freedom, !unknown.freedom.signed);
        let is_density_of_value = is_log
            && match (unknown.population, freedom.prior) {
                (Some((variation, _)), _) => variation == Variation::Normal,
                (_, Some(prior)) => prior.density_of == Measure::Value,
                _ => matches!(unknown.role, Role::Initial(_) | Role::Spread(_)),
            };
        let value = match estimate.ci95 {
            [None, Some(limit)] if is_log => fit.corrected[j].max(OFF_ZERO * limit),
            _ if is_log && fit.corrected[j] <= 0.0 => fit.units()[j],
            _ => fit.corrected[j],
        };
        let x = |value: f64| if is_log { value.max(0.0).ln() } else { value };
        let (error, widest, reach) = match fit.covariance.std_error(j).filter(|error| error.is_normal()) {
            error if is_log => (error.map_or(1.0, |error| (error / value).min(1.0)), WIDEST, FENCE),
            Some(error) => (error, 10.0 * error, SIGNED_FENCE * error),
            None => {
                let size = value.abs().max(fit.units()[j]);
                (size, size, SIGNED_FENCE * size)
            }
        };
        let is_held = problem.penalties.iter().any(|penalty| penalty.unknown == j);
        let side = |at: usize, sign: f64| {
            let stated = [freedom.min, freedom.max][at].map(x).filter(|end| end.is_finite());
            let limit = estimate.ci95[at].map(x).filter(|end| end.is_finite()).unwrap_or(x(value));
            let far = sign * f64::INFINITY;
            match stated {
                Some(end) => (end, far),
                None if is_held || is_density_of_value && at == 0 => (far, far),
                None => (limit + sign * reach, limit + 0.5 * sign * reach),
            }
        };
        let [low, high] = [side(0, -1.0), side(1, 1.0)];
        Self {
            is_log,
            is_density_of_value,
            outskirts: [low.1, high.1].map(|x| if is_log { x.exp() } else { x }),
            widest,
            ..Self::within([low.0, high.0], x(value), error)
        }
    }

    /// One whose value is x itself, and whose prior is flat in that or, with `flat_in_size`, in eˣ.
    pub fn of_noise(bounds: [f64; 2], start: f64, flat_in_size: bool) -> Self {
        /// About the error of ln σ from ten readings.
        const USUAL_ERROR: f64 = 0.25;
        Self { is_density_of_value: flat_in_size, ..Self::within(bounds, start, USUAL_ERROR) }
    }

    fn within(ends @ [low, high]: [f64; 2], centre: f64, error: f64) -> Self {
        Self {
            is_log: false,
            is_density_of_value: false,
            ends,
            rounding: error.min(0.25 * (high - low)).max(f64::MIN_POSITIVE),
            centre: centre.max(low).min(high),
            widest: error,
            outskirts: [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    pub fn at(&self, u: f64) -> Position {
        let softplus = |a: f64| a.max(0.0) + (-a.abs()).exp().ln_1p();
        let (width, [low, high]) = (self.rounding, self.ends);
        let [below, above] = [(low - u) / width, (u - high) / width];
        let x = u + width * (softplus(below) - softplus(above));
        // ln dx/du, but for a constant that is near zero unless the range is narrow.
        let log_pace = -softplus(below) - softplus(above);
        let pace = log_pace.exp() * -((low - high) / width).exp_m1();
        let bend = ((-softplus(-below)).exp() - (-softplus(-above)).exp()) / width;
        let (value, unit) = if self.is_log { (x.exp(), x.exp() * pace) } else { (x, pace) };
        let log_jacobian =
            if self.is_density_of_value { [log_pace + x, bend + pace] } else { [log_pace, bend] };
        Position { value, unit, log_jacobian }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn derivatives_match_differences_and_values_keep_their_range() {
        for ends in [[-1.0, 0.5], [f64::NEG_INFINITY, 0.5], [f64::NEG_INFINITY, f64::INFINITY]] {
            let coordinate =
                Coordinate { is_log: true, is_density_of_value: true, ..Coordinate::within(ends, 0.0, 0.3) };
            for u in [-2.0, -0.7, 0.4, 1.5] {
                let [before, here, after] = [u - 1e-5, u, u + 1e-5].map(|u| coordinate.at(u));
                assert!((ends[0].exp()..ends[1].exp()).contains(&here.value));
                assert_close(here.unit, (after.value - before.value) / 2e-5, 1e-7);
                assert_close(
                    here.log_jacobian[1],
                    (after.log_jacobian[0] - before.log_jacobian[0]) / 2e-5,
                    1e-7,
                );
                assert_close(here.log_jacobian[1], (after.unit / before.unit).ln() / 2e-5, 1e-6);
            }
        }
    }
}
