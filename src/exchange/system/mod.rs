//! An SBML model in our own terms: species with balances, parameters, and named formulas.

mod changes;
mod roles;
mod signs;
mod timeless;
mod translate;
mod write;

use std::collections::HashSet;

pub(super) use changes::Kept;
use indexmap::IndexMap;
pub(super) use signs::Sign;
pub(super) use translate::Translation;

use super::formula::Math;
use super::sbml::{Event, Participant};
use crate::config::Node;
use crate::source::Place;

#[derive(Debug, Clone)]
pub(super) struct System {
    pub species: IndexMap<String, Species>,
    pub parameters: IndexMap<String, Parameter>,
    /// Each after those that it uses.
    pub definitions: IndexMap<String, Math>,
    /// Those of `definitions` that can be measured.
    pub outputs: HashSet<String>,
    pub reactions: IndexMap<String, Reaction>,
    pub events: IndexMap<String, Event>,
    /// What formulas call the time: `t`, unless that is an id.
    pub time: String,
    pub place: Place,
}

#[derive(Debug, Clone)]
pub(super) struct Species {
    pub place: Place,
    pub initial: Option<Math>,
    /// What is added to its balance beside the reactions.
    pub exchange: Option<Math>,
    pub is_signed: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Parameter {
    pub place: Place,
    pub value: Value,
}

#[derive(Debug, Clone)]
pub(super) enum Value {
    Number(f64),
    /// To be estimated, with these options.
    Unknown(Node, Sign),
    /// Each run states its own. This formula is that of the runs for which no condition does.
    OfRun(Math),
    Missing,
}

#[derive(Debug, Clone)]
pub(super) struct Reaction {
    pub place: Place,
    /// Their factors are constant.
    pub participants: Vec<Participant>,
    pub rate: Option<Math>,
}

/// What is done with a model from outside.
#[derive(Debug, Default)]
pub(super) struct Uses {
    /// The ids that other formulas name.
    pub named: HashSet<String>,
    /// Whether those may name any reaction.
    pub all_rates: bool,
    /// The ids that runs give their own values to, at any time.
    pub set: HashSet<String>,
    /// Those among them that change within a run.
    pub changed: HashSet<String>,
}
