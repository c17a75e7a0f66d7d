//! An experiment that a fit has not seen, simulated from that fit.
//!
//! What is unknown in this run alone, such as its inoculum, is fitted to its own readings with the
//! shared unknowns held. Its error then has two parts: its own, and what it inherits from those.
//! The same goes for the vessels upstream of it, which come along with their readings.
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
    /// With this experiment, and then those upstream of it.
    pub problem: Problem,
    pub values: Vec<f64>,
    /// The run's come first.
    pub residuals: Residuals,
    /// The unknowns that are fitted here, and those that keep the fit's values.
    pub own: Vec<usize>,
    held: Vec<usize>,
    units: Vec<f64>,
    /// That of further readings, with the degrees of freedom of its estimate.
    noise: (Noise, Option<f64>),
    /// The fit's.
    shared: Covariance,
    extremes: Extremes,
    /// The covariance of the own unknowns, and the derivative of each by each held one.
    own_errors: Option<(Covariance, DMatrix<f64>)>,
}

impl Forecast {
    /// `problem` gives the model and the noise.
    pub fn new(problem: &Problem, uncertainty: &Uncertainty, run: &Experiment) -> Result<Self> {
        let mut problem = problem.with_experiments(run.vessels().cloned().collect());
        let noise = uncertainty.noise(&problem);
        state_noise(&mut problem, &noise);
        problem.check_initial_values()?;
        problem.check_runs_vary_apart()?;
        let (held, own): (Vec<usize>, _) =
            (0..problem.unknowns.len()).partition(|&j| is_held(&problem, uncertainty, j));
        let hints = known_values(&problem, uncertainty, &held)?;
        let values: Vec<f64> = hints.iter().map(|hint| hint.unwrap_or(f64::NAN)).collect();
        let units = values.iter().map(|value| if value.is_normal() { value.abs() } else { 1.0 }).collect();
        let shared = uncertainty.covariance_of(&problem.unknowns);
        let mut forecast = Self {
            problem,
            values,
            residuals: Residuals::default(),
            own,
            held,
            units,
            noise: (noise, uncertainty.degrees_of_freedom),
            shared,
            extremes: Extremes(None),
            own_errors: None,
        };
        if !run.data.readings.is_empty() || !forecast.own.is_empty() {
            forecast.meet_readings(&hints)?;
        }
        forecast.extremes = uncertainty.extremes(&forecast.problem, &forecast.values, &forecast.held);
        Ok(forecast)
    }

    fn meet_readings(&mut self, hints: &[Option<f64>]) -> Result<()> {
        let (problem, own, held) = (&self.problem, &self.own, &self.held);
        let fitter = Fitter::new(problem, Criterion::Gaussian)?;
        let mut start = typical_values(problem, &fitter.summary, hints);
        held.iter().for_each(|&j| start[j] = self.values[j]);
        let mut axes = fitter.axes(&start, &start);
        held.iter().for_each(|&j| axes[j] = Axis::linear(self.units[j]).fixed_at(start[j]));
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
        let spread = DMatrix::from_fn(own.len(), own.len(), |i, j| covariance.between(own[i], own[j]));
        let follows = -spread * fisher.select_rows(own).select_columns(held);
        self.own_errors = Some((covariance, follows));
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
        let others = self.extremes.curves(&simulator, ACCURACY);
        let error = |sensitivities: &[f64]| {
            others.as_ref()?;
            let mut by_unknown = vec![0.0; self.values.len()];
            simulator
                .columns
                .iter()
                .zip(sensitivities)
                .for_each(|(&j, entry)| by_unknown[j] = entry / self.units[j]);
            let [mut of_held, of_own] =
                [&self.held, &self.own].map(|some| Vec::from_iter(some.iter().map(|&j| by_unknown[j])));
            let mut own_error = 0.0;
            if let Some((covariance, follows)) = &self.own_errors {
                own_error = covariance.error_along(&self.own, &of_own)?;
                for (sensitivity, follows) in of_held.iter_mut().zip(follows.column_iter()) {
                    *sensitivity +=
                        of_own.iter().zip(follows.iter()).map(|(own, follows)| own * follows).sum::<f64>();
                }
            }
            Some(self.shared.error_along(&self.held, &of_held)?.hypot(own_error))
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

/// What all runs share is held, and what the fit has told of a vessel that feeds others and has no readings.
fn is_held(problem: &Problem, uncertainty: &Uncertainty, j: usize) -> bool {
    let unknown = &problem.unknowns[j];
    unknown.experiment.is_none_or(|run| {
        problem.experiments[run].data.readings.is_empty() && uncertainty.value(&unknown.name).is_some()
    })
}

/// The fit's value of each held unknown, and `None` for the others. One that varies starts at its centre.
fn known_values(problem: &Problem, uncertainty: &Uncertainty, held: &[usize]) -> Result<Vec<Option<f64>>> {
    let value = |j: usize| {
        let (run, is_own) =
            (&problem.experiments[problem.unknowns[j].experiment.unwrap_or(0)], !held.contains(&j));
        let name = &problem.unknowns[j].name;
        match uncertainty.value(name) {
            _ if let Some((_, centre)) = problem.unknowns[j].population => {
                Ok(uncertainty.value(&problem.unknowns[centre].name))
            }
            _ if is_own && !is_read(problem, j) => {
                let error =
                    run.name.error(format!("`{name}` is unknown, and `{}` has no data to tell it", run.name));
                Err(error.remedy("give it a number under the experiment's `initial` or `parameters`"))
            }
            _ if is_own => Ok(None),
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

/// Whether a run that depends on the unknown has readings.
fn is_read(problem: &Problem, j: usize) -> bool {
    let mut runs = problem.experiments.iter().zip(&problem.bindings);
    runs.any(|(run, bindings)| !run.data.readings.is_empty() && bindings.unknowns().contains(&j))
}
