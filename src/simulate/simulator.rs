//! Runs one experiment from instant to instant.

use super::balance::{Balance, Point};
use super::bindings::{Binding, Bindings};
use super::control::{Accuracy, Run, first_floors};
use super::cut::Cut;
use super::drive::Driver;
use super::events::Watch;
use super::kernels::{EVERY_DECADE, Kernels};
use super::lanes::Aligned;
use super::process::{Effect, Process};
use super::trajectory::Trajectory;
use crate::error::Result;
use crate::experiment::{Experiment, not_after};
use crate::expr::WIDE;
use crate::model::Symbol;

/// The usual share of its peak below which the error of a species is absolute.
const FLOOR: f64 = 0.01;
/// The longest step, as a share of the run, through formulas of the time whose narrow features are searched for.
const SEARCHED: f64 = 0.1;

/// Predicts one experiment at its samples, with sensitivities, for many values of the unknowns.
/// Estimators ask it, and need not know what kind of run is behind the samples.
#[derive(Debug, Clone)]
pub(crate) struct Simulator<'a> {
    pub(super) kernels: &'a Kernels,
    pub(super) process: Process<'a>,
    pub(super) bindings: &'a Bindings,
    pub(super) times: &'a [f64],
    /// For each species, the share of its peak below which its error is absolute.
    pub(super) floors: Vec<f64>,
    pub(super) patience: usize,
    /// The unknowns that the experiment depends on: its sensitivity columns.
    pub columns: Vec<usize>,
}

impl<'a> Simulator<'a> {
    /// `times` rise from zero or later. Where each sample stands on its own, they are those of the experiment's data.
    pub fn new(
        kernels: &'a Kernels,
        experiment: &'a Experiment,
        bindings: &'a Bindings,
        times: &'a [f64],
    ) -> Result<Self> {
        if !kernels.model.is_static() {
            kernels.model.rates()?;
            if let Some(early) = times.first().filter(|&&time| time < 0.0) {
                let cause =
                    format!("`{}` has a sample at t = {early}, before the run starts", experiment.name);
                return Err(experiment
                    .name
                    .error(cause)
                    .remedy("shift the times, or exclude the early rows"));
            }
        }
        let process = Process::new(kernels, experiment, times.last().copied().unwrap_or(0.0))?;
        let floors = kernels.floors.iter().map(|floor| floor.min(FLOOR)).collect();
        Ok(Self { kernels, process, bindings, times, floors, patience: 1, columns: bindings.unknowns() })
    }

    /// Asks for a species down to this share of its peak, or further if an output needs it.
    pub fn set_floor(&mut self, species: usize, share: f64) {
        self.floors[species] = share.min(self.kernels.floors[species]);
    }

    /// Lowers every floor by this factor.
    pub fn lower_floors(&mut self, factor: f64) {
        self.floors.iter_mut().for_each(|floor| *floor *= factor);
    }

    /// The trajectory at these values of all unknowns. With `units` it has sensitivities: the derivative
    /// by each unknown times its unit, which should be about as large as the unknown.
    pub fn run(&self, values: &[f64], units: Option<&[f64]>, accuracy: Accuracy) -> Result<Trajectory> {
        self.run_counted(values, units, accuracy).0
    }

    /// The same, with the work that it took, also where it failed.
    pub fn run_counted(
        &self,
        values: &[f64],
        units: Option<&[f64]>,
        accuracy: Accuracy,
    ) -> (Result<Trajectory>, usize) {
        let columns = if units.is_some() { self.columns.as_slice() } else { &[] };
        let point = Point { values, columns, units: units.unwrap_or_default() };
        let mut run = self.start(self.bindings, &point, accuracy);
        let outcome = if self.kernels.model.is_static() {
            run.check_start().map(|()| {
                let y = std::mem::take(&mut run.y);
                self.times.iter().for_each(|_| run.record(&y));
            })
        } else if self.process.vessels[0].steady {
            self.steady_states(&point, accuracy, &mut run.trajectory)
        } else {
            run.check_start().and_then(|()| self.follow(&mut run, accuracy, &mut |_, _, _| Ok(())))
        };
        let work = self.conclude(&mut run);
        (outcome.map(|()| run.trajectory), work)
    }

    /// A time course that starts afresh at each cut, and its state at the end of each piece. The sensitivities are
    /// those within a piece: by the unknowns, and then by each species at its start.
    pub fn run_in_pieces(
        &self,
        [values, units]: [&[f64]; 2],
        accuracy: Accuracy,
        cuts: &mut [Cut],
    ) -> (Result<(Trajectory, Trajectory)>, usize) {
        let species = self.kernels.model.slots.species;
        let columns =
            Vec::from_iter(self.columns.iter().copied().chain(values.len()..values.len() + species));
        if !self.process.vessels[0].is_time_course() {
            let (whole, work) = self.run_counted(values, Some(units), accuracy);
            return (whole.map(|whole| (whole.widened(columns.len()), Trajectory::default())), work);
        }
        let mut run = self.start(self.bindings, &Point { values, columns: &columns, units }, accuracy);
        let (mut ends, mut cuts) = (run.trajectory.clone(), cuts.iter_mut().peekable());
        let outcome = self.follow(&mut run, accuracy, &mut |run, driver, until| {
            while let Some(cut) = cuts.next_if(|cut| not_after(self.times[cut.sample], until)) {
                driver.reach(run, self.times[cut.sample].min(until))?;
                run.cut(cut, &mut ends)?;
            }
            Ok(())
        });
        let work = self.conclude(&mut run);
        (outcome.map(|()| (run.trajectory, ends)), work)
    }

    /// `before_end` may stop within each stretch, whose end it is told.
    fn follow(
        &self,
        run: &mut Run,
        accuracy: Accuracy,
        before_end: &mut dyn FnMut(&mut Run, &mut Driver, f64) -> Result<()>,
    ) -> Result<()> {
        let experiment = self.process.vessels[0];
        run.enter(experiment.start);
        if experiment.equilibrate.is_some() {
            self.equilibrate(run, accuracy)?;
        }
        let mut driver = Driver::new(run, accuracy);
        run.react(&[])?;
        run.record_due();
        for (vessel, instant) in &self.process.schedule {
            run.enter(instant.within());
            run.act(*vessel, &instant.acts)?;
            run.react(&[])?;
            // A formula of the time may hold a pulse, which a long step through a quiet run would miss.
            let timed = run.balance.system.timed || run.balance.stretch.has_formulas();
            let is_searched = !run.balance.system.switches.is_mixed && !run.balance.stretch.has_formulas();
            let share = if is_searched { SEARCHED } else { WIDE };
            run.longest =
                if timed { self.times.last().map_or(0.0, |end| share * end) } else { f64::INFINITY };
            driver.stiff = false;
            before_end(run, &mut driver, instant.until)?;
            driver.reach(run, instant.until)?;
        }
        let own =
            self.process.triggers.iter().filter(|it| it.vessel == 0 && !matches!(it.effect, Effect::Ends(_)));
        let Trajectory { firings, silent, .. } = &mut run.trajectory;
        silent.extend(
            own.filter_map(|it| it.name.clone()).filter(|name| firings.iter().all(|it| it.event != *name)),
        );
        Ok(())
    }

    pub(super) fn start(&self, bindings: &Bindings, point: &Point, accuracy: Accuracy) -> Run<'_> {
        crate::stop::check();
        let (process, vessels) = (&self.process, self.process.system.vessels);
        let mut balance = Balance::of(&process.system, bindings.vessels(), point);
        let layout = balance.layout;
        let mut y = Aligned::zeros(layout.length());
        y[layout.species] = 1.0;
        for (vessel, (bindings, run)) in bindings.vessels().zip(&process.vessels).enumerate() {
            let stated = Binding::Known(run.volume);
            let all = bindings.initial.iter().chain([bindings.volume.as_ref().unwrap_or(&stated)]);
            for (row, binding) in (vessels.row(vessel, 0)..).zip(all) {
                y[row] = point.bind(binding, |column, seed| y[layout.sensitivity(row, column)] += seed);
            }
            if vessels.is_open {
                let slot = vessels.system.of(Symbol::Parameter(process.first_volume(vessel)));
                balance.slots[slot] = y[vessels.volume_row(vessel)];
            }
        }
        let variables = vessels.model.species + process.system.outputs.count;
        let cells = self.times.len() * variables;
        let trajectory = Trajectory {
            variables,
            columns: layout.columns,
            volumes: Vec::with_capacity(self.times.len()),
            values: Vec::with_capacity(cells),
            sensitivities: Vec::with_capacity(cells * layout.groups()),
            ..Trajectory::default()
        };
        let shares: Vec<f64> =
            self.floors.iter().copied().chain([FLOOR]).cycle().take(layout.species).collect();
        let floors = first_floors(&y[..layout.species], &shares);
        let multiplies = self.kernels.multiplies.iter().chain([&false]).cycle();
        let depth = |(floor, &multiplies): (&f64, &bool)| {
            if multiplies { EVERY_DECADE * floor } else { f64::INFINITY }
        };
        Run {
            depths: floors.iter().zip(multiplies).map(depth).collect(),
            balance,
            process,
            t: process.vessels[0].start,
            floors,
            y,
            tolerance: accuracy.tolerance(),
            shares,
            longest: f64::INFINITY,
            budget: self.budget(accuracy),
            spare_flips: self.spare_flips(accuracy),
            times: self.times,
            trajectory,
            watches: process
                .triggers
                .iter()
                .map(|it| if it.at_start { Watch::Armed } else { Watch::Holding })
                .collect(),
            flips: Default::default(),
            probes: Default::default(),
            head: Vec::new(),
        }
    }
}

impl Run<'_> {
    /// Refuses a formula that gives no initial value, or no volume.
    pub(super) fn check_start(&self) -> Result<()> {
        for (vessel, run) in self.process.vessels.iter().enumerate() {
            for (symbol, formula) in &run.formulas {
                let value = match self.process.system.vessels.symbol(vessel, *symbol) {
                    Symbol::Species(row) => self.y[row],
                    Symbol::Volume => self.y[self.floors.len()],
                    _ => continue,
                };
                if !value.is_finite() || *symbol == Symbol::Volume && value <= 0.0 {
                    return Err(formula.text.error(format!("this is {value} at t = 0 in `{}`", run.name)));
                }
            }
        }
        Ok(())
    }

    /// Sets the flows and the inputs of the stretch that holds the time `t`.
    pub(super) fn enter(&mut self, t: f64) {
        let (Process { vessels, signals, system, .. }, stretch) = (self.process, &mut self.balance.stretch);
        if !system.vessels.is_open {
            return stretch.enter(vessels[0], t);
        }
        let inputs = vessels.iter().flat_map(|vessel| &vessel.inputs).chain(signals);
        stretch.inputs.clear();
        stretch.inputs.extend(inputs.map(|input| input.line_from(t)));
    }
}
