//! Laplace and uniform errors: Σ |e|/σ and max |e|/σ.
//!
//! Both have corners at their optimum. They are rounded over a width μ, which the refinement
//! shrinks step by step: |z| becomes √(z² + μ²), and max |z| becomes μ ln Σ 2 cosh(z/μ). The rows
//! are those of Newton's method. A σ that depends on y is taken at the reading.

use std::f64::consts::SQRT_2;

use super::{Criterion, Likelihood, Spread, Weighed};

/// The half-width of a uniform distribution, in σ.
const HALF_WIDTH: f64 = 1.732_050_807_568_877_2;

impl Likelihood<'_> {
    /// The unit of each reading's error, and the sets of readings with whether their scale is open.
    fn scaled_sets(&self) -> (Vec<f64>, Vec<(Vec<usize>, bool)>) {
        let mut units: Vec<f64> = self.readings.iter().map(|reading| self.survey.sd(reading, 0.0)).collect();
        let mut stated = vec![true; units.len()];
        let mut sets = Vec::new();
        for group in &self.groups {
            let unit = self.survey.size[self.readings[group.readings[0]].variable];
            group.readings.iter().for_each(|&i| (units[i], stated[i]) = (unit, false));
            sets.push((group.readings.clone(), true));
        }
        sets.push(((0..units.len()).filter(|&i| stated[i]).collect(), false));
        sets.retain(|(set, _)| !set.is_empty());
        (units, sets)
    }

    pub(super) fn robust(&self, predicted: &[f64], rounding: f64) -> Weighed {
        let (units, sets) = self.scaled_sets();
        let mut weighed = Weighed { rows: vec![(0.0, 0.0); units.len()], ..Weighed::default() };
        for (set, open) in sets {
            let z: Vec<f64> =
                set.iter().map(|&i| (self.readings[i].value - predicted[i]) / units[i]).collect();
            let (count, laplace) = (z.len() as f64, self.criterion == Criterion::Laplace);
            let width = rounding * if open { self.scale_of(&z) } else { 1.0 };
            let (size, slopes) = if laplace { rounded_mean(&z, width) } else { rounded_largest(&z, width) };
            // The cost of the set, and half its slope by `size`.
            let stated = if laplace { SQRT_2 } else { 1.0 / HALF_WIDTH };
            let (cost, pull) = if open { (size.ln(), 1.0 / size) } else { (stated * size, stated) };
            weighed.cost += 2.0 * count * cost;
            for (&i, (slope, curvature)) in set.iter().zip(slopes) {
                let weight = (count * pull * curvature).max(1e-200).sqrt();
                weighed.rows[i] = (weight / units[i], count * pull * slope / weight);
            }
        }
        weighed
    }

    /// The most likely σ of errors z.
    fn scale_of(&self, z: &[f64]) -> f64 {
        let sizes = z.iter().map(|z| z.abs());
        self.resolution
            + match self.criterion {
                Criterion::Laplace => SQRT_2 * sizes.sum::<f64>() / z.len() as f64,
                _ => sizes.fold(0.0, f64::max) / HALF_WIDTH,
            }
    }

    /// A Laplace error carries the information 2/σ². A uniform one has none that is finite, and
    /// its rows serve only to tell which unknowns the data see.
    pub(super) fn robust_information(&self, predicted: &[f64], correction: f64) -> Weighed {
        let (mut sd, _) = self.scaled_sets();
        let mut spreads = self.stated_spreads();
        let miss = |i: usize| self.readings[i].value - predicted[i];
        for group in &self.groups {
            let z: Vec<f64> = group.readings.iter().map(|&i| miss(i) / sd[i]).collect();
            // As many errors as there are unknowns are fitted exactly, hence no square root.
            let absolute = self.scale_of(&z) * sd[group.readings[0]] * correction;
            group.readings.iter().for_each(|&i| sd[i] = absolute);
            group.variables.iter().for_each(|&v| spreads[v] = Spread::Mixed { absolute, relative: 0.0 });
        }
        let cost = |i: usize| match self.criterion {
            Criterion::Laplace => 2.0 * (SQRT_2 * miss(i).abs() / sd[i] + (SQRT_2 * sd[i]).ln()),
            _ if miss(i).abs() > HALF_WIDTH * sd[i] * (1.0 + 1e-9) => f64::INFINITY,
            _ => 2.0 * (2.0 * HALF_WIDTH * sd[i]).ln(),
        };
        let rows = (0..sd.len()).map(|i| (SQRT_2 / sd[i], 0.0)).collect();
        Weighed { cost: (0..sd.len()).map(cost).sum(), rows, sd, spreads, ..Weighed::default() }
    }
}

/// The mean of |z|, with its slope and curvature by each z.
fn rounded_mean(z: &[f64], width: f64) -> (f64, Vec<(f64, f64)>) {
    let count = z.len() as f64;
    let derivatives = |&z: &f64| (z / z.hypot(width) / count, width * width / z.hypot(width).powi(3) / count);
    (z.iter().map(|z| z.hypot(width)).sum::<f64>() / count, z.iter().map(derivatives).collect())
}

/// The largest |z|, with its slope by each z and a bound on its curvature.
fn rounded_largest(z: &[f64], width: f64) -> (f64, Vec<(f64, f64)>) {
    let largest = z.iter().fold(0.0, |largest, z| z.abs().max(largest));
    let sides = |&z: &f64| [z, -z].map(|side| ((side - largest) / width).exp());
    let total: f64 = z.iter().flat_map(sides).sum();
    let derivatives = |[up, down]: [f64; 2]| ((up - down) / total, (up + down) / (total * width));
    (largest + width * total.ln(), z.iter().map(sides).map(derivatives).collect())
}
