//! A model as its author wrote it: names and formulas, not yet checked.

use super::event::Turn;
use super::prior::{Prior, Variation};
use crate::source::Text;

/// The input of [`Model::new`](super::Model::new).
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Definition {
    pub species: Vec<Variable>,
    pub parameters: Vec<Parameter>,
    pub inputs: Vec<Variable>,
    /// Named expressions, in any order.
    pub lets: Vec<(Text, Text)>,
    pub reactions: Vec<ReactionDefinition>,
    /// A species, and the term that is added to its balance.
    pub exchange: Vec<(Text, Text)>,
    pub outputs: Vec<(Variable, Text)>,
    /// Those of every run.
    pub events: Vec<EventDefinition>,
    /// A species, and its initial value in runs that state none.
    pub initial: Vec<(Text, Text)>,
    /// The species that may be negative.
    pub signed: Vec<Text>,
    /// The formulas for σ that the pipeline's noise uses.
    pub noise_formulas: Vec<Text>,
    /// A species, and its elemental formula.
    pub formulas: Vec<(Text, Text)>,
    pub off_gas: Option<OffGas>,
    /// The rank of the yield matrix, where it is lower than its pattern suggests.
    pub rank: Option<usize>,
    /// What formulas call the time, if not `t`.
    pub time_name: Option<Text>,
    /// What times and volumes in tables are converted to.
    pub time_unit: Option<Text>,
    pub volume_unit: Option<Text>,
}

/// What the off-gas analyser reads. Each pair is for CO₂, then oxygen.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct OffGas {
    /// The names of the signals.
    pub outlet: [Option<Text>; 2],
    /// In percent.
    pub inlet: [f64; 2],
    /// A name, or a number with its unit.
    pub air: Option<Text>,
    /// In litres.
    pub molar_volume: f64,
}

/// A species, an input or an output.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Variable {
    pub name: Text,
    pub unit: Option<Text>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Parameter {
    pub name: Text,
    pub unit: Option<Text>,
    pub value: Value,
    /// Whether each experiment estimates its own.
    pub per_experiment: bool,
    /// How those own values are distributed about a centre, if they are.
    pub varies: Option<Variation>,
}

/// A parameter's value or an initial value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Value {
    Known(f64),
    Unknown(Freedom),
}

/// What the user said about an unknown. By default it is positive, and that is all.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Freedom {
    pub start: Option<f64>,
    /// What `evaluate` takes in place of the start. It need not lie within the bounds.
    pub nominal: Option<f64>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub signed: bool,
    pub prior: Option<Prior>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct ReactionDefinition {
    pub name: Text,
    /// As in `kS S -> X + kP P`.
    pub scheme: Text,
    /// May be left out where only the yields are wanted.
    pub rate: Option<Text>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct EventDefinition {
    pub name: Text,
    pub when: Text,
    pub once: bool,
    pub at_start: bool,
    pub turn: Turn,
    pub withdraw: Option<Text>,
    /// Its volume, and each species in it with its concentration.
    pub bolus: Option<(Text, Vec<(Text, Text)>)>,
    pub set: Vec<(Text, Text)>,
}

impl Freedom {
    /// Also without the bounds that a uniform prior has brought.
    pub fn without_prior(self) -> Self {
        let [low, high] = self.prior.and_then(Prior::range).map_or([None; 2], |range| range.map(Some));
        Self {
            prior: None,
            min: self.min.filter(|_| self.min != low),
            max: self.max.filter(|_| self.max != high),
            ..self
        }
    }
}

impl Value {
    pub fn known(self) -> Option<f64> {
        match self {
            Self::Known(value) => Some(value),
            Self::Unknown(_) => None,
        }
    }
}
