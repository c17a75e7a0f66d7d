//! A finished run, which can run `predict` again and again.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use crate::config::Node;
use crate::error::Result;
use crate::experiment::Experiment;
use crate::pipeline::output::Content;
use crate::pipeline::single::Single;
use crate::table::DataTable;

/// A single run as its last stage has left it.
pub struct Fitted {
    run: Mutex<Single>,
    /// A call changes the job's history and its unfitted runs, and the next starts from these again.
    stages: usize,
    unfitted: Vec<Experiment>,
}

impl Fitted {
    pub(super) fn new(mut run: Single) -> Self {
        // `compare` may have put another model in place of the pipeline's.
        run.plan.kernels = run.job.problem.kernels.clone();
        Self { stages: run.job.history.len(), unfitted: run.job.unfitted.clone(), run: Mutex::new(run) }
    }

    /// The table and the warnings of a `predict` stage with these options. With `experiments`, which is
    /// YAML too, it predicts those new runs.
    pub fn predict(&self, options: &str, experiments: Option<&str>) -> Result<(DataTable, Vec<String>)> {
        let step = super::step("predict", options)?;
        let mut run = self.run.lock().unwrap_or_else(PoisonError::into_inner);
        let Single { job, plan, shared, .. } = &mut *run;
        job.history.truncate(self.stages);
        let candidates = match experiments {
            None => {
                job.unfitted = self.unfitted.clone();
                [&job.problem.experiments[..], &job.unfitted].concat()
            }
            Some(text) => {
                let stated = Node::parse(text, "experiments", Path::new(""))?.read()?;
                job.unfitted = plan.runs(&stated, &[], shared)?.0;
                job.unfitted.iter().try_for_each(|new| refuse_if_among(new, &job.problem.experiments))?;
                job.unfitted.clone()
            }
        };
        step.stage.check(&job.problem.with_experiments(candidates))?;
        job.run(&[step])?;
        let table = job.files.drain(..).find_map(|file| match file.content {
            Content::Table(table) => Some(DataTable::of(&table)),
            _ => None,
        });
        let warnings = job.history[self.stages..].iter().flat_map(|stage| &stage.warnings);
        Ok((table.unwrap_or_default(), warnings.map(ToString::to_string).collect()))
    }
}

/// The stage knows a fitted run by its name.
fn refuse_if_among(new: &Experiment, fitted: &[Experiment]) -> Result<()> {
    if fitted.iter().all(|run| run.name != new.name) {
        return Ok(());
    }
    let error = new.name.error(format!("the fit has an experiment `{}` already", new.name));
    Err(error.remedy("give the new one another name"))
}
