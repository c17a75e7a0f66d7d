//! The `experiments` section: how each run was started and operated.

use serde_json::json;

use super::data::{
    BolusLog, DataFile, Exclusion, FlowLog, InputLog, OrLog, Reader, Record, Sources, WithdrawalLog,
};
use super::{
    Named, Node, NonNegative, OneOrMany, Placed, Positive, Read, Schema, plausible, schema, section,
};
use crate::error::Result;
use crate::experiment::{Bolus, Change, Experiment, Feed, Flow, Outflow, Setting, Withdrawal};
use crate::model::{Model, TimeFormula, Value};
use crate::source::Text;

section! {
    /// One run of a reactor or, for a static law, one table.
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
        initial: Named<Value>,
        /// Parameters that have their own value in this run: a number, or `unknown`.
        parameters: Named<Value>,
        /// At t = 0. By default 1.
        volume: Option<Positive>,
        /// Streams into the vessel.
        feeds: OneOrMany<Placed<FeedSection>>,
        /// A flow out of the vessel, or `balanced` to match the feeds.
        outflow: Option<FlowSection>,
        /// Volumes that mix in at once.
        boluses: OneOrMany<OrLog<BolusSection, BolusLog>>,
        /// Withdrawn at each sampling time.
        sample_volume: Option<NonNegative>,
        /// Volumes that are taken out at once.
        withdrawals: OneOrMany<OrLog<WithdrawalSection, WithdrawalLog>>,
        /// Parameters that take other values from a set time on, as after an induction.
        changes: OneOrMany<ChangeSection>,
        /// The course of each input that is not a column of the data: a number or a logged table.
        inputs: Named<OrLog<f64, InputLog>>,
    }
}

section! {
    /// A stream into the vessel, active for start ≤ t < end.
    pub(crate) struct FeedSection {
        /// Volume per time: a number, a formula of `t`, or a logged table.
        flow: FlowSection,
        start: NonNegative = NonNegative(0.0),
        /// By default it never stops.
        end: Option<f64>,
        /// The concentration of each species in it; 0 where left out.
        composition: Named<NonNegative>,
    }
}

section! {
    pub(crate) struct BolusSection {
        time: NonNegative,
        volume: NonNegative,
        /// The concentration of each species in it; 0 where left out.
        composition: Named<NonNegative>,
    }
}

section! {
    pub(crate) struct WithdrawalSection {
        time: NonNegative,
        volume: NonNegative,
    }
}

section! {
    pub(crate) struct ChangeSection {
        time: NonNegative,
        /// For a parameter, its new value: a number, or the name of another parameter.
        parameters: Named<Node>,
    }
}

#[derive(Debug, Clone)]
pub(crate) enum FlowSection {
    Constant(f64),
    Formula(Text),
    Logged(Box<FlowLog>),
}

impl Read for FlowSection {
    fn read(node: &Node) -> Result<Self> {
        match node.read::<f64>() {
            Ok(_) => node.read().map(|NonNegative(flow)| Self::Constant(flow)),
            Err(_) if node.is_map() => node.read().map(|log| Self::Logged(Box::new(log))),
            Err(_) => node.read().map(Self::Formula),
        }
    }

    fn schema() -> Schema {
        schema::any_of([NonNegative::schema(), json!({"type": "string"}), FlowLog::schema()])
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
            run.initial[model.find_species(species)?] = Some(*value);
        }
        for (parameter, value) in self.parameters.iter() {
            run.parameters.push((model.find_parameter(parameter)?, *value));
        }
        run.changes = self.changes(model)?;
        run.held_out = self.hold_out;
        reader.measure(&mut run, &self.data.0, &self.exclude.0, &self.inputs)?;
        self.operate(&mut run, model, &mut reader)?;
        Ok((run, reader.record))
    }

    /// Refuses a vessel for a static law, and warns of flows with no stated volume to dilute.
    fn check_vessel(&self, name: &Text, model: &Model, record: &mut Record) -> Result<()> {
        let flows = [
            ("feeds", !self.feeds.0.is_empty()),
            ("outflow", self.outflow.is_some()),
            ("boluses", !self.boluses.0.is_empty()),
            ("withdrawals", !self.withdrawals.0.is_empty()),
            ("sample_volume", self.sample_volume.is_some_and(|volume| volume.0 > 0.0)),
        ];
        let first = |keys: &[(&'static str, bool)]| keys.iter().find(|key| key.1).map(|key| key.0);
        let timed = first(&flows).or(first(&[("changes", !self.changes.0.is_empty())]));
        if let (true, Some(key)) = (model.is_static(), timed) {
            let error = name.error(format!("`{name}` has `{key}`, but the model is a static law"));
            return Err(error.remedy("give the model `species`, or remove the key"));
        }
        if let (None, Some(key)) = (self.volume, first(&flows[..3])) {
            record
                .warnings
                .push(format!("`{name}` has `{key}` but no `volume`, so it starts with a volume of 1"));
        }
        Ok(())
    }

    fn operate(&self, run: &mut Experiment, model: &Model, reader: &mut Reader) -> Result<()> {
        run.volume = self.volume.map_or(1.0, |volume| volume.0);
        run.sample_volume = self.sample_volume.map_or(0.0, |volume| volume.0);
        for feed in &self.feeds.0 {
            let (start, end) = (feed.start.0, feed.end.unwrap_or(f64::INFINITY));
            if end <= start {
                let error = feed.error("this feed does not end after it starts");
                return Err(error.remedy("`end` is a time of the run, not a duration"));
            }
            let flow = flow(&feed.flow, run, model, reader)?;
            run.feeds.push(Feed { flow, start, end, composition: composition(&feed.composition, model)? });
        }
        run.outflow = match &self.outflow {
            None => Outflow::None,
            Some(FlowSection::Formula(text)) if text.as_str() == "balanced" => Outflow::Balanced,
            Some(outflow) => Outflow::Flow(flow(outflow, run, model, reader)?),
        };
        let mut first_boluses = Vec::new();
        for bolus in &self.boluses.0 {
            let before = run.boluses.len();
            match bolus {
                OrLog::Stated(bolus) => {
                    let composition = composition(&bolus.composition, model)?;
                    run.boluses.push(Bolus { time: bolus.time.0, volume: bolus.volume.0, composition });
                }
                OrLog::Logged(log) => run.boluses.extend(reader.boluses(log)?),
            }
            first_boluses.extend(run.boluses.get(before).map(|bolus| bolus.time));
        }
        for withdrawal in &self.withdrawals.0 {
            match withdrawal {
                OrLog::Stated(one) => {
                    run.withdrawals.push(Withdrawal { time: one.time.0, volume: one.volume.0 })
                }
                OrLog::Logged(log) => run.withdrawals.extend(reader.withdrawals(log)?),
            }
        }
        run.boluses.sort_by(|a, b| a.time.total_cmp(&b.time));
        run.withdrawals.sort_by(|a, b| a.time.total_cmp(&b.time));
        if !model.is_static() {
            plausible::review(run, &first_boluses, &mut reader.record);
        }
        Ok(())
    }

    /// In the order of their times.
    fn changes(&self, model: &Model) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        for change in &self.changes.0 {
            for (name, value) in change.parameters.iter() {
                let to = match value.read() {
                    Ok(number) => Setting::Number(number),
                    Err(_) => Setting::Parameter(model.find_parameter(&value.read()?).map_err(|error| {
                        if value.scalar() != Some("unknown") {
                            return error;
                        }
                        error.remedy("declare a second parameter as `unknown` in the model, and name it here")
                    })?),
                };
                changes.push(Change { time: change.time.0, parameter: model.find_parameter(name)?, to });
            }
        }
        changes.sort_by(|a, b| a.time.total_cmp(&b.time));
        Ok(changes)
    }
}

fn flow(section: &FlowSection, run: &Experiment, model: &Model, reader: &mut Reader) -> Result<Flow> {
    match section {
        FlowSection::Constant(flow) => Ok(Flow::Constant(*flow)),
        FlowSection::Formula(text) => flow_formula(text, run, model).map(Flow::Formula),
        FlowSection::Logged(log) => reader.flow(log).map(Flow::Logged),
    }
}

fn flow_formula(text: &Text, run: &Experiment, model: &Model) -> Result<TimeFormula> {
    let known = |index: usize| {
        let own = run.parameters.iter().find(|(other, _)| *other == index).map(|(_, value)| *value);
        own.unwrap_or(model.parameters()[index].value).known()
    };
    let formula = model.time_formula(text, known)?;
    let is_used = |change: &&Change| {
        model.time_formula(text, |index| known(index).filter(|_| index != change.parameter)).is_err()
    };
    let Some(Change { time, parameter, .. }) = run.changes.iter().find(is_used) else { return Ok(formula) };
    let name = &model.parameters()[*parameter].name;
    Err(text.error(format!("this flow uses `{name}`, but `changes` does not reach into flows")).remedy(format!(
        "write two feeds, one with `end: {time}` and one with `start: {time}`, each with its own flow; or \
         give the flow as a logged table"
    )))
}

fn composition(stated: &Named<NonNegative>, model: &Model) -> Result<Vec<f64>> {
    let mut composition = vec![0.0; model.species().len()];
    for (species, concentration) in stated.iter() {
        composition[model.find_species(species)?] = concentration.0;
    }
    Ok(composition)
}
