//! Backward differentiation formulas from `diffsol`, for the stiff stretches of a reference simulation.

use std::cell::RefCell;

use diffsol::{
    NalgebraLU, NalgebraMat, NalgebraVec, OdeBuilder, OdeEquations, OdeSolverMethod, OdeSolverStopReason,
    Vector,
};

use super::balance::Layout;
use super::control::{Halt, Run};

/// Integrates towards `end`, and records the samples on the way.
pub(super) fn advance(run: &mut Run, end: f64) -> Halt {
    let (layout, t0, first) = (run.balance.layout, run.t, run.y.to_vec());
    // BDF's errors add up faster than those of the explicit methods, and cannot go as low.
    let tolerance = (0.1 * run.tolerance).max(1e-10);
    let floors: Vec<f64> = (0..layout.species)
        .map(|i| run.fixed_floor(i))
        .chain([first[layout.species]])
        .map(|f| tolerance * f)
        .collect();
    let mut sensitivity_floors = floors.clone();
    (0..layout.species).for_each(|i| sensitivity_floors[i] = tolerance * run.sensitivity_floor(i));
    let budget = run.steps_left();
    let stiff = RefCell::new(Stiff::new(run));
    let size = layout.species + 1;
    let derivative = |x: &[f64], _: &[f64], t: f64, out: &mut [f64]| stiff.borrow_mut().derivative(t, x, out);
    let by_state =
        |x: &[f64], _: &[f64], t: f64, v: &[f64], out: &mut [f64]| stiff.borrow_mut().by_state(t, x, v, out);
    let by_unknowns = |x: &[f64], _: &[f64], t: f64, v: &[f64], out: &mut [f64]| {
        stiff.borrow_mut().by_unknowns(t, x, v, out)
    };
    let start = |_: &[f64], _: f64, out: &mut [f64]| out.copy_from_slice(&first[..size]);
    let start_derivatives = |_: &[f64], _: f64, v: &[f64], out: &mut [f64]| along(layout, &first, v, out);
    // The solver's clock starts at zero, so that its first steps can be as short as they must.
    let built = OdeBuilder::<NalgebraMat<f64>>::new()
        .h0(1e-6 * (end - t0))
        .rtol(tolerance)
        .atol(floors)
        .sens_rtol(10.0 * tolerance)
        .sens_atol(sensitivity_floors.iter().map(|floor| 100.0 * floor))
        .p(vec![1.0; layout.columns.max(1)])
        .rhs_sens_implicit(derivative, by_state, by_unknowns)
        .init_sens(start, start_derivatives, size)
        .build();
    let Ok(mut problem) = built else { return Halt::Stalled };
    problem.ode_options.max_number_timesteps = budget;
    let halt = match layout.columns {
        0 => problem.bdf::<NalgebraLU<f64>>().ok().and_then(|solver| drive(solver, &stiff, end)),
        _ => problem.bdf_sens::<NalgebraLU<f64>>().ok().and_then(|solver| drive(solver, &stiff, end)),
    };
    halt.unwrap_or(Halt::Stalled)
}

fn drive<'a, Equations>(
    mut solver: impl OdeSolverMethod<'a, Equations>,
    stiff: &RefCell<Stiff>,
    end: f64,
) -> Option<Halt>
where
    Equations: OdeEquations<T = f64, V = NalgebraVec<f64>> + 'a,
{
    let (t0, layout) = (stiff.borrow().t0, stiff.borrow().run.balance.layout);
    solver.set_stop_time(end - t0).ok()?;
    loop {
        let last = solver.step().ok()? == OdeSolverStopReason::TstopReached;
        let now = solver.state();
        let Stiff { run, at, .. } = &mut *stiff.borrow_mut();
        let start = std::mem::replace(&mut run.t, if last { end } else { t0 + now.t });
        let before = run.y.to_vec();
        run.y.copy_from_slice(&state(layout, now.y, Some(now.s)));
        run.trajectory.effort.bdf_steps += 1;
        let dense = |time: f64, y: &mut [f64]| {
            let since = (time - t0).min(now.t);
            let derivatives = (y.len() > layout.head()).then(|| solver.interpolate_sens(since));
            match (solver.interpolate(since), derivatives.transpose()) {
                (Ok(values), Ok(derivatives)) => {
                    y.copy_from_slice(&state(layout, &values, derivatives.as_ref())[..y.len()])
                }
                _ => y.fill(f64::NAN),
            }
        };
        let switch =
            if run.has_switches() { run.cut_at_switch(&mut |_, time, y| dense(time, y)) } else { None };
        while let Some(time) = run.due(run.t).filter(|&time| time < run.t) {
            let mut y = vec![0.0; layout.length()];
            dense(time, &mut y);
            run.record(&y);
        }
        *at = f64::NAN;
        if let Some(switch) = switch {
            return Some(Halt::Switched(switch));
        }
        if run.review_step(start, &before) {
            return Some(Halt::Depleted);
        }
        if last {
            return Some(Halt::Reached);
        } else if run.steps_left() == 0 {
            return None;
        }
    }
}

/// A state in our layout, from the solver's values and its derivatives column by column.
fn state(layout: Layout, values: &NalgebraVec<f64>, derivatives: Option<&NalgebraVec<f64>>) -> Vec<f64> {
    let mut y = values.clone_as_vec();
    y.resize(layout.length(), 0.0);
    let derivatives = derivatives.map(Vector::clone_as_vec).unwrap_or_default();
    for (column, derivatives) in derivatives.chunks(layout.species + 1).take(layout.columns).enumerate() {
        (0..layout.species).for_each(|i| y[layout.sensitivity(i, column)] = derivatives[i]);
    }
    y
}

/// out = (the sensitivity block of `y`)·v.
fn along(layout: Layout, y: &[f64], v: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    for (column, share) in v.iter().enumerate().take(layout.columns).filter(|(_, share)| **share != 0.0) {
        (0..layout.species).for_each(|i| out[i] += share * y[layout.sensitivity(i, column)]);
    }
}

/// The balances as the solver asks for them. It asks many times at one point, so that is kept.
struct Stiff<'r, 'a> {
    run: &'r mut Run<'a>,
    t0: f64,
    at: f64,
    /// The point, with zero sensitivities; then `derivative` holds f and ∂f/∂θ.
    point: Vec<f64>,
    derivative: Vec<f64>,
}

impl<'r, 'a> Stiff<'r, 'a> {
    fn new(run: &'r mut Run<'a>) -> Self {
        let zeros = vec![0.0; run.y.len()];
        Self { t0: run.t, run, at: f64::NAN, point: zeros.clone(), derivative: zeros }
    }

    fn visit(&mut self, t: f64, x: &[f64]) {
        if self.at != t || self.point[..x.len()] != *x {
            self.at = t;
            self.point[..x.len()].copy_from_slice(x);
            self.run.balance.derivative(self.t0 + t, &self.point, &mut self.derivative);
        }
    }

    fn derivative(&mut self, t: f64, x: &[f64], out: &mut [f64]) {
        self.visit(t, x);
        out.copy_from_slice(&self.derivative[..x.len()]);
    }

    /// out = (∂f/∂ξ)·v. The volume after the species depends on no unknown and is not stiff, so its column is left out.
    fn by_state(&mut self, t: f64, x: &[f64], v: &[f64], out: &mut [f64]) {
        self.visit(t, x);
        out.fill(0.0);
        self.run.balance.jacobian_times(v, out);
    }

    /// out = (∂f/∂θ)·v.
    fn by_unknowns(&mut self, t: f64, x: &[f64], v: &[f64], out: &mut [f64]) {
        self.visit(t, x);
        along(self.run.balance.layout, &self.derivative, v, out);
    }
}
