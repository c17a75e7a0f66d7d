//! Maximum likelihood on all unknowns at once.

mod doubts;
mod fitter;
mod intervals;
mod search;

pub(crate) use doubts::{Combination, Doubt};
pub(crate) use fitter::Fitter;
pub(crate) use search::{Route, search};

use super::estimate::{Estimate, Status};
use super::problem::Problem;
use crate::error::{Error, Result};
use crate::numeric::{Axis, Covariance, Linearised, units};
use crate::observe::{Criterion, Noise, Purpose, Residuals, TestOfFit};
use crate::simulate::{Accuracy, Trajectory};

/// The model and the likelihood at one set of values of the unknowns, with their uncertainty.
#[derive(Debug, Clone)]
pub(crate) struct Fit {
    pub criterion: Criterion,
    pub values: Vec<f64>,
    pub axes: Vec<Axis>,
    /// Estimated variances are enlarged by M/(M − P) here.
    pub residuals: Residuals,
    /// That of further readings.
    pub noise: Noise,
    /// The inverse of the Fisher matrix.
    pub covariance: Covariance,
    /// M − P, where noise is estimated.
    pub degrees_of_freedom: Option<f64>,
    pub estimates: Vec<Estimate>,
    pub test: Option<TestOfFit>,
    pub doubts: Vec<Doubt>,
}

/// The sensitivities at one point, and the Fisher matrix that follows from them.
struct Information {
    trajectories: Vec<Trajectory>,
    residuals: Residuals,
    linearised: Linearised,
}

impl Fit {
    pub fn at(fitter: &Fitter, axes: &[Axis], values: &[f64]) -> Result<Self> {
        let Information { trajectories, residuals, linearised } = information(fitter, axes, values)?;
        let (likelihood, freedom) =
            (&fitter.likelihood, fitter.problem.points() as f64 - values.len() as f64);
        let mut fit = Self {
            criterion: likelihood.criterion,
            values: values.to_vec(),
            axes: axes.to_vec(),
            covariance: Covariance::new(&linearised, axes, values),
            degrees_of_freedom: likelihood.estimates_noise().then_some(freedom),
            estimates: Vec::new(),
            test: likelihood.test_of_fit(&residuals, values.len()),
            doubts: Vec::new(),
            noise: likelihood.noise_of_new_readings(&residuals),
            residuals,
        };
        fit.estimates = intervals::estimates(fitter, &fit);
        doubts::add(fitter, &mut fit, &trajectories);
        Ok(fit)
    }

    /// The size of a step along each unknown's axis: what sensitivities are multiplied by.
    pub fn units(&self) -> Vec<f64> {
        units(&self.axes, &self.values)
    }

    /// False where errors are withheld: the fit did not converge, has too few data, or is `minimax`.
    pub fn has_errors(&self) -> bool {
        self.estimates.iter().all(|estimate| estimate.status != Status::Weak || estimate.ci95 != [None, None])
    }

    /// Takes the errors from those of the chosen unknowns that look well determined.
    pub fn distrust(&mut self, chosen: impl Fn(usize) -> bool) {
        for (_, estimate) in
            self.estimates.iter_mut().enumerate().filter(|(j, e)| chosen(*j) && e.status == Status::Ok)
        {
            *estimate = Estimate::rough(estimate.estimate);
        }
    }

    /// Replaces an estimate, and what the doubts say of its limits.
    pub fn revise(&mut self, problem: &Problem, j: usize, estimate: Estimate) {
        let stale = doubts::limits(problem, self, j);
        self.doubts.retain(|doubt| Some(doubt) != stale.as_ref());
        self.estimates[j] = estimate;
        self.doubts.extend(doubts::limits(problem, self, j));
    }

    pub fn neg_log_likelihood(&self) -> f64 {
        0.5 * (self.residuals.cost + self.residuals.constant)
    }
}

fn information(fitter: &Fitter, axes: &[Axis], values: &[f64]) -> Result<Information> {
    let units = units(axes, values);
    let trajectories = fitter.simulate(values, Some(&units), fitter.tolerance)?;
    let predicted = fitter.likelihood.predictions(&trajectories);
    let (points, unknowns) = (predicted.len() as f64, values.len() as f64);
    let purpose = Purpose::Information { correction: points / (points - unknowns).max(1.0) };
    let residuals = fitter.likelihood.residuals(&predicted, purpose);
    let linearised = fitter.assemble(&trajectories, &residuals, 0.0, [values, &units]);
    let linearised =
        linearised.ok_or_else(|| Error::computation("the model or its sensitivities are not finite"))?;
    Ok(Information { trajectories, residuals, linearised })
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
