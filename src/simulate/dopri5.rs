//! The method of Dormand and Prince from `ode_solvers`, run from one sample to the next.

use std::cell::RefCell;

use ode_solvers::dop_shared::OutputType;
use ode_solvers::{DVector, Dopri5, System};

use super::balance::Balance;
use super::control::{Halt, Pace, Run};

/// Integrates towards `end`, and records the samples on the way.
pub(super) fn advance(run: &mut Run, end: f64) -> Halt {
    let mut pace = Pace::new(run.t);
    while run.t < end {
        let target = run.due(end).map_or(end, |time| time.min(end));
        match reach(run, target, end, &mut pace) {
            Halt::Reached => run.record_due(),
            halt => return halt,
        }
    }
    Halt::Reached
}

fn reach(run: &mut Run, target: f64, end: f64, pace: &mut Pace) -> Halt {
    let (start, tolerance, longest) = (run.t, run.tolerance, run.longest.min(target - run.t));
    if target - start > 1e-13 * target {
        let scales = scales(run);
        let z = DVector::from_iterator(scales.len(), run.y.iter().zip(&scales).map(|(y, scale)| y / scale));
        let mut halt = None;
        let system = Scaled { run: RefCell::new(run), scales, target, end, pace, halt: &mut halt };
        // The crate's own settings for the step control. `Pace` watches for stiffness in place of its test.
        let (safety, beta, shrink, grow, steps) = (0.9, 0.04, 0.2, 10.0, 100_000);
        #[rustfmt::skip]
        let mut solver = Dopri5::from_param(
            system, start, target, 0.0, z, tolerance, tolerance,
            safety, beta, shrink, grow, longest, 0.0, steps, u32::MAX, OutputType::Sparse,
        );
        let failed = solver.integrate().is_err();
        if let Some(halt) = halt.or(failed.then_some(Halt::Stalled)) {
            return halt;
        }
    }
    run.t = target;
    Halt::Reached
}

/// The solver has one absolute tolerance, so it gets each entry over the floor of its species.
fn scales(run: &Run) -> Vec<f64> {
    let layout = run.balance.layout;
    let mut scales = vec![1.0; layout.length()];
    scales[layout.species] = run.y[layout.species];
    for i in 0..layout.species {
        scales[i] = run.fixed_floor(i);
        (0..layout.columns)
            .for_each(|column| scales[layout.sensitivity(i, column)] = run.sensitivity_floor(i));
    }
    scales
}

struct Scaled<'r, 'a> {
    run: RefCell<&'r mut Run<'a>>,
    scales: Vec<f64>,
    target: f64,
    end: f64,
    pace: &'r mut Pace,
    halt: &'r mut Option<Halt>,
}

impl Scaled<'_, '_> {
    fn state(&self, z: &DVector<f64>) -> Vec<f64> {
        z.iter().zip(&self.scales).map(|(z, scale)| z * scale).collect()
    }
}

impl System<f64, DVector<f64>> for Scaled<'_, '_> {
    fn system(&self, t: f64, z: &DVector<f64>, derivative: &mut DVector<f64>) {
        self.run.borrow_mut().balance.derivative(t, &self.state(z), derivative.as_mut_slice());
        derivative.iter_mut().zip(&self.scales).for_each(|(derivative, scale)| *derivative /= scale);
    }

    fn solout(&mut self, t: f64, z: &DVector<f64>, _: &DVector<f64>) -> bool {
        let state = self.state(z);
        let run = self.run.get_mut();
        // A step that only a sample cut short says nothing of stiffness.
        let cut_short = t >= self.target * (1.0 - 1e-13);
        let (start, before) =
            (std::mem::replace(&mut run.t, if cut_short { self.target } else { t }), run.y.to_vec());
        run.y.copy_from_slice(&state);
        run.trajectory.effort.explicit_steps += 1;
        let mut dense = |balance: &mut Balance, time: f64, y: &mut [f64]| {
            shorter_step(balance, [start, time], &before, y)
        };
        if let Some(switch) = run.has_switches().then(|| run.cut_at_switch(&mut dense)).flatten() {
            *self.halt = Some(Halt::Switched(switch));
        } else if run.review_step(start, &before) {
            *self.halt = Some(Halt::Depleted);
        } else if !cut_short && self.pace.too_slow(run, self.end) {
            *self.halt = Some(Halt::Stalled);
        }
        self.halt.is_some()
    }
}

/// The crate gives no dense output between its steps, so the state within one comes from a shorter step.
fn shorter_step(balance: &mut Balance, [start, end]: [f64; 2], before: &[f64], y: &mut [f64]) {
    /// The balances on a clock that runs from 0 to 1.
    struct Span<'s, 'a>(RefCell<&'s mut Balance<'a>>, f64, f64);

    impl System<f64, DVector<f64>> for Span<'_, '_> {
        fn system(&self, share: f64, y: &DVector<f64>, derivative: &mut DVector<f64>) {
            let (mut balance, t) = (self.0.borrow_mut(), self.1 + share * self.2);
            match y.len() == balance.layout.length() {
                true => balance.derivative(t, y.as_slice(), derivative.as_mut_slice()),
                false => balance.state_derivative(t, y.as_slice(), derivative.as_mut_slice()),
            }
            *derivative *= self.2;
        }
    }

    let (span, first) =
        (Span(RefCell::new(balance), start, end - start), DVector::from_row_slice(&before[..y.len()]));
    // A longer step has passed the test of its error, so this one needs none.
    #[rustfmt::skip]
    let mut solver = Dopri5::from_param(
        span, 0.0, 1.0, 0.0, first, 1e30, 1e30, 0.9, 0.04, 0.2, 10.0, 1.0, 1.0, 100, u32::MAX, OutputType::Sparse,
    );
    match solver.integrate().ok().and(solver.y_out().last()) {
        Some(last) => y.copy_from_slice(last.as_slice()),
        None => y.fill(f64::NAN),
    }
}
