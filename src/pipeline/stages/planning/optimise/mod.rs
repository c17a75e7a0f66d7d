//! The `optimise` stage: the best way to run the process, and how far to trust it.

mod options;
mod written;

pub(crate) use self::options::Optimise;
use super::choices::{find, nominal};
use crate::assess::{Extremes, Uncertainty};
use crate::error::{Error, Result};
use crate::identify::refine::Doubt;
use crate::identify::{Problem, Role};
use crate::model::Model;
use crate::outcome::optimise::{Departure, Gain, Limited, Operation, Optimised};
use crate::outcome::{Outcome, Warning, current_fit};
use crate::pipeline::job::Context;
use crate::pipeline::stages::basis::uncertainty;
use crate::pipeline::{Job, Stage};
use crate::plan::optimise::{Best, Controls, Knowledge, Risk, Runner, search};
use crate::plan::vessel;
use crate::report::plan::unmet;

/// The parts of the run after which the curves are drawn.
const DRAWN: usize = 240;
/// A plan touches a limit if it comes within this share of it.
const TOUCHING: f64 = 1e-3;
/// A plan that touches a limit passes it about every other time. It is worth a warning beyond this share.
const WELL_PAST: f64 = 0.05;
/// A plan leaves the range of the data if it passes an end by this share of the range.
const BEYOND: f64 = 0.2;

impl Runner for Context<'_> {
    fn map<T: Send>(&self, count: usize, task: impl Fn(usize) -> T + Sync) -> Vec<T> {
        Context::map(self, count, task)
    }
}

impl Stage for Optimise {
    fn check(&self, problem: &Problem) -> Result<()> {
        self.task(&problem.model, |_| 1.0).map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let (model, uncertainty) = (job.problem.model.clone(), self.uncertainty(job)?);
        let run = vessel("planned", &model, &self.task(&model, |_| 1.0)?.initial)?;
        let problem = job.problem.without_variation(false).with_experiments(vec![run]);
        let stated = Vec::from_iter(self.parameters.iter().map(|(name, it)| (name.clone(), it.0.0[1])));
        let nominal = nominal("optimise", &stated, &problem, &uncertainty)?;
        let fitted = |p: usize| problem.unknowns.iter().position(|it| it.role == Role::Parameter(p));
        let controls =
            Controls::new(&model, self.task(&model, |p| fitted(p).map_or(f64::NAN, |j| nominal[j]))?)?;
        let (best, constant) = plans(job, &model, &controls)?;
        let plans = Vec::from_iter([&best].into_iter().chain(&constant).map(|found| &found.plan[..]));
        let is_fitted = |p: usize| find(&stated, &model.parameters()[p].name).is_none();
        let (knowledge, times) =
            (Knowledge::new(&model, &problem, &uncertainty, &nominal, is_fitted), controls.grid(DRAWN));
        let risk =
            knowledge.as_ref().and_then(|it| it.risk(&controls, &plans, &times, &mut job.rng, &job.context));
        let Risk { objectives, gain, chance_of_gain, worst, bands } = risk.unwrap_or_default();
        let operation = |at: usize, found: &Best| {
            let spread = objectives.get(at).copied().unwrap_or_default();
            written::operation(&model, &controls, found, spread, &times)
        };
        let limited = |at: usize| {
            let (constraint, reached) = (&controls.constraints[at], best.worst[at]);
            let (ci95, active) = (worst.get(at).copied().flatten(), constraint.excess(reached) > -TOUCHING);
            Limited { bound: constraint.bound.clone(), reached, ci95, active }
        };
        let mut found = Optimised {
            maximise: self.maximise.to_string(),
            best: operation(0, &best)?,
            constant: constant.as_ref().map(|constant| operation(1, constant)).transpose()?,
            gain: (constant.as_ref()).map(|it| Gain {
                value: best.objective - it.objective,
                spread: gain,
                chance: chance_of_gain,
            }),
            limits: (0..controls.constraints.len()).map(limited).collect(),
            starts: best.starts,
            starts_at_best: best.agreeing,
            simulations: best.simulations + constant.as_ref().map_or(0, |constant| constant.simulations),
        };
        found.best.curves.bands = bands;
        if knowledge.is_some() && found.best.spread.ci95.is_none() && !uncertainty.lacks_extremes {
            job.warn(Warning::PlanUndetermined);
        }
        warn_of_search(job, &controls, &best, &times)?;
        warn_of_fit(job, &controls, &found, &uncertainty);
        job.write_table("plan.csv", || written::pump_table(&model, &found.best));
        job.write_text("plan.yaml", written::pipeline(&model, &controls, &best.plan, &found.best)?);
        Ok(found.into())
    }
}

impl Optimise {
    /// With the other values that fit, where the covariance describes a parameter badly.
    fn uncertainty(&self, job: &mut Job) -> Result<Uncertainty> {
        let uncertainty = uncertainty(job, self.from.as_ref())?.unwrap_or_default();
        if let Some(file) = self.from.as_ref().filter(|_| uncertainty.lacks_extremes) {
            job.warn(Warning::SavedFitNeedsProfile { file: file.written.to_string() });
        }
        let fit = current_fit(&job.history).filter(|_| self.from.is_none());
        Ok(uncertainty.with(&fit.map_or(Extremes(None), |fit| Extremes::of(&job.problem, fit))))
    }
}

/// The best plan, and the best constant one in the same steps, if that keeps the limits.
fn plans(job: &mut Job, model: &Model, controls: &Controls) -> Result<(Best, Option<Best>)> {
    let mut constant = None;
    if controls.task.most_steps() > 1 {
        let level = Controls::new(model, controls.task.coarser(1))?;
        let found = search(model, &level, None, &mut job.rng, &job.context).ok();
        constant = found.map(|found| Best { plan: controls.adopt(&level, &found.plan), ..found });
    }
    let known = constant.as_ref().map(|constant| &constant.plan[..]);
    let best = search(model, controls, known, &mut job.rng, &job.context)?;
    let broken =
        Vec::from_iter(best.broken.iter().map(|&at| (&controls.constraints[at].bound, best.worst[at])));
    match broken.first() {
        None => Ok((best, constant.filter(|constant| constant.broken.is_empty()))),
        Some((first, _)) => Err(Error::computation(unmet(&broken))
            .at(first.of.place.clone())
            .remedy("widen the limits or what may be chosen; a limit holds from t = 0 on, unless it has `at_end: true`")),
    }
}

fn warn_of_search(job: &mut Job, controls: &Controls, best: &Best, times: &[f64]) -> Result<()> {
    if !best.converged {
        job.warn(Warning::PlanNotConverged);
    }
    if best.agreeing == 1 {
        job.warn(Warning::PlanFoundOnce { starts: best.starts });
    }
    // A search makes use of any flaw in the model, such as product from a substrate that is not there.
    for mut overdrawn in controls.course(&best.plan, times, 1e-8)?.overdrawn(controls.model(), "planned") {
        overdrawn.time = controls.time(&best.plan, overdrawn.time);
        job.warn(Warning::Fit(Doubt::Overdrawn(overdrawn)));
    }
    Ok(())
}

fn warn_of_fit(job: &mut Job, controls: &Controls, found: &Optimised, uncertainty: &Uncertainty) {
    let is_unsure = |ci95: &[f64; 2]| ci95[0] < -1e-4 * found.best.objective.abs();
    if let Some(ci95) = found.gain.as_ref().and_then(|gain| gain.spread.ci95).filter(is_unsure) {
        job.warn(Warning::PlanGainUnsure { ci95 });
    }
    for (Limited { bound, ci95, .. }, constraint) in found.limits.iter().zip(&controls.constraints) {
        let reach = ci95.map(|ends| ends[usize::from(bound.is_max)]);
        if let Some(reach) = reach.filter(|&reach| constraint.excess(reach) > WELL_PAST) {
            job.warn(Warning::PlanMayPassLimit { bound: bound.clone(), reach });
        }
    }
    let departures = departures(&job.problem.model, &found.best, uncertainty);
    if !departures.is_empty() {
        job.warn(Warning::PlanBeyondData(departures));
    }
}

fn departures(model: &Model, plan: &Operation, uncertainty: &Uncertainty) -> Vec<Departure> {
    let courses = plan.curves.values.iter().chain(plan.inputs.values());
    let mut departures = Vec::new();
    for (variable, course) in model.variables().chain(model.inputs()).zip(courses) {
        let Some(range @ [low, high]) = uncertainty.range(&variable.name) else { continue };
        let margin = BEYOND * (high - low) + 1e-6 * high.abs();
        // A rate law changes most near zero, so data that stay well above it do not reach down there.
        let floor = if low > 0.02 * high { (low - margin).max(0.5 * low) } else { low - margin };
        let [least, most] = [f64::min, f64::max].map(|pick| course.iter().copied().fold(f64::NAN, pick));
        let ends = [(least < floor).then_some(least), (most > high + margin).then_some(most)];
        let departure = |reached| Departure { name: variable.name.to_string(), reached, range };
        departures.extend(ends.into_iter().flatten().map(departure));
    }
    departures
}
