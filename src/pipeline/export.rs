//! `fermfit export`: runs the stages, and writes the problem with what they found.

use std::path::{Path, PathBuf};

use super::job::{Context, Job};
use super::load::Request;
use super::output::Folder;
use super::plan::{Plan, Shared};
use super::progress::Settings;
use super::single;
use super::sweep::is_batch;
use crate::error::{Error, Result};
use crate::exchange::export::{self, Format, Source};
use crate::experiment::{Data, Experiment};
use crate::identify::{Problem, Unknown};
use crate::outcome::synthetic::Simulated;
use crate::outcome::{current_fit, latest};
use crate::table::write_atomically;

impl Request {
    /// Returns the files that were written, and the warnings.
    pub fn export(
        &self,
        format: Format,
        out: &Path,
        settings: &Settings,
    ) -> Result<(Vec<PathBuf>, Vec<String>)> {
        let pipelines = self.load()?;
        let document = match &pipelines[..] {
            [one] if !is_batch(&one.document) => &one.document,
            _ => {
                let error = Error::input("this makes many runs, and only one can be exported");
                return Err(error.remedy("name one pipeline, without `each`, `sweep` and `repeat`"));
            }
        };
        let shared = Shared::new(document);
        let plan = Plan::new(document, &shared)?;
        let loaded = plan.load(&[], &shared)?;
        export::check(&loaded.problem, format)?;
        let Settings { threads, progress, .. } = *settings;
        let mut job = single::start(&loaded, Context { threads, progress, ..Context::plain(plan.seed) });
        job.run(&plan.steps)?;
        let (problem, left_out) = exported_runs(&job, format);
        let (values, fit) = (values(&job, &problem), current_fit(&job.history).map(|fit| &**fit));
        let exported = Source { problem: &problem, values: &values, fit, format }.export()?;

        let folder = Folder::new(out, &document.files());
        let paths =
            exported.files.iter().map(|(name, _)| folder.path_for(name)).collect::<Result<Vec<_>>>()?;
        folder.create()?;
        paths.iter().zip(&exported.files).try_for_each(|(path, (_, text))| write_atomically(path, text))?;
        let left_out =
            left_out.iter().map(|name| format!("`{name}` is not exported, as it is no part of the fit"));
        Ok((paths, job.warnings().into_keys().chain(left_out).chain(exported.warnings).collect()))
    }
}

/// The problem, and the names of the runs that it leaves out. A run with no data has the samples of `simulate`.
fn exported_runs(job: &Job, format: Format) -> (Problem, Vec<String>) {
    let simulated = latest::<Simulated>(&job.history);
    let with_samples = |run: &Experiment| match simulated.and_then(|it| it.experiments.get(run.name.as_str()))
    {
        Some(simulated) if run.data == Data::default() => {
            let Experiment { data, sampling_times, .. } = simulated.experiment.clone();
            Experiment { data, sampling_times, ..run.clone() }
        }
        _ => run.clone(),
    };
    let is_kept = |run: &Experiment| {
        format == Format::Sbml || job.problem.points() == 0 || !run.held_out && !run.data.readings.is_empty()
    };
    let mut runs = Vec::from_iter(job.problem.experiments.iter().map(with_samples));
    Experiment::join(&mut runs);
    let (kept, others): (Vec<_>, Vec<_>) = runs.into_iter().partition(is_kept);
    let is_absent = |run: &&Experiment| kept.iter().flat_map(|it| &it.upstream).all(|it| it.name != run.name);
    let left_out =
        others.iter().chain(&job.unfitted).filter(is_absent).map(|run| run.name.to_string()).collect();
    (job.problem.with_experiments(kept), left_out)
}

/// Each unknown's last estimate, or else the value that it was simulated with, or else its start.
fn values(job: &Job, problem: &Problem) -> Vec<Option<f64>> {
    let estimates = job.last_estimates();
    let value = |it: &Unknown| {
        let estimate = estimates.get(&it.name).map(|found| found.estimate);
        estimate.or(job.truth.values.get(&it.name).copied()).or(it.freedom.nominal).or(it.freedom.start)
    };
    problem.unknowns.iter().map(value).collect()
}
