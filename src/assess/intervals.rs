//! Checks whether the likelihood is near enough to quadratic, and profiles the unknowns for which it is not.
//!
//! The check holds an unknown at each end of its symmetric interval and fits the others again. Along a
//! straight valley that takes one evaluation a side, and it is the first step of the profile if not.

use std::cell::{LazyCell, RefCell};

use super::profile::{End, Pace, Profile, Profiler, Walk};
use crate::error::{Error, Result};
use crate::identify::refine::{Fit, Fitter};
use crate::identify::{Role, Status, typical_values};

/// An interval that reaches less than this share of its value is checked only if it is tied to one
/// that proves curved. Over so short a range, rate laws are straight.
const SHARP: f64 = 0.1;
/// The vaguest parameter is checked from this share on, in case a depletion hides a cliff.
const VERY_SHARP: f64 = 0.02;
/// From this correlation on, an unknown follows a curved one noticeably.
const TIED: f64 = 0.4;
/// An unknown this many e-folds from its typical size has run off.
const FAR_OFF: f64 = 7.0;
/// The most shared unknowns that are checked.
const MOST_SHARED: usize = 40;
/// Each check simulates all runs, so those of the runs' own unknowns stop when checks times runs
/// reach this. The cost then stays in proportion to the size of the problem.
const MOST_OWN: usize = 400;
/// The checks end after this much work, about a second's worth, or a twentieth of that of the search.
pub(super) const WORK: usize = 1_000_000_000;
/// About how many evaluations a profile takes.
const OF_A_PROFILE: usize = 40;
/// The most times that the checks start again from a better optimum.
const MOST_IMPROVEMENTS: usize = 4;
/// A point that is no optimum replaces one only if −2 ln L is lower by this much, a standard error's worth.
const DECISIVE: f64 = 1.0;

/// A fit with the intervals of its profiles.
pub(crate) struct Settled {
    pub fit: Fit,
    pub profiles: Vec<Profile>,
    /// The fall of −2 ln L, if the profiles led to a better optimum.
    pub improvement: Option<f64>,
}

/// The profiles, or values that fit better.
pub(crate) type Walked = Result<Vec<Profile>, Vec<Vec<f64>>>;

/// The fit with true intervals, or a better one that a profile came upon.
pub(super) fn checked(fitter: &Fitter, fit: Fit) -> Result<Fit> {
    let (budget, unchecked) = (fitter.work() + WORK.max(fitter.work() / 20), RefCell::default());
    let walk = |fit: &Fit, watchful| {
        unchecked.take();
        Ok(if fit.withheld {
            Ok(Vec::new())
        } else {
            check(fitter, fit, watchful, budget, &mut unchecked.borrow_mut())
        })
    };
    let fit = settle(fitter, fit, MOST_IMPROVEMENTS, walk)?.fit;
    Ok(Fit { unchecked: unchecked.take(), ..fit })
}

/// Starts `walk` again from each better optimum that it finds. After `most` of those, or a false alarm,
/// it is told to watch for no more.
pub(crate) fn settle(
    fitter: &Fitter,
    mut fit: Fit,
    mut most: usize,
    walk: impl Fn(&Fit, bool) -> Result<Walked>,
) -> Result<Settled> {
    let (first, mut improvement) = (fit.neg_log_likelihood, None);
    loop {
        match walk(&fit, most > 0)? {
            Ok(profiles) => {
                profiles.iter().for_each(|profile| profile.revise(fitter.problem, &mut fit));
                return Ok(Settled { fit, profiles, improvement });
            }
            Err(starts) => match bettered(fitter, &fit, &starts)? {
                Some(better) => {
                    improvement = Some(2.0 * (first - better.neg_log_likelihood));
                    (fit, most) = (better, most - 1);
                }
                None => most = 0,
            },
        }
    }
}

/// The best optimum near values that a profile found better, if it is so on a second look. Where a
/// constant has run off to zero, the integrator's errors alone can make a point look better.
fn bettered(fitter: &Fitter, fit: &Fit, starts: &[Vec<f64>]) -> Result<Option<Fit>> {
    let cost =
        |fit: &Fit| 2.0 * (fit.neg_log_likelihood + fitter.problem.neg_log_prior(&fit.values).unwrap_or(0.0));
    let other = improved(fitter, fit, starts)?;
    Ok((cost(fit) - cost(&other) > if other.converged { 0.0 } else { DECISIVE }).then_some(other))
}

/// The best of the optima near these values.
pub(super) fn improved(fitter: &Fitter, fit: &Fit, starts: &[Vec<f64>]) -> Result<Fit> {
    let polish = |values: &Vec<f64>| {
        let axes = fitter.axes(values, &fit.values);
        Some((fitter.polish(&axes, values)?, axes))
    };
    let best = starts.iter().filter_map(polish).min_by(|a, b| a.0.cost.total_cmp(&b.0.cost));
    let (minimum, axes) =
        best.ok_or_else(|| Error::computation("the model cannot be evaluated at its best values"))?;
    Fit::at(fitter, &axes, &minimum.values, minimum.converged)
}

/// How far an unknown's symmetric interval reaches, as a share of its value.
pub(super) fn vagueness(fit: &Fit, j: usize) -> f64 {
    let estimate = fit.estimates[j];
    match estimate.ci95 {
        [Some(low), Some(high)] if estimate.status != Status::AtBound => {
            0.5 * (high - low) / estimate.estimate.abs()
        }
        _ => f64::INFINITY,
    }
}

/// The profiles of the curved unknowns, or values that fit better. Those that were due after the `budget` go to `unchecked`.
fn check(fitter: &Fitter, fit: &Fit, watchful: bool, budget: usize, unchecked: &mut Vec<usize>) -> Walked {
    let unknowns = &fitter.problem.unknowns;
    // Unknowns that have run off together, as μ and Ks do on a scarce substrate, offset each other only out there.
    let typical =
        LazyCell::new(|| typical_values(fitter.problem, &fitter.summary, &vec![None; unknowns.len()]));
    let has_run_off = |j: usize| {
        fit.covariance.has_effect(j)
            && fit.axes[j].is_log()
            && fit.axes[j].distance(typical[j], fit.values[j]).abs() > FAR_OFF
    };
    let can_be_checked = |&j: &usize| {
        !fit.axes[j].is_fixed()
            && unknowns[j].population.is_none()
            && (fit.covariance.std_error(j).is_some() || has_run_off(j))
    };
    let mut waiting: Vec<usize> = (0..unknowns.len()).filter(can_be_checked).collect();
    let rank = |j: usize| (matches!(unknowns[j].role, Role::Initial(_)), unknowns[j].experiment.is_some());
    waiting.sort_by(|&a, &b| rank(a).cmp(&rank(b)).then(vagueness(fit, b).total_cmp(&vagueness(fit, a))));
    let vaguest = waiting.first().copied();
    let (mut curved, mut profiler): (Vec<Profile>, _) = (Vec::new(), None);
    let mut left = [MOST_SHARED, MOST_OWN / fitter.simulators.len()];
    let is_tied = |j: usize, other: &Profile| fit.covariance.correlation(j, other.unknown).abs() > TIED;
    loop {
        let is_due = |&j: &usize| {
            left[usize::from(rank(j).1)] > 0
                && (vagueness(fit, j) > if Some(j) == vaguest { VERY_SHARP } else { SHARP }
                    || curved.iter().any(|other| is_tied(j, other)))
        };
        let Some(j) = waiting.iter().position(is_due).map(|at| waiting.remove(at)) else { return Ok(curved) };
        if fitter.work() + OF_A_PROFILE * fitter.work() / fitter.evaluations().max(1) > budget {
            unchecked.push(j);
            continue;
        }
        left[usize::from(rank(j).1)] -= 1;
        let Some(profiler) =
            profiler.get_or_insert_with(|| Profiler::new(fitter, fit, Pace::ToTheEnds, watchful))
        else {
            return Ok(curved);
        };
        // The vaguest is always walked, and so is one that follows an unknown with an open end.
        let is_open = |other: &&Profile| !other.ends.iter().all(|end| matches!(end, End::Crossed(_)));
        let is_suspect = Some(j) == vaguest || curved.iter().filter(is_open).any(|other| is_tied(j, other));
        let holds = |end: &Option<f64>| end.and_then(|end| profiler.is_straight_to(j, end)) == Some(true);
        if !is_suspect && fit.estimates[j].ci95.iter().all(holds) {
            continue;
        }
        let walks = fitter.within(budget, || [-1.0, 1.0].map(|side| profiler.walk(j, side)));
        if let Some(better) = walks.iter().find_map(Walk::better) {
            return Err(vec![better.to_vec()]);
        }
        if fitter.work() > budget {
            unchecked.push(j);
            continue;
        }
        curved.extend(Profile::new(j, &walks).filter(|profile| !profile.confirms(&fit.estimates[j])));
    }
}
