//! The species and the outputs at the latest row, as the rows so far tell them.

use nalgebra::DVector;
use serde::Serialize;

use super::{Target, Tracker};
use crate::error::Result;
use crate::numeric::Covariance;
use crate::observe::TestOfFit;

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Level {
    pub estimate: f64,
    pub std_error: f64,
}

impl Tracker {
    /// Whether it follows a course in time with the whole model, and so knows its state.
    pub fn has_state(&self) -> bool {
        matches!(self.target, Target::All) && !self.problem.model.is_static()
    }

    /// For each variable, by the delta method. `None` for one that the rows do not determine.
    pub fn state(&self) -> Result<Vec<Option<Level>>> {
        let count = if self.has_state() { self.problem.model.variable_count() } else { 0 };
        let (Some(window), Some((covariance, scale)), 1..) = (self.windows.back(), &self.spread, count)
        else {
            return Ok(vec![None; count]);
        };
        // A state that misses the rows is off by about as much, whatever the cause. `scale` has that only for α < 1.
        let misfit = self.misfit.filter(|_| self.options.forgetting == 1.0).map_or(1.0, TestOfFit::excess);
        // A conflict with the saved fit is the same disagreement, and is in `scale` already: the larger counts.
        let misfit = (misfit / self.conflict.map_or(1.0, TestOfFit::excess)).max(1.0);
        let recent = self.seen.contains(&false).then(|| self.recent_covariance());
        let all: Vec<usize> = (0..self.values.len()).collect();
        let level = |(estimate, sensitivities): (f64, DVector<f64>)| {
            let error = |covariance: &Covariance| covariance.error_along(&all, sensitivities.as_slice());
            let is_seen = recent.as_ref().is_none_or(|recent| recent.as_ref().and_then(error).is_some());
            let std_error = error(covariance).filter(|_| is_seen)? * scale * misfit;
            (estimate + std_error).is_finite().then_some(Level { estimate, std_error })
        };
        Ok(window.latest(&self.problem, &self.values)?.into_iter().map(level).collect())
    }
}
