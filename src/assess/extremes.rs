//! Other values that fit, for parameters that the covariance describes badly.
//!
//! A Ks that has run off to zero has no effect, although any value up to some limit fits as well. So
//! the profile of each such parameter is followed to both ends, and a band must hold the curves there.

use super::intervals::WORK;
use super::profile::{Pace, Profiler, Walk};
use crate::identify::refine::{Fit, Fitter};
use crate::identify::{Problem, Role, Status};
use crate::simulate::{Accuracy, Simulator, Trajectory};

/// The most parameters that are followed, so that the cost stays in proportion to the problem.
const MOST_LOOSE: usize = 16;

/// Sets of values of all unknowns. `None` where they are needed but not known.
#[derive(Debug, Clone)]
pub(crate) struct Extremes(pub Option<Vec<Vec<f64>>>);

impl Extremes {
    /// Those that the fit's profiles have found, and those of any further loose parameters.
    pub fn of(problem: &Problem, fit: &Fit) -> Self {
        Self::within(problem, fit, 60 * WORK)
    }

    /// The same for bands that nobody has asked for, which are worth no more work than the check of the intervals.
    pub fn in_passing(problem: &Problem, fit: &Fit) -> Self {
        Self::within(problem, fit, if fit.unchecked.is_empty() { WORK } else { 0 })
    }

    fn within(problem: &Problem, fit: &Fit, budget: usize) -> Self {
        let (known, loose) =
            (fit.extremes.iter().map(|(_, values)| values.clone()), unexplored(problem, fit));
        if loose.is_empty() {
            return Self(Some(known.collect()));
        }
        let follow = || {
            let fitter = Fitter::new(problem, fit.criterion).ok()?;
            let profiler = Profiler::new(&fitter, fit, Pace::ToTheEnds, false)?;
            let walks = loose.iter().flat_map(|&j| [-1.0, 1.0].map(|side| profiler.walk(j, side)));
            let sets = fitter.within(budget, || known.chain(walks.map(Walk::into_values)).collect());
            (fitter.work() <= budget).then_some(sets)
        };
        Self(follow())
    }

    /// `None` unless all can be simulated.
    pub(super) fn curves(&self, simulator: &Simulator, accuracy: Accuracy) -> Option<Vec<Trajectory>> {
        self.0.as_ref()?.iter().map(|values| simulator.run(values, None, accuracy).ok()).collect()
    }
}

/// The parameters that are weak, at a bound or unidentifiable and have no extremes yet, the shared ones first.
pub(super) fn unexplored(problem: &Problem, fit: &Fit) -> Vec<usize> {
    let is_loose = |&j: &usize| {
        let unknown = &problem.unknowns[j];
        !fit.withheld
            && matches!(unknown.role, Role::Parameter(_))
            && unknown.population.is_none()
            && fit.estimates[j].status != Status::Ok
    };
    let is_new = |j: &usize| fit.extremes.iter().all(|(other, _)| other != j);
    (0..fit.values.len()).filter(is_loose).take(MOST_LOOSE).filter(is_new).collect()
}
