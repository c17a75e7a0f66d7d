//! What the page about one run is made from.

use serde_json::Value as Json;

use super::parts::with_unit;
use crate::identify::Problem;
use crate::identify::refine::Fit;
use crate::outcome::entrant::Entrant;
use crate::outcome::figures::Figures;
use crate::outcome::{self, Finished, Kind};
use crate::report::RunResult;
use crate::report::plot::{Axis, BLUE, Layer, PALETTE};

/// What one run has found. A section is left out where its stage has not run.
pub(crate) struct Report<'a> {
    pub title: Option<&'a str>,
    /// The most experiments whose curves are drawn.
    pub most_runs: usize,
    pub problem: &'a Problem,
    pub result: &'a RunResult,
    pub history: &'a [Finished],
    pub figures: &'a Figures,
    /// The runs, where they are ranked.
    pub entrants: &'a [Entrant],
    pub provenance: &'a Json,
    pub seed: u64,
}

impl Report<'_> {
    pub(super) fn latest<T: Kind>(&self) -> Option<&T> {
        outcome::latest(self.history)
    }

    /// That of `refine` or `profile`, even if a later estimator has replaced its values.
    pub(super) fn fit(&self) -> Option<&Fit> {
        outcome::current_fit(self.history).map(|fit| &**fit)
    }

    pub(super) fn time_axis(&self) -> Axis {
        Axis::linear(with_unit("time", crate::config::time_unit(&self.problem.model).as_deref()))
    }

    /// One layer for each run, or one for all where they are too many to tell apart.
    pub(super) fn by_run<T>(
        &self,
        of_run: impl Fn(usize) -> Vec<T>,
        layer: impl Fn(Vec<T>) -> Layer,
    ) -> Vec<Layer> {
        let runs = &self.problem.experiments;
        if runs.len() == 1 || runs.len() > PALETTE.len() {
            return vec![layer((0..runs.len()).flat_map(of_run).collect()).colour(BLUE)];
        }
        (0..runs.len()).map(|run| layer(of_run(run)).series(run).label(runs[run].name.as_str())).collect()
    }
}
