//! Bounded Levenberg-Marquardt, as an argmin solver.
//!
//! Each step minimises ‖Jδ − e‖² + λ‖δ‖² inside a box, by QR. The damping is the same along every
//! axis, since the axes are logarithms or scaled: Marquardt's scaling would let an unknown with
//! little effect run off to zero or infinity (Transtrum and Sethna, 2012).

use argmin::core::{
    Error, Executor, IterState, KV, Problem, Solver, State, TerminationReason, TerminationStatus,
};

use super::axis::{Axis, units};
use super::linearised::{Linearised, Side};

/// A cost in units of χ², with its Gauss-Newton model.
pub(crate) trait Objective {
    /// The sensitivities are with respect to each axis: ∂/∂θ times its entry of `units`. `None` where the
    /// cost cannot be computed, which makes the solver step back.
    fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised>;
}

/// When to stop.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stopping {
    /// An undamped step promises less than this.
    pub decrease: f64,
    /// The step along every axis is shorter than this, the precision of the objective.
    pub step: f64,
    pub iterations: u64,
}

/// Where the solver stopped.
#[derive(Debug, Clone)]
pub(crate) struct Minimum {
    pub values: Vec<f64>,
    /// With the priors.
    pub cost: f64,
    /// Without the priors.
    pub linearised: Linearised,
    pub converged: bool,
    pub evaluations: usize,
}

/// Minimises from `start`. `None` if the objective fails there.
pub(crate) fn minimise(
    objective: &dyn Objective,
    axes: &[Axis],
    start: &[f64],
    stopping: Stopping,
) -> Option<Minimum> {
    let start = axes.iter().zip(start).map(|(axis, &value)| axis.clamp(value)).collect();
    let best = evaluate(objective, axes, start)?;
    let solver = LevenbergMarquardt { axes, stopping, best, damping: FIRST_DAMPING, plan: None };
    let executor = Executor::new(objective, solver).configure(|state| state.max_iters(stopping.iterations));
    Some(executor.timer(false).run().ok()?.solver.best)
}

/// As strong as knowing each logarithm to ±3.
const FIRST_DAMPING: f64 = 0.1;
/// Where no step helps any more, as at a kink, the fit has converged if less than this was promised.
const PROMISE_AT_A_STALL: f64 = 0.1;

struct LevenbergMarquardt<'a> {
    axes: &'a [Axis],
    stopping: Stopping,
    best: Minimum,
    /// λ.
    damping: f64,
    /// The step to try next; `None` once there is none worth trying.
    plan: Option<Step>,
}

struct Step {
    along: Vec<f64>,
    promised: f64,
}

impl Step {
    fn length(&self) -> f64 {
        self.along.iter().fold(0.0, |longest, step| step.abs().max(longest))
    }
}

type Iterate = IterState<Vec<f64>, (), (), (), (), f64>;

impl Solver<&dyn Objective, Iterate> for LevenbergMarquardt<'_> {
    fn name(&self) -> &str {
        "bounded Levenberg-Marquardt"
    }

    fn init(
        &mut self,
        _: &mut Problem<&dyn Objective>,
        state: Iterate,
    ) -> Result<(Iterate, Option<KV>), Error> {
        self.plan = self.plan_onward();
        Ok((state.param(self.best.values.clone()).cost(self.best.cost), None))
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<&dyn Objective>,
        state: Iterate,
    ) -> Result<(Iterate, Option<KV>), Error> {
        let Some(step) = self.plan.take() else { return Ok((state, None)) };
        let moved = (self.axes.iter().zip(&self.best.values).zip(&step.along))
            .map(|((axis, &value), &step)| axis.moved(value, step))
            .collect();
        let trial = problem.problem("linearise", |objective| Ok(evaluate(*objective, self.axes, moved)))?;
        let evaluations = self.best.evaluations + 1;
        self.plan = match trial.filter(|trial| trial.cost < self.best.cost) {
            Some(trial) => {
                let gain = (self.best.cost - trial.cost) / step.promised;
                self.best = trial;
                self.plan_after_success(&step, gain)
            }
            None => self.plan_shorter(0.35 * step.length()),
        };
        self.best.evaluations = evaluations;
        Ok((state.param(self.best.values.clone()).cost(self.best.cost), None))
    }

    fn terminate(&mut self, state: &Iterate) -> TerminationStatus {
        match self.plan {
            Some(_) => state.get_termination_status().clone(),
            None if self.best.converged => TerminationStatus::Terminated(TerminationReason::SolverConverged),
            None => TerminationStatus::Terminated(TerminationReason::SolverExit("no step helps".into())),
        }
    }
}

impl LevenbergMarquardt<'_> {
    fn plan_after_success(&mut self, taken: &Step, gain: f64) -> Option<Step> {
        match gain {
            0.9.. => self.damping /= 8.0,
            0.6.. => self.damping /= 3.0,
            _ => {}
        }
        let step = self.plan_onward()?;
        // A poor model is trusted less far, and even a good one only a few times as far as it was tested.
        let trusted = taken.length() * if gain < 0.25 { 0.6 } else { 4.0 };
        if step.length() > trusted { self.plan_shorter(trusted) } else { Some(step) }
    }

    /// The next step, unless the minimum is reached.
    fn plan_onward(&mut self) -> Option<Step> {
        let step;
        (step, self.damping) = self.descending_step(self.damping.max(self.least_damping()));
        let worthwhile =
            |step: &Step| step.promised > self.stopping.decrease && step.length() > self.stopping.step;
        if worthwhile(&step) {
            return Some(step);
        }
        // Perhaps it is only the damping that keeps the step small.
        let (bold, damping) = self.descending_step(self.least_damping());
        self.best.converged = !worthwhile(&bold);
        self.damping = damping;
        (!self.best.converged).then_some(bold)
    }

    /// Damps until the step is no longer than `length`, and gives up if nothing is left of it.
    fn plan_shorter(&mut self, length: f64) -> Option<Step> {
        let step = loop {
            let step;
            (step, self.damping) = self.descending_step(self.damping * 3.0);
            if step.length() <= length {
                break step;
            }
        };
        if step.length() > self.stopping.step && step.promised > 3.0 * self.stopping.decrease {
            return Some(step);
        }
        let (bold, _) = self.descending_step(FIRST_DAMPING);
        self.best.converged = bold.promised < PROMISE_AT_A_STALL || bold.length() < 1e3 * self.stopping.step;
        None
    }

    fn least_damping(&self) -> f64 {
        1e-3 * self.stopping.decrease
    }

    /// The step for the least damping from `damping` on at which the box leaves it a descent.
    fn descending_step(&self, mut damping: f64) -> (Step, f64) {
        while damping < 1e100 {
            let step = self.boxed_step(damping);
            if step.promised >= 0.0 {
                return (step, damping);
            }
            damping *= 10.0;
        }
        (Step { along: vec![0.0; self.axes.len()], promised: 0.0 }, damping)
    }

    /// Solves, holds each unknown that left the box at its edge, and solves again for the others.
    fn boxed_step(&self, damping: f64) -> Step {
        let Minimum { values, linearised, .. } = &self.best;
        let pulls: Vec<(f64, f64)> = self.axes.iter().zip(values).map(|(axis, &v)| pull(axis, v)).collect();
        let rooms: Vec<[f64; 2]> = self.axes.iter().zip(values).map(|(axis, &v)| axis.room(v)).collect();
        let descent = linearised.descent();
        let side = |j: usize| {
            let (precision, offset) = pulls[j];
            if rooms[j][usize::from(descent[j] + precision * offset > 0.0)] == 0.0 {
                return Side::Fixed(0.0);
            }
            let total = precision + damping;
            Side::Pulled { weight: total.sqrt(), target: offset * precision / total }
        };
        let mut sides: Vec<Side> = (0..values.len()).map(side).collect();
        let along = loop {
            let mut along = linearised.solve(&sides);
            let mut settled = true;
            for ((step, side), &[least, most]) in along.iter_mut().zip(&mut sides).zip(&rooms) {
                if let Side::Fixed(fixed) = *side {
                    *step = fixed;
                } else if *step < least || *step > most {
                    (*side, settled) = (Side::Fixed(step.clamp(least, most)), false);
                }
            }
            if settled {
                break along;
            }
        };
        let of_prior =
            |(step, (precision, offset)): (&f64, &(f64, f64))| precision * step * (2.0 * offset - step);
        let promised = linearised.decrease(&along) + along.iter().zip(&pulls).map(of_prior).sum::<f64>();
        Step { along, promised }
    }
}

/// The precision 1/sd² of an axis's prior, and the step to its centre.
fn pull(axis: &Axis, value: f64) -> (f64, f64) {
    axis.prior.map_or((0.0, 0.0), |prior| (prior.sd.powi(-2), axis.distance(value, prior.centre)))
}

fn evaluate(objective: &dyn Objective, axes: &[Axis], values: Vec<f64>) -> Option<Minimum> {
    let linearised = objective.linearise(&values, &units(axes, &values))?;
    let pulls = axes.iter().zip(&values).map(|(axis, &value)| pull(axis, value));
    let cost = linearised.cost + pulls.map(|(precision, offset)| precision * offset * offset).sum::<f64>();
    cost.is_finite().then_some(Minimum { values, cost, linearised, converged: false, evaluations: 1 })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Block;
    use crate::testing::assert_close;

    /// Rosenbrock's valley, which cannot be evaluated below y = −1.
    struct Valley;

    impl Objective for Valley {
        fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised> {
            let (x, y) = (values[0], Some(values[1]).filter(|&y| y >= -1.0)?);
            let mut block = Block::new(&[0, 1], 2);
            block.push(10.0, &[-2.0 * x * units[0], units[1]], 10.0 * (x * x - y));
            block.push(1.0, &[units[0], 0.0], 1.0 - x);
            Linearised::new(100.0 * (x * x - y).powi(2) + (1.0 - x).powi(2), 2, 2, vec![block])
        }
    }

    fn solve(x: Axis) -> Minimum {
        let stopping = Stopping { decrease: 1e-16, step: 1e-14, iterations: 100 };
        let minimum = minimise(&Valley, &[x, Axis::linear(1.0)], &[-1.2, 1.0], stopping).unwrap();
        assert!(minimum.converged);
        minimum
    }

    #[test]
    fn follows_a_curved_valley_around_points_that_fail() {
        solve(Axis::linear(1.0)).values.iter().for_each(|&value| assert_close(value, 1.0, 1e-7));
    }

    #[test]
    fn ends_exactly_on_a_bound() {
        let minimum = solve(Axis::linear(1.0).within(None, Some(0.5)));
        assert_eq!(minimum.values[0], 0.5);
        assert_close(minimum.values[1], 0.25, 1e-8);
    }

    /// Along the floor of the valley the cost is (1 − x)² + x².
    #[test]
    fn a_prior_adds_its_square() {
        assert_close(solve(Axis::linear(1.0).held_near(0.0, 1.0)).values[0], 0.5, 1e-7);
    }
}
