//! Names for what a translation adds.

use std::collections::HashSet;

use crate::error::Result;
use crate::source::Text;

/// The names that are taken.
#[derive(Debug, Clone, Default)]
pub(super) struct Names(HashSet<String>);

impl Names {
    /// Takes a name. False if it was taken before.
    pub fn take(&mut self, name: &str) -> bool {
        self.0.insert(name.to_owned())
    }

    /// Takes the name that is wished for or else, with a number behind it, the next that is free.
    pub fn fresh(&mut self, wish: &str) -> String {
        let (mut name, mut number) = (wish.to_owned(), 1);
        while !self.take(&name) {
            number += 1;
            name = format!("{wish}_{number}");
        }
        name
    }
}

/// Refuses what is no id in SBML or PEtab. Any id is a name in our formulas too.
pub(super) fn checked(id: Text) -> Result<Text> {
    if id.is_ascii() && crate::expr::is_name(&id) {
        return Ok(id);
    }
    Err(id
        .error(format!("`{id}` is not an id"))
        .remedy("use letters, digits and `_`, and start with no digit"))
}
