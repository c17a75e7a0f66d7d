//! The keys of one item of `data`, and the jobs that `each` finds in such items.

use indexmap::IndexSet;

use super::exclude::Exclusion;
use super::keys::WithTable;
use super::source::Source;
use super::sources::Sources;
use crate::config::{Named, OneOrMany, section};
use crate::error::Result;
use crate::source::Text;

/// One item of `data`.
pub(crate) type DataFile = WithTable<DataSection>;

section! {
    pub(crate) struct DataSection {
        /// For a name in the model, its column by header or number; a list for replicates. In a long
        /// table, its label.
        columns: Named<OneOrMany<Text>>,
        /// Names in the model that are not to be read from this table.
        ignore: OneOrMany<Text>,
        /// In a long table, the column that says what each row measures.
        variable: Option<Text>,
        /// In a long table, the column of the readings.
        value: Option<Text>,
        /// In a long table, the column of their units.
        unit: Option<Text>,
        /// For a variable, the limit that cells such as `n.d.` and `<LOD` lie below, in the file's unit.
        detection_limit: Named<f64>,
        /// Readings of this table to leave out.
        exclude: OneOrMany<Exclusion>,
    }
}

impl DataFile {
    /// The names that this table's header is known by.
    pub(super) fn wanted(&self, sources: &Sources) -> Vec<String> {
        let own = sources.model.variables().chain(sources.model.inputs()).map(|variable| &variable.name);
        let stated =
            self.columns.iter().flat_map(|(_, keys)| &keys.0).chain(&self.variable).chain(&self.value);
        own.chain(stated).map(Text::to_string).chain(["variable".into()]).collect()
    }
}

impl Sources<'_> {
    /// The distinct values of a column in the experiments' `data`, in the order in which they first appear.
    pub fn groups<'b>(
        &self,
        header: &Text,
        files: impl IntoIterator<Item = &'b DataFile>,
    ) -> Result<Vec<String>> {
        let mut values = IndexSet::new();
        let mut absent = header.error(format!("no experiment has `data` with a column `{header}`"));
        for file in files {
            let source = Source::open(self, &file.table, file.wanted(self))?;
            match source.column(header) {
                Ok(column) => values.extend(source.labels(column)?),
                Err(error) => absent = error,
            }
        }
        if values.is_empty() { Err(absent) } else { Ok(values.into_iter().collect()) }
    }
}
