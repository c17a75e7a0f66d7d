//! The bootstrap: new data from the fitted model and its noise, and the same fit to each set.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::error::{Error, Result};
use crate::experiment::{Experiment, Reading};
use crate::identify::refine::{Fit, Fitter, search};
use crate::identify::{Criterion, Estimate, Problem, Status};
use crate::numeric::quantile_95;
use crate::simulate::Distribution;

/// Where the new errors come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Method {
    Parametric,
    Residuals,
}

pub(crate) struct Resampler<'a> {
    problem: &'a Problem,
    fit: &'a Fit,
    /// For each variable, the errors to draw from; empty where they come from the distribution.
    pools: Vec<Vec<f64>>,
    /// Of all variables' errors within a sample, unless they are independent.
    correlation: Option<DMatrix<f64>>,
}

impl<'a> Resampler<'a> {
    pub fn new(problem: &'a Problem, fit: &'a Fit, method: Method) -> Result<Self> {
        let variables: Vec<usize> = (0..problem.model.variable_count()).collect();
        let correlation = match &fit.noise.covariance {
            Some(c) => Some(c.map_with_location(|i, j, entry| entry / (c[(i, i)] * c[(j, j)]).sqrt())),
            None if problem.noise.correlations.is_empty() => None,
            None => Some(problem.noise.correlation_matrix(&variables)),
        };
        if method == Method::Residuals && (correlation.is_some() || problem.readings().any(|r| r.below_limit))
        {
            let cause = "residuals cannot be resampled with correlated errors or with detection limits";
            return Err(Error::input(cause).remedy("use `method: parametric`"));
        }
        let pool = |&v: &usize| if method == Method::Residuals { pool(problem, fit, v) } else { Vec::new() };
        Ok(Self { problem, fit, pools: variables.iter().map(pool).collect(), correlation })
    }

    /// The estimates from one new set of data; `None` if their fit fails.
    pub fn refit(&self, rng: &mut impl Rng) -> Option<Vec<f64>> {
        let mut fitted = self.fit.predicted.iter().copied().zip(self.fit.noise.sd.iter().copied());
        let runs = self.problem.experiments.iter().map(|run| self.remeasure(run, &mut fitted, rng));
        let problem = self.problem.with_experiments(runs.collect::<Option<_>>()?);
        let fitter = Fitter::new(&problem, self.fit.criterion).ok()?;
        // An estimate that has run off would stay there whatever the new data say.
        let minimum = if self.fit.estimates.iter().all(|estimate| estimate.status == Status::Ok) {
            fitter.polish(&self.fit.axes, &self.fit.values)?
        } else {
            let warm: Vec<Option<f64>> = self.fit.values.iter().copied().map(Some).collect();
            search(&fitter, &warm, Some(2), &|_, _| {}).ok()?.minimum
        };
        minimum.converged.then_some(minimum.values)
    }

    /// `fitted` yields the model's value and the σ of each reading.
    fn remeasure(
        &self,
        run: &Experiment,
        fitted: &mut impl Iterator<Item = (f64, f64)>,
        rng: &mut impl Rng,
    ) -> Option<Experiment> {
        let mut least_limits = vec![f64::NAN; self.pools.len()];
        for reading in run.data.readings.iter().filter(|reading| reading.below_limit) {
            least_limits[reading.variable] = least_limits[reading.variable].min(reading.value);
        }
        let mut new = run.clone();
        for sample in new.data.readings.chunk_by_mut(|a, b| a.sample == b.sample) {
            let errors = self.errors(sample, rng)?;
            for ((reading, error), (model, sd)) in sample.iter_mut().zip(errors.iter()).zip(&mut *fitted) {
                let limit = if reading.below_limit { reading.value } else { least_limits[reading.variable] };
                let value = model + sd * error;
                (reading.value, reading.below_limit) =
                    if value < limit { (limit, true) } else { (value, false) };
            }
        }
        Some(new)
    }

    /// Errors of unit variance for the readings of one sample.
    fn errors(&self, sample: &[Reading], rng: &mut impl Rng) -> Option<DVector<f64>> {
        let distribution = match self.fit.criterion {
            Criterion::Laplace => Distribution::Laplace,
            Criterion::Minimax => Distribution::Uniform,
            Criterion::Gaussian | Criterion::Determinant => Distribution::Gaussian,
        };
        let errors = DVector::from_fn(sample.len(), |i, _| match self.pools[sample[i].variable].as_slice() {
            [] => distribution.draw(rng),
            pool => pool[rng.random_range(0..pool.len())],
        });
        let Some(all) = &self.correlation else { return Some(errors) };
        let own = DMatrix::from_fn(sample.len(), sample.len(), |i, j| {
            all[(sample[i].variable, sample[j].variable)]
        });
        Some(own.cholesky()?.l() * errors)
    }
}

/// A variable's residuals over their σ, centred, and enlarged by what the fit has taken from them.
fn pool(problem: &Problem, fit: &Fit, variable: usize) -> Vec<f64> {
    let all = problem.readings().zip(&fit.predicted).zip(&fit.noise.sd);
    let own = all.filter(|((reading, _), _)| reading.variable == variable);
    let residuals: Vec<f64> = own.map(|((reading, model), sd)| (reading.value - model) / sd).collect();
    let (points, unknowns) = (fit.predicted.len() as f64, fit.values.len() as f64);
    let (mean, gain) =
        (residuals.iter().sum::<f64>() / residuals.len() as f64, points / (points - unknowns).max(1.0));
    residuals.iter().map(|residual| (residual - mean) * gain.sqrt()).collect()
}

/// The fit's estimate of unknown `j` with the standard deviation and the percentiles of its refits.
/// Where σ is estimated the percentiles move out as Student's quantile does (Hesterberg, 2015). An end
/// that the data leave open stays open: refits that stop somewhere on a plateau do not close it.
pub(crate) fn estimate(fit: &Fit, j: usize, refits: &[Vec<f64>]) -> Estimate {
    let before = fit.estimates[j];
    if before.status == Status::Unidentifiable {
        return before;
    }
    let mut values: Vec<f64> = refits.iter().map(|refit| refit[j]).collect();
    values.sort_unstable_by(f64::total_cmp);
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let deviation = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
    let tail = Normal::standard().sf(quantile_95(fit.degrees_of_freedom));
    let end = |side: usize| {
        let open = before.ci95[side].is_none() && before.ci95[1 - side].is_some();
        (!open).then(|| percentile(&values, [tail, 1.0 - tail][side]))
    };
    let ci95 = [end(0), end(1)];
    Estimate { std_error: ci95[1].and(Some(deviation)), ci95, ..before }
}

/// Of rising values, of which the k-th of n stands at k/(n + 1).
fn percentile(values: &[f64], share: f64) -> f64 {
    let at = (share * (values.len() + 1) as f64 - 1.0).clamp(0.0, (values.len() - 1) as f64);
    let (below, above) = (values[at.floor() as usize], values[at.ceil() as usize]);
    below + (above - below) * at.fract()
}
