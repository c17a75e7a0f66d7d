//! A table with named columns and rows of data.

mod cells;
mod dates;

use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;

use super::added::Added;
use super::body::{Body, Remarks};
use super::captions::{self, Caption};
use super::cell::Decimal;
use super::decimals::{decimals, warn_of_unproven_points};
use super::grid::Grid;
use super::header::{Header, HeaderLines, Heading, loosely_named, named};
use super::keys::group_by;
use super::well::Well;
use crate::error::Result;

/// What the user says about a table's layout, and what is looked for in it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Layout {
    pub header: HeaderLines,
    /// Names that the header is known by.
    pub wanted: Vec<String>,
    pub decimal: Option<char>,
    pub skip: Vec<RangeInclusive<usize>>,
}

/// Rows are known by a number that rises down the file; `line` gives the one that users see.
#[derive(Debug, Clone)]
pub(crate) struct Table {
    grid: Arc<Grid>,
    header: Header,
    body: Body,
    columns: Vec<Column>,
    /// The column in which the instrument keeps its times, whatever that is called.
    pub(super) own_time: Option<usize>,
    pub(super) is_plate: bool,
    /// Whether its own times are those at which an analyser took up the samples.
    pub(super) is_analysed: bool,
    pub(super) captions: Vec<Caption>,
    /// Where the file numbers its wells: each number, and the name that the well has here.
    pub(super) well_numbers: Vec<(u16, String)>,
}

/// What is costly to find is found once, when first asked for, and shared by all jobs.
#[derive(Debug, Clone)]
struct Column {
    heading: Heading,
    decimal: Decimal,
    groups: OnceLock<Groups>,
    date_format: OnceLock<Result<Option<&'static str>>>,
    /// Its cells, if a join has added it.
    added: Option<Added>,
}

/// The rows of each distinct text of a column, in the order in which the texts first appear.
pub(crate) type Groups = IndexMap<String, Vec<u32>>;

impl Table {
    pub(super) fn new(grid: Arc<Grid>, layout: &Layout) -> Result<Self> {
        let header = Header::find(&grid, &layout.header, &layout.wanted)?;
        let body = Body::find(&grid, &header, &layout.skip)?;
        let mut table = Self::of_parts(grid.clone(), header, body, layout)?;
        let is_outside = |&row: &usize| {
            table.body.rows.binary_search(&(row as u32)).is_err()
                && !table.header.rows.contains(&row)
                && !layout.skip.iter().any(|lines| lines.contains(&grid.line(row)))
        };
        let top = grid.line(table.names_row());
        table.captions = captions::read(&grid, (0..grid.height()).filter(is_outside), top);
        Ok(table)
    }

    /// For a grid whose first row has the names, and all others data. `remarks` are notes and warnings.
    pub(super) fn arranged(grid: Arc<Grid>, layout: &Layout, remarks: (Remarks, Remarks)) -> Result<Self> {
        let header = Header { rows: vec![0], names: Some(0), matches: 0, end: 1 };
        let (rows, width) = ((1..grid.height() as u32).collect(), grid.cells(0).len());
        Self::of_parts(grid, header, Body { rows, width, notes: remarks.0, warnings: remarks.1 }, layout)
    }

    fn of_parts(grid: Arc<Grid>, header: Header, mut body: Body, layout: &Layout) -> Result<Self> {
        if body.rows.is_empty() {
            return Err(grid.error("the table has no rows of data"));
        }
        let decimals = decimals(&grid, &body, layout.decimal);
        warn_of_unproven_points(&grid, &mut body, &decimals);
        let column = |(heading, decimal)| Column {
            heading,
            decimal,
            groups: OnceLock::new(),
            date_format: OnceLock::new(),
            added: None,
        };
        let columns = header.headings(&grid, body.width).into_iter().zip(decimals).map(column).collect();
        Ok(Self {
            grid,
            header,
            body,
            columns,
            own_time: None,
            is_plate: false,
            is_analysed: false,
            captions: Vec::new(),
            well_numbers: Vec::new(),
        })
    }

    pub(super) fn grid(&self) -> &Arc<Grid> {
        &self.grid
    }

    /// The row of the names; the first row where there is no header.
    pub(super) fn names_row(&self) -> usize {
        self.header.names.unwrap_or(self.body.rows[0] as usize)
    }

    /// The notes and the warnings.
    pub(super) fn remarks(&self) -> (Remarks, Remarks) {
        (self.body.notes.clone(), self.body.warnings.clone())
    }

    pub(super) fn remark(&mut self, is_warning: bool, remark: &str, line: usize) {
        if is_warning { &mut self.body.warnings } else { &mut self.body.notes }.add(remark, line);
    }

    pub(super) fn heading_mut(&mut self, column: usize) -> &mut Heading {
        &mut self.columns[column].heading
    }

    /// Lets the column of a well be named both as `A1` and as `A01`.
    pub(super) fn also_call_well(&mut self, column: usize, name: &str) {
        if let Some(well) = Well::parse(name) {
            let padded = format!("{}{:02}", Well::row_name(well.row), well.column + 1);
            self.heading_mut(column).subtitles.extend([padded, well.to_string()]);
        }
    }

    pub fn own_time(&self) -> Option<usize> {
        self.own_time
    }

    /// Whether the column holds the times of an analyser, which knows nothing of when the run began.
    pub fn has_times_of_analysis(&self, column: usize) -> bool {
        self.is_analysed && self.own_time == Some(column)
    }

    pub fn is_plate(&self) -> bool {
        self.is_plate
    }

    /// Whether `label`, a text of this column, is the well that a user writes as `written`.
    pub fn is_same_well(&self, column: usize, label: &str, written: &str) -> bool {
        let is_numbered = |(number, name): &(u16, String)| name == label && written.parse() == Ok(*number);
        self.heading(column).name.eq_ignore_ascii_case("well")
            && (self.well_numbers.iter().any(is_numbered) || Well::are_same(label, written))
    }

    /// The file's name as shown, with the sheet if there is one.
    pub fn name(&self) -> &str {
        &self.grid.name
    }

    pub fn rows(&self) -> &[u32] {
        &self.body.rows
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn stored(&self) -> &super::stored::Stored {
        &self.grid.stored
    }

    pub fn repeats_merged_cell(&self, row: u32, column: usize) -> bool {
        self.grid.repeats_merged_cell(row as usize, column)
    }

    pub fn has_header(&self) -> bool {
        self.header.names.is_some()
    }

    fn headings(&self) -> impl Iterator<Item = &Heading> + Clone {
        self.columns.iter().map(|column| &column.heading)
    }

    pub fn heading(&self, column: usize) -> &Heading {
        &self.columns[column].heading
    }

    /// The shortest text by which a user can name the column: a name or else its number.
    pub fn key(&self, column: usize) -> String {
        let heading = self.heading(column);
        let mut names = [&heading.name, &heading.title, &heading.full_name].into_iter();
        names.find(|name| self.named(name) == [column]).cloned().unwrap_or_else(|| (column + 1).to_string())
    }

    /// The columns that bear exactly this name.
    pub fn named(&self, name: &str) -> Vec<usize> {
        named(self.headings(), name)
    }

    /// The same, in any letter case and with spaces for underscores.
    pub fn loosely_named(&self, name: &str) -> Vec<usize> {
        loosely_named(self.headings(), name)
    }

    /// The table with only these rows, and with more columns.
    pub(super) fn widened(&self, rows: Vec<u32>, added: impl Iterator<Item = Added>) -> Self {
        let own = self.columns.iter().map(|it| (it.heading.clone(), it.decimal, it.added.clone()));
        let added = added.map(|it| (it.field.heading.clone(), it.field.decimal, Some(it)));
        let column = |(heading, decimal, added)| Column {
            heading,
            decimal,
            added,
            groups: OnceLock::new(),
            date_format: OnceLock::new(),
        };
        let mut table = Self { columns: own.chain(added).map(column).collect(), ..self.clone() };
        table.body.rows = rows;
        table
    }

    fn added(&self, column: usize) -> Option<&Added> {
        self.columns.get(column)?.added.as_ref()
    }

    pub fn is_joined(&self, column: usize) -> bool {
        self.added(column).is_some()
    }

    /// Whether the column comes from a join in which one cell serves several rows.
    pub fn is_shared(&self, column: usize) -> bool {
        self.added(column).is_some_and(|added| added.is_shared)
    }

    pub fn groups(&self, column: usize) -> &Groups {
        self.columns[column].groups.get_or_init(|| {
            let mut groups = Groups::new();
            let texts = Vec::from_iter(self.rows().iter().map(|&row| self.text(row, column)));
            for group in group_by(&[texts]) {
                // Two texts have one label where only one of them is guarded against formulas.
                let rows = groups.entry(self.label(self.rows()[group[0]], column)).or_default();
                rows.extend(group.iter().map(|&position| self.rows()[position]));
                rows.sort_unstable();
            }
            groups
        })
    }

    /// How the file was read, as in `UTF-8 text, separated by tabs; header in line 2; 16 rows`.
    pub fn summary(&self) -> String {
        let lines: Vec<String> =
            self.header.rows.iter().map(|&row| self.grid.line(row).to_string()).collect();
        let header = match &lines[..] {
            [] => "no header".into(),
            [line] if self.grid.is_arranged() => format!("from line {line}"),
            [line] => format!("header in line {line}"),
            lines => format!("header in lines {}", lines.join(", ")),
        };
        let has_commas =
            |it: &Column| matches!(it.decimal, Decimal::Stated(',') | Decimal::Seen { comma: true, .. });
        let decimal = if self.columns.iter().any(has_commas) { ", with decimal commas" } else { "" };
        format!("{}{decimal}; {header}; {} rows", self.grid.format, self.rows().len())
    }

    pub fn notes(&self) -> impl Iterator<Item = String> {
        self.body.notes.sentences()
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.body.warnings.sentences()
    }
}
