//! The Cramér-Rao bound.

use super::fitter::Fitter;
use crate::error::{Error, Result};
use crate::identify::problem::Problem;
use crate::numeric::{Axis, Covariance, units};
use crate::observe::{Criterion, Noise};
use crate::simulate::Accuracy;

/// The least variance that an unbiased estimate of each unknown can have, for this `noise` at the
/// problem's samples. `None` for an unknown that such data cannot see.
pub(crate) fn cramer_rao(problem: &Problem, truth: &[f64], noise: &Noise) -> Result<Vec<Option<f64>>> {
    let mut exact = Problem { noise: noise.clone(), ..problem.clone() };
    for (run, simulator) in exact.experiments.iter_mut().zip(problem.simulators()?) {
        let model = simulator.run(truth, None, Accuracy::Fitting(1e-7))?;
        for reading in run.data.readings.iter_mut().filter(|reading| reading.limit.is_none()) {
            reading.value = model.value(reading.sample, reading.variable);
        }
    }
    let fitter = Fitter::new(&exact, Criterion::Gaussian)?;
    if fitter.likelihood.unknowns() > 0 || !problem.penalties.is_empty() {
        let cause = "the Cramér-Rao bound needs the true noise of every variable, and no `prior` or `varies`";
        return Err(Error::computation(cause));
    }
    let axes: Vec<Axis> =
        truth.iter().map(|&value| Axis::linear(if value == 0.0 { 1.0 } else { value.abs() })).collect();
    let (units, noise) = (units(&axes, truth), &fitter.likelihood.noise);
    let at = fitter.evaluate(truth, Some(&units), fitter.tolerance, Some(noise))?;
    let covariance = Covariance::new(&fitter.information(&at, noise, [truth, &units])?.1, &axes, truth);
    Ok((0..truth.len()).map(|j| covariance.std_error(j).map(|error| error * error)).collect())
}
