//! What the tables of one job are read with: the model, the files, and the job's rows.

use std::rc::Rc;

use super::units::Units;
use crate::config::CellRule;
use crate::model::Model;
use crate::source::Text;
use crate::table::Files;

/// What the experiments of one job have in common.
#[derive(Clone)]
pub(crate) struct Sources<'a> {
    pub model: &'a Model,
    /// One for each variable.
    pub(super) rules: &'a [CellRule],
    pub(super) files: &'a Files,
    /// The headers of `each`, then those of `split`. A table without such a column is used whole.
    pub(super) keys: Vec<Text>,
    /// The values of the first keys, as far as they have been chosen.
    pub(super) values: Vec<String>,
    /// The headers that the experiment takes numbers from.
    pub(super) stated: Vec<Text>,
    pub(super) units: Rc<Units>,
}

impl<'a> Sources<'a> {
    pub fn new(model: &'a Model, rules: &'a [CellRule], files: &'a Files) -> Self {
        let (keys, values, stated) = Default::default();
        Self { model, rules, files, keys, values, stated, units: Units::of(model).into() }
    }

    /// With the headers of `each`, and their values in one job; with none, the rows of all jobs.
    pub fn each(self, headers: &[Text], values: &[String]) -> Self {
        Self { keys: headers.to_vec(), values: values.to_vec(), ..self }
    }

    /// With more headers: those of an experiment's `split`, and those that it takes numbers from.
    pub fn naming(&self, split: &[Text], stated: &[Text]) -> Self {
        Self { keys: [&self.keys, split].concat(), stated: stated.to_vec(), ..self.clone() }
    }

    /// With the rows that have these values of the remaining keys.
    pub fn narrowed(&self, values: &[String]) -> Self {
        Self { values: [&self.values, values].concat(), ..self.clone() }
    }
}
