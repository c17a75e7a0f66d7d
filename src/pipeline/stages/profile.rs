//! The `profile` stage: profile-likelihood intervals in place of the symmetric ones.

use std::sync::Arc;

use indexmap::IndexMap;

use super::basis::{is_usable, required_fit};
use super::refine::adopt;
use crate::assess::profile::{self, Pace, Profiler, Walk};
use crate::assess::{Extremes, Settled, Uncertainty, settle};
use crate::config::section;
use crate::error::{Error, Result};
use crate::identify::Problem;
use crate::identify::refine::{Doubt, Fit, Fitter};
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
        let (problem, fit) = (job.problem.clone(), Arc::unwrap_or_clone(required_fit(job)?));
        if fit.criterion == Criterion::Minimax {
            return Ok(Skip::MinimaxHasNoProfile.into());
        }
        if !is_usable(&fit) {
            return Ok(Skip::NoUsableFit.into());
        }
        let (fitter, chosen) = (Fitter::new(&problem, fit.criterion)?, self.chosen(&problem)?);
        let chosen: Vec<usize> = chosen.into_iter().filter(|&j| !fit.axes[j].is_fixed()).collect();
        let walk = |fit: &Fit, watchful| {
            let profiler = Profiler::new(&fitter, fit, Pace::Even, watchful)
                .ok_or_else(|| Error::computation("the model cannot be evaluated at its best values"))?;
            let walks =
                job.context.map(2 * chosen.len(), |k| profiler.walk(chosen[k / 2], [-1.0, 1.0][k % 2]));
            let curves =
                chosen.iter().zip(walks.chunks(2)).map(|(&j, walks)| profile::Profile::new(j, walks));
            let starts = || walks.iter().filter_map(Walk::better).map(<[_]>::to_vec).collect();
            Ok(curves.collect::<Option<_>>().ok_or_else(starts))
        };
        let Settled { mut fit, profiles: curves, improvement } =
            settle(&fitter, fit, MOST_IMPROVEMENTS, walk)?;
        let doubts = Doubt::about(&fitter, &mut fit);
        job.retract_fit_warnings();
        if let Some(better_by) = improvement {
            job.warn(Warning::BetterOptimum { better_by });
        }
        let (diagnosis, warnings) = match improvement {
            Some(_) => adopt(job, &fit, doubts),
            None => super::diagnosis::of(&problem, &fit, doubts),
        };
        let diagnosis = improvement.and(Some(diagnosis));
        let name = |curve: &profile::Profile| problem.unknowns[curve.unknown].name.clone();
        curves.iter().for_each(|curve| job.record(curve.unknown, fit.estimates[curve.unknown]));
        warnings.into_iter().for_each(|warning| job.warn(warning));
        let named = |curve: &profile::Profile| {
            let (values, rise) =
                curve.shown_points(&fit).into_iter().map(|[value, rise]| (value, rise)).unzip();
            (name(curve), fit::Profile { values, rise })
        };
        let profiles: IndexMap<String, fit::Profile> = curves.iter().map(named).collect();
        job.write_table("profiles.csv", || {
            Frame::default()
                .column(
                    "parameter",
                    profiles.iter().flat_map(|(name, curve)| curve.rise.iter().map(|_| name.as_str())),
                )
                .column("value", profiles.values().flat_map(|curve| curve.values.iter().copied()))
                .column("rise", profiles.values().flat_map(|curve| curve.rise.iter().copied()))
        });
        let uncertainty = Uncertainty::of(&problem, &fit).with(&Extremes::of(&problem, &fit));
        let threshold = profile::Profile::shown_threshold(&fit);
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
