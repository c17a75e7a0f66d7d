//! A model as the formulas of a system of equations, in one vessel or in several.

use super::switches::{Freezer, Switch};
use crate::expr::{Binary, Graph, Id};
use crate::model::{Amount, ELAPSED, Model, Slots, Symbol};

/// Where the values of each vessel stand among the slots of a system. The vessels follow each other
/// within the species, the inputs and the parameters, and what the operation adds comes after them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Vessels {
    pub model: Slots,
    pub system: Slots,
    /// Whether each volume is a species of the system, after its vessel's own. If not, there is one
    /// vessel, and its flows are known.
    pub is_open: bool,
}

impl Vessels {
    /// The position of a species in the state. That of the volume follows the last.
    pub fn row(self, vessel: usize, species: usize) -> usize {
        vessel * (self.model.species + 1) + species
    }

    pub fn volume_row(self, vessel: usize) -> usize {
        self.row(vessel, self.model.species)
    }

    /// What a symbol of the model is in the system.
    pub fn symbol(self, vessel: usize, symbol: Symbol) -> Symbol {
        match symbol {
            Symbol::Volume if self.is_open => Symbol::Species(self.volume_row(vessel)),
            Symbol::Species(i) => Symbol::Species(self.row(vessel, i)),
            Symbol::Input(i) => Symbol::Input(vessel * self.model.inputs + i),
            Symbol::Parameter(i) => Symbol::Parameter(vessel * self.model.parameters + i),
            other => other,
        }
    }

    pub fn slot(self, vessel: usize, symbol: Symbol) -> usize {
        self.system.of(self.symbol(vessel, symbol))
    }
}

/// dξ/dt = Σ entry·term, with every condition in it frozen. Equal equations share their machine code.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Equations {
    pub graph: Graph,
    pub vessels: Vessels,
    /// The rates, the exchange terms and the transport, each with its words.
    pub terms: Vec<(Id, String)>,
    /// The entries of [K I] that are not zero, by row and term.
    pub entries: Vec<((usize, usize), Id)>,
    /// The outputs of the first vessel, then its formulas for σ.
    pub outputs: Vec<Id>,
    pub switches: Vec<Switch>,
    /// The condition of each trigger.
    pub triggers: Vec<Id>,
    /// For each row, whether it may be negative.
    pub signed: Vec<bool>,
}

impl Equations {
    /// The reactions and the exchange in `count` vessels.
    pub fn new(model: &Model, vessels: Vessels, count: usize) -> Self {
        let n = model.slots.species;
        let signed =
            (0..vessels.system.species).map(|row| row % (n + 1)).map(|i| i == n || model.is_signed(i));
        let mut this = Self {
            graph: Graph::default(),
            vessels,
            terms: Vec::new(),
            entries: Vec::new(),
            outputs: Vec::new(),
            switches: Vec::new(),
            triggers: Vec::new(),
            signed: signed.collect(),
        };
        (0..count).for_each(|vessel| this.add_vessel(model, vessel));
        let outputs = this.import(model, 0, &[&model.outputs[..], &model.noise_formulas].concat());
        this.outputs = outputs.into_iter().map(|output| this.clamped_unless_affine(output)).collect();
        this
    }

    fn add_vessel(&mut self, model: &Model, vessel: usize) {
        let rates: Vec<Id> =
            model.reactions.iter().map(|reaction| reaction.rate.unwrap_or(Id::ZERO)).collect();
        let (rates, yields) =
            (self.import(model, vessel, &rates), self.import(model, vessel, &model.yield_entries()));
        for (reaction, (rate, written)) in rates.into_iter().zip(&model.definition.reactions).enumerate() {
            let column = yields[reaction * model.slots.species..][..model.slots.species].iter().enumerate();
            let entries: Vec<_> = column.map(|(i, &entry)| (self.vessels.row(vessel, i), entry)).collect();
            let words = format!("the rate of `{}`", written.name);
            let rate = self.frozen(rate, &words);
            let rate = self.clamped(rate);
            self.add_term(rate, words, entries);
        }
        let exchange = self.import(model, vessel, &model.exchange);
        for (i, term) in exchange.into_iter().enumerate().filter(|(_, term)| *term != Id::ZERO) {
            let words = format!("the exchange of `{}`", model.species()[i].name);
            let term = self.frozen(term, &words);
            let term = self.clamped_unless_affine(term);
            self.add_term(term, words, [(self.vessels.row(vessel, i), Id::ONE)]);
        }
    }

    /// Adds a term, and what it is multiplied by in each row.
    pub fn add_term(&mut self, term: Id, words: String, entries: impl IntoIterator<Item = (usize, Id)>) {
        let entries = entries.into_iter().filter(|(_, entry)| *entry != Id::ZERO);
        self.entries.extend(entries.map(|(row, entry)| ((row, self.terms.len()), entry)));
        self.terms.push((term, words));
    }

    fn import(&mut self, model: &Model, vessel: usize, roots: &[Id]) -> Vec<Id> {
        let vessels = self.vessels;
        let roots = self.graph.import(&model.graph, roots, |graph, slot| {
            graph.slot(vessels.slot(vessel, model.slots.symbol(slot)))
        });
        self.graph.without_overflow(&roots)
    }

    /// A number of a vessel's operation.
    pub fn amount(&mut self, vessel: usize, amount: &Amount, elapsed: Id) -> Id {
        let vessels = self.vessels;
        amount.copy_to(&mut self.graph, |graph, slot| match vessels.model.symbol(slot) {
            ELAPSED => elapsed,
            symbol => graph.slot(vessels.slot(vessel, symbol)),
        })
    }

    pub fn symbol(&mut self, symbol: Symbol) -> Id {
        self.graph.slot(self.vessels.system.of(symbol))
    }

    /// The formula with a slot for each of its conditions. `words` name it.
    pub fn frozen(&mut self, root: Id, words: &str) -> Id {
        let mut freezer =
            Freezer { slots: self.vessels.system, switches: &mut self.switches, words: Some(words) };
        freezer.freeze(&mut self.graph, root)
    }

    /// The frozen condition a < b, of formulas that are frozen already.
    pub fn guard(&mut self, a: Id, b: Id) -> Id {
        let mut freezer = Freezer { slots: self.vessels.system, switches: &mut self.switches, words: None };
        freezer.comparison(&mut self.graph, Binary::Less, [a, b]).unwrap_or_else(|| self.graph.less(a, b))
    }

    /// The formula at max(ξ, 0), since a step can overshoot below zero.
    pub fn clamped(&mut self, root: Id) -> Id {
        let (slots, signed) = (self.vessels.system, &self.signed);
        self.graph.clamped(root, |slot| matches!(slots.symbol(slot), Symbol::Species(row) if !signed[row]))
    }

    fn clamped_unless_affine(&mut self, root: Id) -> Id {
        let slots = self.vessels.system;
        let is_species = |slot| matches!(slots.symbol(slot), Symbol::Species(_));
        if self.graph.is_affine(root, is_species) { root } else { self.clamped(root) }
    }
}
