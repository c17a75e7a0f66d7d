//! The `simulate` stage: the model at its true values.

mod design;
mod tables;
mod truth;

use design::{Input, Times};
use serde_json::{Value as Json, json};
use truth::{Sensitivities, TrueRun};

use crate::config::{Draw, Named, Placed, Positive, section};
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::Problem;
use crate::pipeline::{Job, Stage};
use crate::simulate::{Accuracy, Simulator, Trajectory};

section! {
    /// Integrates the model with true values, which no estimator can see, and writes `trajectories.csv`.
    pub(crate) struct Simulate {
        /// The true value of each unknown, as `Ks`, `fed.X(0)` or, for all runs, `X(0)`: a number or a distribution.
        parameters: Named<Draw>,
        /// A list, `{from, to, step}`, or one of these for each experiment. By default the data's.
        times: Option<Placed<Times>>,
        /// Whether to write `sensitivities.csv`, or the parameters to write it for.
        sensitivities: Sensitivities = Sensitivities::None,
        /// For a static law, each input's values: a list or `{from, to, step}`, which are crossed, or a distribution.
        inputs: Named<Input>,
        /// With `false` the lists of `inputs` and `times` are read side by side, one sample for each row.
        crossed: bool = true,
        /// For a static law, how many points are drawn at each node of the grid.
        points: Option<Placed<usize>>,
        /// The integrator's relative tolerance.
        tolerance: Option<Placed<Positive>>,
    }
}

/// What `simulate` leaves for `measure`.
#[derive(Debug)]
pub(crate) struct Simulated {
    pub runs: Vec<SimulatedRun>,
}

#[derive(Debug)]
pub(crate) struct SimulatedRun {
    /// Its data hold the samples, and no readings.
    pub experiment: Experiment,
    pub trajectory: Trajectory,
    /// The name and the unit of each sensitivity column.
    pub columns: Vec<(String, f64)>,
}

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
        let values = vec![1.0; self.parameters.len()];
        (0..problem.experiments.len()).try_for_each(|run| self.true_run(problem, run, &values).map(drop))
    }

    fn run(&self, job: &mut Job) -> Result<Json> {
        let problem = job.problem.clone();
        let drawn: Vec<f64> = self.parameters.iter().map(|(_, draw)| draw.value(&mut job.rng)).collect();
        let accuracy =
            self.tolerance.as_ref().map_or(Accuracy::REFERENCE, |t| Accuracy::Reference(t.value.0));
        let (mut runs, mut entry) = (Vec::new(), json!({"experiments": {}}));
        job.truth.values.clear();
        for index in 0..problem.experiments.len() {
            let experiment = self.designed(&problem, index, &mut job.rng)?;
            let TrueRun { bindings, values, names, unknowns } = self.true_run(&problem, index, &drawn)?;
            job.truth.values.extend(unknowns);
            let units: Vec<f64> =
                values.iter().map(|&value| if value == 0.0 { 1.0 } else { value.abs() }).collect();
            let simulator = Simulator::new(&problem.kernels, &experiment, &bindings, &experiment.data.times)?;
            let trajectory = simulator.run(&values, Some(&units), accuracy)?;
            check_finite(&problem, &experiment, &trajectory)?;
            trajectory
                .warnings(&problem.model, &experiment.name)
                .into_iter()
                .for_each(|warning| job.warn(warning));
            let effort = trajectory.effort;
            entry["experiments"][experiment.name.as_str()] = json!({
                "samples": trajectory.samples(),
                "explicit_steps": effort.explicit_steps,
                "bdf_steps": effort.bdf_steps,
            });
            runs.push(SimulatedRun {
                experiment,
                trajectory,
                columns: names.into_iter().zip(units).collect(),
            });
        }
        job.truth.values.sort_by_cached_key(|name, _| problem.find_unknown(name));
        entry["truth"] = job.truth.values.iter().map(|(name, value)| (name.clone(), json!(value))).collect();
        let samples: usize = runs.iter().map(|run| run.trajectory.samples()).sum();
        let stiff = runs.iter().any(|run| run.trajectory.effort.bdf_steps > 0);
        job.say(format!(
            "{samples} samples{}",
            if stiff { "; BDF took over where a run turned stiff" } else { "" }
        ));
        job.write_table("trajectories.csv", || tables::trajectories(&problem.model, &runs));
        if self.sensitivities != Sensitivities::None {
            job.write_table("sensitivities.csv", || tables::sensitivities(&problem.model, &runs));
        }
        job.keep(Simulated { runs });
        Ok(entry)
    }
}

fn check_finite(problem: &Problem, experiment: &Experiment, trajectory: &Trajectory) -> Result<()> {
    let variables = problem.model.variable_count();
    let mut cells =
        (0..trajectory.samples()).flat_map(|sample| (0..variables).map(move |variable| (sample, variable)));
    let Some((sample, variable)) =
        cells.find(|&(sample, variable)| !trajectory.value(sample, variable).is_finite())
    else {
        return Ok(());
    };
    let (name, data) = (&problem.model.variable(variable).name, &experiment.data);
    let at = match problem.model.is_static() {
        true => format!("the inputs {:?}", data.inputs_at(sample)),
        false => format!("t = {}", data.times[sample]),
    };
    Err(Error::computation(format!("`{name}` is not finite at {at} in `{}`", experiment.name))
        .at(name.place.clone()))
}
