//! The constants of rate laws, with no starting values.
//!
//! Measured rates go straight to LS-RAT. From time courses the rates are first rebuilt through K,
//! and integral matching then improves on LS-RAT, or stands in for it.

mod course;
mod gaps;
mod laws;
mod matching;
mod rates;

use course::Course;
use laws::Law;
pub(crate) use laws::LawResult;
use matching::Matching;

use super::curves::Curves;
use super::estimate::{Estimate, Status};
use super::lsrat::Method;
use super::problem::Problem;
use super::refine::{Conduct, Fit, Fitter, search};
use super::summary::DataSummary;
use super::typical::typical_values;
use super::yields::YieldFit;
use crate::error::Result;
use crate::observe::Criterion;

#[derive(Debug, Clone, Default)]
pub(crate) struct KineticsFit {
    /// For each unknown, its estimate if this step made one.
    pub estimates: Vec<Option<Estimate>>,
    /// What became of each reaction's law, or of each output of a static model.
    pub laws: Vec<LawResult>,
    /// The name of the step that followed the laws' own fits, and the values that it gave.
    pub follow_up: Option<(&'static str, Vec<Option<f64>>)>,
}

const MATCHING: &str = "integral-matching";
const LEAST_SQUARES: &str = "least-squares";

/// Which steps to take.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Plan {
    /// What fits each rational law on its own, if anything does.
    pub regression: Option<Method>,
    /// Whether integral matching fits what the regression left open.
    pub complete: bool,
    /// Whether it also changes what the regression gave.
    pub improve: bool,
}

impl Plan {
    /// A method other than the default is chosen to be seen, so its values stay as they are.
    pub fn of(method: Method) -> Self {
        Self { regression: Some(method), complete: true, improve: method == Method::LsRat }
    }
}

pub(crate) fn fit(problem: &Problem, yields: Option<&YieldFit>, plan: Plan) -> Result<KineticsFit> {
    let summary = DataSummary::new(problem);
    let mut fit = match problem.model.is_static() || problem.experiments.is_empty() {
        false => fit_courses(problem, summary, yields, plan)?,
        true => fit_static(problem, &summary, plan)?,
    };
    // How runs vary is left to the refinement.
    for j in (0..fit.estimates.len()).filter(|&j| !problem.unknowns[j].role.is_simulated()) {
        fit.estimates[j] = None;
        fit.follow_up.iter_mut().for_each(|(_, values)| values[j] = None);
    }
    Ok(fit)
}

fn fit_courses(
    problem: &Problem,
    mut summary: DataSummary,
    yields: Option<&YieldFit>,
    plan: Plan,
) -> Result<KineticsFit> {
    let (formulas, count) = (problem.model.rates()?, problem.unknowns.len());
    let settled = |j: usize| yields.and_then(|fit| fit.estimates[j]).is_some_and(|e| e.status == Status::Ok);
    let hints: Vec<Option<f64>> =
        (0..count).map(|j| Some(yields?.fitted[j]).filter(|_| settled(j))).collect();
    let typical = typical_values(problem, &summary, &hints);
    let open_yield = problem.yields().into_iter().find(|&j| !settled(j));
    if open_yield.is_none() {
        gaps::fill(problem, &mut summary, yields.map_or(&typical, |fit| &fit.fitted))?;
    }
    let course = |run| Course::new(problem, &summary, run, &Curves::new(problem, &summary, run)?, &typical);
    let courses: Vec<Course> = (0..problem.experiments.len()).map(course).collect::<Result<_>>()?;

    let (mut fit, mut found) = (KineticsFit::default(), hints.clone());
    let rebuilt = rates::rebuild(problem, &courses, open_yield);
    for (reaction, written) in problem.model.definition.reactions.iter().enumerate() {
        let law = Law { problem, name: &written.name, formula: formulas[reaction] };
        let points = rebuilt.as_ref().map(|rates| rates[reaction].as_slice()).map_err(String::clone);
        fit.laws.push(law.fit(plan.regression, points, false, &typical, &mut found)?);
    }

    if plan.complete {
        let held: Vec<Option<f64>> =
            (0..count).map(|j| found[j].filter(|_| !plan.improve || settled(j))).collect();
        let warm: Vec<Option<f64>> =
            (0..count).map(|j| found[j].or(yields.and_then(|fit| fit.values[j]))).collect();
        let matched = Matching::new(problem, &summary, &courses).and_then(|m| m.fit(&typical, &warm, &held));
        let (step, values) = match matched {
            Some(values) => (MATCHING, values),
            None => (LEAST_SQUARES, least_squares(problem, &hints)?),
        };
        found = (0..count).map(|j| held[j].or(Some(values[j]))).collect();
        fit.follow(step, (0..count).map(|j| held[j].is_none().then_some(values[j])).collect());
    }
    fit.estimates = (0..count).map(|j| found[j].filter(|_| !settled(j)).map(Estimate::rough)).collect();
    Ok(fit)
}

fn fit_static(problem: &Problem, summary: &DataSummary, plan: Plan) -> Result<KineticsFit> {
    let (model, count) = (&problem.model, problem.unknowns.len());
    let mut found = vec![None; count];
    let typical = typical_values(problem, summary, &found);
    let mut fit = KineticsFit::default();
    for (output, &formula) in model.outputs.iter().enumerate() {
        let (mut points, noise) = (rates::measured(problem, summary, output), summary.levels.laws[output]);
        if points.is_empty() {
            continue;
        }
        let law = Law { problem, name: &model.variable(output).name, formula };
        if noise.sd(1.0).is_some() && noise.follows_value() {
            // Weights from the readings favour those that came out low, so they come from a first fit.
            let mut first = found.clone();
            law.fit(plan.regression, Ok(&points), true, &typical, &mut first)?;
            law.reweigh(&mut points, &first, |y| noise.sd(y.abs().max(noise.floor)));
        }
        fit.laws.push(law.fit(
            plan.regression,
            Ok(&points),
            noise.is_stated() && noise.is_plain(),
            &typical,
            &mut found,
        )?);
    }
    fit.estimates = found.iter().map(|value| value.map(Estimate::rough)).collect();
    if plan.complete && fit.laws.iter().any(|law| law.method.is_none()) {
        let values = least_squares(problem, &found)?;
        (0..count).for_each(|j| fit.estimates[j] = fit.estimates[j].or(Some(Estimate::rough(values[j]))));
        fit.follow(LEAST_SQUARES, (0..count).map(|j| found[j].is_none().then_some(values[j])).collect());
    } else if matches!(&fit.laws[..], [law] if law.method == Some(Method::LsRat.name()))
        && problem.shared() == count
        && !problem.noise.has_noisy_inputs()
        && problem.penalties.is_empty()
        && problem.noise.variables.iter().all(|law| law.is_plain())
    {
        fit.add_fisher_errors(problem, &found, &typical);
    }
    Ok(fit)
}

/// Where no law can be fitted on its own: the whole model, from a few starts at the data's scales.
fn least_squares(problem: &Problem, hints: &[Option<f64>]) -> Result<Vec<f64>> {
    let independent = Problem { noise: problem.noise.without_correlations(), ..problem.clone() };
    let found = search(&Fitter::new(&independent, Criterion::Gaussian)?, hints, Conduct::brief(Some(3)));
    Ok(found?.minimum.values)
}

impl KineticsFit {
    fn follow(&mut self, step: &'static str, values: Vec<Option<f64>>) {
        self.laws.iter_mut().for_each(|law| law.method = law.method.or(Some(step)));
        self.follow_up = Some((step, values));
    }

    /// On measured rates LS-RAT is about as precise as an estimate can be, so the Fisher matrix gives its errors.
    fn add_fisher_errors(&mut self, problem: &Problem, found: &[Option<f64>], typical: &[f64]) {
        let values: Vec<f64> =
            found.iter().zip(typical).map(|(found, &typical)| found.unwrap_or(typical)).collect();
        let errors = Fitter::new(problem, Criterion::Gaussian)
            .and_then(|fitter| Fit::at(&fitter, &fitter.axes(&values, typical), &values, true));
        let Ok(errors) = errors else { return };
        for (j, estimate) in self.estimates.iter_mut().enumerate() {
            *estimate = estimate.and(Some(errors.estimates[j]));
        }
    }
}
