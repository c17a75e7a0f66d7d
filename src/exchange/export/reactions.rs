//! The model's reactions and exchange terms.

use super::Format;
use super::draft::{Key, Reaction};
use super::vessel::{Sight, Vessel};
use crate::expr::{Id, Node, Unary};
use crate::model::Symbol;

impl Vessel<'_> {
    pub fn add_reactions(&mut self) {
        let model = self.common.model;
        for (reaction, written) in model.reactions.iter().zip(&model.definition.reactions) {
            let root = reaction.rate.unwrap_or(Id::ZERO);
            let is_reversible = !self.common.signs.is_positive(&model.graph, root, true);
            let (rate, mut participants) = (self.formula(root, Sight::Clamped), Vec::new());
            for (i, &entry) in reaction.yields.iter().enumerate().filter(|(_, entry)| **entry != Id::ZERO) {
                let (species, factor) = (self.symbol(Symbol::Species(i)), self.formula(entry, Sight::Raw));
                if self.is_stoichiometry(entry) {
                    participants.push((species, factor));
                    continue;
                }
                let (sign, size) = match self.draft.graph.node(factor) {
                    Node::Unary(Unary::Neg, size) => (-1.0, size),
                    _ => (1.0, factor),
                };
                let key = self.key(&written.name, &model.species()[i].name);
                let flux = self.graph().mul(size, rate);
                self.add_term(key, (i, sign), flux, true);
            }
            self.draft.add_reaction(
                Reaction { key: self.key(&written.name, ""), participants, is_reversible },
                rate,
            );
        }
        for (i, &term) in model.exchange.iter().enumerate().filter(|(_, term)| **term != Id::ZERO) {
            let rate = self.clamped_unless_affine(term);
            self.add_term(self.key(&model.species()[i].name, "exchanged"), (i, 1.0), rate, true);
        }
    }

    /// Simulators may take a stoichiometry once, as they load the model. So a yield that is to be estimated,
    /// or that changes, is part of the rate of a reaction of its own.
    fn is_stoichiometry(&self, entry: Id) -> bool {
        let (common, parameters) = (self.common, self.common.model.parameters_of(&[entry]));
        parameters.iter().all(|&p| common.source.format == Format::Sbml && !common.changing[p])
    }

    /// Adds a reaction that makes one species, or with a sign of −1 takes it.
    pub fn add_term(&mut self, key: Key, (species, sign): (usize, f64), rate: Id, is_reversible: bool) {
        let participants = vec![(self.symbol(Symbol::Species(species)), self.graph().number(sign))];
        self.draft.add_reaction(Reaction { key, participants, is_reversible }, rate);
    }
}
