//! An experiment that a fit has not seen, simulated from that fit.
//!
//! What is unknown in this run alone, such as its inoculum, is fitted to its own readings with the
//! shared unknowns held. Its error then has two parts: its own, and what it inherits from those.
//! A parameter that varies between runs has the fit's centre and spread as its prior.

use nalgebra::DMatrix;

use super::Extremes;
use super::bands::{ACCURACY, Bands};
use super::uncertainty::Uncertainty;
use crate::error::{Error, Result};
use crate::experiment::{Data, Experiment};
use crate::identify::refine::Fitter;
use crate::identify::{Problem, typical_values};
use crate::numeric::{Axis, Covariance, units};
use crate::observe::{Criterion, Noise, Purpose, Residuals, Scale};
use crate::simulate::Simulator;

#[derive(Debug)]
pub(crate) struct Forecast {
    /// With this one experiment.
    pub problem: Problem,
    pub values: Vec<f64>,
    pub residuals: Residuals,
    units: Vec<f64>,
    /// That of further readings, with the degrees of freedom of its estimate.
    noise: (Noise, Option<f64>),
    shared: Covariance,
    extremes: Extremes,
    /// The covariance of the run's own unknowns, and the derivative of each by each shared one.
    own: Option<(Covariance, DMatrix<f64>)>,
}

impl Forecast {
    /// `problem` gives the model and the noise.
    pub fn new(problem: &Problem, uncertainty: &Uncertainty, run: &Experiment) -> Result<Self> {
        let mut problem = problem.with_experiments(vec![run.clone()]);
        let noise = uncertainty.noise(&problem);
        state_noise(&mut problem, &noise);
        problem.check_initial_values()?;
        let hints = shared_values(&problem, uncertainty)?;
        let values: Vec<f64> = hints[..problem.shared()].iter().flatten().copied().collect();
        let units = values.iter().map(|value| if value.is_normal() { value.abs() } else { 1.0 }).collect();
        let shared = uncertainty.covariance(&problem);
        let mut forecast = Self {
            problem,
            values,
            residuals: Residuals::default(),
            units,
            noise: (noise, uncertainty.degrees_of_freedom),
            shared,
            extremes: Extremes(None),
            own: None,
        };
        if !run.data.readings.is_empty() || forecast.problem.has_variation() {
            forecast.meet_readings(&hints)?;
        }
        forecast.extremes = uncertainty.extremes(&forecast.problem, &forecast.values);
        Ok(forecast)
    }

    fn meet_readings(&mut self, hints: &[Option<f64>]) -> Result<()> {
        let (problem, shared) = (&self.problem, self.problem.shared());
        let fitter = Fitter::new(problem, Criterion::Gaussian)?;
        let mut start = typical_values(problem, &fitter.summary, hints);
        start[..shared].copy_from_slice(&self.values);
        let mut axes = fitter.axes(&start, &start);
        (0..shared).for_each(|j| axes[j] = Axis::linear(self.units[j]).fixed_at(start[j]));
        let near = fitter.approach(&axes, &start).map_or(start, |near| near.values);
        let name = &problem.experiments[0].name;
        let failed = || Error::computation(format!("`{name}` cannot be simulated with the fitted values"));
        let minimum = fitter.polish(&axes, &near).ok_or_else(failed)?;
        self.units = units(&axes, &minimum.values);
        let (likelihood, count) = (&fitter.likelihood, axes.len());
        let at =
            fitter.evaluate(&minimum.values, None, fitter.tolerance, Some(&likelihood.guessed_noise()))?;
        let noise = likelihood.estimate(&at.predictions, None);
        let residuals = likelihood.residuals(&at.predictions, noise, Purpose::Information);
        let (covariance, mut fisher) =
            (Covariance::new(&minimum.linearised, &axes, &minimum.values), DMatrix::zeros(count, count));
        for (columns, part) in minimum.linearised.by_block() {
            for (a, &i) in columns.iter().enumerate() {
                let pairs = columns.iter().enumerate();
                pairs.for_each(|(b, &j)| fisher[(i, j)] += part[(a, b)] / (self.units[i] * self.units[j]));
            }
        }
        let own = count - shared;
        let spread = DMatrix::from_fn(own, own, |i, j| covariance.between(shared + i, shared + j));
        let follows = -spread * fisher.view((shared, 0), (own, shared));
        self.own = Some((covariance, follows));
        self.residuals = residuals;
        self.values = minimum.values;
        Ok(())
    }

    pub fn bands(&self, samples: Data) -> Result<Bands> {
        let Problem { model, kernels, experiments, bindings, .. } = &self.problem;
        let mut run = Experiment { data: samples, ..experiments[0].clone() };
        if experiments[0].data.times.is_empty() {
            run.sampling_times = run.data.times.clone();
        }
        let simulator = Simulator::new(kernels, &run, &bindings[0], &run.data.times)?;
        let trajectory = simulator.run(&self.values, Some(&self.units), ACCURACY)?;
        let (all, shared): (Vec<usize>, _) = ((0..self.values.len()).collect(), self.problem.shared());
        let others = self.extremes.curves(&simulator, ACCURACY);
        let error = |sensitivities: &[f64]| {
            others.as_ref()?;
            let mut by_unknown = vec![0.0; all.len()];
            simulator
                .columns
                .iter()
                .zip(sensitivities)
                .for_each(|(&j, entry)| by_unknown[j] = entry / self.units[j]);
            let (of_shared, of_own) = by_unknown.split_at_mut(shared);
            let mut own_error = 0.0;
            if let Some((covariance, follows)) = &self.own {
                own_error = covariance.error_along(&all[shared..], of_own)?;
                for (sensitivity, follows) in of_shared.iter_mut().zip(follows.column_iter()) {
                    *sensitivity +=
                        of_own.iter().zip(follows.iter()).map(|(own, follows)| own * follows).sum::<f64>();
                }
            }
            Some(self.shared.error_along(&all[..shared], of_shared)?.hypot(own_error))
        };
        Ok(Bands::new(
            model,
            run.data.clone(),
            &trajectory,
            others.as_deref().unwrap_or_default(),
            (&self.noise.0, self.noise.1),
            error,
        ))
    }
}

/// Puts the fit's noise in place of what is left to estimate. Correlations stay where the readings allow.
fn state_noise(problem: &mut Problem, fitted: &Noise) {
    let laws = problem.noise.variables.iter_mut().zip(&fitted.variables);
    laws.filter(|(law, _)| law.scale != Scale::Column).for_each(|(law, fitted)| *law = *fitted);
    if problem.likelihood(Criterion::Gaussian).is_err() {
        problem.noise = problem.noise.without_correlations();
    }
}

/// The fit's value of each shared unknown, and `None` for the run's own. One that varies starts at its centre.
fn shared_values(problem: &Problem, uncertainty: &Uncertainty) -> Result<Vec<Option<f64>>> {
    let run = &problem.experiments[0];
    let value = |j: usize| {
        let name = &problem.unknowns[j].name;
        match uncertainty.value(name) {
            _ if let Some((_, centre)) = problem.unknowns[j].population => {
                Ok(uncertainty.value(&problem.unknowns[centre].name))
            }
            _ if j >= problem.shared() && run.data.readings.is_empty() => {
                let error =
                    run.name.error(format!("`{name}` is unknown, and `{}` has no data to tell it", run.name));
                Err(error.remedy("give it a number under the experiment's `initial` or `parameters`"))
            }
            _ if j >= problem.shared() => Ok(None),
            None => {
                let error =
                    run.name.error(format!("`{}` needs `{name}`, which the fit has not estimated", run.name));
                Err(error.remedy("give it a number in the model, or under the experiment's `parameters`"))
            }
            found => Ok(found),
        }
    };
    (0..problem.unknowns.len()).map(value).collect()
}
