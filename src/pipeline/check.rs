//! `fermfit check`: reads everything, says how it was understood, and fits nothing.

use super::batch::Batch;
use super::load::Request;
use super::plan::{Loaded, Plan};
use super::sweep::is_batch;
use crate::error::{Error, Result};
use crate::identify::identifiability::Assessment;
use crate::report::terminal::paragraph;
use crate::report::{Description, remarks};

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
                findings.add("batch", &format!("{}\nwhat follows is one of them", batch.describe(index)))?;
            }
            let (plan, loaded) = batch.example(index)?;
            plan.plates(&batch.shared)?.iter().try_for_each(|plate| findings.add("plate", plate))?;
            findings.describe(&plan, &loaded)?;
            batch.check_sweep(index, check_data)?;
            check_data(&plan, &loaded)?;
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
