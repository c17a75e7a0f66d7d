//! A system as the `model` section of a pipeline.

use super::{Reaction, System, Value};
use crate::config::{Node, Read};
use crate::error::Result;
use crate::exchange::formula::{Formula, Math, Term};
use crate::exchange::sbml::{Event, Participant};
use crate::exchange::tree::{list, map, options, scalar, switch};
use crate::model::Turn;
use crate::source::Place;

impl System {
    pub fn tree(&self) -> Result<Node> {
        let place = &self.place;
        let named = |is_output: bool| {
            self.formulas(
                self.definitions.iter().filter(|(name, _)| self.outputs.contains(*name) == is_output),
            )
        };
        let initial = self.species.iter().filter_map(|(name, it)| Some((name, it.initial.as_ref()?)));
        let exchange = self.species.iter().filter_map(|(name, it)| Some((name, it.exchange.as_ref()?)));
        let reactions = self.reactions.iter().map(|(name, reaction)| Ok((name, self.reaction(reaction)?)));
        let parameters = self.parameters.iter().map(|(name, parameter)| {
            let value = match &parameter.value {
                Value::Number(value) => scalar(Formula::number(*value), &parameter.place),
                Value::Unknown(options, _) if options.entries().is_ok_and(|it| !it.is_empty()) => {
                    options.clone()
                }
                _ => scalar("unknown", &parameter.place),
            };
            (name, value)
        });
        // A model of constants alone still has a course, which `columns` can show.
        let outputs = match self.species.is_empty() && self.outputs.is_empty() {
            true => map([(self.unused_name(), scalar(&self.time, place))], place),
            false => named(true)?,
        };
        let sections = [
            ("time_name", (self.time != "t").then(|| scalar(&self.time, place))),
            ("species", self.species_list()),
            ("initial", Some(self.formulas(initial)?)),
            ("parameters", Some(map(parameters, place))),
            ("let", Some(named(false)?)),
            ("reactions", Some(map(reactions.collect::<Result<Vec<_>>>()?, place))),
            ("exchange", Some(self.formulas(exchange)?)),
            ("outputs", Some(outputs)),
            ("events", Some(self.event_list(self.events.iter())?)),
        ];
        Ok(options(sections, place))
    }

    fn unused_name(&self) -> String {
        let mut name = "clock".to_owned();
        while self.parameters.contains_key(&name) || self.definitions.contains_key(&name) {
            name.push('_');
        }
        name
    }

    fn species_list(&self) -> Option<Node> {
        let item =
            |(name, species): (&String, &super::Species)| match switch(species.is_signed, &species.place) {
                Some(on) => map([(name, map([("signed", on)], &species.place))], &species.place),
                None => scalar(name, &species.place),
            };
        (!self.species.is_empty()).then(|| list(self.species.iter().map(item).collect(), &self.place))
    }

    pub fn formula(&self, Math { formula, place }: &Math) -> Result<Node> {
        let formula = formula.clone().checked().map_err(|error| error.at(place.clone()))?;
        Ok(scalar(formula.with_time(&Formula::name(&self.time)), place))
    }

    pub fn formulas<'a>(&self, named: impl Iterator<Item = (&'a String, &'a Math)>) -> Result<Node> {
        let entries = named.map(|(name, math)| Ok((name, self.formula(math)?)));
        Ok(map(entries.collect::<Result<Vec<_>>>()?, &self.place))
    }

    pub fn event_list<'a>(&self, events: impl Iterator<Item = (&'a String, &'a Event)>) -> Result<Node> {
        let entries = events.map(|(name, event)| Ok((name, self.event(event)?)));
        Ok(map(entries.collect::<Result<Vec<_>>>()?, &self.place))
    }

    fn event(&self, Event { trigger, at_start, turn, assignments }: &Event) -> Result<Node> {
        let keys = [
            ("when", Some(self.formula(trigger)?)),
            ("at_start", switch(*at_start, &trigger.place)),
            (
                "turn",
                turn.shown()
                    .filter(|_| *turn != Turn::Together)
                    .and_then(|word| Some(scalar(word.as_str()?, &trigger.place))),
            ),
            ("set", Some(self.formulas(assignments.iter())?)),
        ];
        Ok(options(keys, &trigger.place))
    }

    fn reaction(&self, Reaction { place, participants, rate }: &Reaction) -> Result<Node> {
        let rate = rate.as_ref().map(|rate| self.formula(rate)).transpose()?;
        Ok(options([("scheme", Some(scheme(participants, place))), ("rate", rate)], place))
    }
}

fn scheme(participants: &[Participant], place: &Place) -> Node {
    let term = |Participant { species, factor: Math { formula, .. }, .. }: &Participant| match formula.term()
    {
        Term::Number(1.0) => species.clone(),
        Term::Number(value) if value.is_finite() => format!("{formula} {species}"),
        Term::Name(name) => format!("{name} {species}"),
        _ => format!("({formula}) {species}"),
    };
    let [consumed, produced] = [true, false].map(|side| {
        participants.iter().filter(|it| it.is_consumed == side).map(term).collect::<Vec<_>>().join(" + ")
    });
    scalar(format!("{consumed} -> {produced}").trim(), place)
}
