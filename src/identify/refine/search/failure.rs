//! Why no start could be evaluated.

use crate::error::Error;
use crate::identify::refine::fitter::Fitter;
use crate::observe::Scale;

pub(super) fn no_start(fitter: &Fitter, first: &[f64]) -> Error {
    let error = match fitter.simulate(first, Some(first), fitter.tolerance) {
        Err(error) => error,
        Ok(trajectories) => {
            let predicted = fitter.likelihood.predictions(&trajectories);
            let problem = fitter.problem;
            let readings =
                problem.experiments.iter().flat_map(|run| run.data.readings.iter().map(move |it| (run, it)));
            let cause = readings.zip(&predicted.each).find_map(|((run, reading), prediction)| {
                let place = || run.place_of(&problem.model, reading.sample);
                let name = &problem.model.variable(reading.variable).name;
                let is_formula =
                    matches!(problem.noise.variables[reading.variable].scale, Scale::Formula { .. });
                match prediction.value.is_finite() {
                    false => Some(format!("`{name}` is not finite at {} in `{}`", place(), run.name)),
                    true => (is_formula && prediction.sd.is_nan()).then(|| {
                        format!("the σ of `{name}` is not above zero at {} in `{}`", place(), run.name)
                    }),
                }
            });
            Error::computation(cause.unwrap_or("the likelihood or its gradient is not finite".into()))
        }
    };
    error.context("no start could be evaluated").remedy("check that formula, or give its unknowns a `start`")
}
