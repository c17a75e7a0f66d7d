//! Tries the unknown time of a switch between other samples.

use super::descent::Depth;
use super::{Route, SAME, Search};
use crate::identify::problem::Problem;
use crate::model::Symbol;

/// Of many sampling intervals, about this many are tried.
const SWEPT: usize = 50;

impl Search<'_, '_> {
    /// The cost has a kink or a jump wherever the time of a switch passes a sample, and may have a minimum
    /// between any two. So each such time is tried in every sampling interval, and descents follow from
    /// the best of those and from both neighbours, for as long as that gains. Returns the cost at the end.
    pub(super) fn sweep_switches(&mut self, budget: usize) -> f64 {
        let problem = self.fitter.problem;
        let times = self.locations.iter().filter(|it| it.along == Symbol::Time).map(|it| it.parameter);
        let mut unknowns = problem.unknowns_for(&Vec::from_iter(times));
        unknowns.retain(|j| self.switching.contains(j));
        for j in unknowns {
            let (middles, mut before) = (interval_middles(problem, j), f64::INFINITY);
            while self.cost() < before - SAME && self.fitter.work() < budget {
                let starts = self.other_times(j, &middles, before.is_infinite());
                before = self.cost();
                starts.iter().for_each(|start| self.descend(start, Route::Restart, Depth::Both));
            }
        }
        self.cost()
    }

    /// The best values with one time moved to the neighbouring intervals and, if asked, to the best of the `far` ones.
    fn other_times(&self, j: usize, middles: &[(f64, f64)], far: bool) -> Vec<Vec<f64>> {
        let Some(best) = self.best.as_ref().map(|best| &best.minimum.values) else { return Vec::new() };
        let moved = |k: usize| [&best[..j], &[middles[k].1], &best[j + 1..]].concat();
        let own = middles.partition_point(|&(start, _)| start <= best[j]).saturating_sub(1);
        let others = (0..middles.len())
            .filter(|k| far && k.abs_diff(own) > 1)
            .step_by(middles.len().div_ceil(SWEPT).max(1));
        let costs = others.filter_map(|k| Some((k, self.fitter.rough_cost(&moved(k), false)?)));
        let lowest = costs.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(k, _)| k);
        (0..middles.len()).filter(|k| k.abs_diff(own) == 1).chain(lowest).map(moved).collect()
    }
}

/// The start and the middle of each sampling interval in the runs that an unknown time belongs to, within its bounds.
fn interval_middles(problem: &Problem, j: usize) -> Vec<(f64, f64)> {
    let unknown = &problem.unknowns[j];
    let runs = problem
        .experiments
        .iter()
        .enumerate()
        .filter(|(run, _)| unknown.experiment.is_none_or(|own| own == *run));
    let mut times: Vec<f64> = runs.flat_map(|(_, run)| &run.data.times).copied().chain([0.0]).collect();
    times.sort_unstable_by(f64::total_cmp);
    times.dedup();
    let middles = times.windows(2).map(|pair| (pair[0], 0.5 * (pair[0] + pair[1])));
    middles.filter(|&(_, middle)| unknown.axis(1.0).clamp(middle) == middle).collect()
}
