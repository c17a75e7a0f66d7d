//! Normal errors that are correlated within a sample: Σ eᵀΣ⁻¹e + ln det Σ.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::{Likelihood, Spread, Weighed};

impl Likelihood<'_> {
    /// The readings of each sample.
    fn samples(&self) -> impl Iterator<Item = Range<usize>> {
        let sizes = self.problem.experiments.iter().flat_map(|run| run.data.by_sample()).map(<[_]>::len);
        sizes.scan(0, |first, size| Some(std::mem::replace(first, *first + size)..*first))
    }

    fn variables_of(&self, sample: &Range<usize>) -> Vec<usize> {
        self.readings[sample.clone()].iter().map(|reading| reading.variable).collect()
    }

    fn misses_of(&self, sample: &Range<usize>, predicted: &[f64]) -> DVector<f64> {
        DVector::from_iterator(sample.len(), sample.clone().map(|i| self.readings[i].value - predicted[i]))
    }

    /// Adds the stated correlations to independent errors.
    pub(super) fn correlate(&self, independent: Weighed, predicted: &[f64]) -> Weighed {
        self.whiten(independent, predicted, |variables| self.problem.noise.correlation_matrix(variables))
    }

    /// With Σ at its best, the cost is M ln det Σ e eᵀ up to a constant (Box and Draper, 1965).
    pub(super) fn determinant(&self, predicted: &[f64], correction: f64) -> Weighed {
        let covariance = self.best_covariance(predicted) * correction;
        let sd = covariance.diagonal().map(f64::sqrt);
        let mut weighed = Weighed {
            spreads: sd.iter().map(|&absolute| Spread::Mixed { absolute, relative: 0.0 }).collect(),
            sd: self.readings.iter().map(|reading| sd[reading.variable]).collect(),
            constant: self.readings.len() as f64 * TAU.ln(),
            ..Weighed::default()
        };
        for ((reading, model), sd) in self.readings.iter().zip(predicted).zip(&weighed.sd) {
            let z = (reading.value - model) / sd;
            weighed.rows.push((1.0 / sd, z));
            weighed.cost += z * z + 2.0 * sd.ln();
        }
        let correlation = DMatrix::from_fn(sd.len(), sd.len(), |i, j| covariance[(i, j)] / (sd[i] * sd[j]));
        weighed.covariance = Some(covariance);
        self.whiten(weighed, predicted, |variables| {
            correlation.select_rows(variables).select_columns(variables)
        })
    }

    /// Multiplies each sample's rows by L⁻¹, where L·Lᵀ is the correlation matrix of its variables.
    fn whiten(
        &self,
        mut weighed: Weighed,
        predicted: &[f64],
        correlation: impl Fn(&[usize]) -> DMatrix<f64>,
    ) -> Weighed {
        for sample in self.samples().filter(|sample| sample.len() > 1) {
            let Some(factor) = correlation(&self.variables_of(&sample)).cholesky() else {
                return Weighed { cost: f64::INFINITY, ..weighed };
            };
            let mut mixing = DMatrix::identity(sample.len(), sample.len());
            factor.l().solve_lower_triangular_mut(&mut mixing);
            let z = self
                .misses_of(&sample, predicted)
                .component_div(&DVector::from_row_slice(&weighed.sd[sample.clone()]));
            weighed.cost += (&mixing * &z).norm_squared() - z.norm_squared() + factor.ln_determinant();
            weighed.mixing.push((sample.start, mixing));
        }
        weighed
    }

    /// The mean of e·eᵀ. A missing entry of e takes its expectation given the others, until
    /// nothing changes (the EM algorithm). Variables that were never measured get a variance of 1.
    fn best_covariance(&self, predicted: &[f64]) -> DMatrix<f64> {
        let count = self.survey.size.len();
        let measured: Vec<bool> = (0..count).map(|v| self.readings.iter().any(|r| r.variable == v)).collect();
        let complete = self.samples().all(|sample| sample.len() == measured.iter().filter(|&&m| m).count());
        let diagonal =
            |entry: &dyn Fn(usize) -> f64| DMatrix::from_diagonal(&DVector::from_fn(count, |v, _| entry(v)));
        let least = diagonal(&|v| {
            if measured[v] { (self.resolution.max(1e-7) * self.survey.size[v]).powi(2) } else { 0.0 }
        });
        let mut covariance = diagonal(&|v| if measured[v] { self.survey.scatter[v].powi(2) } else { 1.0 });
        for _ in 0..if complete { 1 } else { 500 } {
            let mut sum = DMatrix::zeros(count, count);
            for sample in self.samples() {
                let variables = self.variables_of(&sample);
                let across = covariance.select_rows(&variables);
                let Some(factor) = across.select_columns(&variables).cholesky() else { return covariance };
                let gain = factor.solve(&across).transpose();
                let expected = &gain * self.misses_of(&sample, predicted);
                sum += &expected * expected.transpose() + &covariance - gain * across;
            }
            let next = sum / self.samples().count() as f64 + &least;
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
