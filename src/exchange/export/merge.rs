//! One model for all cases.
//!
//! Numbers and unknowns that differ between the cases become a column of the condition table. Where
//! formulas differ, a column of ones and zeros chooses between them.

use indexmap::IndexMap;

use super::draft::{Draft, Event, Ids, Key, Kind, Quantity, Reaction};
use crate::expr::{Graph, Id, Node};

pub(super) struct Document {
    pub graph: Graph,
    pub ids: Ids,
    /// One for each slot of the graph.
    pub variables: Vec<Variable>,
    pub reactions: Vec<(Reaction, Id)>,
    pub events: Vec<Event>,
}

pub(super) struct Variable {
    pub key: Key,
    pub id: String,
    pub unit: Option<String>,
    pub form: Form,
}

pub(super) enum Form {
    Time,
    /// With its initial value.
    Species(Id),
    Constant(Id),
    /// Its rate is 0 if only events change it.
    Changing {
        initial: Id,
        rate: Id,
    },
    Rule(Id),
    Unknown(Option<f64>),
    /// A number or an unknown for each case.
    Column(Vec<Id>),
}

impl Document {
    pub fn variable(&self, symbol: Id) -> Option<&Variable> {
        if let Node::Slot(slot) = self.graph.node(symbol) { self.variables.get(slot) } else { None }
    }
}

/// For each set of cases, the condition that holds in just those.
type Choices = IndexMap<Vec<usize>, Id>;

/// A stream that a case lacks is 0 there. All else that it lacks has no effect, but must still be a number,
/// and so keeps the value of another case.
fn value_in(key: &Key, quantity: &Quantity, case: usize) -> Id {
    let is_stream = quantity.kind == Kind::Formula && key.vessel.is_empty() && !key.role.is_empty();
    let other = || quantity.values.iter().find_map(|value| *value).filter(|_| !is_stream);
    quantity.values[case].or_else(other).unwrap_or(Id::ZERO)
}

impl Draft {
    pub fn merge(mut self) -> Document {
        let (mut choices, mut reactions, mut events) = (Choices::new(), Vec::new(), Vec::new());
        for (reaction, rates) in std::mem::take(&mut self.reactions) {
            let rate = self.merged(&rates, reaction.key.with_role("rate"), &mut choices);
            reactions.push((reaction, rate));
        }
        for (mut event, cases) in std::mem::take(&mut self.events) {
            if cases.len() < self.cases.len() {
                let applies = self.choice(cases, &mut choices);
                event.trigger = self.graph.and(applies, event.trigger);
            }
            events.push(event);
        }
        let mut assigned = Vec::from_iter(events.iter().flat_map(|it| &it.assignments).map(|it| it.0));
        assigned.sort_unstable();
        // Merging one quantity may add others.
        let mut variables = Vec::new();
        while let Some((key, quantity)) = self.quantities.get_index(variables.len()) {
            let (key, unit) = (key.clone(), quantity.unit.clone());
            let is_assigned = assigned.binary_search(&self.graph.slot(variables.len())).is_ok();
            let form = self.form(&key, is_assigned, &mut choices);
            variables.push(Variable { id: self.ids.of(&key), key, unit, form });
        }
        Document { graph: self.graph, ids: self.ids, variables, reactions, events }
    }

    fn form(&mut self, key: &Key, is_assigned: bool, choices: &mut Choices) -> Form {
        let quantity = &self.quantities[key];
        let (kind, rates) = (quantity.kind, quantity.rates.clone());
        let values = Vec::from_iter((0..self.cases.len()).map(|case| value_in(key, quantity, case)));
        let is_column =
            values.iter().all(|&it| self.is_plain(it)) && values.iter().any(|&it| it != values[0]);
        let mut merged = |values: &[Id], role| self.merged(values, key.with_role(role), choices);
        match kind {
            Kind::Time => Form::Time,
            Kind::Unknown(value) => Form::Unknown(value),
            Kind::Species => Form::Species(merged(&values, "at start")),
            Kind::Kept if is_assigned || !rates.is_empty() => {
                Form::Changing { initial: merged(&values, "at start"), rate: merged(&rates, "rate") }
            }
            _ if is_column => Form::Column(values),
            Kind::Kept => Form::Constant(merged(&values, "as stated")),
            Kind::Formula => {
                let value = merged(&values, "as stated");
                if self.graph.as_number(value).is_some() { Form::Constant(value) } else { Form::Rule(value) }
            }
        }
    }

    /// Whether a cell of the condition table can hold it.
    fn is_plain(&self, value: Id) -> bool {
        match self.graph.node(value) {
            Node::Number(_) => true,
            Node::Slot(slot) => matches!(self.quantities[slot].kind, Kind::Unknown(_)),
            _ => false,
        }
    }

    /// One formula that has these values in the cases. `column` names the one that it may need.
    fn merged(&mut self, values: &[Id], column: Key, choices: &mut Choices) -> Id {
        let mut formulas = IndexMap::<Id, Vec<usize>>::new();
        for (case, &value) in values.iter().enumerate().filter(|(_, value)| !self.is_plain(**value)) {
            formulas.entry(value).or_default().push(case);
        }
        let fullest = formulas.keys().copied().max_by_key(|&formula| self.graph.slots_of(&[formula]).len());
        if let Some(formula) = fullest.filter(|&formula| self.covers(formula, values)) {
            return formula;
        }
        let plain = Vec::from_iter(values.iter().copied().filter(|value| !formulas.contains_key(value)));
        let otherwise = match plain[..] {
            [] => formulas.pop().map_or(Id::ZERO, |(last, _)| last),
            [first, ..] if plain.iter().all(|&other| other == first) => first,
            _ => {
                let cell = |value: &Id| if formulas.contains_key(value) { Id::ZERO } else { *value };
                self.column(column, values.iter().map(cell).collect())
            }
        };
        formulas.into_iter().rev().fold(otherwise, |otherwise, (formula, cases)| {
            let applies = self.choice(cases, choices);
            self.graph.select(applies, formula, otherwise)
        })
    }

    /// Whether a formula turns into that of each case, once the streams that the case lacks are 0.
    fn covers(&mut self, formula: Id, values: &[Id]) -> bool {
        values.iter().enumerate().all(|(case, &value)| {
            let without = |_: &mut Graph, slot| {
                let (key, quantity) = self.quantities.get_index(slot)?;
                let is_lacking = quantity.kind == Kind::Formula && quantity.values[case].is_none();
                Some(value_in(key, quantity, case)).filter(|&value| is_lacking && value == Id::ZERO)
            };
            value == formula || self.graph.substitute(&[formula], without)[0] == value
        })
    }

    fn column(&mut self, mut key: Key, cells: Vec<Id>) -> Id {
        while self.quantities.contains_key(&key) {
            key = key.with_role("too");
        }
        let symbol = self.symbol(key, Kind::Kept);
        self.quantity(symbol).values = cells.into_iter().map(Some).collect();
        symbol
    }

    fn choice(&mut self, cases: Vec<usize>, choices: &mut Choices) -> Id {
        *choices.entry(cases).or_insert_with_key(|cases| {
            let mut cells = vec![Id::ZERO; self.cases.len()];
            cases.iter().for_each(|&case| cells[case] = Id::ONE);
            let key = Key::new("", &format!("as in {}", self.cases[cases[0]]));
            let flag = self.column(key, cells);
            self.is_set(flag)
        })
    }

    /// The condition that a flag, which is 1 or 0, is 1.
    pub fn is_set(&mut self, flag: Id) -> Id {
        let half = self.graph.number(0.5);
        self.graph.less(half, flag)
    }
}
