//! The condition table: in version 1 a column for each target, and in version 2 a row for each change.

use indexmap::IndexMap;

use super::ids::Ids;
use super::problem::{Problem, Version};
use super::tsv::rows;
use crate::error::Result;
use crate::exchange::names;
use crate::exchange::sbml::Changes;
use crate::source::Text;

pub(super) struct Conditions {
    pub each: IndexMap<String, Changes>,
    /// In version 1, the model's own value of each target that no balance carries over from an
    /// equilibration. An empty cell stands for that value.
    pub defaults: Changes,
}

pub(super) fn read(problem: &Problem, ids: &mut Ids) -> Result<Conditions> {
    let (mut each, mut cells) = (IndexMap::new(), Vec::new());
    for row in rows(&problem.conditions) {
        let id = row.required("conditionId")?;
        let is_new = each.insert(id.to_string(), Changes::new()).is_none();
        if problem.version == Version::Two {
            cells.push((id.text, target(row.id("targetId")?, ids)?, row.required("targetValue")?));
        } else if is_new {
            let is_target = |header: &&Text| !["conditionId", "conditionName"].contains(&header.as_str());
            for (header, value) in
                row.table.headers.iter().filter(is_target).filter_map(|it| Some((it, row.get(it)?)))
            {
                cells.push((id.to_string(), target(names::checked(header.clone())?, ids)?, value));
            }
        } else {
            return Err(id.error(format!("the condition `{id}` is listed twice")));
        }
    }
    let mut defaults = Changes::new();
    for (id, target, value) in cells {
        if problem.version == Version::One && !defaults.contains_key(&target) && !ids.sbml.is_state(&target) {
            let quantity = &ids.sbml.quantities[&target];
            defaults.extend(
                quantity
                    .initial
                    .clone()
                    .filter(|_| quantity.species().is_none())
                    .map(|it| (target.clone(), it)),
            );
        }
        if each[&id].insert(target.clone(), ids.math(&value, &|_| None)?).is_some() {
            return Err(value.error(format!("the condition `{id}` sets `{target}` twice")));
        }
    }
    Ok(Conditions { each, defaults })
}

fn target(id: Text, ids: &mut Ids) -> Result<String> {
    let Some(name) = ids.target(&id)? else {
        ids.add_parameter(&id, &id.place.clone().unwrap_or(ids.sbml.place.clone()));
        ids.added.insert(id.to_string());
        return Ok(id.text);
    };
    if ids.listed.contains(&name) {
        let error = id.error(format!("both a condition and the parameter table give `{id}` a value"));
        return Err(error.remedy("list a new parameter, and name that in the conditions that should use it"));
    }
    Ok(name)
}
