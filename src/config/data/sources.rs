//! What the tables of one job are read with: the model, the files, and the job's rows.

use super::units::Units;
use crate::config::CellRule;
use crate::model::Model;
use crate::source::Text;
use crate::table::Files;

/// What the experiments of one job have in common.
pub(crate) struct Sources<'a> {
    pub model: &'a Model,
    /// One for each variable.
    pub(super) rules: &'a [CellRule],
    pub(super) files: &'a Files,
    pub(super) group: Option<&'a Group>,
    pub(super) units: Units,
}

/// The rows of one job of `each`. A table without the column is used whole.
#[derive(Debug, Clone)]
pub(crate) struct Group {
    pub header: Text,
    /// One of [`Sources::groups`].
    pub value: String,
}

impl<'a> Sources<'a> {
    pub fn new(model: &'a Model, rules: &'a [CellRule], files: &'a Files, group: Option<&'a Group>) -> Self {
        Self { model, rules, files, group, units: Units::of(model) }
    }
}
