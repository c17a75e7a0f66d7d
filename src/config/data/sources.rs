//! What the tables of one job are read with: the model, the files, and the job's rows.

use super::units::Units;
use crate::model::Model;
use crate::source::Text;
use crate::table::Files;

/// What the experiments of one job have in common.
pub(crate) struct Sources<'a> {
    pub model: &'a Model,
    /// For each variable, the header of the column that holds its σ.
    pub(super) sd_columns: &'a [Option<Text>],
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
    pub fn new(
        model: &'a Model,
        sd_columns: &'a [Option<Text>],
        files: &'a Files,
        group: Option<&'a Group>,
    ) -> Self {
        Self { model, sd_columns, files, group, units: Units::of(model) }
    }
}
