//! The `report` stage: `report.html`, about one run or a whole batch.

use serde_json::{Value as Json, json};

use super::basis::current_fit;
use super::design::Designed;
use super::predict::Predictions;
use super::simulate::{Simulated, SimulatedRun};
use super::track::{History, TrackStep};
use crate::config::section;
use crate::error::Result;

use crate::pipeline::{Job, Stage};
use crate::report::BatchResult;
use crate::report::html::{self, Simulation, Tracked};

const FILE: &str = "report.html";

section! {
    /// Writes `report.html`: one page with the verdict, the estimates and the figures of the earlier stages.
    pub(crate) struct Report {
        /// Names the page; by default the pipeline's file does.
        title: Option<String>,
        /// The most experiments whose curves are drawn.
        runs: usize = 12,
    }
}

impl Stage for Report {
    fn run(&self, job: &mut Job) -> Result<Json> {
        if job.context.keeps_files {
            job.write_text(FILE, self.page(job));
        }
        Ok(json!({}))
    }

    fn overview(&self, batch: &BatchResult) -> Option<(&'static str, String)> {
        Some((FILE, html::overview(batch, self.title.as_deref())))
    }
}

impl Report {
    fn page(&self, job: &Job) -> String {
        let fit = current_fit(job);
        let (yields, kinetics, pqr) = (job.kept(), job.kept(), job.kept());
        let (history, simulated) = (job.kept::<History>(), job.kept::<Simulated>());
        let (predictions, designed) = (job.kept::<Predictions>(), job.kept::<Designed>());
        let sensitivities = job.files.iter().any(|file| file.name.ends_with("sensitivities.csv"));
        let runs = simulated.iter().flat_map(|simulated| &simulated.runs);
        let report = html::Report {
            title: self.title.as_deref(),
            most_runs: self.runs,
            problem: &job.problem,
            result: &job.result(),
            stages: job.history.iter().map(|stage| (stage.name, stage.label.as_str())).collect(),
            provenance: job.context.provenance,
            seed: job.context.seed,
            values: &job.best,
            fit: fit.as_deref(),
            yields: yields.as_deref(),
            kinetics: kinetics.as_deref(),
            pqr: pqr.as_deref(),
            predictions: predictions.as_deref().map_or(&[], |predictions| &predictions.0),
            designed: designed.as_deref().map(|designed| (&designed.experiment, &designed.curves)),
            tracked: history.as_deref().map(tracked).unwrap_or_default(),
            simulated: runs.map(|run| simulation(run, sensitivities)).collect(),
        };
        report.page()
    }
}

fn simulation(run: &SimulatedRun, with_sensitivities: bool) -> Simulation<'_> {
    let names = run.columns.iter().map(|(name, _)| name.as_str()).filter(|_| with_sensitivities);
    Simulation { experiment: &run.experiment, trajectory: &run.trajectory, sensitivities: names.collect() }
}

fn tracked(history: &History) -> Vec<Tracked<'_>> {
    let steps = &history.steps;
    let by_time =
        steps.windows(2).all(|pair| pair[0].experiment == pair[1].experiment && pair[0].time < pair[1].time);
    let course = |at: usize| {
        let point = |step: &TrackStep| {
            let [estimate, error] = step.cells(at).map(|cell| cell.unwrap_or(f64::NAN));
            [if by_time { step.time } else { step.row as f64 }, estimate, error]
        };
        Tracked { name: &history.names[at], by_time, steps: steps.iter().map(point).collect() }
    };
    (0..history.names.len()).map(course).collect()
}
