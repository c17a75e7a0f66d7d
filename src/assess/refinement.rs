//! A whole refinement: the search, a drift where the residuals call for one, and true intervals.

use super::intervals;
use crate::error::Result;
use crate::identify::Problem;
use crate::identify::refine::{Doubt, Fit, Fitter, Found, search};
use crate::observe::{Criterion, Law};

/// How to refine.
#[derive(Clone, Copy)]
pub(crate) struct Refinement<'a> {
    pub criterion: Criterion,
    pub restarts: Option<usize>,
    /// Whether the experiments are simulated on the threads of the current pool.
    pub parallel: bool,
    /// Whether intervals are checked, and replaced by profiles where they need to be.
    pub checks_intervals: bool,
    pub progress: &'a (dyn Fn(usize, usize) + Sync),
}

pub(crate) struct Refined {
    /// As it was fitted: with the drifts that were found.
    pub problem: Problem,
    pub found: Found,
    pub fit: Fit,
    pub doubts: Vec<Doubt>,
    pub evaluations: usize,
}

impl Refinement<'_> {
    /// `warm` holds the values of earlier stages.
    pub fn run(self, problem: &Problem, warm: &[Option<f64>]) -> Result<Refined> {
        problem.check_variation()?;
        let mut problem = problem.clone();
        problem.noise.variables.iter_mut().filter(|law| law.left_out).for_each(|law| *law = Law::LEFT_OUT);
        let fitter = self.fitter(&problem)?;
        let found = search(&fitter, warm, self.restarts, self.progress)?;
        let mut fit = Fit::at(&fitter, &found.axes, &found.minimum.values, found.minimum.converged)?;
        let mut evaluations = 0;
        let drifting = fitter.likelihood.with_drifts(&fit.predictions).filter(|_| !fit.withheld);
        let drifting = drifting.map(|noise| Problem { noise, ..problem.clone() });
        let fitter = match &drifting {
            Some(problem) => {
                let with_drift = self.fitter(problem)?;
                fit = intervals::improved(&with_drift, &fit, std::slice::from_ref(&fit.values))?;
                evaluations = fitter.evaluations();
                with_drift
            }
            None => fitter,
        };
        if self.checks_intervals {
            fit = intervals::checked(&fitter, fit)?;
        }
        let (doubts, evaluations) = (Doubt::about(&fitter, &mut fit), evaluations + fitter.evaluations());
        drop(fitter);
        Ok(Refined { problem: drifting.unwrap_or(problem), found, fit, doubts, evaluations })
    }

    fn fitter<'p>(&self, problem: &'p Problem) -> Result<Fitter<'p>> {
        let mut fitter = Fitter::new(problem, self.criterion)?;
        fitter.parallel = self.parallel;
        Ok(fitter)
    }
}
