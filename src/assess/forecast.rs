//! An experiment that a fit has not seen, simulated from that fit.
//!
//! What is unknown in this run alone, such as its inoculum, is fitted to its own readings with the
//! shared unknowns held. Its error then has two parts: its own, and what it inherits from those.

use nalgebra::DMatrix;

use super::Extremes;
use super::bands::{ACCURACY, Bands, Scatter};
use super::knowledge::Knowledge;
use crate::error::{Error, Result};
use crate::experiment::{Data, Experiment, Reading};
use crate::identify::refine::Fitter;
use crate::identify::{Criterion, Problem, Spread, typical_values};
use crate::model::NoiseLaw;
use crate::numeric::{Axis, Covariance};
use crate::simulate::Simulator;

#[derive(Debug)]
pub(crate) struct Forecast {
    /// With this one experiment.
    pub problem: Problem,
    pub values: Vec<f64>,
    /// For each reading, the model's value and the σ.
    pub predicted: Vec<(f64, f64)>,
    units: Vec<f64>,
    scatter: Scatter,
    shared: Covariance,
    extremes: Extremes,
    /// The covariance of the run's own unknowns, and the slope of each by each shared one.
    own: Option<(Covariance, DMatrix<f64>)>,
}

impl Forecast {
    /// `problem` gives the model and the noise.
    pub fn new(problem: &Problem, knowledge: &Knowledge, run: &Experiment) -> Result<Self> {
        let mut problem = problem.with_experiments(vec![run.clone()]);
        let scatter = knowledge.scatter(&problem);
        state_noise(&mut problem, &scatter);
        problem.check_initial_values()?;
        let hints = shared_values(&problem, knowledge)?;
        let values: Vec<f64> = hints.iter().flatten().copied().collect();
        let units = values.iter().map(|value| if value.is_normal() { value.abs() } else { 1.0 }).collect();
        let shared = knowledge.covariance(&problem);
        let mut forecast = Self {
            problem,
            values,
            predicted: Vec::new(),
            units,
            scatter,
            shared,
            extremes: Extremes(None),
            own: None,
        };
        if !run.data.readings.is_empty() {
            forecast.meet_readings(&hints)?;
        }
        forecast.extremes = knowledge.extremes(&forecast.problem, &forecast.values);
        Ok(forecast)
    }

    fn meet_readings(&mut self, hints: &[Option<f64>]) -> Result<()> {
        let (problem, shared) = (&self.problem, self.problem.shared());
        let fitter = Fitter::new(problem, Criterion::Gaussian)?;
        let mut start = typical_values(problem, &fitter.likelihood.survey, hints);
        start[..shared].copy_from_slice(&self.values);
        let mut axes = fitter.axes(&start, &start);
        (0..shared).for_each(|j| axes[j] = Axis::linear(self.units[j]).fixed_at(start[j]));
        let near = fitter.approach(&axes, &start).map_or(start, |near| near.values);
        let name = &problem.experiments[0].name;
        let failed = || Error::computation(format!("`{name}` cannot be simulated with the fitted values"));
        let minimum = fitter.polish(&axes, &near).ok_or_else(failed)?;
        self.units = axes.iter().zip(&minimum.values).map(|(axis, &value)| axis.unit(value)).collect();
        let trajectories = fitter.simulate(&minimum.values, Some(&self.units), fitter.tolerance)?;
        let predicted = fitter.predictions(&trajectories);
        let sd = fitter.likelihood.weigh(&predicted, 0.0).sd;
        let (count, covariance) = (axes.len(), Covariance::new(&minimum.linearised, &axes, &minimum.values));
        let jacobian = DMatrix::from_fn(sd.len(), count, |i, j| {
            let Reading { sample, variable, below_limit, .. } = fitter.likelihood.readings[i];
            if below_limit {
                0.0
            } else {
                trajectories[0].slopes(sample, variable)[j] / (self.units[j] * sd[i])
            }
        });
        let own = count - shared;
        let spread = DMatrix::from_fn(own, own, |i, j| covariance.between(shared + i, shared + j));
        let follows = -spread * jacobian.columns(shared, own).tr_mul(&jacobian.columns(0, shared));
        self.own = Some((covariance, follows));
        self.predicted = predicted.into_iter().zip(sd).collect();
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
        let (own, shared) = (simulator.columns.split_at(self.problem.shared()).1, self.problem.shared());
        let others = self.extremes.curves(&simulator);
        let error = |slopes: &[f64]| {
            others.as_ref()?;
            let mut slopes: Vec<f64> =
                slopes.iter().zip(&self.units).map(|(slope, unit)| slope / unit).collect();
            let (of_shared, of_own) = slopes.split_at_mut(shared);
            let mut own_error = 0.0;
            if let Some((covariance, follows)) = &self.own {
                own_error = covariance.error_along(own, of_own)?;
                for (slope, follows) in of_shared.iter_mut().zip(follows.column_iter()) {
                    *slope +=
                        of_own.iter().zip(follows.iter()).map(|(own, follows)| own * follows).sum::<f64>();
                }
            }
            Some(self.shared.error_along(&simulator.columns[..shared], of_shared)?.hypot(own_error))
        };
        Ok(Bands::new(
            model,
            run.data.clone(),
            &trajectory,
            others.as_deref().unwrap_or_default(),
            &self.scatter,
            error,
        ))
    }

    /// Each reading with its miss y − ŷ and its σ. One below its limit misses only a model above that.
    pub fn misses(&self) -> impl Iterator<Item = (&Reading, f64, f64)> + Clone {
        self.problem
            .readings()
            .zip(&self.predicted)
            .map(|(reading, &(model, sd))| (reading, reading.miss(model), sd))
    }
}

/// Puts the fit's noise in place of what is left to estimate.
fn state_noise(problem: &mut Problem, scatter: &Scatter) {
    for (law, fitted) in
        problem.noise.variables.iter_mut().zip(&scatter.laws).filter(|(law, _)| !law.is_stated())
    {
        match *fitted {
            Some((Spread::Mixed { absolute, relative }, _)) => *law = NoiseLaw::Known { absolute, relative },
            Some((Spread::Power { a, b }, _)) => *law = NoiseLaw::KnownPower { a, b },
            _ => {}
        }
    }
    problem.noise.correlations.clear();
}

/// The fit's value of each shared unknown, and `None` for the run's own.
fn shared_values(problem: &Problem, knowledge: &Knowledge) -> Result<Vec<Option<f64>>> {
    let run = &problem.experiments[0];
    let value = |j: usize| {
        let name = &problem.unknowns[j].name;
        match knowledge.value(name) {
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
