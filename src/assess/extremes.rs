//! Other values that fit, for parameters that the covariance describes badly.
//!
//! A Ks that has run off to zero has no effect, although any value up to some limit fits as well. So
//! the profile of each such parameter is followed to both ends, and a band must hold the curves there.

use super::profile::{Profiler, Walk};
use crate::identify::refine::{Fit, Fitter};
use crate::identify::{Problem, Role, Status};
use crate::simulate::{Accuracy, Simulator, Trajectory};

/// The most parameters that are followed, so that the cost stays in proportion to the problem.
const MOST_LOOSE: usize = 16;

/// Sets of values of all unknowns. `None` where they are needed but not known.
#[derive(Debug, Clone)]
pub(crate) struct Extremes(pub Option<Vec<Vec<f64>>>);

impl Extremes {
    pub fn of(problem: &Problem, fit: &Fit) -> Self {
        let loose = loose_parameters(problem, fit);
        if loose.is_empty() {
            return Self(Some(Vec::new()));
        }
        let follow = || {
            let fitter = Fitter::new(problem, fit.criterion).ok()?;
            let mut profiler = Profiler::new(&fitter, fit)?;
            profiler.watchful = false;
            let walks = loose.iter().flat_map(|&j| [-1.0, 1.0].map(|side| profiler.walk(j, side)));
            Some(walks.map(Walk::into_values).collect())
        };
        Self(follow())
    }

    /// `None` unless all can be simulated.
    pub(super) fn curves(&self, simulator: &Simulator, accuracy: Accuracy) -> Option<Vec<Trajectory>> {
        self.0.as_ref()?.iter().map(|values| simulator.run(values, None, accuracy).ok()).collect()
    }
}

/// Those that are weak, at a bound or unidentifiable, the shared ones first.
pub(crate) fn loose_parameters(problem: &Problem, fit: &Fit) -> Vec<usize> {
    if !fit.has_errors() {
        return Vec::new();
    }
    let is_loose = |&j: &usize| {
        matches!(problem.unknowns[j].role, Role::Parameter(_)) && fit.estimates[j].status != Status::Ok
    };
    (0..fit.values.len()).filter(is_loose).take(MOST_LOOSE).collect()
}
