//! The method of Dormand and Prince from `ode_solvers`, run from one sample to the next.

use std::cell::RefCell;

use ode_solvers::dop_shared::OutputType;
use ode_solvers::{DVector, Dopri5, System};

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
    for (i, &floor) in run.floors.iter().enumerate() {
        scales[i] = floor;
        (0..layout.columns).for_each(|column| scales[layout.sensitivity(i, column)] = floor);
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
        let (start, before) = (std::mem::replace(&mut run.t, t), run.y.to_vec());
        run.y.copy_from_slice(&state);
        run.trajectory.effort.explicit_steps += 1;
        // A step that only a sample cut short says nothing of stiffness.
        let cut_short = t >= self.target * (1.0 - 1e-13);
        if run.review_step(start, &before) {
            *self.halt = Some(Halt::Depleted);
        } else if !cut_short && self.pace.too_slow(run, self.end) {
            *self.halt = Some(Halt::Stalled);
        }
        self.halt.is_some()
    }
}
