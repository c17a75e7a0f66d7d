//! The keys of one item of `data`, and the values that `each` and `split` find in such items.

use indexmap::IndexMap;

use super::exclude::Exclusion;
use super::keys::WithTable;
use super::selection::{BlankRows, Label};
use super::source::Source;
use super::sources::Sources;
use crate::config::{Named, Node, OneOrMany, Read, Schema, ShortOr, schema, section};
use crate::error::{Error, Result};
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
        /// The column of their units. In a wide table it holds for all readings of a row.
        unit: Option<Text>,
        /// For a variable, the limit that cells such as `n.d.` and `<LOD` lie below, in the file's unit.
        detection_limit: Named<f64>,
        /// Comes off each reading: a number in the file's unit, one for each variable, or `{where: …}`
        /// for the mean of those rows at the same time.
        blank: Option<Blank>,
        /// The column that multiplies the readings after the blank, or one for each variable. Its cells
        /// are like `10`, `1:10` or `10x`. `none` says that the readings need no such factor.
        dilution: Option<ShortOr<Text, Named<Text>>>,
        /// Readings of this table to leave out.
        exclude: OneOrMany<Exclusion>,
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Blank {
    Level(f64),
    Levels(Named<f64>),
    Rows(BlankRows),
}

impl Read for Blank {
    fn read(node: &Node) -> Result<Self> {
        let is_number = |(_, value): &(Text, Node)| value.read::<f64>().is_ok();
        match node.get("where") {
            Some(rows) if !rows.entries()?.is_empty() => node.read().map(Self::Rows),
            None if node.is_map() && node.entries()?.iter().all(is_number) => node.read().map(Self::Levels),
            None if node.read::<f64>().is_ok() => node.read().map(Self::Level),
            _ => Err(node
                .expected("a number or the rows of the blanks")
                .remedy("write it as in `blank: 0.04` or `blank: {where: {strain: medium}}`")),
        }
    }

    fn schema() -> Schema {
        schema::any_of([f64::schema(), BlankRows::schema(), Named::<f64>::schema()])
    }
}

impl DataFile {
    pub(super) fn open(&self, sources: &Sources) -> Result<Source<'_>> {
        let mut source = Source::with_blanks(sources, &self.table, self.wanted(sources), self.blank_rows())?;
        for column in source.columns_among(&sources.stated)? {
            source.mark_describing(column, "a number of the experiment", "");
        }
        Ok(source)
    }

    fn blank_rows(&self) -> Option<&BlankRows> {
        if let Some(Blank::Rows(rows)) = &self.blank { Some(rows) } else { None }
    }

    /// The variables that `blank` and `dilution` name.
    pub(super) fn corrected(&self) -> Vec<&Text> {
        let mut names = Vec::new();
        if let Some(Blank::Levels(levels)) = &self.blank {
            names.extend(levels.iter().map(|(name, _)| name));
        }
        if let Some(ShortOr::Full(headers)) = &self.dilution {
            names.extend(headers.iter().map(|(name, _)| name));
        }
        names
    }

    /// The names that this table's header is known by.
    pub(super) fn wanted(&self, sources: &Sources) -> Vec<String> {
        let own = sources.model.variables().chain(sources.model.inputs()).map(|variable| &variable.name);
        let stated =
            self.columns.iter().flat_map(|(_, keys)| &keys.0).chain(&self.variable).chain(&self.value);
        let blank = self
            .blank_rows()
            .into_iter()
            .flat_map(|rows| rows.r#where.iter().map(|(header, _)| header).chain(&rows.by.0));
        own.chain(stated).chain(blank).map(Text::to_string).chain(["variable".into()]).collect()
    }
}

impl<'a> Sources<'a> {
    /// The distinct values of some columns in these tables, in the order in which they first appear.
    pub fn groups<'b>(
        headers: &[Text],
        tables: impl IntoIterator<Item = (&'b Self, &'b DataFile)>,
    ) -> Result<Vec<Vec<Label>>>
    where
        'a: 'b,
    {
        let mut groups = IndexMap::new();
        let header = &headers[0];
        let mut absent = Some(header.error(format!("no experiment has `data` with a column `{header}`")));
        for (sources, file) in tables {
            let source = file.open(sources)?;
            match headers.iter().map(|header| source.column(header)).collect::<Result<Vec<_>>>() {
                Ok(columns) if source.selection.rows.is_empty() => {
                    let error = Error::input(format!("no row has a value under `{header}`"));
                    absent = absent.map(|_| error.at(source.table.header_place(Some(columns[0]))));
                }
                Ok(columns) => {
                    absent = None;
                    for labels in source.combinations(&columns)? {
                        groups
                            .entry(Vec::from_iter(labels.iter().map(|it| it.name.clone())))
                            .or_insert(labels);
                    }
                }
                Err(error) => absent = absent.map(|_| error),
            }
        }
        absent.map_or(Ok(groups.into_values().collect()), Err)
    }
}
