//! Runs one experiment from instant to instant.

use super::balance::{Balance, Point};
use super::bindings::{Binding, Bindings};
use super::control::{Accuracy, Run, first_floors};
use super::cut::Cut;
use super::drive::Driver;
use super::events::Watch;
use super::jump::{Dual, Moment};
use super::kernels::{EVERY_DECADE, Kernels};
use super::lanes::{Aligned, LANES};
use super::process::{Effect, Process};
use super::trajectory::{Effort, Trajectory};
use crate::error::Result;
use crate::experiment::{Acts, Experiment, Line, not_after};
use crate::expr::WIDE;
use crate::model::Symbol;

/// The usual share of its peak below which the error of a species is absolute.
const FLOOR: f64 = 0.01;
/// The longest step, as a share of the run, through formulas of the time whose narrow features are searched for.
const SEARCHED: f64 = 0.1;
/// A culture has washed out at this share of its peak.
const WASHED_OUT: f64 = 1e-6;

/// Predicts one experiment at its samples, with sensitivities, for many values of the unknowns.
/// Estimators ask it, and need not know what kind of run is behind the samples.
#[derive(Debug, Clone)]
pub(crate) struct Simulator<'a> {
    kernels: &'a Kernels,
    process: Process<'a>,
    bindings: &'a Bindings,
    times: &'a [f64],
    /// For each species, the share of its peak below which its error is absolute.
    floors: Vec<f64>,
    patience: usize,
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
        let columns = if units.is_some() { self.columns.as_slice() } else { &[] };
        let (point, experiment) =
            (Point { values, columns, units: units.unwrap_or_default() }, self.process.vessels[0]);
        let mut run = self.start(self.bindings, &point, accuracy);
        if !experiment.steady {
            run.check_start()?;
        }
        if self.kernels.model.is_static() {
            let y = std::mem::take(&mut run.y);
            self.times.iter().for_each(|_| run.record(&y));
        } else if experiment.steady {
            while run.trajectory.samples() < self.times.len() {
                run.trajectory =
                    self.steady_state(run.trajectory.samples(), &point, accuracy, run.trajectory)?;
            }
        } else {
            self.follow(&mut run, accuracy, &mut |_, _, _| Ok(()))?;
        }
        Ok(run.trajectory)
    }

    /// A time course that starts afresh at each cut, and its state at the end of each piece. The sensitivities are
    /// those within a piece: by the unknowns, and then by each species at its start.
    pub fn run_in_pieces(
        &self,
        [values, units]: [&[f64]; 2],
        accuracy: Accuracy,
        cuts: &mut [Cut],
    ) -> Result<(Trajectory, Trajectory)> {
        let species = self.kernels.model.slots.species;
        let columns =
            Vec::from_iter(self.columns.iter().copied().chain(values.len()..values.len() + species));
        let mut run = self.start(self.bindings, &Point { values, columns: &columns, units }, accuracy);
        let (mut ends, mut cuts) = (run.trajectory.clone(), cuts.iter_mut().peekable());
        if !self.process.vessels[0].is_time_course() {
            let whole = self.run(values, Some(units), accuracy)?;
            return Ok((whole.widened(columns.len()), ends));
        }
        self.follow(&mut run, accuracy, &mut |run, driver, until| {
            while let Some(cut) = cuts.next_if(|cut| not_after(self.times[cut.sample], until)) {
                driver.reach(run, self.times[cut.sample].min(until))?;
                run.cut(cut, &mut ends)?;
            }
            Ok(())
        })?;
        Ok((run.trajectory, ends))
    }

    /// About how many nanoseconds a trajectory took.
    pub fn work(&self, trajectory: &Trajectory) -> usize {
        let (columns, samples) = (trajectory.columns, trajectory.samples());
        self.work_of(trajectory.effort, columns) + 1000 + samples * trajectory.variables * (40 + 2 * columns)
    }

    pub fn work_of_a_failure(&self, accuracy: Accuracy) -> usize {
        let steps = if self.kernels.is_exact() { 0 } else { self.budget(accuracy) / 4 };
        self.work_of(
            Effort { explicit_steps: 0, bdf_steps: steps, evaluations: 3 * steps },
            self.columns.len(),
        )
    }

    fn work_of(&self, effort: Effort, columns: usize) -> usize {
        let (system, groups) = (&self.process.system, columns.div_ceil(LANES));
        let (n, results) = (system.vessels.system.species, system.terms.kernel.results());
        let (plain, lanes) = (30 + 3 * results, groups * (6 * n + 2 * (results + system.entries.len())));
        let stiff = 300 + n * n * (12 + n / 2) + groups * n * (30 + 2 * n) + lanes;
        effort.evaluations * plain + 6 * effort.explicit_steps * lanes + effort.bdf_steps * stiff
    }

    /// The most steps of one simulation. A rough trial is not worth many.
    fn budget(&self, accuracy: Accuracy) -> usize {
        let (base, for_each) = match accuracy {
            Accuracy::Fitting(tolerance) if tolerance > 1e-5 => (4_000, 60),
            Accuracy::Fitting(_) => (40_000, 300),
            Accuracy::Reference(_) => (1_000_000, 1000),
        };
        self.patience * (base + for_each * self.process.schedule.len() + self.times.len())
    }

    /// Allows this many times the usual number of steps.
    pub fn set_patience(&mut self, patience: usize) {
        self.patience = patience;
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
        let Trajectory { firings, silent, effort, .. } = &mut run.trajectory;
        silent.extend(
            own.filter_map(|it| it.name.clone()).filter(|name| firings.iter().all(|it| it.event != *name)),
        );
        effort.evaluations = run.balance.evaluations;
        Ok(())
    }

    /// Runs to the steady state with the parameters of that time, and puts the run's own back.
    fn equilibrate(&self, run: &mut Run, accuracy: Accuracy) -> Result<()> {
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

    /// Adds one row of a table of steady states to the trajectory, and the replicates that follow it.
    fn steady_state(
        &self,
        sample: usize,
        point: &Point,
        accuracy: Accuracy,
        so_far: Trajectory,
    ) -> Result<Trajectory> {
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
        let mut run = Run { trajectory: so_far, ..self.start(&bindings, point, accuracy) };
        run.budget += run.steps();
        run.check_start()?;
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
        run.trajectory.effort.evaluations += run.balance.evaluations;
        Ok(run.trajectory)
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

    fn start(&self, bindings: &Bindings, point: &Point, accuracy: Accuracy) -> Run<'_> {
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
    fn check_start(&self) -> Result<()> {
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
    fn enter(&mut self, t: f64) {
        let (Process { vessels, signals, system, .. }, stretch) = (self.process, &mut self.balance.stretch);
        if !system.vessels.is_open {
            return stretch.enter(vessels[0], t);
        }
        let inputs = vessels.iter().flat_map(|vessel| &vessel.inputs).chain(signals);
        stretch.inputs.clear();
        stretch.inputs.extend(inputs.map(|input| input.line_from(t)));
    }
}
