//! An SBML model of Level 2 or 3, as far as it bears on a time course.

mod events;
mod mathml;
mod rate_of;
mod read;
mod refusals;
mod xml;

use indexmap::IndexMap;

use super::formula::Math;
use super::names::Names;
use crate::model::Turn;
use crate::source::Place;

/// Its functions are written out, and local parameters have names of their own.
#[derive(Debug, Clone)]
pub(super) struct Sbml {
    pub quantities: IndexMap<String, Quantity>,
    pub reactions: IndexMap<String, Reaction>,
    pub events: IndexMap<String, Event>,
    /// The name of each local parameter, by `REACTION.ID`.
    pub locals: IndexMap<String, String>,
    pub names: Names,
    pub place: Place,
}

/// Anything with a value: a compartment, a species, a parameter or a stoichiometry.
#[derive(Debug, Clone)]
pub(super) struct Quantity {
    pub place: Place,
    pub kind: Kind,
    /// What its id stands for at t = 0.
    pub initial: Option<Math>,
    pub rule: Option<Rule>,
}

#[derive(Debug, Clone)]
pub(super) enum Kind {
    Compartment,
    Species(Species),
    Parameter,
    /// The `rateOf` another quantity.
    Derivative,
}

#[derive(Debug, Clone)]
pub(super) struct Species {
    /// The compartment, if the id stands for a concentration. Otherwise it stands for an amount.
    pub per: Option<String>,
    /// Whether reactions leave it as it is.
    pub is_boundary: bool,
    /// The parameter that turns the extent of a reaction into its amount.
    pub conversion: Option<String>,
}

#[derive(Debug, Clone)]
pub(super) enum Rule {
    Assignment(Math),
    Rate(Math),
}

#[derive(Debug, Clone)]
pub(super) struct Reaction {
    pub place: Place,
    /// Without the boundary species.
    pub participants: Vec<Participant>,
    /// Its extent per time, which is not per volume.
    pub law: Option<Math>,
}

#[derive(Debug, Clone)]
pub(super) struct Participant {
    pub species: String,
    /// Its amount per extent: the stoichiometry, with any conversion factor.
    pub factor: Math,
    pub is_consumed: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Event {
    pub trigger: Math,
    /// Whether it fires at t = 0 if its trigger holds there.
    pub at_start: bool,
    pub turn: Turn,
    pub assignments: Changes,
}

/// New values, by the names of what gets them.
pub(super) type Changes = IndexMap<String, Math>;

impl Quantity {
    pub fn parameter(place: Place, initial: Option<Math>) -> Self {
        Self { place, kind: Kind::Parameter, initial, rule: None }
    }

    pub fn species(&self) -> Option<&Species> {
        if let Kind::Species(species) = &self.kind { Some(species) } else { None }
    }

    /// The compartment, if this is a concentration.
    pub fn per(&self) -> Option<&str> {
        self.species()?.per.as_deref()
    }

    pub fn assignment(&self) -> Option<&Math> {
        if let Some(Rule::Assignment(math)) = &self.rule { Some(math) } else { None }
    }

    pub fn rate(&self) -> Option<&Math> {
        if let Some(Rule::Rate(math)) = &self.rule { Some(math) } else { None }
    }
}

impl Sbml {
    /// Every formula of the model.
    pub fn maths(&mut self) -> impl Iterator<Item = &mut Math> {
        let of_quantities = self.quantities.values_mut().flat_map(|quantity| {
            let rule = quantity.rule.as_mut().map(|(Rule::Assignment(math) | Rule::Rate(math))| math);
            quantity.initial.iter_mut().chain(rule)
        });
        let of_reactions = self.reactions.values_mut().flat_map(|reaction| {
            reaction.participants.iter_mut().map(|it| &mut it.factor).chain(&mut reaction.law)
        });
        let of_events = self
            .events
            .values_mut()
            .flat_map(|event| event.assignments.values_mut().chain([&mut event.trigger]));
        of_quantities.chain(of_reactions).chain(of_events)
    }

    /// Whether a rule, a reaction or an event changes this quantity by steps or by its rate.
    pub fn is_state(&self, id: &str) -> bool {
        let quantity = &self.quantities[id];
        quantity.assignment().is_none()
            && (quantity.rate().is_some()
                || quantity.species().is_some_and(|species| !species.is_boundary)
                || self.events.values().any(|event| event.assignments.contains_key(id)))
    }
}
