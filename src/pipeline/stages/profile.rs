//! The `profile` stage: profile-likelihood intervals in place of the symmetric ones.

use std::sync::Arc;

use super::basis::{is_usable, required_fit};
use super::refine::adopt;
use crate::assess::profile::{self, End, Profiler, Walk};
use crate::assess::{Extremes, Uncertainty, loose_parameters};
use crate::config::section;
use crate::error::{Error, Result};
use crate::identify::Problem;
use crate::identify::refine::{Fit, Fitter};
use crate::observe::Criterion;
use crate::outcome::fit::{self, Profiled};
use crate::outcome::{Outcome, Skip, Warning};
use crate::pipeline::{Job, Stage};
use crate::source::Text;
use crate::table::Frame;

/// The most times that the profiles start again from a better optimum.
const MOST_IMPROVEMENTS: usize = 8;

section! {
    /// Replaces the 95 % intervals by profile-likelihood intervals, and writes `profiles.csv`.
    pub(crate) struct Profile {
        /// The unknowns to profile; by default all.
        parameters: Vec<Text>,
    }
}

impl Stage for Profile {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, problem: &Problem) -> Result<()> {
        self.chosen(problem).map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let (problem, mut fit) = (job.problem.clone(), Arc::unwrap_or_clone(required_fit(job)?));
        if fit.criterion == Criterion::Minimax {
            return Ok(Skip::MinimaxHasNoProfile.into());
        }
        if !is_usable(job, &fit) {
            return Ok(Skip::NoUsableFit.into());
        }
        let (fitter, chosen) = (Fitter::new(&problem, fit.criterion)?, self.chosen(&problem)?);
        let (mut rounds, mut gain) = (0, 0.0);
        let (threshold, curves, walks) = loop {
            let mut profiler = Profiler::new(&fitter, &fit).ok_or_else(unfit)?;
            profiler.watchful = rounds < MOST_IMPROVEMENTS;
            let walks =
                job.context.map(2 * chosen.len(), |k| profiler.walk(chosen[k / 2], [-1.0, 1.0][k % 2]));
            let curves =
                chosen.iter().zip(walks.chunks(2)).map(|(&j, walks)| profile::Profile::new(j, walks));
            if let Some(curves) = curves.collect::<Option<Vec<_>>>() {
                break (profiler.threshold, curves, walks);
            }
            let better = best_of(&fitter, &fit, &walks)?;
            gain += 2.0 * (fit.neg_log_likelihood() - better.neg_log_likelihood());
            (fit, rounds) = (better, rounds + 1);
        };
        let (improvement, mut diagnosis) = ((rounds > 0).then_some(gain), None);
        let mut warnings = job.retract_fit_warnings();
        if let Some(better_by) = improvement {
            job.warn(Warning::BetterOptimum { better_by });
            let (found, anew) = adopt(job, &mut fit, true);
            (diagnosis, warnings) = (Some(found), anew);
        }
        let name = |curve: &profile::Profile| problem.unknowns[curve.unknown].name.clone();
        for curve in &curves {
            let estimate = curve.estimate(&fit);
            fit.revise(&problem, curve.unknown, estimate);
            job.record(curve.unknown, estimate);
            for end in curve.ends {
                let End::Lost(beyond) = end else { continue };
                warnings.push(Warning::ProfileLost { unknown: name(curve), beyond });
            }
        }
        warnings.retain(|warning| !matches!(warning, Warning::Fit(_)));
        fit.doubts.iter().cloned().map(Warning::Fit).chain(warnings).for_each(|warning| job.warn(warning));
        job.write_table("profiles.csv", || {
            let points =
                || curves.iter().flat_map(|curve| curve.points.iter().map(move |point| (curve, point)));
            Frame::default()
                .column("parameter", points().map(|(curve, _)| name(curve)))
                .column("value", points().map(|(_, point)| point[0]))
                .column("rise", points().map(|(_, point)| point[1]))
        });
        let named = |curve: &profile::Profile| {
            let (values, rise) = curve.points.iter().map(|&[value, rise]| (value, rise)).unzip();
            (name(curve), fit::Profile { values, rise })
        };
        let (profiles, uncertainty) =
            (curves.iter().map(named).collect(), uncertainty(&problem, &fit, &chosen, walks));
        Ok(Profiled { diagnosis, improvement, threshold, profiles, uncertainty, fit: Arc::new(fit) }.into())
    }
}

impl Profile {
    fn chosen(&self, problem: &Problem) -> Result<Vec<usize>> {
        let find = |name: &Text| {
            problem.find_unknown(name).ok_or_else(|| {
                let known = problem.unknowns.iter().map(|unknown| unknown.name.as_str());
                name.error(format!("`{name}` is not an unknown of the fit")).suggest(name, known)
            })
        };
        let listed: Vec<usize> = self.parameters.iter().map(find).collect::<Result<_>>()?;
        Ok((0..problem.unknowns.len()).filter(|j| listed.is_empty() || listed.contains(j)).collect())
    }
}

/// What a later `predict` needs of this fit. `walks` has two for each of the `chosen`.
fn uncertainty(problem: &Problem, fit: &Fit, chosen: &[usize], walks: Vec<Walk>) -> Uncertainty {
    let loose = loose_parameters(problem, fit);
    let extremes = if loose.iter().all(|j| chosen.contains(j)) {
        let needed = walks.into_iter().enumerate().filter(|(k, _)| loose.contains(&chosen[k / 2]));
        Extremes(Some(needed.map(|(_, walk)| walk.into_values()).collect()))
    } else {
        Extremes::of(problem, fit)
    };
    Uncertainty::of(problem, fit).with(&extremes)
}

fn unfit() -> Error {
    Error::computation("the model cannot be evaluated at its best values")
}

/// The best of the optima that the walks came upon.
fn best_of(fitter: &Fitter, fit: &Fit, walks: &[Walk]) -> Result<Fit> {
    let polish = |walk: &Walk| {
        let Walk::Improved(values) = walk else { return None };
        let axes = fitter.axes(values, &fit.values);
        Some((fitter.polish(&axes, values)?, axes))
    };
    let best = walks.iter().filter_map(polish).min_by(|a, b| a.0.cost.total_cmp(&b.0.cost));
    best.ok_or_else(unfit).and_then(|(minimum, axes)| Fit::at(fitter, &axes, &minimum.values))
}
