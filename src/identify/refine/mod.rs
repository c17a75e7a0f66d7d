//! Maximum likelihood on all unknowns at once.

mod fitter;
mod intervals;
mod search;
mod warnings;

pub(crate) use fitter::Fitter;
pub(crate) use search::{Route, search};

use super::estimate::{Estimate, Status};
use super::likelihood::{Criterion, Weighed};
use super::problem::Problem;
use crate::error::{Error, Result};
use crate::model::Noise;
use crate::numeric::{Axis, Covariance, Linearised};
use crate::simulate::{Accuracy, Trajectory};

/// The model and the likelihood at one set of values of the unknowns, with their uncertainty.
#[derive(Debug, Clone)]
pub(crate) struct Fit {
    pub criterion: Criterion,
    pub values: Vec<f64>,
    pub axes: Vec<Axis>,
    /// The model's value for each reading.
    pub predicted: Vec<f64>,
    /// The noise at the estimates. Estimated variances are enlarged by M/(M − P).
    pub noise: Weighed,
    /// The inverse of the Fisher matrix.
    pub covariance: Covariance,
    /// M − P, where noise is estimated.
    pub degrees_of_freedom: Option<f64>,
    pub estimates: Vec<Estimate>,
    pub sum_of_squares: f64,
    pub chi_squared: f64,
    pub warnings: Vec<String>,
}

/// The sensitivities at one point, and the Fisher matrix that follows from them.
struct Information {
    trajectories: Vec<Trajectory>,
    predicted: Vec<f64>,
    noise: Weighed,
    linearised: Linearised,
}

impl Fit {
    pub fn at(fitter: &Fitter, axes: &[Axis], values: &[f64]) -> Result<Self> {
        let Information { trajectories, predicted, noise, linearised } = information(fitter, axes, values)?;
        let freedom = fitter.problem.points() as f64 - values.len() as f64;
        let misses = || fitter.likelihood.readings.iter().zip(&predicted).map(|(r, &model)| r.miss(model));
        let mut fit = Self {
            criterion: fitter.likelihood.criterion,
            values: values.to_vec(),
            axes: axes.to_vec(),
            covariance: Covariance::new(&linearised, axes, values),
            degrees_of_freedom: fitter.likelihood.estimates_noise().then_some(freedom),
            estimates: Vec::new(),
            sum_of_squares: misses().map(|miss| miss * miss).sum(),
            chi_squared: misses().zip(&noise.sd).map(|(miss, sd)| (miss / sd).powi(2)).sum(),
            warnings: Vec::new(),
            predicted,
            noise,
        };
        fit.estimates = intervals::estimates(fitter, &fit);
        warnings::add(fitter, &mut fit, &trajectories);
        Ok(fit)
    }

    /// Takes the errors from those of the chosen unknowns that look well determined.
    pub fn distrust(&mut self, chosen: impl Fn(usize) -> bool) {
        for (_, estimate) in
            self.estimates.iter_mut().enumerate().filter(|(j, e)| chosen(*j) && e.status == Status::Ok)
        {
            *estimate = Estimate::rough(estimate.estimate);
        }
    }

    /// Replaces an estimate, and what the warnings say of its limits.
    pub fn revise(&mut self, problem: &Problem, j: usize, estimate: Estimate) {
        let stale = warnings::limits(problem, self, j);
        self.warnings.retain(|warning| Some(warning) != stale.as_ref());
        self.estimates[j] = estimate;
        self.warnings.extend(warnings::limits(problem, self, j));
    }

    pub fn neg_log_likelihood(&self) -> f64 {
        0.5 * (self.noise.cost + self.noise.constant)
    }
}

fn information(fitter: &Fitter, axes: &[Axis], values: &[f64]) -> Result<Information> {
    let units: Vec<f64> = axes.iter().zip(values).map(|(axis, &value)| axis.unit(value)).collect();
    let trajectories = fitter.simulate(values, Some(&units), fitter.tolerance)?;
    let predicted = fitter.predictions(&trajectories);
    let (points, unknowns) = (predicted.len() as f64, values.len() as f64);
    let noise = fitter.likelihood.information(&predicted, points / (points - unknowns).max(1.0));
    let linearised =
        fitter.assemble(&trajectories, &Weighed { cost: 0.0, ..noise.clone() }, [values, &units]);
    let linearised =
        linearised.ok_or_else(|| Error::computation("the model or its slopes are not finite"))?;
    Ok(Information { trajectories, predicted, noise, linearised })
}

/// The least variance that an unbiased estimate of each unknown can have, for normal errors with
/// this `noise` at the problem's samples. `None` for an unknown that such data cannot see.
pub(crate) fn cramer_rao(problem: &Problem, truth: &[f64], noise: &Noise) -> Result<Vec<Option<f64>>> {
    let mut exact = Problem { noise: noise.clone(), ..problem.clone() };
    for (run, simulator) in exact.experiments.iter_mut().zip(problem.simulators()?) {
        let model = simulator.run(truth, None, Accuracy::Fitting(1e-7))?;
        for reading in run.data.readings.iter_mut().filter(|reading| !reading.below_limit) {
            reading.value = model.value(reading.sample, reading.variable);
        }
    }
    let fitter = Fitter::new(&exact, Criterion::Gaussian)?;
    if fitter.likelihood.estimates_noise() {
        return Err(Error::computation("the Cramér-Rao bound needs the true σ of every measured variable"));
    }
    let axes: Vec<Axis> =
        truth.iter().map(|&value| Axis::linear(if value == 0.0 { 1.0 } else { value.abs() })).collect();
    let covariance = Covariance::new(&information(&fitter, &axes, truth)?.linearised, &axes, truth);
    Ok((0..truth.len()).map(|j| covariance.std_error(j).map(|error| error * error)).collect())
}
