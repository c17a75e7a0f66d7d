//! A pipeline's model and experiments, which can run `simulate` again and again.

use std::sync::{Arc, OnceLock};

use crate::error::{Error, Result};
use crate::identify::Problem;
use crate::outcome::synthetic::SimulatedRun;
use crate::pipeline::job::{Context, Job};
use crate::pipeline::plan::{Plan, Shared};
use crate::pipeline::stages::Simulate;
use crate::pipeline::{Pipeline, Stage};
use crate::simulate::Accuracy;

/// Compiled, with its tables read.
pub struct Model {
    problem: Arc<Problem>,
    /// For each experiment, the problem of that run and those upstream of it.
    alone: Vec<OnceLock<Arc<Problem>>>,
    seed: u64,
}

/// One experiment at its samples.
#[derive(Debug, Clone, Default)]
pub struct Simulation {
    /// Those of `trajectories.csv` but `experiment`. The species and the outputs come last.
    pub columns: Vec<String>,
    /// By sample, then by column.
    pub values: Vec<f64>,
    pub parameters: Vec<String>,
    /// By species or output, then by sample, then by parameter.
    pub sensitivities: Vec<f64>,
    pub warnings: Vec<String>,
}

impl Model {
    /// Runs no stage, and so makes no jobs of `sweep` or `repeat`.
    pub fn load(pipeline: Pipeline) -> Result<Self> {
        let document = pipeline.resolved()?.document;
        if let Some(each) = document.root.get("each").filter(|each| !each.is_empty()) {
            let error = each.error("`each` makes many runs, and a loaded model needs one set of experiments");
            return Err(error.remedy("remove it, and `split` the experiment by that column"));
        }
        let shared = Shared::new(&document);
        let plan = Plan::new(&document, &shared)?;
        let problem = plan.load(&[], &shared)?.problem;
        problem.model.rates()?;
        Ok(Self { alone: vec![OnceLock::new(); problem.experiments.len()], problem, seed: plan.seed })
    }

    pub fn experiments(&self) -> Vec<String> {
        self.problem.experiments.iter().map(|run| run.name.to_string()).collect()
    }

    /// The species, then the outputs.
    pub fn variables(&self) -> Vec<String> {
        self.problem.model.variables().map(|variable| variable.name.to_string()).collect()
    }

    /// Those of one experiment, or of all.
    pub fn unknowns(&self, experiment: Option<&str>) -> Result<Vec<String>> {
        let problem = experiment.map_or(Ok(&self.problem), |name| self.alone(name))?;
        Ok(problem.unknowns.iter().map(|unknown| unknown.name.clone()).collect())
    }

    /// The unknowns that a simulation of the experiment needs, and so no centre or spread.
    pub fn needed(&self, experiment: &str) -> Result<Vec<String>> {
        let needed = self.alone(experiment)?.unknowns.iter().filter(|unknown| unknown.role.is_simulated());
        Ok(needed.map(|unknown| unknown.name.clone()).collect())
    }

    /// The initial values, and the parameters that the experiment states for itself, without its name in front.
    pub fn stated(&self, experiment: &str) -> Result<Vec<String>> {
        let Problem { model, experiments, .. } = &**self.alone(experiment)?;
        let own =
            experiments.iter().filter(|run| run.name.as_str() == experiment).flat_map(|run| &run.parameters);
        let initial = model.species().iter().map(|species| format!("{}(0)", species.name));
        Ok(own.map(|(at, _)| model.parameters()[*at].name.to_string()).chain(initial).collect())
    }

    /// What a `simulate` stage with these options, as YAML, gives for one experiment. It takes the
    /// integrator of the fits, which is the faster one. Many `times` would take long to read as text.
    pub fn simulate(&self, experiment: &str, options: &str, times: Option<Vec<f64>>) -> Result<Simulation> {
        let (problem, stage) = (self.alone(experiment)?, super::read::<Simulate>("simulate", options)?);
        let stage = times.into_iter().fold(stage, Simulate::at);
        stage.check(problem)?;
        let mut job = Job::new(problem.clone(), Context::plain(self.seed));
        let found = stage.integrate(&mut job, Accuracy::Fitting)?;
        Ok(Simulation { warnings: job.take_warnings(), ..self.laid_out(&found.experiments[experiment]) })
    }

    fn alone(&self, name: &str) -> Result<&Arc<Problem>> {
        let runs = &self.problem.experiments;
        let index = runs.iter().position(|run| run.name.as_str() == name).ok_or_else(|| {
            Error::input(format!("there is no experiment `{name}`"))
                .suggest(name, runs.iter().map(|run| run.name.as_str()))
        })?;
        let problem = || Arc::new(self.problem.with_experiments(runs[index].vessels().cloned().collect()));
        Ok(self.alone[index].get_or_init(problem))
    }

    fn laid_out(&self, SimulatedRun { experiment, trajectory, columns, .. }: &SimulatedRun) -> Simulation {
        let (model, data, names) = (&self.problem.model, &experiment.data, self.variables());
        let (samples, variables) = (0..trajectory.samples(), 0..names.len());
        let has_volume = !model.is_static() && names.iter().all(|name| name != "volume");
        let inputs = model.inputs()[..data.input_count()].iter().map(|input| input.name.to_string());
        let head = ["time".into()].into_iter().chain(inputs).chain(has_volume.then(|| "volume".into()));
        let mut found = Simulation {
            columns: head.chain(names).collect(),
            parameters: columns.iter().map(|(name, _)| name.clone()).collect(),
            ..Simulation::default()
        };
        for sample in samples.clone() {
            found.values.push(data.times[sample]);
            found.values.extend(data.inputs_at(sample));
            found.values.extend(has_volume.then_some(trajectory.volumes[sample]));
            found.values.extend(variables.clone().map(|variable| trajectory.value(sample, variable)));
        }
        for (variable, sample) in variables.flat_map(|v| samples.clone().map(move |sample| (v, sample))) {
            let scaled = trajectory.sensitivities(sample, variable).iter().zip(columns);
            found.sensitivities.extend(scaled.map(|(scaled, (_, unit))| scaled / unit));
        }
        found
    }
}
