//! The `profile` stage: profile-likelihood intervals in place of the symmetric ones.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::basis::required_fit;
use super::diagnosis::retract_warnings;
use super::refine::adopt;
use crate::assess::profile::{self, End, Profiler, Walk};
use crate::assess::{Extremes, Knowledge, loose_parameters};
use crate::config::section;
use crate::error::{Error, Result};
use crate::identify::refine::{Fit, Fitter};
use crate::identify::{Criterion, Problem};
use crate::pipeline::{Job, Stage};
use crate::report::terminal::significant;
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

struct Profiles {
    /// The rise of −2 ln L at the ends of an interval.
    threshold: f64,
    curves: Vec<profile::Profile>,
}

impl Stage for Profile {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, problem: &Problem) -> Result<()> {
        self.chosen(problem).map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Json> {
        let (problem, mut fit) = (job.problem.clone(), required_fit(job)?);
        if fit.criterion == Criterion::Minimax {
            return job.skip("`minimax` has no likelihood-ratio threshold; `bootstrap` gives its intervals");
        }
        if job.fit.converged != Some(true) || problem.points() <= fit.values.len() {
            return job.skip("the fit did not converge, or has too few data");
        }
        let (fitter, chosen) = (Fitter::new(&problem, fit.criterion)?, self.chosen(&problem)?);
        let (mut entry, mut gain) = (json!({}), 0.0);
        for round in 0.. {
            let mut profiler = Profiler::new(&fitter, &fit).ok_or_else(unfit)?;
            profiler.watchful = round < MOST_IMPROVEMENTS;
            let walks =
                job.context.map(2 * chosen.len(), |k| profiler.walk(chosen[k / 2], [-1.0, 1.0][k % 2]));
            let curves =
                chosen.iter().zip(walks.chunks(2)).map(|(&j, walks)| profile::Profile::new(j, walks));
            if let Some(curves) = curves.collect() {
                let profiles = Profiles { threshold: profiler.threshold, curves };
                if round > 0 {
                    job.warn(format!(
                        "`profile` found a better optimum than `refine` (−2 ln L is lower by {}) and took it; \
                         the likelihood has more than one valley",
                        significant(gain, 3)
                    ));
                    adopt(job, Fit::clone(&fit), true, &mut entry);
                }
                entry["improvement"] = json!((round > 0).then_some(gain));
                record(job, profiles, &mut entry)?;
                entry["uncertainty"] = json!(uncertainty(&problem, &*required_fit(job)?, &chosen, walks));
                break;
            }
            let better = best_of(&fitter, &fit, &walks)?;
            gain += 2.0 * (fit.neg_log_likelihood() - better.neg_log_likelihood());
            fit = Arc::new(better);
        }
        Ok(entry)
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
fn uncertainty(problem: &Problem, fit: &Fit, chosen: &[usize], walks: Vec<Walk>) -> Knowledge {
    let loose = loose_parameters(problem, fit);
    let extremes = if loose.iter().all(|j| chosen.contains(j)) {
        let needed = walks.into_iter().enumerate().filter(|(k, _)| loose.contains(&chosen[k / 2]));
        Extremes(Some(needed.map(|(_, walk)| walk.into_values()).collect()))
    } else {
        Extremes::of(problem, fit)
    };
    Knowledge::of(problem, fit).with(&extremes)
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

fn record(job: &mut Job, profiles: Profiles, entry: &mut Json) -> Result<()> {
    let (problem, mut fit) = (job.problem.clone(), Fit::clone(&*required_fit(job)?));
    let name = |curve: &profile::Profile| problem.unknowns[curve.unknown].name.as_str();
    retract_warnings(job);
    let mut open = 0;
    for curve in &profiles.curves {
        let estimate = curve.estimate(&fit);
        open += usize::from(estimate.ci95.contains(&None));
        fit.revise(&problem, curve.unknown, estimate);
        job.record(curve.unknown, estimate);
        for end in curve.ends {
            let End::Lost(value) = end else { continue };
            fit.warnings.push(format!(
                "the profile of `{}` could not be followed beyond {}, so that end is left open",
                name(curve),
                significant(value, 3)
            ));
        }
    }
    fit.warnings.iter().for_each(|warning| job.warn(warning));
    job.say(format!(
        "{} intervals, {open} of them open, where −2 ln L has risen by {:.2}{}",
        profiles.curves.len(),
        profiles.threshold,
        if fit.degrees_of_freedom.is_some() { " (an F test, since σ is estimated)" } else { "" },
    ));
    let column =
        |curve: &profile::Profile, at: usize| curve.points.iter().map(|point| point[at]).collect::<Json>();
    let curve = |curve| (name(curve), json!({"values": column(curve, 0), "rise": column(curve, 1)}));
    entry["threshold"] = json!(profiles.threshold);
    entry["profiles"] = profiles.curves.iter().map(curve).collect();
    job.write_table("profiles.csv", || {
        let points =
            || profiles.curves.iter().flat_map(|curve| curve.points.iter().map(move |point| (curve, point)));
        Frame::default()
            .column("parameter", points().map(|(curve, _)| name(curve)))
            .column("value", points().map(|(_, point)| point[0]))
            .column("rise", points().map(|(_, point)| point[1]))
    });
    job.keep(fit);

    Ok(())
}
