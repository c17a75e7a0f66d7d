//! A finished run, which can run `predict` again and again.

use std::sync::{Mutex, PoisonError};

use crate::error::Result;
use crate::experiment::Experiment;
use crate::pipeline::Stage;
use crate::pipeline::output::Content;
use crate::pipeline::single::Single;
use crate::pipeline::stages::Predict;
use crate::table::DataTable;

/// A single run as its last stage has left it.
pub struct Fitted {
    run: Mutex<Single>,
    /// The job's own, since a call may put new runs in their place.
    unfitted: Vec<Experiment>,
}

impl Fitted {
    pub(super) fn new(run: Single) -> Self {
        Self { unfitted: run.job.unfitted.clone(), run: Mutex::new(run) }
    }

    /// The table and the warnings of a `predict` stage with these options. With `experiments`, which is
    /// YAML too, it predicts those new runs.
    pub fn predict(&self, options: &str, experiments: Option<&str>) -> Result<(DataTable, Vec<String>)> {
        let stage: Predict = super::read("predict", options)?;
        let mut run = self.run.lock().unwrap_or_else(PoisonError::into_inner);
        let Single { job, plan, shared, .. } = &mut *run;
        let candidates = match experiments {
            None => {
                job.unfitted = self.unfitted.clone();
                [&job.problem.experiments[..], &job.unfitted].concat()
            }
            Some(text) => {
                job.unfitted = plan.runs(&super::read("experiments", text)?, &[], shared)?.0;
                job.unfitted.iter().try_for_each(|new| refuse_if_among(new, &job.problem.experiments))?;
                job.unfitted.clone()
            }
        };
        stage.check(&job.problem.with_experiments(candidates))?;
        job.begin("predict", "predict", false);
        stage.run(job)?;
        let table = job.files.drain(..).find_map(|file| match file.content {
            Content::Table(table) => Some(DataTable::of(&table)),
            _ => None,
        });
        Ok((table.unwrap_or_default(), job.take_warnings()))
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
