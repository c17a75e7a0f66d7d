//! `fermfit check`: reads everything, says how it was understood, and fits nothing.

use super::batch::Batch;
use super::job::{Context, Job};
use super::load::Request;
use super::plan::{Loaded, Plan};
use super::sweep::is_batch;
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::identifiability::Assessment;
use crate::identify::refine::Doubt;
use crate::outcome::synthetic::Simulated;
use crate::outcome::{Warning, latest};
use crate::report::terminal::paragraph;
use crate::report::{Description, operation, remarks};
use crate::simulate::{Accuracy, Simulator, Trajectory};

/// What `check` has to say. It grows until an error is met, since it helps to find that one.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub text: String,
    pub warnings: Vec<String>,
}

impl Request {
    pub fn check(&self, findings: &mut Findings) -> Result<()> {
        let pipelines = self.load()?;
        let batch = Batch::new(&pipelines)?;
        for (index, pipeline) in pipelines.iter().enumerate() {
            if pipelines.len() > 1 {
                findings.text += &format!("== {} ==\n\n", pipeline.document.path.display());
            }
            if is_batch(&pipeline.document) {
                findings
                    .add("many runs", &format!("{}\nwhat follows is one of them", batch.describe(index)))?;
            }
            let (plan, loaded) = batch.example(index)?;
            plan.plates(&batch.shared)?.iter().try_for_each(|plate| findings.add("plate", plate))?;
            findings.describe(&plan, &loaded)?;
            batch.check_sweep(index, check_data)?;
            check_data(&plan, &loaded)?;
            findings.rehearse(&plan, &loaded)?;
        }
        if pipelines.len() > 1 || is_batch(&pipelines[0].document) {
            batch.check_stages()?;
        }
        findings.text += "no mistake found\n";
        Ok(())
    }
}

impl Findings {
    fn add(&mut self, heading: &str, text: &str) -> Result<()> {
        paragraph(&mut self.text, heading, text).map_err(|cause| Error::computation(cause.to_string()))
    }

    fn describe(&mut self, plan: &Plan, Loaded { problem, records }: &Loaded) -> Result<()> {
        self.text +=
            &Description { problem, tables: records.iter().map(ToString::to_string).collect() }.to_string();
        self.warnings.extend(records.iter().flat_map(|record| record.warnings.iter().cloned()));
        if !problem.model.reactions.is_empty() {
            let remarks = remarks::identifiability(&Assessment::of(problem, None)?);
            self.add("identifiability", &remarks.join("\n"))?;
        }
        let stages: Vec<&str> = plan.steps.iter().map(|step| step.label.as_str()).collect();
        self.add("stages", &stages.join(", "))
    }

    /// Simulates the runs whose operation cannot be told beforehand, if all their values are at hand.
    fn rehearse(&mut self, plan: &Plan, Loaded { problem, .. }: &Loaded) -> Result<()> {
        let model = &problem.model;
        let runs =
            || problem.experiments.iter().zip(&problem.bindings).filter(|(run, _)| run.is_reactive(model));
        if runs().next().is_none() {
            return Ok(());
        }
        let (mut text, mut doubts) = (String::new(), Vec::new());
        let mut tell = |run: &Experiment, course: Option<&Trajectory>| match course {
            Some(course) => {
                text += &operation::simulated(run, course);
                doubts.extend(Doubt::of_run(model, run, course));
            }
            None => text += &operation::not_simulated(run, model),
        };
        let mut heading = "operation".to_owned();
        if let Some(step) = plan.steps.iter().find(|step| step.name == "simulate") {
            heading += &format!(", at the values of `{}`", step.label);
            let mut job = Job::new(problem.clone(), Context::plain(plan.seed));
            job.run(std::slice::from_ref(step))?;
            let all = latest::<Simulated>(&job.history).into_iter().flat_map(|it| it.experiments.values());
            all.filter(|run| run.experiment.is_reactive(model))
                .for_each(|run| tell(&run.experiment, Some(&run.trajectory)));
        } else {
            for (run, bindings) in runs() {
                let is_known = bindings.unknowns().is_empty() && model.rates().is_ok();
                let simulate = || {
                    Simulator::new(&problem.kernels, run, bindings, &run.data.times)?.run(
                        &[],
                        None,
                        Accuracy::REFERENCE,
                    )
                };
                tell(run, (is_known && !run.data.times.is_empty()).then(simulate).transpose()?.as_ref());
            }
        }
        self.warnings.extend(doubts.into_iter().map(|doubt| Warning::Fit(doubt).to_string()));
        if text.is_empty() { Ok(()) } else { self.add(&heading, &text) }
    }
}

/// Finds what would stop a job once its files have been read.
fn check_data(plan: &Plan, Loaded { problem, .. }: &Loaded) -> Result<()> {
    for run in problem.experiments.iter().filter(|_| !problem.model.is_static()) {
        run.data.times.last().map(|&end| run.schedule(&problem.model, end)).transpose()?;
    }
    // After `measure` the data are those that it will make.
    let on_files = plan.steps.iter().take_while(|step| step.name != "measure");
    on_files.into_iter().try_for_each(|step| step.check_data(problem))
}
