//! Which quantities of an SBML model are constant, and which need a balance.

use std::collections::HashSet;

use super::Uses;
use crate::exchange::formula::Math;
use crate::exchange::sbml::{Quantity, Sbml};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It is given by a formula at all times.
    Formula,
    /// A number, or a formula of constants.
    Constant,
    /// One of our species. Whatever an event sets is one, and so is a value that is kept from t = 0.
    State,
    /// A concentration in a compartment that changes. Its amount is the state, which that change leaves alone.
    ByAmount,
}

pub(super) struct Roles {
    /// In the order of the quantities.
    pub each: Vec<Role>,
    /// The ids whose value may change within a run.
    varying: HashSet<String>,
}

impl Roles {
    pub fn of(sbml: &Sbml, uses: &Uses) -> Self {
        let mut states: HashSet<&str> =
            sbml.quantities.keys().map(String::as_str).filter(|id| sbml.is_state(id)).collect();
        // With nothing to integrate a model would be a static law, in which nothing can change.
        if states.is_empty() {
            states.extend(uses.changed.iter().map(String::as_str));
        }
        let varying = states
            .iter()
            .map(|&id| id.into())
            .chain(uses.changed.iter().chain(sbml.reactions.keys()).cloned());
        let mut roles = Self { each: Vec::new(), varying: varying.collect() };
        loop {
            let count = roles.varying.len();
            roles.each.clear();
            for (id, quantity) in &sbml.quantities {
                let role = roles.role(quantity, states.contains(id.as_str()), uses.set.contains(id));
                if matches!(role, Role::State | Role::ByAmount)
                    || quantity.assignment().is_some_and(|it| roles.varies(it))
                {
                    roles.varying.insert(id.clone());
                }
                roles.each.push(role);
            }
            if roles.varying.len() == count {
                return roles;
            }
        }
    }

    fn role(&self, quantity: &Quantity, is_state: bool, is_set: bool) -> Role {
        if quantity.assignment().is_some() {
            Role::Formula
        } else if quantity.rate().is_none() && quantity.per().is_some_and(|it| self.varying.contains(it)) {
            Role::ByAmount
        } else if is_state || !is_set && quantity.initial.as_ref().is_some_and(|it| self.varies(it)) {
            Role::State
        } else {
            Role::Constant
        }
    }

    pub fn varies(&self, math: &Math) -> bool {
        math.formula.has_time() || math.formula.names().any(|id| self.varying.contains(id))
    }
}
