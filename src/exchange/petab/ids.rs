//! What the ids in a problem's tables stand for.

use std::collections::HashMap;

use indexmap::IndexSet;

use super::formula;
use super::tsv::{Tsv, rows};
use crate::error::{Error, Result};
use crate::exchange::formula::{Formula, Math};
use crate::exchange::sbml::{Quantity, Sbml};
use crate::source::{Place, Text};

pub(super) struct Ids {
    /// With the parameters that the tables add.
    pub sbml: Sbml,
    /// The model's name for each id of the mapping table.
    aliases: HashMap<String, String>,
    /// What the parameter table gives values to.
    pub listed: IndexSet<String>,
    /// What conditions set, although only observables can use it.
    pub added: IndexSet<String>,
}

impl Ids {
    pub fn new(sbml: Sbml, mappings: &[Tsv]) -> Result<Self> {
        let mut ids = Self { sbml, aliases: HashMap::new(), listed: IndexSet::new(), added: IndexSet::new() };
        for row in rows(mappings) {
            let (alias, Some(entity)) = (row.id("petabEntityId")?, row.get("modelEntityId")) else {
                continue;
            };
            let local = ids.sbml.locals.get(entity.as_str()).map(String::as_str);
            let name = local.or(ids.find(&entity)).ok_or_else(|| ids.unknown(&entity))?.to_owned();
            if ids.find(&alias).is_some_and(|other| other != name) {
                return Err(alias.error(format!("the id `{alias}` is declared twice")));
            }
            ids.aliases.insert(alias.text, name);
        }
        Ok(ids)
    }

    /// The model's name for an id.
    pub fn find<'a>(&'a self, id: &'a str) -> Option<&'a str> {
        let is_known = self.sbml.quantities.contains_key(id) || self.sbml.reactions.contains_key(id);
        self.aliases.get(id).map(String::as_str).or(is_known.then_some(id))
    }

    pub fn unknown(&self, id: &Text) -> Error {
        let error = id.error(format!("the id `{id}` is neither in the model nor in the parameter table"));
        error.suggest(id, self.sbml.quantities.keys().map(String::as_str))
    }

    pub fn add_parameter(&mut self, name: &str, place: &Place) {
        self.sbml.names.take(name);
        self.sbml.quantities.insert(name.into(), Quantity::parameter(place.clone(), None));
    }

    /// The model's name for what a table gives a value to, or `None` if the model does not have it.
    pub fn target(&self, id: &Text) -> Result<Option<String>> {
        let Some(name) = self.find(id) else { return Ok(None) };
        if self.sbml.quantities.get(name).is_none_or(|it| it.assignment().is_some()) {
            return Err(
                id.error(format!("`{id}` cannot be given a value, since a formula of the model defines it"))
            );
        }
        Ok(Some(name.into()))
    }

    /// Reads a formula. `own` gives the names that only this one may use.
    pub fn math(&self, text: &Text, own: &dyn Fn(&str) -> Option<Formula>) -> Result<Math> {
        let resolve = |id: &Text| {
            let builtin = || match id.to_lowercase().as_str() {
                "time" => Some(Formula::time()),
                "true" => Some(Formula::number(1.0)),
                "false" => Some(Formula::number(0.0)),
                "inf" => Some(Formula::number(f64::INFINITY)),
                _ => None,
            };
            own(id).or(self.find(id).map(Formula::name)).or_else(builtin).ok_or_else(|| self.unknown(id))
        };
        Ok(formula::parse(text, &resolve)?.at(text.place.as_ref().unwrap_or(&self.sbml.place)))
    }
}
