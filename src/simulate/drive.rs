//! Integrates a smooth stretch: hands over between the methods, and goes on after each switch.

use super::control::{Accuracy, Halt, Run};
use super::tsit5::Tsit5;
use super::{bdf, dopri5, reference_bdf};
use crate::error::{Error, Result};

pub(super) struct Driver {
    accuracy: Accuracy,
    tsit5: Tsit5,
    pub stiff: bool,
}

impl Driver {
    pub fn new(run: &Run, accuracy: Accuracy) -> Self {
        Self { accuracy, tsit5: Tsit5::new(run.y.len()), stiff: false }
    }

    /// Integrates to `until`, and records the samples on the way.
    pub fn reach(&mut self, run: &mut Run, until: f64) -> Result<()> {
        while run.t < until {
            if run.steps_left() == 0 {
                return Err(stall(run));
            }
            let stop = run.next_landmark().map_or(until, |landmark| landmark.min(until));
            // BDF cannot start on a span that the clock hardly resolves.
            let stiff = self.stiff && stop - run.t > 1e-10 * stop;
            let halt = match self.accuracy {
                Accuracy::Fitting(_) if stiff => bdf::advance(run, stop),
                Accuracy::Reference(_) if stiff => reference_bdf::advance(run, stop),
                Accuracy::Fitting(_) => self.tsit5.advance(run, stop),
                Accuracy::Reference(_) => dopri5::advance(run, stop),
            };
            let halt = if halt == Halt::Stalled && run.finish_off() { Halt::Depleted } else { halt };
            match halt {
                Halt::Reached => {}
                Halt::Switched(switch) => run.cross(switch, until)?,
                Halt::Depleted => self.stiff = false,
                Halt::Stalled if !stiff && can_go_on(run) => self.stiff = true,
                Halt::Stalled if run.t == 0.0 && leave_the_start(run, until) => self.stiff = false,
                Halt::Stalled => return Err(stall(run)),
            }
            if matches!(halt, Halt::Depleted | Halt::Stalled) {
                run.react(&[])?;
            }
            run.record_due();
        }
        Ok(())
    }
}

impl Run<'_> {
    fn next_landmark(&self) -> Option<f64> {
        let timetable = self.balance.system.switches.timetable.as_ref()?;
        timetable
            .next_landmark(&self.balance.slots, [self.t, *self.times.last()?], self.longest)
            .filter(|&time| time > self.t)
    }

    pub fn failure(&self, cause: &str) -> Error {
        let name = &self.process.vessels[0].name;
        let cause = match self.balance.latest.is_finite() {
            true if self.t == 0.0 => format!("`{name}` has no steady state: {cause}"),
            true if self.t < 1e6 => format!("`{name}` reaches no steady state by t = {:.1}: {cause}", self.t),
            true => format!("`{name}` reaches no steady state by t = {:.0e}: {cause}", self.t),
            false => format!("`{name}` cannot be simulated beyond t = {:.4}: {cause}", self.t),
        };
        Error::computation(cause).at(name.place.clone())
    }
}

fn stall(run: &mut Run) -> Error {
    derivative_at(run, run.t);
    match run.balance.broken_term() {
        Some(term) => run.failure(&format!("{term}, or its derivative, is not finite")),
        None if run.steps_left() == 0 => {
            run.failure(&format!("the solution changes too fast for the budget of {} steps", run.budget))
        }
        None => run.failure("the solution changes too fast, or grows without bound"),
    }
}

fn derivative_at(run: &mut Run, t: f64) -> Vec<f64> {
    let mut derivative = vec![0.0; run.y.len()];
    run.balance.derivative(t, &run.y, &mut derivative);
    derivative
}

/// Whether the derivative at the present state is finite and of a size that BDF can work with.
fn can_go_on(run: &mut Run) -> bool {
    derivative_at(run, run.t).iter().all(|derivative| derivative.abs() < 1e100)
}

/// Steps off t = 0 where a rate is infinite there but integrable, as Weibull's t^(p − 1) is for p < 1.
/// For f ∝ t^α the integral up to ε is ε·f(ε)/(1 + α).
fn leave_the_start(run: &mut Run, until: f64) -> bool {
    /// With a lesser 1 + α the first instant holds much of the whole change.
    const LEAST_POWER: f64 = 0.05;
    let instant = 1e-18 * until;
    let [near, far] = [instant, 2.0 * instant].map(|t| derivative_at(run, t));
    let power = |(near, far): (&f64, &f64)| if *near == 0.0 { 1.0 } else { 1.0 + (far / near).log2() };
    let powers: Vec<f64> = near.iter().zip(&far).map(power).collect();
    if can_go_on(run) || !powers[..run.floors.len()].iter().all(|&power| power > LEAST_POWER) {
        return false;
    }
    for ((y, near), power) in run.y.iter_mut().zip(near).zip(powers) {
        *y += instant * near / power.max(LEAST_POWER);
    }
    run.t = instant;
    true
}
