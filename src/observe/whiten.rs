//! The one path from a reading and its prediction to a residual, a cost and the solver's rows.

use std::f64::consts::TAU;

use super::density::Density;
use super::drift::{Filter, FilterSensitivity, Innovation};
use super::law::Law;
use super::likelihood::{Likelihood, Purpose};
use super::noise::Noise;
use super::residuals::{Prediction, Predictions, Residual, Residuals};
use crate::simulate::Trajectory;

/// A reading's deviation from the model, on the scale on which its errors add.
struct Term {
    innovation: Innovation,
    /// The innovation over its σ.
    z: f64,
    /// The σ of the independent error, and d ln σ/dŷ.
    white: f64,
    growth: f64,
    /// The derivative of that scale by ŷ.
    pace: f64,
}

impl Likelihood<'_> {
    /// Visits `readings` of one law, which are in the order of time. Returns their part of the cost.
    #[inline]
    fn walk(
        &self,
        law: &Law,
        density: Density,
        readings: &[usize],
        prediction: impl Fn(usize) -> Prediction,
        mut visit: impl FnMut(usize, &Term),
    ) -> f64 {
        let mut filter = Filter::new(law.drift);
        // The σ are multiplied up, which saves most logarithms.
        let (mut cost, mut product) = (0.0, 1.0f64);
        let even_sd = law.even_sd();
        for &i in readings {
            let (reading, Prediction { value, sd }) = (&self.readings[i], prediction(i));
            let (white, growth) = match even_sd {
                Some(sd) => (sd, 0.0),
                None if self.has_latent_inputs => (law.white(reading.value).map_or(sd, |it| it.0), 0.0),
                None => law.white(value).unwrap_or((sd, 0.0)),
            };
            let (mean, pace) = law.transformed(value);
            let innovation = filter.next(|| self.gaps[i], law.transformed(reading.value).0 - mean, white);
            let z = innovation.value / innovation.sd;
            if let Some(limit) = reading.limit {
                cost += density.tail_cost(z, limit);
            } else {
                (cost, product) = (cost + density.cost(z), product * innovation.sd);
            }
            if !(1e-100..1e100).contains(&product) {
                cost += 2.0 * std::mem::replace(&mut product, 1.0).ln();
            }
            visit(i, &Term { innovation, z, white, growth, pace });
        }
        cost + 2.0 * product.ln()
    }

    /// The cost of these readings under a law.
    pub(super) fn cost_under(&self, law: &Law, readings: &[usize], predictions: &Predictions) -> f64 {
        self.walk(law, law.density(0.0), readings, |i| predictions.each[i], |_, _| ())
    }

    /// The residuals as if the variables' errors were not correlated.
    pub(super) fn uncorrelated(
        &self,
        predictions: &Predictions,
        noise: Noise,
        purpose: Purpose,
    ) -> Residuals {
        let (expected, rounding) = match purpose {
            Purpose::Descent { rounding } => (false, rounding),
            Purpose::Information => (true, 0.0),
        };
        let (mut each, mut cost, mut constant) = (vec![Residual::default(); self.readings.len()], 0.0, 0.0);
        for (law, readings) in noise.variables.iter().zip(&self.by_variable) {
            let density = law.density(rounding);
            if let Some(white) = law.even_sd().filter(|_| law.drift.is_some()) {
                let sd = law.with_drift(white).unwrap_or(white);
                let residual = |i: usize, &Term { z, .. }: &Term| {
                    let predicted = predictions.each[i].value;
                    let value = self.readings[i].value - predicted;
                    each[i] = Residual {
                        predicted,
                        value,
                        sd,
                        standardised: z,
                        whitened: z,
                        weight: 0.0,
                        target: 0.0,
                    };
                };
                cost += self.walk(law, density, readings, |i| predictions.each[i], residual);
                constant += readings.len() as f64 * TAU.ln();
                continue;
            }
            let residual = |i: usize, term: &Term| {
                let (reading, predicted) = (&self.readings[i], predictions.each[i].value);
                // Both rows go with the reading's own sensitivities, so they merge into one.
                let (mut square, mut pull) = (0.0, 0.0);
                for row in density.rows(term.z, reading.limit, expected) {
                    let weight = row.of_mean * term.pace / term.innovation.sd + row.of_sd * term.growth;
                    (square, pull) = (square + weight * weight, pull + weight * row.target);
                }
                let weight = if law.needs_own_pass() { 0.0 } else { square.sqrt() };
                let z = reading.counted(if expected { density.normal_score(term.z) } else { term.z });
                each[i] = Residual {
                    predicted,
                    value: reading.residual(predicted),
                    sd: law.with_drift(term.white).unwrap_or(term.white)
                        * if law.log { predicted } else { 1.0 },
                    standardised: z,
                    whitened: if law.laplace { reading.counted(term.z) } else { z },
                    weight,
                    target: if weight == 0.0 { 0.0 } else { pull / weight },
                };
                if reading.limit.is_none() {
                    // The likelihood is that of y, and not of ln y.
                    constant += TAU.ln() + if law.log { 2.0 * reading.value.ln() } else { 0.0 };
                }
            };
            cost += self.walk(law, density, readings, |i| predictions.each[i], residual);
        }
        Residuals { each, noise, cost, constant, expected, rounding, whitening: Vec::new() }
    }

    /// Visits a variable's readings in one run, each with its standardised residual z, the
    /// sensitivities of its mean over its σ, and those of ln σ.
    fn differentiate(
        &self,
        law: &Law,
        [run, variable]: [usize; 2],
        model: &Trajectory,
        mut visit: impl FnMut(usize, f64, &[f64], &[f64]),
    ) {
        let all = &self.by_variable[variable];
        let [first, end] = [run, run + 1].map(|run| all.partition_point(|&i| i < self.firsts[run]));
        let mut filters = vec![FilterSensitivity::default(); model.columns()];
        let (mut of_mean, mut of_sd) = (vec![0.0; filters.len()], vec![0.0; filters.len()]);
        let prediction = |i: usize| self.prediction(&self.readings[i], model);
        if law.even_sd().is_some() {
            self.walk(law, law.density(0.0), &all[first..end], prediction, |i, term| {
                let (own, weight) =
                    (model.sensitivities(self.readings[i].sample, variable), term.innovation.sd.recip());
                for ((filter, of_mean), &own) in filters.iter_mut().zip(&mut of_mean).zip(own) {
                    *of_mean = weight * filter.next_mean(&term.innovation, own);
                }
                visit(i, term.z, &of_mean, &of_sd);
            });
            return;
        }
        self.walk(law, law.density(0.0), &all[first..end], prediction, |i, term| {
            let (source, growth) = law.source_of_sd(variable, term.white, term.growth);
            let [own, of_source] =
                [variable, source].map(|v| model.sensitivities(self.readings[i].sample, v));
            for (c, filter) in filters.iter_mut().enumerate() {
                let of_white = 2.0 * term.white * term.white * growth * of_source[c];
                (of_mean[c], of_sd[c]) = filter.next(&term.innovation, term.pace * own[c], of_white);
            }
            visit(i, term.z, &of_mean, &of_sd);
        });
    }

    /// Gives `push` the whitened rows of one experiment, each as a weight, the sensitivities that it
    /// multiplies, and a target.
    #[inline]
    pub fn rows(
        &self,
        residuals: &Residuals,
        run: usize,
        model: &Trajectory,
        mut push: impl FnMut(f64, &[f64], f64),
    ) {
        let mut first = self.firsts[run];
        while first < self.firsts[run + 1] {
            let of = |i: usize| {
                model.sensitivities(self.readings[first + i].sample, self.readings[first + i].variable)
            };
            let Some(whitening) = residuals.whitening_at(first) else {
                let Residual { weight, target, .. } = residuals.each[first];
                if weight != 0.0 {
                    push(weight, of(0), target);
                }
                first += 1;
                continue;
            };
            let own = &residuals.each[first..first + whitening.ncols()];
            for shares in whitening.row_iter() {
                let mix = |entry: &dyn Fn(usize) -> f64| (0..own.len()).map(|i| shares[i] * entry(i)).sum();
                let mixed: Vec<f64> =
                    (0..model.columns()).map(|c| mix(&|i| own[i].weight * of(i)[c])).collect();
                push(1.0, &mixed, mix(&|i| own[i].target));
            }
            first += own.len();
        }
        for (variable, law) in residuals.noise.variables.iter().enumerate().filter(|it| it.1.needs_own_pass())
        {
            let (density, mut sum) = (law.density(residuals.rounding), vec![0.0; model.columns()]);
            let is_even = law.even_sd().is_some();
            self.differentiate(law, [run, variable], model, |i, z, of_mean, of_sd| {
                if is_even {
                    return push(1.0, of_mean, z);
                }
                for row in density.rows(z, self.readings[i].limit, residuals.expected) {
                    (0..sum.len()).for_each(|c| sum[c] = row.of_mean * of_mean[c] + row.of_sd * of_sd[c]);
                    if sum.iter().any(|&entry| entry != 0.0) {
                        push(1.0, &sum, row.target);
                    }
                }
            });
        }
    }

    /// For each reading of one experiment, how its `standardised` residual falls with each unknown.
    pub fn standardised_sensitivities(
        &self,
        residuals: &Residuals,
        run: usize,
        model: &Trajectory,
    ) -> Vec<Vec<f64>> {
        let first = self.firsts[run];
        let plain = |i: usize| {
            let own = model.sensitivities(self.readings[i].sample, self.readings[i].variable);
            own.iter().map(|sensitivity| sensitivity / residuals.each[i].sd).collect()
        };
        let mut all: Vec<Vec<f64>> = (first..self.firsts[run + 1]).map(plain).collect();
        for (variable, law) in residuals.noise.variables.iter().enumerate().filter(|it| !it.1.is_plain()) {
            let weight = law.density(0.0).information()[0].sqrt();
            self.differentiate(law, [run, variable], model, |i, _, of_mean, _| {
                all[i - first] = of_mean.iter().map(|sensitivity| weight * sensitivity).collect();
            });
        }
        all
    }
}
