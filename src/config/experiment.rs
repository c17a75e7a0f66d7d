//! The `experiments` section: how each run was started and operated.

use super::data::{BolusLog, DataFile, Exclusion, InputLog, OrLog, Reader, Record, Sources, WithdrawalLog};
use super::start::{self, Start};
use super::stated::{self, EventSection, Stated, texts};
use super::streams::{self, FeedSection, FlowSection, OutflowSection};
use super::{
    Named, NonNegative, OneOrMany, Placed, Positive, ShortOr, check_compositions, plausible, section,
};
use crate::error::Result;
use crate::experiment::{Bolus, Change, Experiment, Withdrawal};
use crate::model::{Amount, Dose, Model, Symbol};
use crate::source::Text;

section! {
    /// One run of a reactor or, for steady states or a static law, one table. Any number of its
    /// operation may be a formula of parameters, known or unknown.
    pub(crate) struct ExperimentSection {
        /// The measurements.
        data: OneOrMany<DataFile>,
        /// The header of a data column, or a list of them: one experiment for each value, named by it.
        split: OneOrMany<Text>,
        /// Readings to leave out: a time, or as in `{time: 4, variable: X}` or `{from: 2, to: 3}`.
        exclude: OneOrMany<Exclusion>,
        /// Keeps the run out of every fit, so that `predict` and `compare` can be tested on it.
        hold_out: bool = false,
        /// For tables with timestamps, the moment of t = 0; `first` is the earliest in the first table.
        start: Option<Text>,
        /// The zone of timestamps that state none, as in `Europe/Berlin`.
        time_zone: Option<Text>,
        /// Values at t = 0. A number is known; `unknown`, or a measured species left out, is estimated.
        initial: Named<Start>,
        /// Parameters that have their own value in this run: a number, `unknown` or a formula.
        parameters: Named<Start>,
        /// At t = 0. By default 1.
        volume: Option<Stated<Positive>>,
        /// Streams into the vessel.
        feeds: OneOrMany<Placed<FeedSection>>,
        /// A flow out of the vessel, or `balanced` to match the feeds.
        outflow: Option<FlowSection>,
        /// Streams out of the vessel that start, end or retain something.
        outflows: OneOrMany<Placed<OutflowSection>>,
        /// Volumes that mix in at once.
        boluses: OneOrMany<OrLog<BolusSection, BolusLog>>,
        /// Withdrawn at each sampling time.
        sample_volume: Option<Stated<NonNegative>>,
        /// Volumes that are taken out at once.
        withdrawals: OneOrMany<OrLog<WithdrawalSection, WithdrawalLog>>,
        /// Parameters that take other values from a set time on, as after an induction.
        changes: OneOrMany<ChangeSection>,
        /// What happens each time a condition turns true.
        events: Named<EventSection>,
        /// Whether the data have no times, and each row is the steady state that `initial` leads to at its inputs.
        steady: ShortOr<bool, SteadySection> = ShortOr::Short(false),
        /// Whether the vessel runs from `initial` to its steady state before t = 0.
        equilibrate: Option<ShortOr<bool, EquilibrateSection>>,
        /// The course of each input that is not a column of the data: a number or a logged table.
        inputs: Named<OrLog<f64, InputLog>>,
    }
}

section! {
    pub(crate) struct BolusSection {
        /// A time, or a condition: the first moment at which it holds.
        time: Stated<NonNegative>,
        volume: Stated<NonNegative>,
        /// The concentration of each species in it; 0 where left out.
        composition: Named<Stated<NonNegative>>,
    }
}

section! {
    pub(crate) struct WithdrawalSection {
        /// A time, or a condition: the first moment at which it holds.
        time: Stated<NonNegative>,
        volume: Stated<NonNegative>,
    }
}

section! {
    pub(crate) struct ChangeSection {
        /// A time, or a condition: the first moment at which it holds.
        time: Stated<NonNegative>,
        /// For a parameter, its new value. The changes of one instant happen together.
        parameters: Named<Stated<f64>>,
    }
}

section! {
    pub(crate) struct SteadySection {
        /// Up to this time the run takes its course, with `equilibrate` and its `events`, and from there it settles.
        after: NonNegative,
    }
}

section! {
    pub(crate) struct EquilibrateSection {
        /// The parameters that had other values before t = 0.
        parameters: Named<Stated<f64>>,
    }
}

impl ExperimentSection {
    /// Reads the run's tables and resolves its names.
    pub fn experiment(&self, name: &Text, sources: &Sources) -> Result<(Experiment, Record)> {
        let model = sources.model;
        let mut reader = Reader::new(sources, self.start.as_ref(), self.time_zone.as_ref())?;
        self.check_vessel(name, model, &mut reader.record)?;
        let mut run = Experiment::batch(name.clone(), model.species().len());
        for (species, value) in self.initial.iter() {
            value.give(Symbol::Species(model.find_species(species)?), &mut run, model)?;
        }
        for (parameter, value) in self.parameters.iter() {
            value.give(Symbol::Parameter(model.find_parameter(parameter)?), &mut run, model)?;
        }
        match self.volume.as_ref().map(|volume| volume.amount(model)).transpose()? {
            Some(Amount::Formula(formula)) => run.formulas.push((Symbol::Volume, *formula)),
            volume => run.volume = volume.and_then(|volume| volume.known()).unwrap_or(1.0),
        }
        run.complete_start(model)?;
        (run.held_out, run.steady) = (self.hold_out, self.is_steady());
        run.steady_after = self.steady_after();
        self.switch(&mut run, model)?;
        reader.measure(&mut run, &self.data.0, &self.exclude.0, &self.inputs)?;
        let first_boluses = self.operate(&mut run, model, &mut reader)?;
        run.settle_as_stated(model);
        run.check_amounts(model)?;
        check_compositions(&run, model)?;
        start::seed_from_readings(&mut run);
        plausible::review(&run, model, &first_boluses, &mut reader.record);
        Ok((run, reader.record))
    }

    fn is_steady(&self) -> bool {
        !matches!(self.steady, ShortOr::Short(false))
    }

    fn steady_after(&self) -> Option<f64> {
        if let ShortOr::Full(steady) = &self.steady { Some(steady.after.0) } else { None }
    }

    /// Refuses keys that have no meaning for this kind of run, and warns of flows with no stated volume to dilute.
    fn check_vessel(&self, name: &Text, model: &Model, record: &mut Record) -> Result<()> {
        let keys = [
            ("feeds", !self.feeds.0.is_empty()),
            ("outflow", self.outflow.is_some()),
            ("outflows", !self.outflows.0.is_empty()),
            ("boluses", !self.boluses.0.is_empty()),
            ("withdrawals", !self.withdrawals.0.is_empty()),
            ("sample_volume", self.sample_volume.as_ref().is_some_and(|volume| volume.0.parse() != Ok(0.0))),
            ("changes", !self.changes.0.is_empty()),
            ("events", !self.events.is_empty()),
            ("equilibrate", !matches!(self.equilibrate, None | Some(ShortOr::Short(false)))),
            ("steady", self.is_steady()),
        ];
        let first = |keys: &[(&'static str, bool)]| keys.iter().find(|key| key.1).map(|key| key.0);
        if let (true, Some(key)) = (model.is_static(), first(&keys)) {
            let error = name.error(format!("`{name}` has `{key}`, but the model is a static law"));
            return Err(error.remedy("give the model `species`, or remove the key"));
        }
        if let (true, Some(key)) =
            (self.is_steady(), first(&keys[3..if self.steady_after().is_some() { 7 } else { 9 }]))
        {
            let error =
                name.error(format!("`{name}` has `{key}`, but a table of steady states has no times"));
            return Err(error.remedy("for a time course that begins at steady state, write `equilibrate: true` in place of `steady`"));
        }
        let doses = self.events.iter().any(|(_, event)| event.bolus.is_some());
        if let (None, Some(key)) = (&self.volume, first(&keys[..4]).or(doses.then_some("events"))) {
            record
                .warnings
                .push(format!("`{name}` has `{key}` but no `volume`, so it starts with a volume of 1"));
        }
        Ok(())
    }

    /// Returns the first known time of each entry under `boluses`.
    fn operate(&self, run: &mut Experiment, model: &Model, reader: &mut Reader) -> Result<Vec<f64>> {
        run.sample_volume =
            self.sample_volume.as_ref().map_or(Ok(Amount::ZERO), |volume| volume.amount(model))?;
        run.feeds =
            self.feeds.0.iter().map(|feed| streams::feed(feed, model, reader)).collect::<Result<_>>()?;
        run.outflows =
            self.outflows.0.iter().map(|it| streams::outflow(it, model, reader)).collect::<Result<_>>()?;
        run.outflows
            .extend(self.outflow.as_ref().map(|flow| flow.lasting_outflow(model, reader)).transpose()?);
        let mut first_boluses = Vec::new();
        for bolus in &self.boluses.0 {
            let before = run.boluses.len();
            match bolus {
                OrLog::Stated(BolusSection { time, volume, composition }) => {
                    let dose = Dose {
                        volume: volume.amount(model)?,
                        composition: model.composition(&texts(composition))?,
                    };
                    run.boluses.push(Bolus { time: time.amount(model)?, dose });
                }
                OrLog::Logged(log) => run.boluses.extend(reader.boluses(log)?),
            }
            first_boluses.extend(run.boluses.get(before).and_then(|bolus| bolus.time.known()));
        }
        for withdrawal in &self.withdrawals.0 {
            match withdrawal {
                OrLog::Stated(WithdrawalSection { time, volume }) => {
                    run.withdrawals
                        .push(Withdrawal { time: time.amount(model)?, volume: volume.amount(model)? });
                }
                OrLog::Logged(log) => run.withdrawals.extend(reader.withdrawals(log)?),
            }
        }
        run.boluses.sort_by(|a, b| by_time(&a.time, &b.time));
        run.withdrawals.sort_by(|a, b| by_time(&a.time, &b.time));
        Ok(first_boluses)
    }

    /// Reads all that gives parameters and species other values.
    fn switch(&self, run: &mut Experiment, model: &Model) -> Result<()> {
        let setting = |(name, to): &(Text, Stated<f64>)| {
            let amount = to.amount(model).map_err(|error| match to.0.as_str() {
                "unknown" => (to.0.error("`unknown` is not a parameter of the model"))
                    .remedy("declare a second parameter as `unknown` in the model, and name it here"),
                _ => error,
            });
            Result::<_>::Ok((model.find_parameter(name)?, amount?))
        };
        for change in &self.changes.0 {
            for (parameter, to) in change.parameters.iter().map(setting).collect::<Result<Vec<_>>>()? {
                run.changes.push(Change { time: change.time.amount(model)?, parameter, to });
            }
        }
        run.changes.sort_by(|a, b| by_time(&a.time, &b.time));
        run.events =
            stated::events(&self.events).iter().map(|event| model.event(event)).collect::<Result<_>>()?;
        if let Some(twin) =
            run.events.iter().find(|own| model.events.iter().any(|event| event.name == own.name))
        {
            return Err(twin
                .name
                .error(format!("the model has an event `{}` too", twin.name))
                .remedy("rename one of them"));
        }
        run.equilibrate = match &self.equilibrate {
            None | Some(ShortOr::Short(false)) => None,
            Some(ShortOr::Short(true)) => Some(Vec::new()),
            Some(ShortOr::Full(before)) => {
                Some(before.parameters.iter().map(setting).collect::<Result<_>>()?)
            }
        };
        Ok(())
    }
}

/// Those that are not known come last.
fn by_time(a: &Amount, b: &Amount) -> std::cmp::Ordering {
    a.known().unwrap_or(f64::INFINITY).total_cmp(&b.known().unwrap_or(f64::INFINITY))
}
