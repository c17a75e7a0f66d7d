//! What the errors of a fit do to a plan.
//!
//! An optimum often lies on an edge, such as the feed that the culture can just take up, where errors to
//! one side cost much and those to the other little. So the intervals come from simulating the plan with
//! values drawn from the fit. Only the standard errors are those of the delta method.

use nalgebra::DMatrix;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use serde::Serialize;

use super::controls::{Controls, values};
use super::search::Runner;
use crate::assess::Uncertainty;
use crate::identify::{Problem, Role};
use crate::model::{Model, Variation};
use crate::numeric::{Covariance, percentile, quantile_95};
use crate::simulate::{Accuracy, Trajectory};

/// Pairs of draws, each with its mirror image.
const PAIRS: usize = 200;
/// No direction of the draws spreads a positive value by more than this in its logarithm. Beyond it the
/// covariance says little of where the values lie.
const WIDEST: f64 = 0.7;
/// The share of the draws that must be simulated.
const ENOUGH: f64 = 0.95;
const ACCURACY: Accuracy = Accuracy::Fitting(1e-7);

/// What is known of the parameters that the fit has given.
pub(crate) struct Knowledge<'a> {
    problem: &'a Problem,
    covariance: Covariance,
    /// Each unknown with its parameter, in rising order.
    fitted: Vec<(usize, usize)>,
    /// For each of those, how the next run's own value spreads about it.
    spreads: Vec<Option<(Variation, f64)>>,
    /// Other values of them that fit too. `None` where they are needed but not known.
    extremes: Option<Vec<Vec<f64>>>,
    quantile: f64,
}

/// How sure a figure is. Both are left out where the fit does not determine it.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct Spread {
    pub std_error: Option<f64>,
    pub ci95: Option<[f64; 2]>,
}

#[derive(Debug, Default)]
pub(crate) struct Risk {
    /// Of the objective: for the plan, and then for the one that it is compared with.
    pub objectives: Vec<Spread>,
    /// Of their difference, and the share of the draws in which that is positive.
    pub gain: Spread,
    pub chance_of_gain: Option<f64>,
    /// For each constraint, where its worst value lies with 95 %.
    pub worst: Vec<Option<[f64; 2]>>,
    /// Likewise for each of the model's variables at each time.
    pub bands: Vec<Vec<[f64; 2]>>,
}

/// One plan under all the sets of values.
struct Trial {
    nominal: f64,
    /// Of the objective, by each fitted parameter.
    gradient: Vec<f64>,
    /// The draws, then the extremes.
    courses: Vec<Option<Trajectory>>,
}

impl<'a> Knowledge<'a> {
    /// `problem` has one run, and its parameters do not vary as those of `model` may. `is_fitted` says whether a
    /// parameter has the fit's value. `None` if none has.
    pub fn new(
        model: &Model,
        problem: &'a Problem,
        uncertainty: &Uncertainty,
        nominal: &[f64],
        is_fitted: impl Fn(usize) -> bool,
    ) -> Option<Self> {
        let parameter = |j: usize| match problem.unknowns[j].role {
            Role::Parameter(p) if is_fitted(p) => Some((j, p)),
            _ => None,
        };
        let fitted: Vec<(usize, usize)> = (0..problem.shared()).filter_map(parameter).collect();
        let spread = |&(j, p): &(usize, usize)| {
            model.parameters()[p]
                .varies
                .zip(uncertainty.value(&format!("{}.spread", problem.unknowns[j].name)))
        };
        let held = Vec::from_iter(fitted.iter().map(|&(j, _)| j));
        let own = |set: Vec<f64>| held.iter().map(|&j| set[j]).collect();
        let extremes =
            uncertainty.extremes(problem, nominal, &held).0.map(|sets| sets.into_iter().map(own).collect());
        (!fitted.is_empty()).then(|| Self {
            problem,
            covariance: uncertainty.covariance(problem),
            spreads: fitted.iter().map(spread).collect(),
            quantile: quantile_95(uncertainty.degrees_of_freedom),
            extremes,
            fitted,
        })
    }

    /// `plans` holds the best plan, and perhaps one to compare it with.
    pub fn risk(
        &self,
        controls: &Controls,
        plans: &[&[f64]],
        times: &[f64],
        rng: &mut impl Rng,
        runner: &impl Runner,
    ) -> Option<Risk> {
        let nominal: Vec<f64> = self.fitted.iter().map(|&(_, p)| plans[0][p]).collect();
        let (mut sets, is_narrowed) = self.draws(&nominal, rng);
        sets.extend(self.extremes.clone()?);
        let end = &times[times.len() - 1..];
        let trial =
            |at: usize| self.trial(controls, plans[at], if at == 0 { times } else { end }, &sets, runner);
        let trials: Vec<Trial> = (0..plans.len()).map(trial).collect::<Option<_>>()?;
        let objective =
            |trial: &Trial, set: usize| values(trial.courses[set].as_ref()?, controls.objective).next_back();
        let spread = |value: f64, gradient: &[f64], of_set: &dyn Fn(usize) -> Option<f64>| {
            let std_error = self.std_error(&nominal, gradient);
            let ci95 = std_error.zip(interval((0..sets.len()).map(of_set))).map(|(error, [low, high])| {
                let reach = self.quantile * error;
                if is_narrowed { [low.min(value - reach), high.max(value + reach)] } else { [low, high] }
            });
            Spread { std_error, ci95 }
        };
        let objectives = trials.iter().map(|it| spread(it.nominal, &it.gradient, &|set| objective(it, set)));
        let mut risk = Risk { objectives: objectives.collect(), ..Risk::default() };
        if let [plan, other] = &trials[..] {
            let gain = |set: usize| Some(objective(plan, set)? - objective(other, set)?);
            let gradient = Vec::from_iter(plan.gradient.iter().zip(&other.gradient).map(|(a, b)| a - b));
            risk.gain = spread(plan.nominal - other.nominal, &gradient, &gain);
            let wins = (0..2 * PAIRS).filter(|&set| gain(set) > Some(0.0)).count();
            risk.chance_of_gain =
                risk.gain.ci95.filter(|_| !is_narrowed).map(|_| wins as f64 / (2 * PAIRS) as f64);
        }
        if risk.objectives[0].ci95.is_some() {
            let courses = &trials[0].courses;
            let worst =
                Vec::from_iter(courses.iter().map(|course| course.as_ref().map(|it| controls.worst(it))));
            let of_constraint = |at: usize| interval(worst.iter().map(|worst| Some(worst.as_ref()?[at])));
            risk.worst = (0..controls.constraints.len()).map(of_constraint).collect();
            let at = |v: usize, sample: usize| {
                interval(courses.iter().map(|course| Some(course.as_ref()?.value(sample, v))))
                    .unwrap_or([f64::NAN; 2])
            };
            risk.bands = (0..controls.objective)
                .map(|v| (0..times.len()).map(|sample| at(v, sample)).collect())
                .collect();
        }
        Some(risk)
    }

    /// Values of the fitted parameters, and whether they spread less than the covariance says.
    fn draws(&self, nominal: &[f64], rng: &mut impl Rng) -> (Vec<Vec<f64>>, bool) {
        let unknown = |at: usize| &self.problem.unknowns[self.fitted[at].0];
        let scale =
            |at: usize| if unknown(at).freedom.signed { Variation::Normal } else { Variation::LogNormal };
        let row = |at: usize| self.covariance.shared_row(self.fitted[at].0).0;
        let (count, widening) = (nominal.len(), self.quantile / quantile_95(None));
        let width = (0..count).map(|at| row(at).len()).max().unwrap_or(0);
        let entry =
            |at: usize, k: usize| widening * row(at).get(k).unwrap_or(&0.0) / scale(at).unit(nominal[at]);
        let (mut factor, mut is_narrowed) = (DMatrix::from_fn(count, width, entry), false);
        for mut direction in factor.column_iter_mut() {
            let is_sized = |&at: &usize| {
                scale(at) == Variation::LogNormal || self.covariance.std_error(self.fitted[at].0).is_none()
            };
            let widest = (0..count).filter(is_sized).map(|at| direction[at].abs()).fold(WIDEST, f64::max);
            direction.apply(|entry| *entry = if widest.is_finite() { *entry * WIDEST / widest } else { 0.0 });
            is_narrowed |= widest > WIDEST;
        }
        let mut sets = Vec::new();
        for _ in 0..PAIRS {
            let mut normal =
                |rows: usize| DMatrix::from_fn(rows, 1, |_, _| rng.sample::<f64, _>(StandardNormal));
            let (shifts, own) = (&factor * normal(width), normal(count));
            for sign in [-1.0, 1.0] {
                let value = |at: usize| {
                    let centre = scale(at).shifted(nominal[at], sign * shifts[at]);
                    let value =
                        self.spreads[at].map_or(centre, |(how, sd)| how.shifted(centre, sign * sd * own[at]));
                    unknown(at).axis(1.0).clamp(value)
                };
                sets.push((0..count).map(value).collect());
            }
        }
        (sets, is_narrowed)
    }

    fn trial(
        &self,
        controls: &Controls,
        plan: &[f64],
        times: &[f64],
        sets: &[Vec<f64>],
        runner: &impl Runner,
    ) -> Option<Trial> {
        let varied: Vec<usize> = self.fitted.iter().map(|&(_, p)| p).collect();
        let bindings = controls.bindings(plan, &varied);
        let simulator = controls.simulator(&bindings, times).ok()?;
        let units: Vec<f64> =
            plan.iter().map(|value| if value.is_normal() { value.abs() } else { 1.0 }).collect();
        let course = simulator.run(plan, Some(&units), ACCURACY).ok()?;
        let sensitivities = course.sensitivities(times.len() - 1, controls.objective);
        let with = |set: usize| {
            let mut plan = plan.to_vec();
            varied.iter().zip(&sets[set]).for_each(|(&p, &value)| plan[p] = value);
            simulator.run(&plan, None, ACCURACY).ok()
        };
        Some(Trial {
            nominal: course.value(times.len() - 1, controls.objective),
            gradient: varied
                .iter()
                .zip(sensitivities)
                .map(|(&p, sensitivity)| sensitivity / units[p])
                .collect(),
            courses: runner.map(sets.len(), with),
        })
    }

    fn std_error(&self, nominal: &[f64], gradient: &[f64]) -> Option<f64> {
        let unknowns: Vec<usize> = self.fitted.iter().map(|&(j, _)| j).collect();
        let own = |at: usize| self.spreads[at].map(|(how, sd)| gradient[at] * how.unit(nominal[at]) * sd);
        Some(
            (0..nominal.len())
                .filter_map(own)
                .fold(self.covariance.error_along(&unknowns, gradient)?, f64::hypot),
        )
    }
}

/// The middle 95 % of a figure over the draws, widened to hold the extremes that follow them.
fn interval(mut figures: impl Iterator<Item = Option<f64>>) -> Option<[f64; 2]> {
    let mut drawn: Vec<f64> =
        figures.by_ref().take(2 * PAIRS).flatten().filter(|it| it.is_finite()).collect();
    if (drawn.len() as f64) < ENOUGH * (2 * PAIRS) as f64 {
        return None;
    }
    drawn.sort_unstable_by(f64::total_cmp);
    let middle = [0.025, 0.975].map(|share| percentile(&drawn, share));
    figures.try_fold(middle, |[low, high], extreme| Some([low.min(extreme?), high.max(extreme?)]))
}
