//! From SBML's quantities, whose reactions move amounts, to our balances.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::roles::{Role, Roles};
use super::{Kept, Parameter, Reaction, Species, System, Uses, Value};
use crate::error::Result;
use crate::exchange::formula::{Formula, Math, Operator, in_order};
use crate::exchange::sbml::{Event, Kind, Participant, Quantity, Sbml};

/// A system, and what it takes to change its quantities by their ids.
pub(in crate::exchange) struct Translation {
    pub system: System,
    pub sbml: Sbml,
    /// For a concentration that is kept as an amount, the name of that.
    pub(super) amounts: IndexMap<String, String>,
}

impl Translation {
    pub fn new(mut sbml: Sbml, uses: &Uses) -> Result<Self> {
        let of_model = sbml.maths().flat_map(|math| Vec::from_iter(math.formula.names().map(String::from)));
        let named: HashSet<String> = of_model.chain(uses.named.iter().cloned()).collect();
        let roles = Roles::of(&sbml, uses);
        let time = if sbml.names.take("t") { "t".into() } else { sbml.names.fresh("time") };
        let system = System {
            species: IndexMap::new(),
            parameters: IndexMap::new(),
            definitions: IndexMap::new(),
            outputs: HashSet::new(),
            reactions: IndexMap::new(),
            events: IndexMap::new(),
            time,
            place: sbml.place.clone(),
        };
        let mut translation = Self { system, sbml, amounts: IndexMap::new() };
        for ((id, quantity), &role) in translation.sbml.quantities.clone().into_iter().zip(&roles.each) {
            match role {
                // It has no value, and needs none.
                Role::Constant if quantity.initial.is_none() && !named.contains(&id) => {
                    let idle = Parameter { place: quantity.place, value: Value::Number(0.0) };
                    translation.system.parameters.extend(uses.set.contains(&id).then_some((id, idle)));
                }
                Role::Constant => translation.add_constant(uses.set.contains(&id), id, quantity),
                _ => translation.add_variable(id, quantity, role),
            }
        }
        translation.add_reactions(&roles, &named, uses.all_rates);
        translation.system.definitions = in_order(&translation.system.definitions)?;
        for (id, event) in &translation.sbml.events {
            let assignments = translation.changes(&event.assignments, Kept::Amounts)?;
            translation.system.events.insert(id.clone(), Event { assignments, ..event.clone() });
        }
        Ok(translation)
    }

    fn add_constant(&mut self, is_set: bool, id: String, Quantity { place, initial, .. }: Quantity) {
        let value = match initial {
            None => Value::Missing,
            Some(math) if let Some(number) = math.formula.as_number() => Value::Number(number),
            Some(math) if is_set => Value::OfRun(math),
            Some(math) => return drop(self.system.definitions.insert(id, math)),
        };
        self.system.parameters.insert(id, Parameter { place, value });
    }

    fn add_variable(&mut self, mut id: String, quantity: Quantity, role: Role) {
        let (place, mut initial) = (quantity.place.clone(), quantity.initial.clone());
        if let Some(rule) = quantity.assignment() {
            self.system.outputs.extend((!matches!(quantity.kind, Kind::Derivative)).then(|| id.clone()));
            self.system.definitions.insert(id, rule.clone());
            return;
        }
        if let Some(compartment) = quantity.per().filter(|_| role == Role::ByAmount) {
            let amount = self.sbml.names.fresh(&format!("{id}_amount"));
            initial = initial.map(|math| math.map(|it| it * Formula::name(compartment)));
            self.system.definitions.insert(id.clone(), Formula::name(&amount).per(compartment).at(&place));
            self.system.outputs.insert(id.clone());
            self.amounts.insert(std::mem::replace(&mut id, amount.clone()), amount);
        }
        let exchange = quantity.rate().cloned();
        self.system.species.insert(id, Species { place, initial, exchange, is_signed: true });
    }

    /// The state that a reaction changes for this species, and the compartment if that is a concentration.
    fn state_of<'a>(&'a self, species: &'a str) -> (&'a str, Option<&'a str>) {
        self.amounts
            .get(species)
            .map_or((species, self.sbml.quantities[species].per()), |amount| (amount, None))
    }

    fn add_reactions(&mut self, roles: &Roles, named: &HashSet<String>, all_rates: bool) {
        let mut exchange = IndexMap::<String, Vec<Math>>::new();
        for (id, reaction) in &self.sbml.reactions {
            // A yield is constant, so a stoichiometry that changes makes a term of the species' own.
            let (varying, constant): (Vec<_>, Vec<_>) =
                reaction.participants.iter().partition(|it| roles.varies(&it.factor));
            for participant in &varying {
                let (state, compartment) = self.state_of(&participant.species);
                let flux =
                    compartment.iter().fold(participant.flux(Formula::name(id)), |flux, it| flux.per(it));
                exchange.entry(state.into()).or_default().push(flux.at(&participant.factor.place));
            }
            let is_named = named.contains(id) || !varying.is_empty();
            let law =
                reaction.law.as_ref().map(|law| law.map(|it| if is_named { Formula::name(id) } else { it }));
            if let Some(law) = reaction.law.as_ref().filter(|_| is_named || all_rates) {
                self.system.definitions.insert(id.clone(), law.clone());
            }
            if !constant.is_empty() {
                let (participants, rate) = self.per_volume(&constant, law);
                self.system
                    .reactions
                    .insert(id.clone(), Reaction { place: reaction.place.clone(), participants, rate });
            }
        }
        for (state, terms) in exchange {
            let sum =
                Formula::joined(Operator::Add, &Vec::from_iter(terms.iter().map(|it| it.formula.clone())));
            self.system.species[&state].exchange = Some(sum.at(&terms[0].place));
        }
    }

    /// Within one compartment the rate is per volume. Between several, each yield is.
    fn per_volume(
        &self,
        participants: &[&Participant],
        law: Option<Math>,
    ) -> (Vec<Participant>, Option<Math>) {
        let compartments = Vec::from_iter(participants.iter().map(|it| self.state_of(&it.species).1));
        let common = compartments[0].filter(|_| compartments.iter().all(|it| *it == compartments[0]));
        let per = |math: &Math, compartment: Option<&str>| {
            math.map(|it| compartment.iter().fold(it, |it, size| it.per(size)))
        };
        let participant = |participant: &&Participant| {
            let (state, compartment) = self.state_of(&participant.species);
            let factor = per(&participant.factor, compartment.filter(|_| common.is_none()));
            Participant { species: state.into(), factor, is_consumed: participant.is_consumed }
        };
        (participants.iter().map(participant).collect(), law.map(|law| per(&law, common)))
    }
}
