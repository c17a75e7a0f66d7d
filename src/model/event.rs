//! Events: what happens to a vessel each time a condition turns true.

use super::definition::EventDefinition;
use super::{Amount, Formula, Model, Symbol};
use crate::error::Result;
use crate::source::Text;

/// When an event takes its turn among those of one instant.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Turn {
    /// The conditions of the others are looked at after it.
    First,
    #[default]
    Together,
    /// One by one after the others, each from the state that it finds.
    Last,
}

/// It withdraws, then adds its bolus, then sets. All its formulas see the state from just before.
#[derive(Debug, Clone)]
pub(crate) struct Event {
    pub name: Text,
    pub when: Amount,
    pub once: bool,
    /// Whether it fires at the start, if its condition holds there.
    pub at_start: bool,
    pub turn: Turn,
    pub withdraw: Option<Amount>,
    pub bolus: Option<Dose>,
    /// Species and parameters, with their new values.
    pub set: Vec<(Symbol, Amount)>,
}

/// A volume that mixes in at once.
#[derive(Debug, Clone)]
pub(crate) struct Dose {
    pub volume: Amount,
    /// One concentration for each species.
    pub composition: Vec<Amount>,
}

impl Event {
    pub fn amounts(&self) -> impl Iterator<Item = &Amount> {
        let set = self.set.iter().map(|(_, to)| to);
        [&self.when]
            .into_iter()
            .chain(&self.withdraw)
            .chain(self.bolus.iter().flat_map(Dose::amounts))
            .chain(set)
    }

    pub fn amounts_mut(&mut self) -> impl Iterator<Item = &mut Amount> {
        let (bolus, set) = (self.bolus.iter_mut().flat_map(Dose::amounts_mut), self.set.iter_mut());
        [&mut self.when].into_iter().chain(&mut self.withdraw).chain(bolus).chain(set.map(|(_, to)| to))
    }

    pub fn sets(&self, symbol: Symbol) -> bool {
        self.set.iter().any(|(target, _)| *target == symbol)
    }
}

impl Dose {
    pub fn amounts(&self) -> impl Iterator<Item = &Amount> {
        [&self.volume].into_iter().chain(&self.composition)
    }

    pub fn amounts_mut(&mut self) -> impl Iterator<Item = &mut Amount> {
        [&mut self.volume].into_iter().chain(&mut self.composition)
    }
}

impl Model {
    pub fn event(&self, written: &EventDefinition) -> Result<Event> {
        let EventDefinition { name, when, once, at_start, turn, withdraw, bolus, set } = written;
        if self.is_static() {
            let error = name.error(format!("`{name}` is an event, but the model is a static law"));
            return Err(error.remedy("give the model `species`, or write the switch with `if(…)`"));
        }
        let condition = self.amount(when)?;
        // A condition on numbers alone has been folded into 1 or 0.
        if !condition.formula().is_some_and(|it: &Formula| it.is_condition() || it.symbols().is_empty()) {
            let error = when.error(format!("`when` takes a condition, but `{when}` is none"));
            return Err(error.remedy(format!("compare two things, as in `t > {when}` or `X > {when}`")));
        }
        let dose = |(volume, composition): &(Text, Vec<(Text, Text)>)| {
            Ok(Dose { volume: self.amount(volume)?, composition: self.composition(composition)? })
        };
        let setting = |(target, to): &(Text, Text)| match (self.find_settable(target)?, self.amount(to)?) {
            (Symbol::Species(i), Amount::Number(value)) if value < 0.0 && !self.is_signed(i) => {
                let error = to.error(format!("this sets the species `{target}` below zero"));
                Err(error
                    .remedy(format!("if it may be negative, declare it as `{target}: {{signed: true}}`")))
            }
            setting => Ok(setting),
        };
        Ok(Event {
            name: name.clone(),
            when: condition,
            once: *once,
            at_start: *at_start,
            turn: *turn,
            withdraw: withdraw.as_ref().map(|volume| self.amount(volume)).transpose()?,
            bolus: bolus.as_ref().map(dose).transpose()?,
            set: set.iter().map(setting).collect::<Result<_>>()?,
        })
    }

    /// An amount for each species; 0 where none is stated.
    pub fn composition(&self, stated: &[(Text, Text)]) -> Result<Vec<Amount>> {
        let mut composition = vec![Amount::ZERO; self.slots.species];
        for (species, concentration) in stated {
            composition[self.find_species(species)?] = self.amount(concentration)?;
        }
        Ok(composition)
    }

    fn find_settable(&self, name: &Text) -> Result<Symbol> {
        let found = self.find_species(name).map(Symbol::Species);
        found.or_else(|_| self.find_parameter(name).map(Symbol::Parameter)).map_err(|_| {
            let error = name.error(format!("`{name}` is neither a species nor a parameter of the model"));
            let species = self.species().iter().map(|species| species.name.as_str());
            match name.as_str() {
                "volume" => error.remedy("an event changes the volume with `withdraw` and `bolus`"),
                _ => error.suggest(name, species.chain(self.parameters().iter().map(|it| it.name.as_str()))),
            }
        })
    }
}
