//! The function `rateOf`: how fast a quantity changes, as a formula.

use super::{Kind, Quantity, Rule, Sbml};
use crate::error::Result;
use crate::exchange::formula::{Formula, Math, Operator};

impl Sbml {
    /// Defines the name that stands for the derivative of `id`.
    pub(super) fn define_derivative(&mut self, id: &str, name: &Math) -> Result<()> {
        let formula = self.derivative(id).ok_or_else(|| {
            name.error(format!("`{id}` has no `rateOf`: it or its compartment is given by a formula"))
        })?;
        let rule = Some(Rule::Assignment(formula.at(&name.place)));
        let quantity = Quantity { place: name.place.clone(), kind: Kind::Derivative, initial: None, rule };
        self.quantities.insert(name.formula.to_string(), quantity);
        Ok(())
    }

    fn derivative(&self, id: &str) -> Option<Formula> {
        let quantity = self.quantities.get(id).filter(|it| it.assignment().is_none())?;
        if let Some(rate) = quantity.rate() {
            return Some(rate.formula.clone());
        }
        let terms = self.reactions.iter().flat_map(|(name, reaction)| {
            reaction.participants.iter().filter(|it| it.species == id).map(|it| it.flux(Formula::name(name)))
        });
        let of_amount = Formula::joined(Operator::Add, &Vec::from_iter(terms));
        // For c = n/V: dc/dt = (dn/dt − c·dV/dt)/V.
        let Some(compartment) = quantity.per() else { return Some(of_amount) };
        Some((of_amount - Formula::name(id) * self.derivative(compartment)?).per(compartment))
    }
}

impl super::Participant {
    /// What a reaction at this rate adds to the species.
    pub fn flux(&self, rate: Formula) -> Formula {
        let flux = self.factor.formula.clone() * rate;
        if self.is_consumed { -flux } else { flux }
    }
}
