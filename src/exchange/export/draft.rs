//! The quantities, reactions and events of all cases, each with a formula for every case.
//!
//! All formulas are nodes of one graph, whose slots are the quantities. So equal formulas are equal ids.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::cases::Case;
use super::{Format, Source, vessel};
use crate::error::Result;
use crate::exchange::names::Names;
use crate::expr::{Graph, Id, Node};

/// These mean something else in PEtab's formulas, or are read as an empty cell.
const RESERVED: [&str; 8] = ["time", "inf", "nan", "true", "false", "na", "null", "none"];

/// What a quantity is, in words that also make its id: `S`, `in feed 1`, of the vessel `first`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Key {
    /// A name of the user's, or empty.
    pub subject: String,
    pub role: String,
    /// Empty for the vessel that is measured.
    pub vessel: String,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Time,
    Species,
    /// Its formula gives its value at t = 0, which only events and a rate change.
    Kept,
    /// Its formula holds at all times.
    Formula,
    /// An entry of PEtab's parameter table.
    Unknown(Option<f64>),
}

pub(super) struct Quantity {
    pub kind: Kind,
    pub unit: Option<String>,
    /// One for each case that has it.
    pub values: Vec<Option<Id>>,
    /// One for each case; empty if it has no rate.
    pub rates: Vec<Id>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Reaction {
    pub key: Key,
    /// Each species with its yield, which is negative for a reactant.
    pub participants: Vec<(Id, Id)>,
    pub is_reversible: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Event {
    pub key: Key,
    pub trigger: Id,
    pub at_start: bool,
    /// Each quantity with its new value.
    pub assignments: Vec<(Id, Id)>,
}

/// The ids of a document.
#[derive(Default)]
pub(super) struct Ids {
    names: Names,
    given: HashMap<Key, String>,
}

pub(super) struct Draft {
    pub graph: Graph,
    pub ids: Ids,
    pub quantities: IndexMap<Key, Quantity>,
    /// Each with its rate per volume in every case.
    pub reactions: IndexMap<Reaction, Vec<Id>>,
    /// Each with the cases that have it.
    pub events: IndexMap<Event, Vec<usize>>,
    /// The names of the cases.
    pub cases: Vec<String>,
    /// The one that is being written.
    pub case: usize,
}

impl Key {
    pub fn new(subject: &str, role: &str) -> Self {
        Self { subject: subject.into(), role: role.into(), vessel: String::new() }
    }

    pub fn with_role(&self, role: &str) -> Self {
        Self { role: format!("{} {role}", self.role).trim().into(), ..self.clone() }
    }

    pub fn words(&self) -> String {
        let vessel = if self.vessel.is_empty() { String::new() } else { format!("in {}", self.vessel) };
        let words = [&self.subject, &self.role, &vessel].into_iter().filter(|it| !it.is_empty());
        Vec::from_iter(words.cloned()).join(" ")
    }
}

/// A name in the letters that an id may have: `fed.X(0)` is `fed_X_0`, and `CO₂` is `CO2`.
pub(super) fn plain(name: &str) -> String {
    const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi \
                         rho sigma sigma tau upsilon phi chi psi omega";
    let spelt = |c: char| match c {
        ')' => String::new(),
        'µ' => "mu".into(),
        'α'..='ω' => GREEK.split(' ').nth(c as usize - 'α' as usize).unwrap_or("_").into(),
        '₀'..='₉' => (c as u32 - '₀' as u32).to_string(),
        _ if c.is_ascii_alphanumeric() => c.into(),
        _ => "_".into(),
    };
    let id: String = name.chars().map(spelt).collect();
    match id.chars().next() {
        None | Some('0'..='9') => format!("_{id}"),
        _ if RESERVED.contains(&id.to_lowercase().as_str()) => id + "_",
        _ => id,
    }
}

impl Ids {
    /// One that nothing else has.
    pub fn fresh(&mut self, words: &str) -> String {
        self.names.fresh(&plain(words))
    }

    /// The same one at each call.
    pub fn of(&mut self, key: &Key) -> String {
        self.given.entry(key.clone()).or_insert_with(|| self.names.fresh(&plain(&key.words()))).clone()
    }
}

impl Draft {
    pub fn of(source: &Source, cases: &[Case]) -> Result<Self> {
        let mut draft = Self {
            graph: Graph::default(),
            ids: Ids::default(),
            quantities: IndexMap::new(),
            reactions: IndexMap::new(),
            events: IndexMap::new(),
            cases: cases.iter().map(|case| case.name.clone()).collect(),
            case: 0,
        };
        draft.reserve_names(source);
        if source.format == Format::Petab {
            (0..source.values.len()).for_each(|unknown| _ = draft.unknown(source, unknown));
        }
        let common = vessel::Common::new(source, cases);
        for case in cases {
            common.write(&mut draft, case)?;
            draft.case += 1;
        }
        Ok(draft)
    }

    /// The user's names keep their spelling, whatever else is added.
    fn reserve_names(&mut self, source: &Source) {
        let model = &source.problem.model;
        let mut names = Vec::from_iter(model.variables().chain(model.inputs()).map(|it| it.name.as_str()));
        names.extend(model.parameters().iter().map(|parameter| parameter.name.as_str()));
        names.extend(model.definition.lets.iter().map(|(name, _)| name.as_str()));
        names.sort_by_key(|name| plain(name) != *name);
        names.into_iter().for_each(|name| _ = self.ids.of(&Key::new(name, "")));
    }

    /// A quantity's slot. The first call declares it.
    pub fn symbol(&mut self, key: Key, kind: Kind) -> Id {
        let (entry, count) = (self.quantities.entry(key), self.cases.len());
        let slot = entry.index();
        entry.or_insert_with(|| Quantity { kind, unit: None, values: vec![None; count], rates: Vec::new() });
        self.graph.slot(slot)
    }

    /// Declares a quantity, and gives it this formula in the present case.
    pub fn define(&mut self, key: Key, kind: Kind, value: Id) -> Id {
        let symbol = self.symbol(key, kind);
        self.set(symbol, value);
        symbol
    }

    pub fn quantity(&mut self, symbol: Id) -> &mut Quantity {
        let Node::Slot(slot) = self.graph.node(symbol) else { unreachable!("only `symbol` makes symbols") };
        &mut self.quantities[slot]
    }

    pub fn set(&mut self, symbol: Id, value: Id) {
        let case = self.case;
        self.quantity(symbol).values[case] = Some(value);
    }

    pub fn set_rate(&mut self, symbol: Id, rate: Id) {
        let (case, count) = (self.case, self.cases.len());
        if rate != Id::ZERO {
            let rates = &mut self.quantity(symbol).rates;
            rates.resize(count, Id::ZERO);
            rates[case] = rate;
        }
    }

    /// In SBML alone an unknown is just its value.
    pub fn unknown(&mut self, source: &Source, index: usize) -> Id {
        let (unknown, value) = (&source.problem.unknowns[index], source.values[index]);
        if source.format == Format::Sbml {
            return self.graph.number(value.unwrap_or(f64::NAN));
        }
        let symbol = self.symbol(Key::new(&unknown.name, ""), Kind::Unknown(value));
        self.quantity(symbol).unit.clone_from(&unknown.unit);
        symbol
    }

    pub fn add_reaction(&mut self, reaction: Reaction, rate: Id) {
        if rate != Id::ZERO && !reaction.participants.is_empty() {
            self.reactions.entry(reaction).or_insert_with(|| vec![Id::ZERO; self.cases.len()])[self.case] =
                rate;
        }
    }

    pub fn add_event(&mut self, event: Event) {
        if !event.assignments.is_empty() {
            self.events.entry(event).or_default().push(self.case);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn names_become_ids_that_can_be_read() {
        let ids = ["fed.X(0)", "CO₂", "µ_max", "ω", "2nd run", "Time", "Na", "k_1"].map(plain);
        assert_eq!(ids, ["fed_X_0", "CO2", "mu_max", "omega", "_2nd_run", "Time_", "Na_", "k_1"]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]

        #[test]
        fn any_name_gives_an_id(name in r"\PC{0,8}") {
            let id = plain(&name);
            prop_assert!(id.is_ascii() && crate::expr::is_name(&id));
        }
    }
}
