//! `report.html`: one page that needs no other file, no script and no network.

mod assessment;
mod balances;
mod courses;
mod estimates;
mod overview;
mod parts;
mod rates;
mod repeat;
mod residuals;
mod stages;
mod verdict;

pub(crate) use overview::overview;
use parts::{Section, with_unit};
use serde_json::Value as Json;
pub(crate) use stages::Tracked;

use super::RunResult;
use super::plot::{Axis, Layer, PALETTE};
use crate::assess::Bands;
use crate::experiment::Experiment;
use crate::identify::Problem;
use crate::identify::kinetics::KineticsFit;
use crate::identify::pqr::PqrFit;
use crate::identify::refine::Fit;
use crate::identify::yields::YieldFit;
use crate::simulate::Trajectory;

/// What one run has found. A section is left out where its stage has not run.
pub(crate) struct Report<'a> {
    pub title: Option<&'a str>,
    /// The most experiments whose curves are drawn.
    pub most_runs: usize,
    pub problem: &'a Problem,
    pub result: &'a RunResult,
    /// The name and the label of each stage that has run.
    pub stages: Vec<(&'a str, &'a str)>,
    pub provenance: &'a Json,
    pub seed: u64,
    /// The best value of each unknown.
    pub values: &'a [Option<f64>],
    /// That of `refine`, even if a later estimator has replaced its values.
    pub fit: Option<&'a Fit>,
    pub yields: Option<&'a YieldFit>,
    pub kinetics: Option<&'a KineticsFit>,
    pub pqr: Option<&'a PqrFit>,
    pub predictions: &'a [(Experiment, Bands)],
    pub designed: Option<(&'a Experiment, &'a Bands)>,
    pub tracked: Vec<Tracked<'a>>,
    /// One for each experiment, or none.
    pub simulated: Vec<Simulation<'a>>,
}

/// A run at its true values.
pub(crate) struct Simulation<'a> {
    pub experiment: &'a Experiment,
    pub trajectory: &'a Trajectory,
    /// The name of each sensitivity column, if they were asked for.
    pub sensitivities: Vec<&'a str>,
}

/// The sections, in their order.
const SECTIONS: &[fn(&Report) -> Option<Section>] = &[
    estimates::parameters,
    assessment::ranking,
    assessment::design,
    stages::identifiability,
    courses::section,
    residuals::section,
    balances::section,
    rates::section,
    estimates::moves,
    estimates::correlations,
    assessment::intervals,
    courses::predictions,
    stages::sensitivities,
    stages::tracked,
    stages::pqr,
    stages::remarks,
];

impl Report<'_> {
    pub fn page(&self) -> String {
        let mut sections: Vec<Section> = SECTIONS.iter().filter_map(|section| section(self)).collect();
        sections.push(repeat::section(self.provenance, Some(self.seed)));
        parts::page(&repeat::title(self.title, self.provenance), &verdict::of(self), &sections)
    }

    /// The entry of the last stage of this name.
    fn entry(&self, stage: &str) -> Option<&Json> {
        let (_, label) = self.stages.iter().rfind(|(name, _)| *name == stage)?;
        self.result.stages.get(*label)
    }

    /// The values of all unknowns, if each has one.
    fn all_values(&self) -> Option<Vec<f64>> {
        self.values.iter().copied().collect()
    }

    fn time_axis(&self) -> Axis {
        Axis::linear(with_unit("time", crate::config::time_unit(&self.problem.model).as_deref()))
    }

    /// One layer for each run, or one for all where they are too many to tell apart.
    fn by_run<T>(&self, of_run: impl Fn(usize) -> Vec<T>, layer: impl Fn(Vec<T>) -> Layer) -> Vec<Layer> {
        let runs = &self.problem.experiments;
        if runs.len() == 1 || runs.len() > PALETTE.len() {
            return vec![layer((0..runs.len()).flat_map(of_run).collect()).series(0)];
        }
        (0..runs.len()).map(|run| layer(of_run(run)).series(run).label(runs[run].name.as_str())).collect()
    }
}
