//! Random errors, and new data from a fit.

use nalgebra::DVector;
use rand::{Rng, RngExt};

use super::likelihood::Likelihood;
use super::noise::Noise;
use super::residuals::Residuals;
use crate::error::{Error, Result};
use crate::experiment::Experiment;

impl Noise {
    /// Gives independent errors of unit variance the correlations of these variables in one sample.
    pub(super) fn correlate(&self, variables: &[usize], errors: DVector<f64>) -> Result<DVector<f64>> {
        if self.correlations.is_empty() {
            return Ok(errors);
        }
        let factor = self.correlation_matrix(variables).cholesky();
        Ok(factor.ok_or_else(|| Error::input("the noise covariance is not positive definite"))?.l() * errors)
    }
}

/// Makes data like those of a fit: its predictions with new errors.
pub(crate) struct Resampling<'a> {
    likelihood: Likelihood<'a>,
    fitted: &'a Residuals,
    /// For each variable, the errors to draw from; empty where they come from the distribution.
    pools: Vec<Vec<f64>>,
}

impl<'a> Resampling<'a> {
    /// With errors from the noise as stated or estimated.
    pub fn parametric(likelihood: Likelihood<'a>, fitted: &'a Residuals) -> Self {
        Self { pools: vec![Vec::new(); likelihood.noise.variables.len()], likelihood, fitted }
    }

    /// With each variable's own residuals: centred, and enlarged by what `unknowns` have taken from them.
    pub fn of_residuals(likelihood: Likelihood<'a>, fitted: &'a Residuals, unknowns: usize) -> Result<Self> {
        let readings = &likelihood.readings;
        if !fitted.noise.correlations.is_empty() || readings.iter().any(|reading| reading.below_limit) {
            let cause = "residuals cannot be resampled with correlated errors or with detection limits";
            return Err(Error::input(cause).remedy("use `method: parametric`"));
        }
        let gain = (readings.len() as f64 / readings.len().saturating_sub(unknowns).max(1) as f64).sqrt();
        let pool = |variable: usize| {
            let own = readings.iter().zip(&fitted.each).filter(|(reading, _)| reading.variable == variable);
            let errors: Vec<f64> = own.map(|(_, residual)| residual.whitened).collect();
            let mean = errors.iter().sum::<f64>() / errors.len() as f64;
            errors.iter().map(|error| (error - mean) * gain).collect()
        };
        Ok(Self { pools: (0..fitted.noise.variables.len()).map(pool).collect(), likelihood, fitted })
    }

    /// The experiments with new readings. A variable keeps the least detection limit that its run shows.
    pub fn draw(&self, rng: &mut impl Rng) -> Result<Vec<Experiment>> {
        let (mut experiments, mut fitted) = (self.likelihood.experiments.to_vec(), self.fitted.each.iter());
        for run in &mut experiments {
            let least_limit = |variable: usize| {
                run.data.of(variable).filter(|reading| reading.below_limit).map(|r| r.value).reduce(f64::min)
            };
            let limits: Vec<Option<f64>> = (0..self.pools.len()).map(least_limit).collect();
            for sample in run.data.readings.chunk_by_mut(|a, b| a.sample == b.sample) {
                let variables: Vec<usize> = sample.iter().map(|reading| reading.variable).collect();
                let errors =
                    DVector::from_fn(sample.len(), |i, _| match self.pools[variables[i]].as_slice() {
                        [] => self.likelihood.criterion.distribution().draw(rng),
                        pool => pool[rng.random_range(0..pool.len())],
                    });
                let errors = self.fitted.noise.correlate(&variables, errors)?;
                for ((reading, error), residual) in sample.iter_mut().zip(&errors).zip(&mut fitted) {
                    let limit = reading.below_limit.then_some(reading.value).or(limits[reading.variable]);
                    *reading = reading.recorded(residual.predicted + residual.sd * error, limit);
                }
            }
        }
        Ok(experiments)
    }
}
