//! One table as an experiment uses it: the chosen rows, columns by name, and cells as numbers.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::join::Join;
use super::keys::TableSection;
use super::record::{Record, TableRecord};
use super::sources::Sources;
use crate::error::{Error, Result};
use crate::source::Text;
use crate::table::{Cell, Files, Remarks, Table, loose, no_value};

/// The rows that all jobs and experiments choose from, in the file's order.
#[derive(Debug, Default)]
pub(super) struct Selection {
    pub rows: Vec<u32>,
    pub blanks: Vec<u32>,
    /// The columns each of whose values has its own blanks.
    pub blanks_by: Vec<usize>,
    /// The columns that were looked at, each with its role and the details in words.
    pub columns: Vec<(usize, &'static str, String)>,
    pub warnings: Remarks,
}

#[derive(Clone)]
pub(super) struct Source<'a> {
    pub table: Arc<Table>,
    pub section: &'a TableSection,
    /// Those that `where`, `each` and `split` leave, in the file's order.
    pub rows: Vec<u32>,
    pub selection: Arc<Selection>,
    pub notes: Remarks,
    pub warnings: Remarks,
    /// From the work that all jobs share, each with its lines.
    pub shared_warnings: Vec<String>,
    pub used: BTreeSet<usize>,
    /// The columns that choose rows or say what they are. These hold no readings, but may be inputs.
    pub describing: BTreeSet<usize>,
    pub record: TableRecord,
    /// The headers that the pipeline asks for, in any role.
    pub wanted: Vec<String>,
    /// The model's.
    pub time_unit: String,
}

impl<'a> Source<'a> {
    /// With its joins, and with no rows chosen yet.
    pub fn new(sources: &Sources, section: &'a TableSection, mut wanted: Vec<String>) -> Result<Self> {
        wanted.extend(sources.keys.iter().map(Text::to_string));
        let table = sources.files.table(&section.request(wanted.clone())?)?;
        let record = TableRecord {
            name: table.name().to_owned(),
            summary: table.summary(),
            notes: table.notes().collect(),
            ..TableRecord::default()
        };
        let (rows, selection, notes, warnings, shared_warnings, used, describing) = Default::default();
        let mut source = Self {
            table,
            section,
            rows,
            selection,
            notes,
            warnings,
            shared_warnings,
            used,
            describing,
            record,
            wanted,
            time_unit: sources.units.time_name(),
        };
        section.join.0.iter().try_for_each(|join| source.join(sources.files, join))?;
        Ok(source)
    }

    /// Replaces the table by the joined one, which all jobs share.
    fn join(&mut self, files: &Files, join: &Join) -> Result<()> {
        let headers = join.by();
        let by = headers.iter().map(|(here, there)| Ok((self.column(here)?, there)));
        let by = by.collect::<Result<Vec<_>>>()?;
        let joined = files.once(&self.table, join, || self.table.join(files, &join.request()?, &by))?;
        self.describing.extend(by.iter().map(|(column, _)| *column));
        self.record.used.extend_from_slice(&joined.notes);
        self.shared_warnings.extend_from_slice(&joined.warnings);
        self.table = joined.table.clone();
        Ok(())
    }

    /// The column that the user names by its header or by its number.
    pub fn column(&self, key: &Text) -> Result<usize> {
        let table = &self.table;
        let exact = table.named(key);
        let columns = if exact.is_empty() { table.loosely_named(key) } else { exact };
        let file = &self.section.file.written;
        match (&columns[..], key.parse::<usize>()) {
            (&[column], _) => Ok(column),
            ([], Ok(number)) if (1..=table.width()).contains(&number) => Ok(number - 1),
            ([], Ok(_)) => {
                Err(key.error(format!("the columns of `{file}` are numbered from 1 to {}", table.width())))
            }
            ([], Err(_)) if !table.has_header() => {
                Err(key.error(format!("`{file}` has no header")).remedy("name its columns by number, from 1"))
            }
            ([], Err(_)) if table.is_plate() && loose(key) == "well" => Err(key
                .error(format!("`{file}` has no column `{key}` while `columns` names its wells"))
                .remedy("choose the wells by `where`, as in `columns: {X: value}, where: {well: [A1, B1]}`")),
            ([], Err(_)) => {
                let keys = self.keys(0..table.width());
                Err(key
                    .error(format!("`{file}` has no column `{key}`"))
                    .suggest(key, keys.iter().map(String::as_str)))
            }
            _ => {
                let error = key.error(format!("`{file}` has {} columns called `{key}`", columns.len()));
                Err(error.remedy(format!("say which: {}", self.keys(columns).join(", "))))
            }
        }
    }

    /// How a user would name these columns; the first few, if there are many.
    pub fn keys(&self, columns: impl IntoIterator<Item = usize>) -> Vec<String> {
        columns.into_iter().take(100).map(|column| self.table.key(column)).collect()
    }

    /// The one column that has the first of these names to be found, in any letter case.
    pub fn usual_column(&self, names: &[&str]) -> Result<Option<usize>> {
        let found = names.iter().find(|name| !self.table.loosely_named(name).is_empty());
        found
            .map(|&name| self.column(&name.into()).map_err(|error| error.at(self.table.header_place(None))))
            .transpose()
    }

    pub fn header_error(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(self.table.header_place(None))
    }

    /// A line of configuration that a remedy proposes, as in `{file: a.csv, time: Age}`.
    pub fn proposal(&self, keys: &str) -> String {
        format!("`{{file: {}, {keys}}}`", self.section.file.written)
    }

    /// Missing, a number or a limit: any other text is an error.
    pub fn cell(&self, row: u32, column: usize) -> Result<Cell> {
        let text = self.table.text(row, column);
        if self.is_stated_missing(text) {
            return Ok(Cell::Missing);
        }
        // A cell may repeat its column's unit, as in `5 g/L`.
        let bare =
            || text.strip_suffix(&self.unit(column, "")?).map(str::trim_end).filter(|it| !it.is_empty());
        let cell = match self.table.cell(row, column) {
            Cell::Text => bare().map_or(Cell::Text, |number| self.table.read(number, column)),
            cell => cell,
        };
        match cell {
            Cell::Ambiguous => {
                let error = self.table.error(
                    row,
                    column,
                    format!("`{text}` may have a decimal mark or one for thousands"),
                );
                Err(error.remedy(
                    "say which mark is the decimal one: add `decimal: comma` or `decimal: point` \
                 beside `file`",
                ))
            }
            Cell::Text if let Some((cause, remedy)) = no_value(text) => {
                Err(self.table.error(row, column, cause).remedy(remedy))
            }
            Cell::Text if let Some(error) = self.unit_in_cell(row, column) => Err(error),
            Cell::Text => {
                let text: String = text.chars().take(60).collect();
                let error = self.table.error(row, column, format!("`{text}` is not a number"));
                // On a plate that has been turned, the cell's line is the whole well.
                let line =
                    Some(self.table.line(row)).filter(|&line| line == self.table.cell_line(row, column));
                let skip = line.map(|line| format!(", or `skip: [{line}]`")).unwrap_or_default();
                Err(error.remedy(format!(
                    "correct it; or beside `file`, add `missing: [{text:?}]` to read it as a gap{skip}"
                )))
            }
            cell => Ok(cell),
        }
    }

    pub fn is_stated_missing(&self, text: &str) -> bool {
        let number = || text.replace(',', ".").parse::<f64>().ok();
        let is = |word: &Text| {
            word.eq_ignore_ascii_case(text) || word.parse::<f64>().is_ok_and(|it| Some(it) == number())
        };
        self.section.missing.0.iter().any(is)
    }

    /// For a column in which a detection limit has no meaning.
    pub fn number(&self, row: u32, column: usize) -> Result<Option<f64>> {
        match self.cell(row, column)? {
            Cell::Number(value) => Ok(Some(value)),
            Cell::Missing => Ok(None),
            _ => Err(self
                .table
                .error(row, column, "a limit cannot stand for a value")
                .remedy("write a number")),
        }
    }

    /// The unit of a column: as `units` gives it under one of its names, or else as the file does.
    pub fn unit(&self, column: usize, name: &str) -> Option<String> {
        self.stated_unit(column, name).or_else(|| self.table.heading(column).unit.clone())
    }

    pub fn stated_unit(&self, column: usize, name: &str) -> Option<String> {
        let is_meant =
            |key: &Text| key.as_str() == name || self.column(key).is_ok_and(|other| other == column);
        self.section.units.iter().find(|(key, _)| is_meant(key)).map(|(_, unit)| unit.to_string())
    }

    /// The same, with the units and factors anywhere in the header. `like` is a unit of the expected kind.
    pub fn header_unit(&self, column: usize, name: &str, like: Option<&str>) -> Result<Option<String>> {
        let in_header = || {
            self.table.heading(column).whole_unit(name, like).map_err(|doubt| {
                let key = if name.is_empty() { (column + 1).to_string() } else { name.to_owned() };
                doubt.error(&key).at(self.table.header_place(Some(column)))
            })
        };
        self.stated_unit(column, name).map_or_else(in_header, |unit| Ok(Some(unit)))
    }

    /// Records that these columns became `role`.
    pub fn mark_used(&mut self, columns: &[usize], role: &str, detail: &str) {
        self.used.extend(columns);
        self.note_role(columns, role, detail);
    }

    pub fn mark_describing(&mut self, column: usize, role: &str, detail: &str) {
        self.describing.insert(column);
        self.note_role(&[column], role, detail);
    }

    pub fn note_role(&mut self, columns: &[usize], role: &str, detail: &str) {
        let names: Vec<String> = columns.iter().map(|&column| self.shown(column)).collect();
        let noun = if columns.len() == 1 { "column" } else { "columns" };
        let detail = if detail.is_empty() { String::new() } else { format!(", {detail}") };
        self.record.used.push(format!("{role}: {noun} {}{detail}", names.join(", ")));
    }

    pub fn is_used(&self, column: usize) -> bool {
        self.used.contains(&column) || self.describing.contains(&column)
    }

    /// Whether a quantity may take the column for its name alone. What a plate map says about a well
    /// is no reading at each of its times.
    pub fn is_free(&self, column: usize, for_input: bool) -> bool {
        if for_input {
            !self.used.contains(&column)
        } else {
            !self.is_used(column) && !self.table.is_shared(column)
        }
    }

    fn shown(&self, column: usize) -> String {
        match self.table.heading(column) {
            heading if heading.title.is_empty() => (column + 1).to_string(),
            heading if heading.full_name.contains(' ') && self.table.named(&heading.title).len() > 1 => {
                format!("`{}`", heading.full_name)
            }
            heading => format!("`{}`", heading.title),
        }
    }

    /// `names` are those, beside headers, that `units` may use.
    pub fn close(mut self, names: &[&str], record: &mut Record) -> Result<()> {
        for (key, _) in self
            .section
            .units
            .iter()
            .filter(|(key, _)| loose(key) != "time" && !names.contains(&key.as_str()))
        {
            self.column(key)?;
        }
        let ignored = (0..self.table.width()).filter(|&column| !self.is_used(column));
        self.record.ignored = ignored.map(|column| self.shown(column)).collect();
        self.record.notes.extend(self.notes.sentences());
        let warnings = self.table.warnings().chain(self.shared_warnings).chain(self.warnings.sentences());
        record.warnings.extend(warnings.map(|warning| format!("{}, {warning}", self.table.name())));
        record.tables.push(self.record);
        Ok(())
    }
}
