//! From one plan to the local optimum above it, by sequential quadratic programming (SLSQP).
//!
//! A flow early in a run may matter a thousand times as much as a late one, and on a singular arc the
//! objective is nearly flat. So each control is measured in steps that move the course of the species
//! by about its own size, and the solver starts again with fresh scales until that gains nothing.
//! Where it goes astray, it starts again within a box around the best plan.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use slsqp::{FailStatus, Func, StopTols, SuccessStatus};

use super::controls::{Controls, values};
use crate::simulate::{Accuracy, Simulator, Trajectory};

/// A box of fewer units than this is not shrunk further.
const LEAST_REACH: f64 = 1e-2;

/// How closely an optimum is found.
#[derive(Debug, Clone, Copy)]
pub(super) struct Care {
    /// Of the integrator.
    pub tolerance: f64,
    /// The share by which a limit may be passed.
    pub slack: f64,
    /// The share of the objective that is worth another start of the solver.
    pub gain: f64,
    /// The most such starts.
    pub rounds: usize,
}

/// A constraint at one sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Watch {
    pub constraint: usize,
    pub sample: usize,
}

#[derive(Debug, Clone)]
pub(super) struct Found {
    pub plan: Vec<f64>,
    pub objective: f64,
    /// The greatest share by which it passes a limit, or 0 if that is within the slack.
    pub excess: f64,
}

/// A plan with the excess at each watch, and perhaps the sensitivities to the free controls.
struct Point {
    found: Found,
    excesses: Vec<f64>,
    course: Trajectory,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Aim {
    Objective,
    /// The least sum of squared excesses.
    Limits,
}

/// The solver's cost is weight·Σ excess² − asinh((f − objective)/unit), and it stops at changes below `tolerance`.
#[derive(Debug, Clone, Copy)]
struct Scaling {
    objective: f64,
    unit: f64,
    weight: f64,
    tolerance: f64,
}

pub(super) struct Climb<'a> {
    controls: &'a Controls,
    simulator: Simulator<'a>,
    watches: &'a [Watch],
    care: Care,
    best: RefCell<Option<Found>>,
    pub simulations: Cell<usize>,
}

impl Found {
    /// The better one comes first: that which keeps the limits, and then that with the higher objective.
    pub fn order(&self, other: &Self) -> std::cmp::Ordering {
        self.excess.total_cmp(&other.excess).then(other.objective.total_cmp(&self.objective))
    }

    /// Whether it is better by more than this share.
    pub fn beats(&self, other: &Self, share: f64) -> bool {
        match other.excess > 0.0 {
            true => self.excess < 0.99 * other.excess,
            false => self.excess == 0.0 && self.objective > other.objective + share * other.objective.abs(),
        }
    }
}

impl<'a> Climb<'a> {
    /// The simulator varies the free controls, and its last sample is the end of the run.
    pub fn new(controls: &'a Controls, simulator: Simulator<'a>, watches: &'a [Watch], care: Care) -> Self {
        Self { controls, simulator, watches, care, best: RefCell::default(), simulations: Cell::new(0) }
    }

    /// `None` if the plan cannot be simulated.
    pub fn judge(&self, plan: &[f64]) -> Option<Found> {
        Some(self.point(plan, None)?.found)
    }

    /// The best plan that was met, and whether the climb ended because it gained no more.
    pub fn ascend(&self, start: &[f64]) -> Option<(Found, bool)> {
        let mut best = self.judge(start)?;
        self.best.replace(Some(best.clone()));
        let mut reach = f64::INFINITY;
        for _ in 0..self.care.rounds {
            if best.excess > 0.0 {
                self.solve(&best, Aim::Limits, reach);
            }
            let from = self.best.borrow().clone()?;
            let (last, has_stopped) = self.solve(&from, Aim::Objective, reach);
            // The solver nears a curved limit from outside.
            if last.excess > 0.0 && last.objective > from.objective {
                self.solve(&last, Aim::Limits, reach);
            }
            let before = std::mem::replace(&mut best, self.best.borrow().clone()?);
            let has_gained = best.beats(&before, self.care.gain);
            let is_orderly = has_stopped && !best.beats(&last, self.care.gain);
            if !has_gained && (is_orderly || best.excess > 0.0 || reach < LEAST_REACH) {
                return Some((best, true));
            }
            reach = match (is_orderly, has_gained) {
                (true, _) => 4.0 * reach,
                (false, true) => reach.min(4.0),
                (false, false) => reach.min(2.0) / 8.0,
            };
        }
        Some((best, false))
    }

    /// With `units` it has the sensitivities. Every plan that is looked at may become the best.
    fn point(&self, plan: &[f64], units: Option<&[f64]>) -> Option<Point> {
        self.simulations.set(self.simulations.get() + 1);
        let course = self.simulator.run(plan, units, Accuracy::Fitting(self.care.tolerance)).ok()?;
        let objective = values(&course, self.controls.objective).next_back()?;
        let excess = |&Watch { constraint, sample }: &Watch| {
            let constraint = &self.controls.constraints[constraint];
            match constraint.excess(course.value(sample, constraint.variable)) {
                // A ratio such as a yield has no value yet at the start.
                excess if sample == 0 && !excess.is_finite() => -1.0,
                // The solver takes no plan as its answer that passes a limit at all.
                excess if (0.0..self.care.slack).contains(&excess) => 0.0,
                excess => excess,
            }
        };
        let excesses: Vec<f64> = self.watches.iter().map(excess).collect();
        if !(objective + excesses.iter().sum::<f64>()).is_finite() {
            return None;
        }
        let found =
            Found { plan: plan.to_vec(), objective, excess: excesses.iter().copied().fold(0.0, f64::max) };
        if let Some(best) = self.best.borrow_mut().as_mut().filter(|best| found.order(best).is_lt()) {
            best.clone_from(&found);
        }
        Some(Point { found, excesses, course })
    }

    /// For each parameter, the step that moves a species, the volume or a limited value by about its peak, or else its span.
    fn units(&self, plan: &[f64]) -> Option<Vec<f64>> {
        let mut units: Vec<f64> = self.controls.spans.iter().map(|span| span.0[1] - span.0[0]).collect();
        let course = self.point(plan, Some(&units))?.course;
        let mut effects = vec![1.0f64; self.controls.free.len()];
        let states = (0..self.controls.task.initial.len()).chain([self.controls.volume]).map(|it| (it, 0.0));
        for (variable, least) in
            states.chain(self.controls.constraints.iter().map(|it| (it.variable, it.scale)))
        {
            let peak = values(&course, variable).fold(least, |peak, y| y.abs().max(peak));
            for (column, effect) in effects.iter_mut().enumerate() {
                let squares = (0..course.samples())
                    .map(|at| (course.sensitivities(at, variable)[column] / peak).powi(2));
                let mean = squares.sum::<f64>() / course.samples() as f64;
                *effect = effect.max(if mean.is_finite() { mean.sqrt() } else { 0.0 });
            }
        }
        // A species that is all but absent would otherwise freeze the controls that bring it in.
        self.controls.free.iter().zip(effects).for_each(|(&p, effect)| units[p] /= effect.min(1e5));
        Some(units)
    }

    /// The excess at a watch, with `weight` times its gradient added to `gradient`.
    fn excess(&self, point: &Point, watch: usize, weight: f64, gradient: Option<&mut [f64]>) -> f64 {
        let Watch { constraint, sample } = self.watches[watch];
        let constraint = &self.controls.constraints[constraint];
        let factor = weight * constraint.bound.side() / constraint.scale;
        gradient
            .into_iter()
            .for_each(|it| add(it, factor, point.course.sensitivities(sample, constraint.variable)));
        point.excesses[watch]
    }

    /// The sum of the squared excesses times `weight`, whose gradient is added to `gradient`.
    fn penalty(&self, point: &Point, weight: f64, mut gradient: Option<&mut [f64]>) -> f64 {
        let passed = point.excesses.iter().enumerate().filter(|(_, excess)| **excess > 0.0);
        let square = |(watch, excess)| {
            self.excess(point, watch, 2.0 * weight * excess, gradient.as_deref_mut()).powi(2)
        };
        weight * passed.map(square).sum::<f64>()
    }

    fn slope<'p>(&self, point: &'p Point) -> &'p [f64] {
        point.course.sensitivities(point.course.samples() - 1, self.controls.objective)
    }

    /// The solver's first step is the gradient of its cost. For the objective that is to have a length of 1, and
    /// for the limits it is to reach them and go no further. `None` where there is no slope.
    fn scaling(&self, first: &Point, aim: Aim) -> Option<Scaling> {
        let mut slope = vec![0.0; self.controls.free.len()];
        let squares = self.penalty(first, 1.0, Some(&mut slope));
        if aim == Aim::Objective {
            slope.fill(0.0);
            add(&mut slope, 1.0, self.slope(first));
        }
        let steepness =
            Some(slope.iter().map(|entry| entry * entry).sum::<f64>().sqrt()).filter(|it| it.is_normal())?;
        let objective = first.found.objective;
        Some(match aim {
            Aim::Objective => {
                let unit = steepness.max(1e-3 * objective.abs());
                let tolerance = 0.02 * self.care.gain * (objective.abs() / unit).max(1e-2);
                Scaling { objective, unit, weight: 1.0, tolerance }
            }
            Aim::Limits => {
                let weight = (2.0 * squares / steepness).min(1.0) / steepness;
                Scaling { objective, unit: f64::INFINITY, weight, tolerance: 1e-6 * weight * squares }
            }
        })
    }

    /// What is to be small, with its gradient. The penalty leaves the optimum where it is. It keeps the solver from
    /// leaping far past a limit that seems distant, and the logarithm keeps exponential growth from outweighing it.
    fn cost(&self, point: &Point, scaling: Scaling, mut gradient: Option<&mut [f64]>) -> f64 {
        let gain = (point.found.objective - scaling.objective) / scaling.unit;
        if let Some(gradient) = &mut gradient {
            gradient.fill(0.0);
            add(gradient, -1.0 / (scaling.unit * gain.hypot(1.0)), self.slope(point));
        }
        self.penalty(point, scaling.weight, gradient) - gain.asinh()
    }

    /// Runs the solver once, with no control moving more than `reach` units. Gives its last plan, and whether
    /// it stopped of its own accord.
    fn solve(&self, from: &Found, aim: Aim, reach: f64) -> (Found, bool) {
        let Some(units) = self.units(&from.plan) else { return (from.clone(), false) };
        let (free, spans) = (&self.controls.free, &self.controls.spans);
        let (latest, iterate) = (RefCell::new((Vec::new(), None)), RefCell::new(from.clone()));
        // The solver asks for the cost and for each constraint in turn, and one simulation answers them all.
        let at = |steps: &[f64], with_gradient: bool| {
            let (known, point): &mut (Vec<f64>, Option<Rc<Point>>) = &mut latest.borrow_mut();
            if known != steps || with_gradient && point.as_ref().is_some_and(|it| it.course.columns() == 0) {
                let mut plan = from.plan.clone();
                free.iter().zip(steps).for_each(|(&p, step)| plan[p] += step * units[p]);
                self.controls.clamp(&mut plan);
                let is_finite = steps.iter().all(|step| step.is_finite());
                *point = is_finite
                    .then(|| self.point(&plan, with_gradient.then_some(&units)))
                    .flatten()
                    .map(Rc::new);
                *known = steps.to_vec();
                point.iter().for_each(|point| iterate.borrow_mut().clone_from(&point.found));
            }
            point.clone()
        };
        let origin = vec![0.0; free.len()];
        let Some(scaling) = at(&origin, true).and_then(|first| self.scaling(&first, aim)) else {
            return (from.clone(), true);
        };
        let cost = |steps: &[f64], gradient: Option<&mut [f64]>, (): &mut ()| {
            at(steps, gradient.is_some()).map_or(f64::INFINITY, |point| self.cost(&point, scaling, gradient))
        };
        let constraint = |watch: usize| {
            let at = &at;
            move |steps: &[f64], mut gradient: Option<&mut [f64]>, (): &mut ()| {
                gradient.iter_mut().for_each(|gradient| gradient.fill(0.0));
                at(steps, gradient.is_some()).map_or(1.0, |point| self.excess(&point, watch, 1.0, gradient))
            }
        };
        let constraints =
            Vec::from_iter((0..self.watches.len()).filter(|_| aim == Aim::Objective).map(constraint));
        // The crate reads each constraint as a `&dyn Func`, whatever type it is given.
        let constraints = Vec::from_iter(constraints.iter().map(|it| it as &dyn Func<()>));
        let room = |p: usize, end: f64| ((end - from.plan[p]) / units[p]).clamp(-reach, reach);
        let bounds = free.iter().map(|&p| spans[p].0.map(|end| room(p, end)).into());
        let stop = StopTols {
            ftol_abs: scaling.tolerance,
            xtol_abs: vec![1e-10; free.len()],
            ..StopTols::default()
        };
        let ended = slsqp::minimize(
            cost,
            &origin,
            &Vec::from_iter(bounds),
            &constraints,
            (),
            60 + 10 * free.len(),
            Some(stop),
        );
        (
            iterate.borrow().clone(),
            !matches!(ended, Ok((SuccessStatus::MaxEvalReached, ..)) | Err((FailStatus::Failure, ..))),
        )
    }
}

/// A sensitivity that is not finite, as that of √x at 0, gives no direction.
fn add(sum: &mut [f64], factor: f64, terms: &[f64]) {
    sum.iter_mut()
        .zip(terms)
        .filter(|(_, term)| term.is_finite())
        .for_each(|(sum, term)| *sum += factor * term);
}
