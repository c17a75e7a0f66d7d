//! Chooses a table's rows: first the blanks, then by `where`, then by `each` and `split`.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexSet;

use super::keys::TableSection;
use super::source::{Selection, Source};
use super::sources::Sources;
use crate::config::{Named, OneOrMany, section};
use crate::error::Result;
use crate::source::Text;
use crate::table::{Cell, Remarks, Well, group_by, listed, loose, no_value};

/// For each header, the values that a row may have under it.
type Conditions = Named<OneOrMany<Text>>;

section! {
    pub(crate) struct BlankRows {
        /// The rows of the blanks. Their mean at the same time comes off each reading.
        r#where: Conditions,
        /// Columns, such as `plate`, each of whose values has its own blanks.
        by: OneOrMany<Text>,
    }
}

/// The texts of a column that one condition lets through, and their rows in the file's order.
struct Filter {
    column: usize,
    labels: Vec<String>,
    rows: Vec<u32>,
}

impl<'a> Source<'a> {
    pub fn open(sources: &Sources, section: &'a TableSection, wanted: Vec<String>) -> Result<Self> {
        Self::with_blanks(sources, section, wanted, None)
    }

    /// The rows of the `blank` are set aside.
    pub fn with_blanks(
        sources: &Sources,
        section: &'a TableSection,
        wanted: Vec<String>,
        blank: Option<&BlankRows>,
    ) -> Result<Self> {
        let mut source = Self::new(sources, section, wanted)?;
        source.select(sources, blank)?;
        Ok(source)
    }

    /// A job starts from an index, so that its work grows with its own rows and not with the file.
    fn select(&mut self, sources: &Sources, blank: Option<&BlankRows>) -> Result<()> {
        let keys = self.columns_among(&sources.keys)?;
        let what = (&self.section.r#where, blank, &keys);
        self.selection = sources.files.once(&self.table, what, || self.selection(blank, &keys))?;
        let selection = Arc::clone(&self.selection);
        self.warnings = selection.warnings.clone();
        let mut rows: Option<Vec<u32>> = None;
        for (header, value) in sources.keys.iter().zip(&sources.values) {
            let Ok(column) = self.column(header) else { continue };
            match &mut rows {
                Some(rows) => rows.retain(|&row| self.is_same(column, &self.table.label(row, column), value)),
                None => rows
                    .insert(self.rows_labelled(column, value))
                    .retain(|row| selection.rows.binary_search(row).is_ok()),
            }
            self.mark_describing(column, "rows", &format!("only {value}"));
        }
        self.rows = rows.unwrap_or_else(|| selection.rows.clone());
        selection
            .columns
            .iter()
            .for_each(|(column, role, detail)| self.mark_describing(*column, role, detail));
        Ok(())
    }

    /// The columns of those headers that this table has.
    pub(super) fn columns_among(&self, headers: &[Text]) -> Result<Vec<usize>> {
        let is_here =
            |header: &&Text| self.column(header).is_ok() || !self.table.loosely_named(header).is_empty();
        headers.iter().filter(is_here).map(|header| self.column(header)).collect()
    }

    /// `keys` are the columns of `each` and `split`.
    fn selection(&self, blank: Option<&BlankRows>, keys: &[usize]) -> Result<Selection> {
        let (table, file) = (&self.table, &self.section.file.written);
        let mut selection = Selection { rows: table.rows().to_vec(), ..Selection::default() };
        let meets = |filters: &[Filter], row: u32| {
            filters.iter().all(|filter| filter.rows.binary_search(&row).is_ok())
        };
        if let Some(conditions @ [.., (header, _)]) = blank.map(|blank| &blank.r#where[..]) {
            let filters = self.filters(conditions, "not a blank", &mut selection.warnings)?;
            selection.blanks = selection.rows.extract_if(.., |row| meets(&filters, *row)).collect();
            if selection.blanks.is_empty() || selection.rows.is_empty() {
                let which = if selection.blanks.is_empty() { "no" } else { "every" };
                return Err(header.error(format!("{which} row of `{file}` meets all of the blank's `where`")));
            }
            let words = |it: &Filter| (it.column, "blank rows", format!("with {}", it.labels.join(" or ")));
            selection.columns.extend(filters.iter().map(words));
        }
        for header in blank.iter().flat_map(|blank| &blank.by.0) {
            let column = self.column(header)?;
            selection.blanks_by.push(column);
            selection.columns.push((column, "blank rows", "apart for each value".into()));
        }
        let filters = self.filters(&self.section.r#where, LEFT_OUT, &mut selection.warnings)?;
        selection.rows.retain(|&row| meets(&filters, row));
        if let ([.., (header, _)], true) = (&self.section.r#where[..], selection.rows.is_empty()) {
            let aside = if selection.blanks.is_empty() { "" } else { ", other than the blanks," };
            return Err(header.error(format!("no row of `{file}`{aside} meets all of `where`")));
        }
        let words = |it: &Filter| (it.column, "rows", format!("only {}", it.labels.join(" or ")));
        selection.columns.extend(filters.iter().map(words));
        for &column in keys {
            self.warn_of_similar_labels(column, &mut selection);
            let remark = format!("passed over, with no `{}` to say where it belongs", table.key(column));
            for row in selection.rows.extract_if(.., |row| table.text(*row, column).is_empty()) {
                selection.warnings.add(&remark, table.line(row));
            }
        }
        let choosing = filters.iter().map(|filter| filter.column).chain(keys.iter().copied());
        for column in IndexSet::<usize>::from_iter(choosing.chain(table.loosely_named("plate"))) {
            self.warn_of_mixed_blanks(column, &mut selection);
        }
        Ok(selection)
    }

    /// `wt`, `WT` and `wt.` each make a job, which is seldom meant.
    fn warn_of_similar_labels(&self, column: usize, selection: &mut Selection) {
        let mut seen = HashMap::new();
        for (label, rows) in self.table.groups(column) {
            let Some(&row) = rows.iter().find(|row| selection.rows.binary_search(row).is_ok()) else {
                continue;
            };
            let first = *seen.entry(loose(narrow(label).trim_end_matches('.'))).or_insert(label);
            if !self.is_same(column, label, first) {
                let remark = format!(
                    "`{label}` and `{first}` under `{}` are kept apart; if they mean the same, spell them alike",
                    self.table.key(column)
                );
                selection.warnings.add(&remark, self.table.line(row));
            }
        }
    }

    /// Where `channel` chooses the readings, the blanks of all channels would still go into one mean.
    fn warn_of_mixed_blanks(&self, column: usize, selection: &mut Selection) {
        let (table, mut labels) = (&self.table, HashMap::<Vec<&str>, IndexSet<&str>>::new());
        let group = |row: u32| Vec::from_iter(selection.blanks_by.iter().map(|&by| table.text(row, by)));
        for &row in &selection.blanks {
            labels.entry(group(row)).or_default().insert(table.text(row, column));
        }
        labels.retain(|_, labels| labels.len() > 1);
        let mixed = |&row: &u32| labels.get(&group(row)).filter(|it| it.contains(table.text(row, column)));
        if let Some(labels) = selection.rows.iter().take_while(|_| !labels.is_empty()).find_map(mixed) {
            let labels = listed(&Vec::from_iter(labels.iter().map(|label| format!("`{label}`"))));
            let by = Vec::from_iter(selection.blanks_by.iter().chain([&column]).map(|&it| table.key(it)));
            let remark = format!(
                "the blank is the mean over {labels} under `{}`; if each has its own, write `by: [{}]` beside \
                 the blank's `where`",
                table.key(column),
                by.join(", ")
            );
            selection.warnings.add(&remark, table.line(selection.blanks[0]));
        }
    }

    /// `fate` says what becomes of a row that fails them.
    fn filters(
        &self,
        conditions: &[(Text, OneOrMany<Text>)],
        fate: &str,
        warnings: &mut Remarks,
    ) -> Result<Vec<Filter>> {
        conditions.iter().map(|(header, values)| self.filter(header, &values.0, fate, warnings)).collect()
    }

    fn filter(&self, header: &Text, values: &[Text], fate: &str, warnings: &mut Remarks) -> Result<Filter> {
        let (table, column) = (&self.table, self.column(header)?);
        let groups = table.groups(column);
        if let Some((row, (cause, remedy))) =
            groups.iter().find_map(|(it, rows)| Some((rows[0], no_value(it)?)))
        {
            return Err(table.error(row, column, cause).remedy(remedy));
        }
        let mut labels = IndexSet::new();
        for value in values {
            let number = value.parse().ok().map(Cell::Number);
            let is_same = |label: &str| self.is_same(column, &narrow(label), &narrow(value));
            let equal =
                |label: &&String| is_same(label) || number.is_some_and(|it| it == table.read(label, column));
            let found: Vec<&String> = groups.keys().filter(equal).collect();
            if found.is_empty() {
                let error = value.error(format!(
                    "no row of `{}` has `{value}` under `{header}`",
                    self.section.file.written
                ));
                return Err(error.suggest(value, groups.keys().map(String::as_str)));
            }
            for label in found.iter().skip(1).filter(|_| number.is_some()) {
                let remark =
                    format!("`{label}` under `{header}` counts as the same number as `{}`", found[0]);
                warnings.add(&remark, table.line(groups[*label][0]));
            }
            labels.extend(found.into_iter().cloned());
        }
        // Often only the blanks are marked, so there an empty cell is no slip.
        let is_near = |label: &str| {
            let label = &narrow(label);
            (label.is_empty() && fate == LEFT_OUT)
                || labels.iter().any(|kept| {
                    kept.eq_ignore_ascii_case(label.trim_end_matches('.')) || kept.eq_ignore_ascii_case(label)
                })
        };
        for (label, rows) in groups.iter().filter(|(label, _)| is_near(label) && !labels.contains(*label)) {
            let found = if label.is_empty() { "empty".into() } else { format!("`{label}`") };
            let remark = format!("{fate}, since `{header}` is {found}");
            rows.iter().for_each(|&row| warnings.add(&remark, table.line(row)));
        }
        let mut rows: Vec<u32> = labels.iter().flat_map(|label| &groups[label]).copied().collect();
        rows.sort_unstable();
        Ok(Filter { column, labels: labels.into_iter().collect(), rows })
    }

    /// Whether the column's header says that it names wells, so that `A01` is `A1`.
    pub(super) fn holds_wells(&self, column: usize) -> bool {
        loose(&self.table.heading(column).name).contains("well")
    }

    /// A cell's label, with a well in its usual spelling.
    pub(super) fn name(&self, row: u32, column: usize) -> String {
        let label = self.table.label(row, column);
        Well::parse(&label).filter(|_| self.holds_wells(column)).map_or(label, |well| well.to_string())
    }

    fn is_same(&self, column: usize, label: &str, other: &str) -> bool {
        label == other
            || self.table.is_same_well(column, label, other)
            || (Well::are_same(label, other) && self.holds_wells(column))
    }

    fn rows_labelled(&self, column: usize, label: &str) -> Vec<u32> {
        let groups = self.table.groups(column);
        if !self.holds_wells(column) {
            return groups.get(label).cloned().unwrap_or_default();
        }
        let same = groups.iter().filter(|(other, _)| self.is_same(column, label, other));
        let mut rows: Vec<u32> = same.flat_map(|(_, rows)| rows).copied().collect();
        rows.sort_unstable();
        rows
    }

    /// The distinct combinations of these columns in the chosen rows.
    pub(super) fn combinations(&self, columns: &[usize]) -> Result<Vec<Vec<Label>>> {
        let labels =
            |&column: &usize| Vec::from_iter(self.rows.iter().map(|&row| self.table.label(row, column)));
        let label = |row: u32, column: usize| match self.table.label(row, column) {
            written if let Some((cause, remedy)) = no_value(&written) => {
                Err(self.table.error(row, column, cause).remedy(remedy))
            }
            written => Ok(Label { name: self.name(row, column), written }),
        };
        let groups = group_by(&Vec::from_iter(columns.iter().map(labels)));
        groups
            .iter()
            .map(|group| columns.iter().map(|&it| label(self.rows[group[0]], it)).collect())
            .collect()
    }
}

/// A value of a column that sorts the rows into jobs or experiments.
pub(crate) struct Label {
    pub written: String,
    /// The same, with a well in its usual spelling.
    pub name: String,
}

const LEFT_OUT: &str = "left out by `where`";

/// With ASCII for the full-width letters and digits that East Asian keyboards type.
fn narrow(text: &str) -> String {
    let narrow =
        |c: char| if ('！'..='～').contains(&c) { char::from((u32::from(c) - 0xFEE0) as u8) } else { c };
    text.chars().map(narrow).collect()
}
