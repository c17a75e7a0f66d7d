//! Runs one experiment from instant to instant.

use super::balance::Balance;
use super::bindings::Bindings;
use super::control::{Accuracy, Halt, Run, first_floors};
use super::kernels::Kernels;
use super::lanes::Aligned;
use super::trajectory::Trajectory;
use super::tsit5::Tsit5;
use super::{bdf, dopri5, reference_bdf};
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Instant};

/// The usual share of its peak below which the error of a species is absolute.
const FLOOR: f64 = 0.01;

/// Predicts one experiment at its samples, with sensitivities, for many values of the unknowns.
/// Estimators ask it, and need not know what kind of run is behind the samples.
#[derive(Debug, Clone)]
pub(crate) struct Simulator<'a> {
    kernels: &'a Kernels,
    experiment: &'a Experiment,
    bindings: &'a Bindings,
    times: &'a [f64],
    schedule: Vec<Instant<'a>>,
    /// For each species, the share of its peak below which its error is absolute.
    floors: Vec<f64>,
    /// The unknowns that the experiment depends on: its sensitivity columns.
    pub columns: Vec<usize>,
}

impl<'a> Simulator<'a> {
    /// `times` rise from zero or later. For a static law they are those of the experiment's data.
    pub fn new(
        kernels: &'a Kernels,
        experiment: &'a Experiment,
        bindings: &'a Bindings,
        times: &'a [f64],
    ) -> Result<Self> {
        let mut schedule = Vec::new();
        if experiment.is_time_course() {
            kernels.model.rates()?;
            if let Some(early) = times.first().filter(|&&time| time < 0.0) {
                let cause =
                    format!("`{}` has a sample at t = {early}, before the run starts", experiment.name);
                return Err(experiment
                    .name
                    .error(cause)
                    .remedy("shift the times, or exclude the early rows"));
            }
            schedule = experiment.schedule(times.last().copied().unwrap_or(0.0))?;
        }
        let floors = kernels.floors.iter().map(|floor| floor.min(FLOOR)).collect();
        Ok(Self { kernels, experiment, bindings, times, schedule, floors, columns: bindings.unknowns() })
    }

    /// Asks for a species down to this share of its peak, or further if an output needs it.
    pub fn set_floor(&mut self, species: usize, share: f64) {
        self.floors[species] = share.min(self.kernels.floors[species]);
    }

    /// The trajectory at these values of all unknowns. With `units` it has sensitivities: the derivative
    /// by each unknown times its unit, which should be about as large as the unknown.
    pub fn run(&self, values: &[f64], units: Option<&[f64]>, accuracy: Accuracy) -> Result<Trajectory> {
        let mut run = self.start(values, units, accuracy);
        if !self.experiment.is_time_course() {
            let y = std::mem::take(&mut run.y);
            self.times.iter().for_each(|_| run.record(&y));
            return Ok(run.trajectory);
        }
        let mut tsit5 = Tsit5::new(run.y.len());
        run.record_due();
        for instant in &self.schedule {
            self.enter(&mut run, instant);
            let mut stiff = false;
            while run.t < instant.until {
                let halt = match accuracy {
                    Accuracy::Fitting(_) if stiff => bdf::advance(&mut run, instant.until),
                    Accuracy::Reference(_) if stiff => reference_bdf::advance(&mut run, instant.until),
                    Accuracy::Fitting(_) => tsit5.advance(&mut run, instant.until),
                    Accuracy::Reference(_) => dopri5::advance(&mut run, instant.until),
                };
                let halt = if halt == Halt::Stalled && run.finish_off() { Halt::Depleted } else { halt };
                if halt == Halt::Stalled && (stiff || !can_go_on(&mut run)) {
                    return Err(self.failure(&run));
                }
                stiff = halt == Halt::Stalled;
                run.record_due();
            }
        }
        run.trajectory.effort.evaluations = run.balance.evaluations;
        Ok(run.trajectory)
    }

    fn start(&self, values: &[f64], units: Option<&[f64]>, accuracy: Accuracy) -> Run<'a> {
        let columns = if units.is_some() { self.columns.as_slice() } else { &[] };
        let units = units.unwrap_or_default();
        let balance = Balance::new(self.kernels, self.bindings, values, columns, units);
        let layout = balance.layout;
        let mut y = Aligned::zeros(layout.length());
        y[layout.species] = self.experiment.volume;
        for (i, binding) in self.bindings.initial.iter().enumerate() {
            y[i] = binding.value(values);
            if let Some(column) = binding.unknown().and_then(|unknown| columns.binary_search(&unknown).ok()) {
                y[layout.sensitivity(i, column)] = units[columns[column]];
            }
        }
        let variables = layout.species + self.kernels.outputs.count;
        let cells = self.times.len() * variables;
        let trajectory = Trajectory {
            variables,
            columns: columns.len(),
            volumes: Vec::with_capacity(self.times.len()),
            values: Vec::with_capacity(cells),
            sensitivities: Vec::with_capacity(cells * layout.groups()),
            ..Trajectory::default()
        };
        let (floors, tolerance) = (first_floors(&y[..layout.species], &self.floors), accuracy.tolerance());
        let (experiment, times) = (self.experiment, self.times);
        Run {
            balance,
            experiment,
            t: experiment.start,
            y,
            tolerance,
            floors,
            shares: self.floors.clone(),
            longest: f64::INFINITY,
            times,
            trajectory,
        }
    }

    /// Withdraws, mixes in the boluses, changes parameters, and sets the flows that follow.
    fn enter(&self, run: &mut Run<'a>, instant: &Instant) {
        let layout = run.balance.layout;
        run.y[layout.species] -= instant.withdrawn;
        for bolus in &instant.boluses {
            let (species, rest) = run.y.split_at_mut(layout.species);
            let kept = bolus.mix(&mut rest[0], species);
            run.y[layout.head()..].iter_mut().for_each(|sensitivity| *sensitivity *= kept);
        }
        instant.changes.iter().for_each(|change| run.balance.change(change));
        run.balance.stretch.enter(self.experiment, instant);
        // A formula of the time may hold a pulse, which a long step through a quiet run would miss.
        let timed = self.kernels.timed || run.balance.stretch.formulas().next().is_some();
        run.longest = if timed { self.times.last().map_or(0.0, |end| end / 50.0) } else { f64::INFINITY };
    }

    fn failure(&self, run: &Run) -> Error {
        let cause = match run.balance.broken_term() {
            Some(term) => format!("{term}, or its derivative, is not finite"),
            None => "the solution changes too fast, or grows without bound".to_owned(),
        };
        let name = &self.experiment.name;
        Error::computation(format!("`{name}` cannot be simulated beyond t = {:.4}: {cause}", run.t))
            .at(name.place.clone())
    }
}

/// Whether the derivative at the present state is finite and of a size that BDF can work with.
fn can_go_on(run: &mut Run) -> bool {
    let mut derivative = vec![0.0; run.y.len()];
    run.balance.derivative(run.t, &run.y, &mut derivative);
    derivative.iter().all(|derivative| derivative.abs() < 1e100)
}
