//! Tries the unknown time or threshold of a switch in other places.
//!
//! The cost has a kink or a jump wherever a switch passes a sample. Between two of those it may have a minimum,
//! or no slope at all: the readings tell only how many boluses came before each, not when.

use super::descent::Depth;
use super::found::TIED;
use super::{Route, SAME, Search, Verdict};
use crate::identify::locations::Location;
use crate::identify::problem::Problem;
use crate::model::Symbol;
use crate::numeric::Covariance;

/// Of many sampling intervals, about this many are tried.
const SWEPT: usize = 50;
/// The number of levels that are tried for a threshold.
const LEVELS: usize = 400;
/// A bracket that reaches this many cells to one side is open there.
const WIDEST: usize = 12;

/// The range within which the data leave the place of a switch, where its slope says something else.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bracket {
    pub unknown: usize,
    pub ends: [Option<f64>; 2],
}

/// An unknown that places a switch, and the edges of the cells in which it is tried.
struct Cells {
    unknown: usize,
    edges: Vec<f64>,
    is_time: bool,
}

impl Cells {
    /// A time has the sampling intervals of its runs, and a threshold even steps over the readings and a little beyond.
    fn new(problem: &Problem, location: &Location, j: usize) -> Self {
        let (unknown, [low, high], is_time) =
            (&problem.unknowns[j], location.span, location.along == Symbol::Time);
        let runs = problem.experiments.iter().enumerate();
        let runs = runs.filter(|(run, _)| unknown.experiment.is_none_or(|own| own == *run));
        let mut edges: Vec<f64> = match is_time {
            true => runs.flat_map(|(_, run)| &run.data.times).copied().chain([0.0]).collect(),
            false => {
                (0..=LEVELS).map(|k| low + (high - low) * (1.4 * k as f64 / LEVELS as f64 - 0.2)).collect()
            }
        };
        edges.iter_mut().for_each(|edge| *edge = unknown.axis(1.0).clamp(*edge));
        edges.sort_unstable_by(f64::total_cmp);
        edges.dedup();
        Self { unknown: j, edges, is_time }
    }

    fn count(&self) -> usize {
        self.edges.len().saturating_sub(1)
    }

    /// The cell that holds the unknown's value, or the nearest.
    fn of(&self, values: &[f64]) -> usize {
        self.edges.partition_point(|&edge| edge <= values[self.unknown]).clamp(1, self.count()) - 1
    }

    /// The values with the unknown in the middle of a cell.
    fn moved(&self, values: &[f64], cell: usize) -> Vec<f64> {
        let middle = 0.5 * (self.edges[cell] + self.edges[cell + 1]);
        [&values[..self.unknown], &[middle], &values[self.unknown + 1..]].concat()
    }
}

impl Search<'_, '_> {
    /// Thresholds only where a species jumps. Elsewhere they have a slope to follow.
    fn cells(&self) -> Vec<Cells> {
        let (problem, mut all) = (self.fitter.problem, Vec::<Cells>::new());
        let is_swept = |it: &&Location| {
            it.along == Symbol::Time || matches!(it.along, Symbol::Species(_)) && problem.has_jumps()
        };
        for location in self.locations.iter().filter(is_swept) {
            for j in problem.unknowns_for(&[location.parameter]) {
                let is_new = self.switching.contains(&j) && all.iter().all(|other| other.unknown != j);
                all.extend(
                    is_new.then(|| Cells::new(problem, location, j)).filter(|cells| cells.count() > 0),
                );
            }
        }
        all
    }

    /// Descends from the best of all cells and from both neighbours, for as long as that gains. Returns the cost at the end.
    pub(super) fn sweep_switches(&mut self, budget: usize) -> f64 {
        for cells in self.cells() {
            let mut before = f64::INFINITY;
            while self.cost() < before - SAME && self.fitter.work() < budget {
                let starts = self.other_places(&cells);
                before = self.cost();
                starts.iter().for_each(|start| self.descend(start, Route::Restart, Depth::Both));
            }
            // The other unknowns may have bent to suit a wrong time, and then hide the right one.
            for cell in (0..cells.count()).step_by(cells.count().div_ceil(SWEPT)).filter(|_| cells.is_time) {
                if self.verdict() >= Verdict::Gross && self.fitter.work() < budget {
                    self.descend(&cells.moved(&self.typical, cell), Route::Restart, Depth::Both);
                }
            }
        }
        self.cost()
    }

    fn other_places(&self, cells: &Cells) -> Vec<Vec<f64>> {
        let Some(best) = self.best.as_ref().map(|best| &best.minimum.values) else { return Vec::new() };
        let (own, every) = (cells.of(best), if cells.is_time { cells.count().div_ceil(SWEPT) } else { 1 });
        let neighbours = (0..cells.count()).filter(|cell| cells.is_time && cell.abs_diff(own) == 1);
        let others =
            (0..cells.count()).step_by(every).filter(|cell| neighbours.clone().all(|it| it != *cell));
        let lowest = others.min_by_key(|&cell| self.fitter.rank(&cells.moved(best, cell), false));
        neighbours.clone().chain(lowest).map(|cell| cells.moved(best, cell)).collect()
    }

    pub(super) fn brackets(&self, budget: usize) -> Vec<Bracket> {
        let affordable = self.cells().into_iter().take_while(|_| self.fitter.work() < budget);
        affordable.filter_map(|cells| self.bracket(&cells)).collect()
    }

    /// Holds the unknown in the cells around its best value and fits the others, for as long as that is about as good.
    fn bracket(&self, cells: &Cells) -> Option<Bracket> {
        let (best, j) = (self.best.as_ref().filter(|best| best.minimum.converged)?, cells.unknown);
        let (values, mut axes) = (&best.minimum.values, best.axes.clone());
        let covariance = Covariance::new(&best.minimum.linearised, &axes, values);
        let size = cells.edges[cells.count()] - cells.edges[0];
        let error = covariance.std_error(j).filter(|&error| error < size);
        // A threshold needs a bracket only where its slope is nil, or next to nil.
        if !cells.is_time
            && (error.is_some() || covariance.has_effect(j) && covariance.std_error(j).is_none())
        {
            return None;
        }
        let mut is_tied = |cell: &usize| {
            let start = cells.moved(values, *cell);
            axes[j] = axes[j].fixed_at(start[j]);
            self.fitter.polish(&axes, &start).is_some_and(|it| it.cost < best.minimum.cost + TIED)
        };
        let own = cells.of(values);
        let below = (0..own).rev().take(WIDEST).take_while(&mut is_tied).count();
        let above = (own + 1..cells.count()).take(WIDEST).take_while(&mut is_tied).count();
        let tied = [
            (below > 0).then(|| own - below),
            is_tied(&own).then_some(own),
            (above > 0).then_some(own + above),
        ];
        let is_beyond = |error: f64| {
            tied.iter().flatten().any(|&cell| (cells.moved(values, cell)[j] - values[j]).abs() > 6.0 * error)
        };
        // A threshold may tie within a part of the next cell too.
        let (first, last) = (
            (own - below).saturating_sub(usize::from(!cells.is_time)),
            own + above + 1 + usize::from(!cells.is_time),
        );
        let low = (below < WIDEST && values[j] >= cells.edges[0]).then(|| cells.edges[first]);
        let high =
            (above < WIDEST && own + above + 1 < cells.count()).then(|| cells.edges[last.min(cells.count())]);
        (error.is_none_or(is_beyond) && values[j] < cells.edges[cells.count()])
            .then_some(Bracket { unknown: j, ends: [low, high] })
    }
}
