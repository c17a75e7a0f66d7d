//! Normal errors that are correlated within a sample: Σ eᵀΣ⁻¹e + ln det Σ.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::law::Scale;
use super::likelihood::Likelihood;
use super::noise::{Noise, inverse_factor};
use super::residuals::{Predictions, Residuals};

impl Likelihood<'_> {
    /// The readings of each sample, with their variables.
    pub(super) fn samples(&self) -> impl Iterator<Item = (Range<usize>, Vec<usize>)> {
        self.experiments.iter().flat_map(|run| run.data.by_sample()).scan(0, |first, sample| {
            let readings = std::mem::replace(first, *first + sample.len())..*first;
            Some((readings, sample.iter().map(|reading| reading.variable).collect()))
        })
    }

    /// Adds the correlations within samples to residuals that were taken without.
    pub(super) fn correlated(&self, mut residuals: Residuals, predictions: &Predictions) -> Residuals {
        let effects = &predictions.input_effects;
        if residuals.noise.correlations.is_empty() && effects.is_empty() {
            return residuals;
        }
        let (mut last, mut whitening) = (Vec::new(), Some(Arc::default()));
        for (readings, variables) in self.samples().filter(|it| it.0.len() > 1 || !effects.is_empty()) {
            let own = &mut residuals.each[readings.clone()];
            let before: f64 = own.iter().map(|residual| residual.standardised.powi(2)).sum();
            if !effects.is_empty() {
                let (covariance, _) =
                    residuals.noise.joint_covariance(&variables, own, &effects[readings.clone()]);
                let grown = covariance.diagonal().map(f64::sqrt);
                own.iter_mut().zip(&grown).for_each(|(residual, &factor)| residual.widen(factor));
                // The true inputs are fitted, so what they add to the variance is no part of the cost.
                residuals.constant += 2.0 * grown.product().ln();
                whitening =
                    inverse_factor(covariance.component_div(&(&grown * grown.transpose()))).map(Arc::new);
            } else if variables != last {
                (whitening, last) = (residuals.noise.whitening(&variables).map(Arc::new), variables);
            }
            let Some(whitening) = &whitening else { return Residuals { cost: f64::INFINITY, ..residuals } };
            let whitened = &**whitening * DVector::from_fn(own.len(), |i, _| own[i].standardised);
            own.iter_mut().zip(&whitened).for_each(|(residual, &z)| residual.whitened = z);
            residuals.cost += whitened.norm_squared() - before;
            let log_determinant = -2.0 * whitening.diagonal().product().ln();
            *if effects.is_empty() { &mut residuals.cost } else { &mut residuals.constant } +=
                log_determinant;
            residuals.whitening.push((readings.start, whitening.clone()));
        }
        residuals
    }

    /// With Σ at its best, the cost is M ln det Σ e eᵀ up to a constant (Box and Draper, 1965).
    pub(super) fn with_best_covariance(&self, predictions: &Predictions) -> Noise {
        let measured = self.measured();
        let covariance = self.best_covariance(predictions, &measured);
        let (mut noise, sd) = (self.noise.without_correlations(), covariance.diagonal().map(f64::sqrt));
        for (at, &i) in measured.iter().enumerate() {
            noise.variables[i].scale = Scale::constant(Some(sd[i]));
            let pair = |&j: &usize| (j, i, covariance[(i, j)] / (sd[i] * sd[j]));
            noise.correlations.extend(measured[..at].iter().map(pair));
        }
        noise
    }

    /// The mean of e·eᵀ. A missing entry of e takes its expectation given the others, until
    /// nothing changes (the EM algorithm). Variables that were never measured get a variance of 1.
    fn best_covariance(&self, predictions: &Predictions, measured: &[usize]) -> DMatrix<f64> {
        let (count, samples) = (self.noise.variables.len(), self.samples().collect::<Vec<_>>());
        let complete = samples.iter().all(|(_, variables)| variables.len() == measured.len());
        let variances = |sd: &dyn Fn(usize) -> f64, other: f64| {
            let entry = |v: usize, _| if measured.contains(&v) { sd(v).powi(2) } else { other };
            DMatrix::from_diagonal(&DVector::from_fn(count, entry))
        };
        let least = variances(&|v| self.resolution.max(1e-7) * self.levels.size[v], 0.0);
        let mut covariance = variances(&|v| self.levels.scatter[v], 1.0);
        for _ in 0..if complete { 1 } else { 500 } {
            let mut sum = DMatrix::zeros(count, count);
            for (readings, variables) in &samples {
                let across = covariance.select_rows(variables);
                let Some(factor) = across.select_columns(variables).cholesky() else { return covariance };
                let gain = factor.solve(&across).transpose();
                let seen = readings.clone().map(|i| self.readings[i].residual(predictions.each[i].value));
                let expected = &gain * DVector::from_iterator(variables.len(), seen);
                sum += &expected * expected.transpose() + &covariance - gain * across;
            }
            let next = sum / samples.len() as f64 + &least;
            let moved =
                (0..count).map(|v| (next[(v, v)] / covariance[(v, v)] - 1.0).abs()).fold(0.0, f64::max);
            covariance = next;
            if moved < 1e-10 {
                break;
            }
        }
        covariance
    }
}
