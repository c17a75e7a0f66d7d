//! The most likely values of the numbers that a law leaves open, given the predictions.

use super::law::Scale;
use super::likelihood::{Group, Likelihood};
use super::limit::expected_square;
use super::noise::Noise;

/// The σ of a thin group stays above this share of its readings' own scatter.
const THIN_FLOOR: f64 = 0.1;
/// The greatest exponent of `power` noise.
const STEEPEST: f64 = 6.0;

impl Likelihood<'_> {
    /// The estimated variances are enlarged by `correction`.
    pub(super) fn with_best_laws(&self, predicted: &[f64], correction: f64) -> Noise {
        let mut noise = self.noise.clone();
        for group in &self.groups {
            let scale = match self.noise.variables[group.variables[0]].scale {
                Scale::Power { .. } => self.best_power(group, predicted, correction),
                _ => Scale::constant(Some((self.best_variance(group, predicted) * correction).sqrt())),
            };
            group.variables.iter().for_each(|&variable| noise.variables[variable].scale = scale);
        }
        noise
    }

    fn least_sd(&self, group: &Group) -> f64 {
        let variable = self.readings[group.readings[0]].variable;
        match group.is_thin {
            true => THIN_FLOOR * self.levels.scatter[variable],
            false => self.resolution * self.levels.size[variable],
        }
    }

    /// y − ŷ, or L − ŷ for a reading below a limit L, and which of the two it is.
    fn deviation(&self, reading: usize, predicted: &[f64]) -> (f64, bool) {
        (self.readings[reading].value - predicted[reading], self.readings[reading].below_limit)
    }

    fn best_variance(&self, group: &Group, predicted: &[f64]) -> f64 {
        mean_square(group.readings.iter().map(|&i| self.deviation(i, predicted)), self.least_sd(group))
    }

    /// Minimises M ln((1/M) Σ e²/|ŷ|^b) + b Σ ln|ŷ|, which is convex in b, by Newton's method.
    fn best_power(&self, group: &Group, predicted: &[f64], correction: f64) -> Scale {
        let floor = self.noise.variables[group.variables[0]].floor;
        let point = |&i: &usize| (self.deviation(i, predicted), predicted[i].abs().max(floor).ln());
        let points: Vec<((f64, bool), f64)> = group.readings.iter().map(point).collect();
        let seen = || points.iter().filter(|((_, censored), _)| !censored);
        let centre = seen().map(|point| point.1).sum::<f64>() / seen().count().max(1) as f64;
        let mut b = 1.0f64;
        for _ in 0..50 {
            let [total, first, second] = seen().fold([0.0; 3], |[s0, s1, s2], &((e, _), log)| {
                let (x, share) = (log - centre, e * e * (-b * (log - centre)).exp());
                [s0 + share, s1 + share * x, s2 + share * x * x]
            });
            let step = first * total / (second * total - first * first);
            let next = (b + if step.is_finite() { step.clamp(-0.5, 0.5) } else { 0.0 }).clamp(0.0, STEEPEST);
            if (std::mem::replace(&mut b, next) - next).abs() < 1e-10 {
                break;
            }
        }
        let scaled =
            points.iter().map(|&((e, censored), log)| (e * (-0.5 * b * (log - centre)).exp(), censored));
        let a = correction * mean_square(scaled, self.least_sd(group)) * (-b * centre).exp();
        Scale::Power { a: Some(a), b: Some(b) }
    }
}

/// The most likely variance of errors, some of which are only known to lie below their deviation.
/// Those take their expected square until nothing changes (the EM algorithm).
fn mean_square(deviations: impl Iterator<Item = (f64, bool)> + Clone, least_sd: f64) -> f64 {
    let seen = || deviations.clone().filter(|(_, censored)| !censored).map(|(e, _)| e);
    let limits: Vec<f64> = deviations.clone().filter(|(_, censored)| *censored).map(|(e, _)| e).collect();
    let (sum, count) = (seen().map(|e| e * e).sum::<f64>(), (seen().count() + limits.len()) as f64);
    let mut variance = sum / seen().count().max(1) as f64 + least_sd * least_sd;
    for _ in 0..if limits.is_empty() { 0 } else { 200 } {
        let expected = |limit: &f64| variance * expected_square(limit / variance.sqrt());
        let next = (sum + limits.iter().map(expected).sum::<f64>()) / count + least_sd * least_sd;
        if (std::mem::replace(&mut variance, next) - next).abs() < 1e-10 * next {
            break;
        }
    }
    variance
}
