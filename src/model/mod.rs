//! A checked model: species, parameters, the yield matrix K, rates, exchange terms and outputs.

mod build;
mod definition;
mod event;
mod formula;
mod prior;
mod scheme;

pub(crate) use definition::{
    Definition, EventDefinition, Freedom, OffGas, Parameter, ReactionDefinition, Value, Variable,
};
pub(crate) use event::{Dose, Event, Turn};
pub(crate) use formula::{Amount, ELAPSED, Formula};
use nalgebra::DMatrix;
pub(crate) use prior::{Family, Measure, Prior, Variation};

use crate::error::Result;
use crate::expr::{Graph, Id, Scope, Tape};
use crate::source::Text;

/// The reaction part of dξ/dt = K·r(ξ, ρ) + transport + q, and what can be measured.
///
/// Every expression is a node of `graph`, and a function of the values laid out by `slots`.
#[derive(Debug, Clone)]
pub(crate) struct Model {
    pub definition: Definition,
    pub graph: Graph,
    pub slots: Slots,
    pub reactions: Vec<Reaction>,
    /// The term q of each species; `Id::ZERO` where there is none.
    pub exchange: Vec<Id>,
    pub outputs: Vec<Id>,
    /// In a trajectory they follow the outputs.
    pub noise_formulas: Vec<Id>,
    /// Those of every run.
    pub events: Vec<Event>,
    /// A species, and its initial value in runs that state none.
    pub initial: Vec<(usize, Amount)>,
    scope: Scope,
}

#[derive(Debug, Clone)]
pub(crate) struct Reaction {
    /// The reaction's column of K, one entry for each species. They depend on parameters alone.
    pub yields: Vec<Id>,
    pub rate: Option<Id>,
}

/// The order of the values that expressions take: time, volume, species, inputs, parameters.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Slots {
    pub species: usize,
    pub inputs: usize,
    pub parameters: usize,
}

/// What a slot holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Symbol {
    Time,
    Volume,
    Species(usize),
    Input(usize),
    Parameter(usize),
    /// Past the model's own: `elapsed` in an operation, or the state of a switch in a simulation.
    Extra(usize),
}

impl Slots {
    pub fn count(self) -> usize {
        self.of(Symbol::Parameter(self.parameters))
    }

    pub fn of(self, symbol: Symbol) -> usize {
        match symbol {
            Symbol::Time => 0,
            Symbol::Volume => 1,
            Symbol::Species(i) => 2 + i,
            Symbol::Input(i) => 2 + self.species + i,
            Symbol::Parameter(i) => 2 + self.species + self.inputs + i,
            Symbol::Extra(i) => self.count() + i,
        }
    }

    pub fn symbol(self, slot: usize) -> Symbol {
        match slot {
            0 => Symbol::Time,
            1 => Symbol::Volume,
            _ if slot < 2 + self.species => Symbol::Species(slot - 2),
            _ if slot < 2 + self.species + self.inputs => Symbol::Input(slot - 2 - self.species),
            _ if slot < self.count() => Symbol::Parameter(slot - 2 - self.species - self.inputs),
            _ => Symbol::Extra(slot - self.count()),
        }
    }

    /// Slot values with these parameters, a volume of 1, and 0 elsewhere.
    pub fn with_parameters(self, parameters: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.of(Symbol::Parameter(0))];
        values[self.of(Symbol::Volume)] = 1.0;
        values.extend(parameters);
        values
    }
}

impl Model {
    pub fn species(&self) -> &[Variable] {
        &self.definition.species
    }

    pub fn parameters(&self) -> &[Parameter] {
        &self.definition.parameters
    }

    pub fn inputs(&self) -> &[Variable] {
        &self.definition.inputs
    }

    /// What can be measured: the species, then the outputs.
    pub fn variables(&self) -> impl Iterator<Item = &Variable> + Clone {
        self.species().iter().chain(self.definition.outputs.iter().map(|(output, _)| output))
    }

    pub fn variable_count(&self) -> usize {
        self.species().len() + self.outputs.len()
    }

    pub fn variable(&self, index: usize) -> &Variable {
        self.species().get(index).unwrap_or_else(|| &self.definition.outputs[index - self.species().len()].0)
    }

    /// Whether the model is a law from inputs to outputs, with nothing to integrate.
    pub fn is_static(&self) -> bool {
        self.species().is_empty()
    }

    /// Whether a species may be negative, as a temperature or a logarithm may.
    pub fn is_signed(&self, species: usize) -> bool {
        self.definition.signed.contains(&self.species()[species].name)
    }

    pub fn find_species(&self, name: &Text) -> Result<usize> {
        find(name, self.species().iter().map(|species| &species.name), "a species")
    }

    pub fn find_variable(&self, name: &Text) -> Result<usize> {
        find(name, self.variables().map(|variable| &variable.name), "a species or an output")
    }

    pub fn find_input(&self, name: &Text) -> Result<usize> {
        find(name, self.inputs().iter().map(|input| &input.name), "an input")
    }

    pub fn find_parameter(&self, name: &Text) -> Result<usize> {
        find(name, self.parameters().iter().map(|parameter| &parameter.name), "a parameter")
    }

    pub fn find_reaction(&self, name: &Text) -> Result<usize> {
        find(name, self.definition.reactions.iter().map(|reaction| &reaction.name), "a reaction")
    }

    /// The expression that a name stands for.
    pub fn named(&self, name: &str) -> Option<Id> {
        self.scope.get(name).copied()
    }

    /// What the expressions depend on, in the order of the slots.
    pub fn symbols_of(&self, roots: &[Id]) -> Vec<Symbol> {
        self.graph.slots_of(roots).into_iter().map(|slot| self.slots.symbol(slot)).collect()
    }

    /// The parameters that the expressions depend on.
    pub fn parameters_of(&self, roots: &[Id]) -> Vec<usize> {
        let index = |symbol| if let Symbol::Parameter(index) = symbol { Some(index) } else { None };
        self.symbols_of(roots).into_iter().filter_map(index).collect()
    }

    pub fn name_of(&self, symbol: Symbol) -> &str {
        match symbol {
            Symbol::Time => self.definition.time_name.as_deref().unwrap_or("t"),
            Symbol::Volume => "volume",
            Symbol::Species(i) => &self.species()[i].name,
            Symbol::Input(i) => &self.inputs()[i].name,
            Symbol::Parameter(i) => &self.parameters()[i].name,
            Symbol::Extra(_) => "elapsed",
        }
    }

    /// The entries of K, column by column.
    pub fn yield_entries(&self) -> Vec<Id> {
        self.reactions.iter().flat_map(|reaction| reaction.yields.iter().copied()).collect()
    }

    /// The parameters that occur in K.
    pub fn yield_parameters(&self) -> Vec<usize> {
        self.parameters_of(&self.yield_entries())
    }

    /// K (species × reactions) for these values of all parameters.
    pub fn yield_matrix(&self, parameters: &[f64]) -> DMatrix<f64> {
        let entries =
            Tape::new(&self.graph, &self.yield_entries()).values(&self.slots.with_parameters(parameters));
        DMatrix::from_vec(self.species().len(), self.reactions.len(), entries)
    }

    /// The rate of each reaction, or an error that names one without.
    pub fn rates(&self) -> Result<Vec<Id>> {
        let rate = |(reaction, written): (&Reaction, &ReactionDefinition)| {
            reaction.rate.ok_or_else(|| {
                let error = written.name.error(format!("reaction `{}` has no `rate`", written.name));
                error.remedy("add one; only the stages `identifiability` and `yields` work without")
            })
        };
        self.reactions.iter().zip(&self.definition.reactions).map(rate).collect()
    }
}

fn find<'a>(name: &Text, known: impl Iterator<Item = &'a Text> + Clone, what: &str) -> Result<usize> {
    known.clone().position(|other| other == name).ok_or_else(|| {
        name.error(format!("`{name}` is not {what} of the model")).suggest(name, known.map(Text::as_str))
    })
}
