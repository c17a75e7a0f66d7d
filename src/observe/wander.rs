//! Finds the variables whose residuals wander, where the pipeline has left their noise out.

use super::drift::Drift;
use super::likelihood::{Criterion, Likelihood};
use super::noise::Noise;
use super::residuals::Predictions;
use crate::experiment::Experiment;

/// A variable is read densely from this many times in one run on. Fewer cannot tell a drift's two
/// numbers from the white noise and the model's own unknowns.
const DENSE: usize = 30;
/// The fall of −2 ln L that calls for a drift. Independent errors reach it in about 1 of 1,000 fits.
const EVIDENCE: f64 = 10.0;
/// Residuals below this share of the readings may be the integrator's error.
const RESOLVED: f64 = 1e-5;

impl Likelihood<'_> {
    /// Whether the variable's noise is left out, and its readings are dense enough to show a drift.
    pub(super) fn may_drift(&self, variable: usize) -> bool {
        let is_dense = |run: &Experiment| {
            let mut times: Vec<f64> =
                run.data.of(variable).map(|reading| run.data.times[reading.sample]).collect();
            times.sort_unstable_by(f64::total_cmp);
            times.dedup();
            times.len() >= DENSE && run.data.input_count() == 0
        };
        let own = &self.by_variable[variable];
        self.criterion == Criterion::Gaussian
            && !self.noise.pooled
            && !self.has_latent_inputs
            && self.noise.variables[variable].left_out
            && own.len() >= DENSE
            && own.iter().all(|&i| self.readings[i].limit.is_none())
            && self.experiments.iter().any(is_dense)
    }

    /// The stated noise with a drift of unknown size for each such variable; `None` if there is none.
    pub fn with_drifts(&self, predictions: &Predictions) -> Option<Noise> {
        let candidates: Vec<usize> = (0..self.by_variable.len()).filter(|&it| self.may_drift(it)).collect();
        let with = |variables: &[usize]| {
            let mut noise = self.noise.clone();
            variables.iter().for_each(|&variable| noise.variables[variable].drift = Some(Drift::default()));
            noise
        };
        candidates.first()?;
        let drifting =
            Likelihood::new(self.experiments, &with(&candidates), self.criterion, 0, self.resolution).ok()?;
        let [white, wandering] = [self, &drifting].map(|likelihood| likelihood.estimate(predictions, None));
        let wanders = |&variable: &usize| {
            let cost = |noise: &Noise| {
                drifting.cost_under(&noise.variables[variable], &drifting.by_variable[variable], predictions)
            };
            // The error of the integrator is smooth too, and must not pass for a drift in exact data.
            let is_noisy = white.variables[variable].sd(0.0) > Some(RESOLVED * self.levels.size[variable]);
            is_noisy && cost(&white) - cost(&wandering) > EVIDENCE
        };
        let found: Vec<usize> = candidates.into_iter().filter(wanders).collect();
        (!found.is_empty()).then(|| with(&found))
    }
}
