//! New values for SBML's ids as new values for our species and parameters.

use super::Translation;
use crate::error::Result;
use crate::exchange::formula::{Formula, Math};
use crate::exchange::sbml::Changes;

/// What stays as it is when the size of a compartment is set.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::exchange) enum Kept {
    /// As in an event of SBML. A new concentration is one in the old size.
    Amounts,
    /// As in a condition of PEtab.
    Concentrations,
}

impl Translation {
    /// Values at t = 0, which take the place of the model's.
    pub fn initial_values(&self, values: &Changes) -> Changes {
        let own =
            |(id, value): (&String, &Math)| match self.amounts.get(id).zip(self.sbml.quantities[id].per()) {
                Some((amount, compartment)) => {
                    (amount.clone(), value.map(|it| it * Formula::name(compartment)))
                }
                None => (id.clone(), value.clone()),
            };
        values.iter().map(own).collect()
    }

    /// Changes of one instant, whose formulas see the state from before it.
    pub fn changes(&self, changes: &Changes, kept: Kept) -> Result<Changes> {
        let mut own: Changes =
            changes.clone().into_iter().filter(|(id, _)| !self.amounts.contains_key(id)).collect();
        let after = self.values_after(changes)?;
        for (id, quantity) in &self.sbml.quantities {
            let Some(compartment) = quantity.per().filter(|_| quantity.assignment().is_none()) else {
                continue;
            };
            let (stated, resized) = (changes.get(id), after.get(compartment));
            let Some(cause) = stated.or(resized) else { continue };
            let value = stated.map_or(Formula::name(id), |math| math.formula.clone());
            let old = Formula::name(compartment);
            let new = resized.map_or(old.clone(), |math| math.formula.clone());
            let keeps_value =
                kept == Kept::Concentrations && (stated.is_some() || changes.contains_key(compartment));
            let (name, value) = match self.amounts.get(id) {
                Some(amount) if keeps_value => (amount, value * new),
                Some(amount) if stated.is_some() => (amount, value * old),
                None if resized.is_some() && !keeps_value => (id, value * old / new),
                _ => continue,
            };
            own.insert(name.clone(), value.at(&cause.place));
        }
        Ok(own)
    }

    /// The changes, and the new sizes of the compartments whose formulas they reach.
    fn values_after(&self, changes: &Changes) -> Result<Changes> {
        let (mut after, definitions) = (changes.clone(), &self.system.definitions);
        let sizes = self.sbml.quantities.values().filter_map(|it| definitions.get_index_of(it.per()?));
        for (name, math) in definitions.iter().take(sizes.max().map_or(0, |last| last + 1)) {
            if !after.contains_key(name) && math.formula.names().any(|name| after.contains_key(name)) {
                let new = math.formula.replaced(&|part| Some(after.get(part.as_name()?)?.formula.clone()));
                let new = new.checked().map_err(|error| error.at(math.place.clone()))?;
                after.insert(name.clone(), new.at(&math.place));
            }
        }
        Ok(after)
    }
}
