//! Laplace and uniform errors: Σ |e|/σ and max |e|/σ.
//!
//! Both have corners at their optimum. They are rounded over a width μ, which the refinement
//! shrinks step by step: |z| becomes √(z² + μ²), and max |z| becomes μ ln Σ 2 cosh(z/μ). The rows
//! are those of Newton's method. A σ that depends on y is taken at the reading.

use std::f64::consts::SQRT_2;

use super::distribution::HALF_WIDTH;
use super::likelihood::{Criterion, Group, Likelihood};
use super::noise::Noise;
use super::residuals::{Prediction, Predictions, Residual, Residuals};
use crate::experiment::Reading;

impl Likelihood<'_> {
    /// The residuals with the σ of `noise`. Where that is open, the readings' size stands in for it.
    fn unweighted(&self, predictions: &Predictions, noise: Noise) -> Residuals {
        let residual = |(reading, &Prediction { value: predicted, .. }): (&Reading, &Prediction)| {
            let (variable, value) = (reading.variable, reading.residual(predicted));
            let sd = match self.group_of(variable) {
                None => self.levels.sd(reading),
                Some(group) => (noise.variables[variable].sd(0.0))
                    .unwrap_or(self.levels.size[self.readings[group.readings[0]].variable]),
            };
            Residual {
                predicted,
                value,
                sd,
                standardised: value / sd,
                whitened: value / sd,
                ..Residual::default()
            }
        };
        let each = self.readings.iter().zip(&predictions.each).map(residual).collect();
        Residuals { each, noise, ..Residuals::default() }
    }

    fn group_of(&self, variable: usize) -> Option<&Group> {
        self.groups.iter().find(|group| group.variables.contains(&variable))
    }

    pub(super) fn robust(&self, predictions: &Predictions, noise: Noise, rounding: f64) -> Residuals {
        let is_open = |i: usize| !noise.variables[self.readings[i].variable].is_stated();
        let stated: Vec<usize> = (0..self.readings.len()).filter(|&i| !is_open(i)).collect();
        let open = self
            .groups
            .iter()
            .filter(|group| is_open(group.readings[0]))
            .map(|group| (&group.readings, true));
        let sets: Vec<(&Vec<usize>, bool)> = open.chain([(&stated, false)]).collect();
        let mut residuals = self.unweighted(predictions, noise);
        for (set, open) in sets.into_iter().filter(|(set, _)| !set.is_empty()) {
            let z: Vec<f64> = set.iter().map(|&i| residuals.each[i].standardised).collect();
            let (count, laplace) = (z.len() as f64, self.criterion == Criterion::Laplace);
            let width = rounding * if open { self.robust_scale(&z) } else { 1.0 };
            let (size, derivatives) =
                if laplace { rounded_mean(&z, width) } else { rounded_largest(&z, width) };
            // The cost of the set, and half its derivative by `size`.
            let stated = if laplace { SQRT_2 } else { 1.0 / HALF_WIDTH };
            let (cost, pull) = if open { (size.ln(), 1.0 / size) } else { (stated * size, stated) };
            residuals.cost += 2.0 * count * cost;
            for (&i, (first, second)) in set.iter().zip(derivatives) {
                let (residual, weight) = (&mut residuals.each[i], (count * pull * second).max(1e-200).sqrt());
                (residual.weight, residual.target) = (weight / residual.sd, count * pull * first / weight);
            }
        }
        residuals
    }

    /// The most likely σ of errors z.
    pub(super) fn robust_scale(&self, z: &[f64]) -> f64 {
        let sizes = z.iter().map(|z| z.abs());
        self.resolution
            + match self.criterion {
                Criterion::Laplace => SQRT_2 * sizes.sum::<f64>() / z.len() as f64,
                _ => sizes.fold(0.0, f64::max) / HALF_WIDTH,
            }
    }

    /// A Laplace error carries the information 2/σ². A uniform one has none that is finite, and
    /// its rows serve only to tell which unknowns the data see.
    pub(super) fn robust_information(&self, predictions: &Predictions, noise: Noise) -> Residuals {
        let Residuals { mut each, noise, mut cost, .. } = self.unweighted(predictions, noise);
        for residual in &mut each {
            let (z, sd) = (residual.standardised, residual.sd);
            (residual.whitened, residual.weight) = (z, SQRT_2 / sd);
            cost += match self.criterion {
                Criterion::Laplace => 2.0 * (SQRT_2 * z.abs() + (SQRT_2 * sd).ln()),
                _ if z.abs() > HALF_WIDTH * (1.0 + 1e-9) => f64::INFINITY,
                _ => 2.0 * (2.0 * HALF_WIDTH * sd).ln(),
            };
        }
        Residuals { each, noise, cost, ..Residuals::default() }
    }
}

/// The mean of |z|, with its first and second derivative by each z.
fn rounded_mean(z: &[f64], width: f64) -> (f64, Vec<(f64, f64)>) {
    let count = z.len() as f64;
    let derivatives = |&z: &f64| (z / z.hypot(width) / count, width * width / z.hypot(width).powi(3) / count);
    (z.iter().map(|z| z.hypot(width)).sum::<f64>() / count, z.iter().map(derivatives).collect())
}

/// The largest |z|, with its derivative by each z and a bound on the second.
fn rounded_largest(z: &[f64], width: f64) -> (f64, Vec<(f64, f64)>) {
    let largest = z.iter().fold(0.0, |largest, z| z.abs().max(largest));
    let sides = |&z: &f64| [z, -z].map(|side| ((side - largest) / width).exp());
    let total: f64 = z.iter().flat_map(sides).sum();
    let derivatives = |[up, down]: [f64; 2]| ((up - down) / total, (up + down) / (total * width));
    (largest + width * total.ln(), z.iter().map(sides).map(derivatives).collect())
}
