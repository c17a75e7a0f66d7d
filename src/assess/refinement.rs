//! A whole refinement: the search, a drift where the residuals call for one, and true intervals.

use super::intervals;
use crate::error::Result;
use crate::identify::refine::{Conduct, Doubt, Ending, Fit, Fitter, Found, TIED, search};
use crate::identify::{Problem, Role, Status};
use crate::observe::{Criterion, Law};

/// The rise of −2 ln L of the variables without a drift from which the drift is not believed.
const SPOILT: f64 = 20.0;
/// An estimate that a drift changes by more than this factor rests on the drift more than on the curve.
const MOVED: f64 = 2.0;
/// How often a fit is taken up again with closer integration.
const MOST_TIGHTENED: i32 = 3;

/// How to refine.
#[derive(Clone, Copy)]
pub(crate) struct Refinement<'a> {
    pub criterion: Criterion,
    pub conduct: Conduct<'a>,
    /// Whether the experiments are simulated on the threads of the current pool.
    pub parallel: bool,
    /// Whether intervals are checked, and replaced by profiles where they need to be.
    pub checks_intervals: bool,
}

pub(crate) struct Refined {
    /// As it was fitted: with the drifts that were found.
    pub problem: Problem,
    pub found: Found,
    pub fit: Fit,
    pub doubts: Vec<Doubt>,
    pub evaluations: usize,
    /// The parameter that a drift has moved most, if that is far, and its value without the drift.
    pub moved: Option<(usize, f64)>,
}

impl Refinement<'_> {
    /// `warm` holds the values of earlier stages.
    pub fn run(self, problem: &Problem, warm: &[Option<f64>]) -> Result<Refined> {
        problem.check_variation()?;
        let mut problem = problem.clone();
        problem.noise.variables.iter_mut().filter(|law| law.left_out).for_each(|law| *law = Law::LEFT_OUT);
        let fitter = self.fitter(&problem)?;
        let found = search(&fitter, warm, Conduct { brackets: true, ..self.conduct })?;
        let mut fit = Fit::at(&fitter, &found.axes, &found.minimum.values, found.minimum.converged)?;
        if problem.tightened < MOST_TIGHTENED && fitter.moves_when_tightened(&fit.values, &fit.predictions) {
            let (mut closer, warm) = (problem.clone(), Vec::from_iter(fit.values.iter().copied().map(Some)));
            closer.tightened += 1;
            // A long search is not made again.
            let is_long = found.is_long || found.ending == Ending::Interrupted;
            let conduct = if is_long { Conduct::brief(Some(0)) } else { self.conduct };
            if let Ok(refined) = (Self { conduct, ..self }).run(&closer, &warm) {
                let found = if is_long {
                    let Found { minimum, axes, brackets, .. } = refined.found;
                    Found { minimum, axes, brackets, ..found }
                } else {
                    refined.found
                };
                return Ok(Refined {
                    evaluations: refined.evaluations + fitter.evaluations(),
                    found,
                    ..refined
                });
            }
        }
        let drifting = if fit.withheld { None } else { fitter.likelihood.with_drifts(&fit.predictions) };
        let drifting = drifting.map(|noise| Problem { noise, ..problem.clone() });
        let (mut fitter, mut evaluations, mut without_drift) = (fitter, 0, None);
        if let Some(problem) = &drifting {
            let with_drift = self.fitter(problem)?;
            let other = intervals::improved(&with_drift, &fit, std::slice::from_ref(&fit.values)).ok();
            evaluations = with_drift.evaluations();
            if let Some(other) =
                other.filter(|other| other.converged && spares_the_rest(problem, &fit, other))
            {
                without_drift = Some(fit.values);
                (fit, evaluations, fitter) = (other, fitter.evaluations(), with_drift);
            }
        }
        let before = fit.neg_log_likelihood;
        if self.checks_intervals {
            fit = intervals::checked(&fitter, fit)?;
        }
        // The checks may have moved on to an optimum so much better that the brackets no longer fit.
        if 2.0 * (before - fit.neg_log_likelihood) < TIED {
            fit.bracket(&found.brackets);
        }
        let (doubts, evaluations) = (Doubt::about(&fitter, &mut fit), evaluations + fitter.evaluations());
        let moved = without_drift.and_then(|values| most_moved(fitter.problem, &values, &fit));
        Ok(Refined { problem: fitter.problem.clone(), found, fit, doubts, evaluations, moved })
    }

    fn fitter<'p>(&self, problem: &'p Problem) -> Result<Fitter<'p>> {
        let mut fitter = Fitter::new(problem, self.criterion)?;
        fitter.parallel = self.parallel;
        Ok(fitter)
    }
}

/// Among the parameters that look well determined, and whose interval leaves out their value `before`.
fn most_moved(problem: &Problem, before: &[f64], fit: &Fit) -> Option<(usize, f64)> {
    let change = |j: usize| (fit.values[j] / before[j]).ln().abs();
    let is_moved = |&j: &usize| {
        let [Some(low), Some(high)] = fit.estimates[j].ci95 else { return false };
        matches!(problem.unknowns[j].role, Role::Parameter(_))
            && fit.estimates[j].status == Status::Ok
            && !(low..=high).contains(&before[j])
            && change(j) > MOVED.ln()
    };
    let moved = (0..before.len()).filter(is_moved).max_by(|&a, &b| change(a).total_cmp(&change(b)))?;
    Some((moved, before[moved]))
}

/// A true drift takes weight off its variable, so the others fit no worse. If they do, the wander is
/// a misfit of the model, and the fit has gone after the steps between neighbouring readings.
fn spares_the_rest(problem: &Problem, before: &Fit, after: &Fit) -> bool {
    let rise = |variable: usize| {
        let own = |fit: &Fit| -> Vec<f64> {
            let residuals =
                problem.readings().zip(&fit.residuals.each).filter(|it| it.0.variable == variable);
            residuals.map(|(_, residual)| residual.value.powi(2)).collect()
        };
        let (old, new) = (own(before), own(after));
        old.len() as f64 * (new.iter().sum::<f64>() / old.iter().sum::<f64>()).ln()
    };
    let steady = (0..problem.noise.variables.len()).filter(|&v| problem.noise.variables[v].drift.is_none());
    steady.map(rise).filter(|rise| rise.is_finite()).sum::<f64>() < SPOILT
}
