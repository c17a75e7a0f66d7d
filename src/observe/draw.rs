//! New data from a fit: its predictions with random errors.

use nalgebra::DVector;
use rand::{Rng, RngExt};

use super::likelihood::Likelihood;
use super::noise::Noise;
use super::residuals::{Predictions, Residuals};
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Limit};

impl Noise {
    /// For each variable, its drift at these times of one run; nothing if it has none.
    pub(super) fn draw_drifts(&self, times: &[f64], rng: &mut impl Rng) -> Vec<Vec<f64>> {
        self.variables
            .iter()
            .map(|law| law.drift.map(|drift| drift.draw(times, rng)).unwrap_or_default())
            .collect()
    }
}

/// Makes data like those of a fit.
pub(crate) struct Resampling<'a> {
    likelihood: &'a Likelihood<'a>,
    fitted: &'a Residuals,
    /// For each variable, the errors to draw from; empty where they come from its law.
    pools: Vec<Vec<f64>>,
}

impl<'a> Resampling<'a> {
    /// With errors from the noise as stated or estimated.
    pub fn parametric(likelihood: &'a Likelihood, fitted: &'a Residuals) -> Self {
        Self { pools: vec![Vec::new(); likelihood.noise.variables.len()], likelihood, fitted }
    }

    /// With each variable's own residuals: centred, and enlarged by what `unknowns` have taken from them.
    pub fn of_residuals(likelihood: &'a Likelihood, fitted: &'a Residuals, unknowns: f64) -> Result<Self> {
        let (readings, laws) = (&likelihood.readings, &fitted.noise.variables);
        if !fitted.noise.correlations.is_empty()
            || readings
                .iter()
                .any(|reading| reading.limit.is_some() || laws[reading.variable].drift.is_some())
        {
            let cause = "residuals cannot be resampled with correlated errors, a drift or detection limits";
            return Err(Error::input(cause).remedy("use `method: parametric`"));
        }
        let gain = (readings.len() as f64 / (readings.len() as f64 - unknowns).max(1.0)).sqrt();
        let pool = |(law, own): (&super::Law, &Vec<usize>)| {
            let error = |&i: &usize| {
                let residual = fitted.each[i];
                let (mean, pace) = law.transformed(residual.predicted);
                (law.transformed(readings[i].value).0 - mean) / (pace * residual.sd)
            };
            let mean = own.iter().map(error).sum::<f64>() / own.len() as f64;
            own.iter().map(|i| (error(i) - mean) * gain).collect()
        };
        Ok(Self { pools: laws.iter().zip(&likelihood.by_variable).map(pool).collect(), likelihood, fitted })
    }

    /// The experiments with new readings about these predictions. A variable keeps the widest range
    /// that the limits in its run show. Noisy inputs stay, and their errors go into the readings.
    pub fn draw(&self, predictions: &Predictions, rng: &mut impl Rng) -> Vec<Experiment> {
        let (mut experiments, laws) = (self.likelihood.experiments.to_vec(), &self.fitted.noise.variables);
        let mut first = 0;
        for run in &mut experiments {
            let range = |variable: usize| {
                let limits =
                    |limit| run.data.of(variable).filter(move |r| r.limit == Some(limit)).map(|r| r.value);
                [limits(Limit::Below).reduce(f64::min), limits(Limit::Above).reduce(f64::max)]
            };
            let ranges: Vec<[Option<f64>; 2]> = (0..laws.len()).map(range).collect();
            let drifts = self.fitted.noise.draw_drifts(&run.data.times, rng);
            for sample in run.data.readings.chunk_by_mut(|a, b| a.sample == b.sample) {
                let mut errors =
                    DVector::from_fn(sample.len(), |i, _| match &self.pools[sample[i].variable][..] {
                        [] => laws[sample[i].variable].draw(self.likelihood.criterion.distribution(), rng),
                        pool => pool[rng.random_range(0..pool.len())],
                    });
                if let Some(whitening) = self.fitted.whitening_at(first) {
                    whitening.solve_lower_triangular_mut(&mut errors);
                }
                for (reading, error) in sample.iter_mut().zip(&errors) {
                    let (law, truth) = (&laws[reading.variable], predictions.each[first]);
                    let sd = match self.likelihood.has_latent_inputs || self.likelihood.criterion.is_robust()
                    {
                        true => self.fitted.each[first].sd,
                        false => law.white(truth.value).map_or(truth.sd, |it| it.0),
                    };
                    let drift = drifts[reading.variable].get(reading.sample).unwrap_or(&0.0);
                    let mut range = ranges[reading.variable];
                    reading
                        .limit
                        .into_iter()
                        .for_each(|it| range[usize::from(it == Limit::Above)] = Some(reading.value));
                    *reading = reading.recorded(law.disturbed(truth.value, sd * error + drift), range);
                    first += 1;
                }
            }
        }
        experiments
    }
}
