//! Bounded Levenberg-Marquardt, as an argmin solver.
//!
//! The damping is the same along every axis, since the axes are logarithms or scaled: Marquardt's scaling would let
//! an unknown with little effect run off to zero or infinity (Transtrum and Sethna, 2012).
//!
//! A long step along a narrow, curved valley ends up its side, where the cost may be higher than before. The linear
//! model there tells how low the floor beside it lies. If that is progress, the solver goes on from the side, and
//! falls back only if that comes to nothing: the watchdog of Chamberlain, Powell, Lemaréchal and Pedersen (1982).

use argmin::core::{
    Error, Executor, IterState, KV, Problem, Solver, State, TerminationReason, TerminationStatus,
};

use super::axis::{Axis, moved, units};
use super::linearised::Linearised;
use super::step::Step;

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
    /// The undamped step along the axes that was not worth taking, if that is why it stopped.
    pub ahead: Option<Vec<f64>>,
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
    let solver = LevenbergMarquardt { axes, stopping, best, detour: None, plan: None };
    let executor = Executor::new(objective, solver).configure(|state| state.max_iters(stopping.iterations));
    Some(executor.timer(false).run().ok()?.solver.best)
}

/// As strong as knowing each logarithm to ±3.
const FIRST_DAMPING: f64 = 0.1;
/// Where no step helps any more, as at a kink, the fit has converged if less than this was promised.
const PROMISE_AT_A_STALL: f64 = 0.1;

/// The way down to a valley's floor is at most about this share of the step that left it.
const ASIDE: f64 = 0.3;
/// The most steps in a row that end above the best point.
const LONGEST_DETOUR: usize = 6;
/// Below this share of its promise a step's model was poor, and from the next two on it was good and very good.
const POOR: f64 = 0.25;
const GOOD: [f64; 2] = [0.6, 0.9];

struct LevenbergMarquardt<'a> {
    axes: &'a [Axis],
    stopping: Stopping,
    best: Minimum,
    detour: Option<Detour>,
    /// The step to try next, from the end of the detour if there is one; `None` once there is none worth trying.
    plan: Option<Step>,
}

/// Steps that have led further along a valley than the best point, but not to a lower cost.
struct Detour {
    point: Minimum,
    /// The cost at the floor beside the point, and the step down to it unless that has been tried.
    floor: f64,
    down: Option<Step>,
    /// The step that left the best point.
    first: Step,
    steps: usize,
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
        self.plan = self.plan_onward(FIRST_DAMPING);
        Ok((state.param(self.best.values.clone()).cost(self.best.cost), None))
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<&dyn Objective>,
        state: Iterate,
    ) -> Result<(Iterate, Option<KV>), Error> {
        let Some(step) = self.plan.take() else { return Ok((state, None)) };
        let from = self.detour.as_ref().map_or(&self.best, |detour| &detour.point);
        let (values, expected) = (moved(self.axes, &from.values, &step.along), from.cost - step.promised);
        let trial = problem.problem("linearise", |objective| Ok(evaluate(*objective, self.axes, values)))?;
        let evaluations = self.best.evaluations + 1;
        self.plan = match trial {
            Some(trial) => self.judge(trial, step, expected),
            None => self.retreat(step),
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
    /// Moves on to the `trial` point or not, and plans the next step. `expected` is the cost that was promised there.
    fn judge(&mut self, trial: Minimum, taken: Step, expected: f64) -> Option<Step> {
        let level = self.detour.as_ref().map_or(self.best.cost, |detour| detour.floor);
        let gain_at = |cost: f64| if level > expected { (level - cost) / (level - expected) } else { 0.0 };
        let stiffness = (trial.cost - expected) / (ASIDE * taken.length()).powi(2);
        let down = (gain_at(trial.cost) < GOOD[0] && stiffness > 0.0)
            .then(|| Step::new(&trial, self.axes, stiffness.max(taken.damping)));
        let floor = trial.cost - down.as_ref().map_or(0.0, |down| down.promised);
        let gain = gain_at(floor);
        if trial.cost < self.best.cost {
            self.best = trial;
            return match self.detour.take() {
                Some(Detour { down: None, first, .. }) => self.plan_after_success(&first, POOR),
                _ => self.plan_after_success(&taken, gain),
            };
        }
        let may_go_on = |detour: &Detour| detour.down.is_some() && detour.steps < LONGEST_DETOUR;
        if gain < POOR || !self.detour.as_ref().is_none_or(may_go_on) {
            return self.retreat(taken);
        }
        let onward = Step::within(&trial, self.axes, eased(taken.damping, gain), 1.5 * taken.length());
        let (first, steps) = self.detour.take().map_or((taken, 1), |detour| (detour.first, detour.steps + 1));
        self.detour = Some(Detour { point: trial, floor, down, first, steps });
        Some(onward)
    }

    /// After a step that failed: down to the floor beside a detour, or else a shorter step from the best point.
    fn retreat(&mut self, failed: Step) -> Option<Step> {
        self.detour.as_mut().and_then(|detour| detour.down.take()).or_else(|| {
            let first = self.detour.take().map_or(failed, |detour| detour.first);
            self.plan_shorter(&first, 0.35 * first.length())
        })
    }

    fn plan_after_success(&mut self, taken: &Step, gain: f64) -> Option<Step> {
        let step = self.plan_onward(eased(taken.damping, gain))?;
        // A poor model is trusted less far, and even a good one only a few times as far as it was tested.
        let trusted = taken.length() * if gain < POOR { 0.6 } else { 4.0 };
        if step.length() > trusted { self.plan_shorter(&step, trusted) } else { Some(step) }
    }

    /// The next step, unless the minimum is reached.
    fn plan_onward(&mut self, damping: f64) -> Option<Step> {
        let Stopping { decrease, step: shortest, .. } = self.stopping;
        let (least, is_worthwhile) =
            (1e-3 * decrease, |step: &Step| step.promised > decrease && step.length() > shortest);
        let mut step = Step::new(&self.best, self.axes, damping.max(least));
        // Perhaps it is only the damping that keeps the step small.
        if !is_worthwhile(&step) && step.damping > least {
            step = Step::new(&self.best, self.axes, least);
        }
        if is_worthwhile(&step) {
            return Some(step);
        }
        (self.best.converged, self.best.ahead) = (true, Some(step.along));
        None
    }

    /// A step with more damping than `longer`, within `length`. Gives up if nothing is left of it.
    fn plan_shorter(&mut self, longer: &Step, length: f64) -> Option<Step> {
        let step = Step::within(&self.best, self.axes, 3.0 * longer.damping, length);
        if step.length() > self.stopping.step && step.promised > 3.0 * self.stopping.decrease {
            return Some(step);
        }
        let bold = Step::new(&self.best, self.axes, FIRST_DAMPING);
        self.best.converged = bold.promised < PROMISE_AT_A_STALL || bold.length() < 1e3 * self.stopping.step;
        None
    }
}

/// The damping after a step that kept this share of its promise.
fn eased(damping: f64, gain: f64) -> f64 {
    damping / [1.0, 3.0, 8.0][GOOD.partition_point(|&good| good <= gain)]
}

fn evaluate(objective: &dyn Objective, axes: &[Axis], values: Vec<f64>) -> Option<Minimum> {
    let linearised = objective.linearise(&values, &units(axes, &values))?;
    let pulls = axes.iter().zip(&values).map(|(axis, &value)| axis.pull(value));
    let cost = linearised.cost + pulls.map(|(precision, offset)| precision * offset * offset).sum::<f64>();
    cost.is_finite().then_some(Minimum {
        values,
        cost,
        linearised,
        converged: false,
        evaluations: 1,
        ahead: None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Block;
    use crate::testing::assert_close;

    /// Rosenbrock's valley, with sides this steep. It cannot be evaluated below y = −1.
    struct Valley(f64);

    impl Objective for Valley {
        fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised> {
            let (x, y) = (values[0], Some(values[1]).filter(|&y| y >= -1.0)?);
            let mut block = Block::new(&[0, 1], 2);
            block.push(self.0, &[-2.0 * x * units[0], units[1]], self.0 * (x * x - y));
            block.push(1.0, &[units[0], 0.0], 1.0 - x);
            Linearised::new((self.0 * (x * x - y)).powi(2) + (1.0 - x).powi(2), 2, 2, vec![block])
        }
    }

    fn solve(x: Axis) -> Minimum {
        let stopping = Stopping { decrease: 1e-16, step: 1e-14, iterations: 100 };
        let minimum = minimise(&Valley(10.0), &[x, Axis::linear(1.0)], &[-1.2, 1.0], stopping).unwrap();
        assert!(minimum.converged);
        minimum
    }

    #[test]
    fn follows_a_curved_valley_around_points_that_fail() {
        solve(Axis::linear(1.0)).values.iter().for_each(|&value| assert_close(value, 1.0, 1e-7));
    }

    /// A straight step δ ends 1000·δ² up the side, so a solver that only goes down needs over 400 steps.
    #[test]
    fn goes_on_from_the_side_of_a_narrow_valley() {
        let stopping = Stopping { decrease: 1e-10, step: 1e-14, iterations: 100 };
        let minimum = minimise(&Valley(1000.0), &[Axis::linear(1.0); 2], &[-1.0, 1.0], stopping).unwrap();
        assert_close(minimum.values[0], 1.0, 1e-4);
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
