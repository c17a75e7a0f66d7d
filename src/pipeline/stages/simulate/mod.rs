//! The `simulate` stage: the model at its true values.

mod design;
mod options;
mod tables;
mod truth;

use indexmap::IndexMap;
use options::Sensitivities;
pub(crate) use options::Simulate;
use rand::RngExt;
use rand_distr::StandardNormal;
use truth::TrueRun;

use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::Problem;
use crate::identify::refine::Doubt;
use crate::model::{Definition, Model};
use crate::outcome::events::Firings;
use crate::outcome::synthetic::{Simulated, SimulatedRun};
use crate::outcome::{Outcome, Warning};
use crate::pipeline::{Job, Stage};
use crate::simulate::{Accuracy, Kernels, Simulator, Trajectory};

impl Stage for Simulate {
    fn check(&self, problem: &Problem) -> Result<()> {
        if problem.experiments.is_empty() {
            let error = Error::input("there is no experiment to simulate");
            return Err(error.remedy("add one, as in `experiments: {run: {}}`"));
        }
        if let Some(tolerance) = self.tolerance.as_ref().filter(|t| !(1e-13..=1e-2).contains(&t.value.0)) {
            return Err(tolerance.error("the tolerance must lie between 1e-13 and 0.01"));
        }
        self.check_design(problem)?;
        self.check_names(problem)?;
        self.with_columns(&problem.model)?;
        let values = vec![1.0; self.parameters.len()];
        (0..problem.experiments.len())
            .try_for_each(|run| self.true_run(problem, run, &values, || 0.0).map(drop))
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        self.integrate(job, Accuracy::Reference).map(Outcome::from)
    }
}

impl Simulate {
    /// The stage's work, by the `method` that takes its tolerance.
    pub fn integrate(&self, job: &mut Job, method: fn(f64) -> Accuracy) -> Result<Simulated> {
        let problem = job.problem.clone();
        let drawn: Vec<f64> = self.parameters.iter().map(|(_, draw)| draw.value(&mut job.rng)).collect();
        let accuracy = method(self.tolerance.as_ref().map_or(Accuracy::REFERENCE.tolerance(), |t| t.value.0));
        let widened = self.with_columns(&problem.model)?.map(Kernels::new);
        let kernels = widened.as_ref().unwrap_or(&problem.kernels);
        let mut experiments = IndexMap::new();
        job.truth.values.clear();
        let (mut all, mut designs) = (Vec::new(), Vec::new());
        for index in 0..problem.experiments.len() {
            let mut experiment = self.designed(&problem, index, &mut job.rng)?;
            designs.push(experiment.clone());
            let truth = self.true_run(&problem, index, &drawn, || job.rng.sample(StandardNormal))?;
            truth.settle(&problem, &mut experiment)?;
            all.push((experiment, truth));
        }
        let mut joined: Vec<Experiment> = all.iter().map(|(experiment, _)| experiment.clone()).collect();
        Experiment::join(&mut joined);
        for ((experiment, design), (_, truth)) in joined.into_iter().zip(designs).zip(&all) {
            let mut truth = truth.clone();
            truth.complete(&problem, &experiment, &all);
            let TrueRun { bindings, values, names, unknowns, .. } = truth;
            job.truth.values.extend(unknowns);
            let units: Vec<f64> =
                values.iter().map(|&value| if value == 0.0 { 1.0 } else { value.abs() }).collect();
            let simulator = Simulator::new(kernels, &experiment, &bindings, &experiment.data.times)?;
            let trajectory = simulator.run(&values, Some(&units), accuracy)?;
            self.check_finite(&problem, &experiment, &trajectory)?;
            for oddity in Doubt::of_run(&problem.model, &experiment, &trajectory) {
                job.warn(Warning::Fit(oddity));
            }
            let run = SimulatedRun {
                samples: trajectory.samples(),
                explicit_steps: trajectory.effort.explicit_steps,
                bdf_steps: trajectory.effort.bdf_steps,
                events: Firings::of(&trajectory.firings),
                experiment: design,
                trajectory,
                columns: names.into_iter().zip(units).collect(),
            };
            experiments.insert(run.experiment.name.to_string(), run);
        }
        job.truth.values.sort_by_cached_key(|name, _| problem.find_unknown(name));
        let found = Simulated { experiments, truth: job.truth.values.clone() };
        job.write_table("trajectories.csv", || tables::trajectories(&problem.model, &found, &self.columns));
        let firings =
            found.experiments.iter().map(|(name, run)| (name.as_str(), &run.trajectory.firings[..]));
        super::events::write(job, firings);
        if self.sensitivities != Sensitivities::None {
            job.write_table("sensitivities.csv", || tables::sensitivities(&problem.model, &found));
        }
        Ok(found)
    }

    /// The model that also works out the `columns`, as it does the formulas for σ, if there are any.
    fn with_columns(&self, model: &Model) -> Result<Option<Model>> {
        let noise_formulas = [&model.definition.noise_formulas[..], &self.columns].concat();
        (!self.columns.is_empty())
            .then(|| Model::new(Definition { noise_formulas, ..model.definition.clone() }))
            .transpose()
    }

    /// With `columns`, a value that is not finite leaves its cell empty, unless it is a species.
    fn check_finite(
        &self,
        problem: &Problem,
        experiment: &Experiment,
        trajectory: &Trajectory,
    ) -> Result<()> {
        let variables = if self.columns.is_empty() {
            problem.model.variable_count()
        } else {
            problem.model.slots.species
        };
        let mut cells = (0..trajectory.samples())
            .flat_map(|sample| (0..variables).map(move |variable| (sample, variable)));
        let Some((sample, variable)) =
            cells.find(|&(sample, variable)| !trajectory.value(sample, variable).is_finite())
        else {
            return Ok(());
        };
        let (name, at) =
            (&problem.model.variable(variable).name, experiment.place_of(&problem.model, sample));
        Err(Error::computation(format!("`{name}` is not finite at {at} in `{}`", experiment.name))
            .at(name.place.clone()))
    }
}
