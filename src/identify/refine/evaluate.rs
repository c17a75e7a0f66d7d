//! The likelihood at given values, with nothing fitted but the open numbers of the noise.

use super::fitter::Fitter;
use crate::error::{Error, Result};
use crate::observe::{Purpose, Residuals};

/// The integrator's relative tolerance. One run is cheap, so it gets all the digits that are compared,
/// or fewer if the model is too hard for that.
const TOLERANCES: [f64; 2] = [1e-10, 1e-8];

impl Fitter<'_> {
    /// Under the most likely noise.
    pub fn residuals_at(&self, values: &[f64]) -> Result<Residuals> {
        if self.has_latent_values() {
            let error = Error::input("with `varies` or noisy inputs, the likelihood itself takes a fit");
            return Err(error.remedy("use `refine`"));
        }
        let at = self
            .evaluate(values, None, TOLERANCES[0], None)
            .or_else(|_| self.evaluate(values, None, TOLERANCES[1], None))?;
        let mut noise = self.likelihood.estimate(&at.predictions, None);
        // A descent is spared the logarithm of a vanishing prediction, but this is the likelihood itself.
        noise.variables.iter_mut().filter(|law| law.log).for_each(|law| law.floor = 0.0);
        let residuals = self.likelihood.residuals(&at.predictions, noise, Purpose::Information);
        let runs = self.problem.experiments.iter();
        let readings = runs.flat_map(|run| run.data.readings.iter().map(move |reading| (run, reading)));
        let mut faults = readings.zip(&residuals.each).filter(|(_, it)| !(it.whitened + it.sd).is_finite());
        let Some(((run, reading), residual)) = faults.next() else { return Ok(residuals) };
        let (name, time) =
            (&self.problem.model.variable(reading.variable).name, run.data.times[reading.sample]);
        let cause = match residual.predicted {
            value if !value.is_finite() => format!("the model gives {value}"),
            value if value <= 0.0 && residuals.noise.variables[reading.variable].log => {
                format!("the model gives {value}, which has no logarithm")
            }
            _ => "its σ is not above zero".into(),
        };
        let error = Error::computation(format!(
            "the reading of `{name}` at t = {time} in `{}` has no likelihood: {cause}",
            run.name
        ));
        Err(error.at(name.place.clone()))
    }
}
