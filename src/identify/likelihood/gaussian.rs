//! Independent normal errors: Σ (e/σ)² + 2 ln σ, and −2 ln Φ((L − ŷ)/σ) for a reading below a limit L.

use std::f64::consts::TAU;

use super::{Group, Likelihood, Weighed};
use crate::experiment::Reading;
use crate::model::NoiseLaw;
use crate::numeric::log_normal_cdf;

/// How a variable's σ follows from the model's value y.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Spread {
    /// σ² = absolute² + (relative·y)².
    Mixed { absolute: f64, relative: f64 },
    /// σ² = a·|y|^b.
    Power { a: f64, b: f64 },
    /// Each reading has its own.
    Column,
}

impl Spread {
    /// Whether σ would vanish with y, so that |y| is kept above a floor.
    pub fn needs_floor(self) -> bool {
        matches!(self, Self::Mixed { absolute: 0.0, .. } | Self::Power { .. })
    }

    /// σ and d ln σ/dy, unless each reading has its own.
    pub fn at(self, y: f64, floor: f64) -> Option<(f64, f64)> {
        let floored = self.needs_floor() && y.abs() < floor;
        let y = if floored { floor } else { y };
        let (sd, slope) = match self {
            Self::Mixed { absolute, relative: 0.0 } => (absolute, 0.0),
            Self::Mixed { absolute, relative } => {
                let variance = absolute * absolute + (relative * y).powi(2);
                (variance.sqrt(), relative * relative * y / variance)
            }
            Self::Power { a, b } => ((a * y.abs().powf(b)).sqrt(), 0.5 * b / y),
            Self::Column => return None,
        };
        Some((sd, if floored { 0.0 } else { slope }))
    }
}

impl Likelihood<'_> {
    pub(super) fn gaussian(&self, predicted: &[f64], correction: f64) -> Weighed {
        let mut weighed = Weighed { spreads: self.stated_spreads(), ..Weighed::default() };
        for group in &self.groups {
            let spread = match self.problem.noise.variables[group.variables[0]] {
                NoiseLaw::Power => self.best_power(group, predicted, correction),
                _ => {
                    let absolute = (self.best_variance(group, predicted) * correction).sqrt();
                    Spread::Mixed { absolute, relative: 0.0 }
                }
            };
            group.variables.iter().for_each(|&variable| weighed.spreads[variable] = spread);
        }
        // Most readings have the σ of the last one of their variable, which saves a logarithm.
        let mut logs = vec![(f64::NAN, 0.0); weighed.spreads.len()];
        for (reading, &model) in self.readings.iter().zip(predicted) {
            let (sd, slope) = self.sd_at(weighed.spreads[reading.variable], reading, model);
            let z = (reading.value - model) / sd;
            let row = if reading.below_limit {
                let (log_cdf, hazard) = log_normal_cdf(z);
                weighed.cost -= 2.0 * log_cdf;
                let (pace, curvature) = (1.0 / sd + z * slope, (hazard * (z + hazard)).max(1e-300).sqrt());
                (pace * curvature, -hazard / curvature)
            } else {
                let log = &mut logs[reading.variable];
                *log = if log.0 == sd { *log } else { (sd, sd.ln()) };
                weighed.cost += z * z + 2.0 * log.1;
                weighed.constant += TAU.ln();
                // Fisher scoring: the information on ŷ is 1/σ² + 2·(σ′/σ)².
                let weight = (sd.powi(-2) + 2.0 * slope * slope).sqrt();
                (weight, (z / sd + (z * z - 1.0) * slope) / weight)
            };
            weighed.rows.push(row);
            weighed.sd.push(sd);
        }
        weighed
    }

    pub(super) fn stated_spreads(&self) -> Vec<Spread> {
        let spread = |law: &NoiseLaw| match *law {
            NoiseLaw::Known { absolute, relative } => Spread::Mixed { absolute, relative },
            NoiseLaw::KnownPower { a, b } => Spread::Power { a, b },
            _ => Spread::Column,
        };
        self.problem.noise.variables.iter().map(spread).collect()
    }

    fn sd_at(&self, spread: Spread, reading: &Reading, model: f64) -> (f64, f64) {
        spread
            .at(model, self.survey.floor[reading.variable])
            .unwrap_or_else(|| (self.survey.sd(reading, 0.0), 0.0))
    }

    fn best_variance(&self, group: &Group, predicted: &[f64]) -> f64 {
        let misses = group
            .readings
            .iter()
            .map(|&i| (self.readings[i].value - predicted[i], self.readings[i].below_limit));
        mean_square(misses, self.least_sd(group))
    }

    /// Minimises M ln((1/M) Σ e²/|ŷ|^b) + b Σ ln|ŷ|, which is convex in b, by Newton's method.
    fn best_power(&self, group: &Group, predicted: &[f64], correction: f64) -> Spread {
        const STEEPEST: f64 = 6.0;
        let floor = self.survey.floor[group.variables[0]];
        let point = |&i: &usize| {
            (
                self.readings[i].value - predicted[i],
                predicted[i].abs().max(floor).ln(),
                self.readings[i].below_limit,
            )
        };
        let points: Vec<(f64, f64, bool)> = group.readings.iter().map(point).collect();
        let seen = || points.iter().filter(|point| !point.2);
        let centre = seen().map(|point| point.1).sum::<f64>() / seen().count().max(1) as f64;
        let mut b = 1.0f64;
        for _ in 0..50 {
            let [total, first, second] = seen().fold([0.0; 3], |[s0, s1, s2], &(miss, log, _)| {
                let (x, share) = (log - centre, miss * miss * (-b * (log - centre)).exp());
                [s0 + share, s1 + share * x, s2 + share * x * x]
            });
            let step = first * total / (second * total - first * first);
            let next = (b + if step.is_finite() { step.clamp(-0.5, 0.5) } else { 0.0 }).clamp(0.0, STEEPEST);
            if (std::mem::replace(&mut b, next) - next).abs() < 1e-10 {
                break;
            }
        }
        let misses =
            points.iter().map(|&(miss, log, below)| (miss * (-0.5 * b * (log - centre)).exp(), below));
        Spread::Power { a: correction * mean_square(misses, self.least_sd(group)) * (-b * centre).exp(), b }
    }
}

/// The most likely variance of errors, some of which are only known to lie below their miss. Those
/// take their expected square, σ²·(1 − z·φ(z)/Φ(z)), until nothing changes (the EM algorithm).
fn mean_square(misses: impl Iterator<Item = (f64, bool)> + Clone, least_sd: f64) -> f64 {
    let seen = || misses.clone().filter(|miss| !miss.1);
    let limits: Vec<f64> = misses.clone().filter(|miss| miss.1).map(|miss| miss.0).collect();
    let (sum, count) =
        (seen().map(|miss| miss.0 * miss.0).sum::<f64>(), (seen().count() + limits.len()) as f64);
    let mut variance = sum / seen().count().max(1) as f64 + least_sd * least_sd;
    for _ in 0..if limits.is_empty() { 0 } else { 200 } {
        let expected = |limit: &f64| {
            let z = limit / variance.sqrt();
            variance * (1.0 - z * log_normal_cdf(z).1)
        };
        let next = (sum + limits.iter().map(expected).sum::<f64>()) / count + least_sd * least_sd;
        if (std::mem::replace(&mut variance, next) - next).abs() < 1e-10 * next {
            break;
        }
    }
    variance
}
