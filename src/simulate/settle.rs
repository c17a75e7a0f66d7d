//! Runs that begin at a steady state, and tables of steady states.

use super::balance::Point;
use super::control::{Accuracy, Run, first_floors};
use super::drive::Driver;
use super::events::Watch;
use super::jump::{Dual, Moment};
use super::process::Effect;
use super::simulator::Simulator;
use super::trajectory::Trajectory;
use crate::error::Result;
use crate::experiment::{Acts, Experiment, Line};
use crate::expr::WIDE;
use crate::model::Symbol;

/// A culture has washed out at this share of its peak.
const WASHED_OUT: f64 = 1e-6;

impl Simulator<'_> {
    /// Runs to the steady state with the parameters of that time, and puts the run's own back.
    pub(super) fn equilibrate(&self, run: &mut Run, accuracy: Accuracy) -> Result<()> {
        let (mut others, now) = (Vec::new(), Dual::constant(run.balance.visit(run.t, &run.y)));
        for (index, vessel) in self.process.vessels.iter().enumerate() {
            let set =
                vessel.equilibrate.iter().flatten().map(|(p, to)| (Symbol::Parameter(*p), to)).collect();
            others.extend(run.jump(index, &Acts { set, ..Acts::default() }, &now)?.set);
        }
        let own = |(symbol, _): &(Symbol, Dual)| {
            (*symbol, run.balance.dual(*symbol, Moment { time: &now, y: &run.y }))
        };
        let own: Vec<(Symbol, Dual)> = others.iter().map(own).collect();
        run.balance.set(&others, &mut run.y);
        self.settle(run, accuracy)?;
        run.balance.set(&own, &mut run.y);
        run.floors = first_floors(&run.y[..run.floors.len()], &run.shares);
        Ok(())
    }

    /// Fills the trajectory with the rows of a table of steady states.
    pub(super) fn steady_states(
        &self,
        point: &Point,
        accuracy: Accuracy,
        table: &mut Trajectory,
    ) -> Result<()> {
        while table.samples() < self.times.len() {
            self.steady_state(table.samples(), point, accuracy, table)?;
        }
        Ok(())
    }

    /// Adds one row, and the replicates that follow it.
    fn steady_state(
        &self,
        sample: usize,
        point: &Point,
        accuracy: Accuracy,
        table: &mut Trajectory,
    ) -> Result<()> {
        let (model, vessels) = (self.process.model, &self.process.vessels);
        let row = vessels[0].data.inputs_at(sample);
        // An input of a vessel upstream that is the same in all its own rows stays so.
        let input = |(vessel, i): (&Experiment, usize)| {
            let mut own = vessel.data.inputs.iter().skip(i).step_by(row.len());
            own.next().filter(|first| own.all(|other| other == *first)).copied().unwrap_or(row[i])
        };
        let inputs: Vec<f64> =
            vessels.iter().flat_map(|&vessel| (0..row.len()).map(move |i| (vessel, i))).map(input).collect();
        let mut bindings = self.bindings.clone();
        bindings.derive(model.slots, vessels[0], row);
        let mut run = Run { trajectory: std::mem::take(table), ..self.start(&bindings, point, accuracy) };
        run.budget += run.steps();
        let outcome = run.check_start().and_then(|()| {
            run.enter(0.0);
            run.balance.stretch.inputs.splice(..0, inputs.into_iter().map(Line::flat));
            if let Some(until) = vessels[0].steady_after {
                self.lead_in(&mut run, until, accuracy)?;
            }
            self.settle(&mut run, accuracy)
                .map_err(|error| error.context(format!("at {}", vessels[0].place_of(model, sample))))?;
            let y = std::mem::take(&mut run.y);
            let alike = (sample..self.times.len())
                .take_while(|&next| next == sample || vessels[0].data.inputs_at(next) == row);
            alike.for_each(|_| run.record(&y));
            Ok(())
        });
        run.trajectory.effort.evaluations += run.balance.evaluations;
        *table = run.trajectory;
        outcome
    }

    /// The course before a steady state, which has no samples and keeps the flows and inputs of t = 0.
    fn lead_in(&self, run: &mut Run, until: f64, accuracy: Accuracy) -> Result<()> {
        if self.process.vessels[0].equilibrate.is_some() {
            self.equilibrate(run, accuracy)?;
        }
        let (times, mut driver) = (std::mem::take(&mut run.times), Driver::new(run, accuracy));
        run.longest = if run.balance.system.timed { WIDE * until } else { f64::INFINITY };
        run.react(&[])?;
        driver.reach(run, until)?;
        (run.times, run.longest) = (times, f64::INFINITY);
        run.react(&[])
    }

    /// Takes a run to its steady state, and then sets its clock back.
    fn settle(&self, run: &mut Run, accuracy: Accuracy) -> Result<()> {
        let (start, times, triggers) = (run.t, std::mem::take(&mut run.times), &self.process.triggers);
        let (awake, fired) = (run.watches.clone(), run.trajectory.firings.len());
        let put_to_sleep = |watches: &mut [Watch], which: fn(&Effect) -> bool| {
            let resting =
                watches.iter_mut().zip(triggers).filter(|(_, it)| !it.while_settling && which(&it.effect));
            resting
                .filter(|(watch, _)| **watch != Watch::Spent)
                .for_each(|(watch, _)| *watch = Watch::Asleep);
        };
        run.balance.latest = start;
        // The streams that run at the start go on running.
        put_to_sleep(&mut run.watches, |effect| matches!(effect, Effect::Acts(_)));
        run.react(&[])?;
        put_to_sleep(&mut run.watches, |_| true);
        let peaks = run.settle(&mut Driver::new(run, accuracy))?;
        run.watches
            .iter_mut()
            .zip(awake)
            .filter(|(it, _)| **it == Watch::Asleep)
            .for_each(|(it, awake)| *it = awake);
        (run.t, run.times, run.balance.latest) = (start, times, f64::INFINITY);
        if self.process.vessels[0].steady {
            run.trajectory.firings.truncate(fired);
        }
        let is_gone = |&i: &usize| self.kernels.multiplies[i] && run.y[i] < WASHED_OUT * peaks[i];
        let (gone, sample) =
            (Vec::from_iter((0..self.floors.len()).filter(is_gone)), run.trajectory.samples());
        for species in gone.into_iter().filter(|_| !self.process.vessels[0].outflows.is_empty()) {
            run.y[species] = run.y[species].max(0.0);
            run.trajectory.washed_out.push((sample, species));
        }
        Ok(())
    }
}
