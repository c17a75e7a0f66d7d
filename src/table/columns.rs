//! A table with named columns and rows of data.

use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;

use super::added::Added;
use super::body::{Body, Remarks};
use super::captions::{self, Caption};
use super::cell::{Cell, Decimal, could_be_thousands, is_whole, label};
use super::grid::Grid;
use super::header::{Header, HeaderLines, Heading, loosely_named, named};
use super::keys::group_by;
use super::stamp::{DATE_FORMATS, Stamp};
use super::stored::FRACTION;
use super::well::Well;
use crate::error::{Error, Result};
use crate::source::Place;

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
        let decimals = decimals(&grid, &body, layout);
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

    pub fn line(&self, row: u32) -> usize {
        self.grid.line(row as usize)
    }

    /// The cell's own line, which on a plate that has been turned is not that of its row.
    pub fn cell_line(&self, row: u32, column: usize) -> usize {
        if self.is_joined(column) { self.line(row) } else { self.grid.address(row as usize, column).0 }
    }

    pub fn text(&self, row: u32, column: usize) -> &str {
        self.added(column).map_or_else(|| self.grid.cell(row as usize, column), |added| added.text(row))
    }

    pub fn label(&self, row: u32, column: usize) -> String {
        label(self.text(row, column))
    }

    pub fn cell(&self, row: u32, column: usize) -> Cell {
        match self.read(self.text(row, column), column) {
            Cell::Number(share)
                if self.format_unit(row, column) == Some(FRACTION) && self.says_percent(column) =>
            {
                Cell::Number(100.0 * share)
            }
            cell => cell,
        }
    }

    /// The unit that the cell's number format shows. Under a header in per cent, `cell` has allowed for that.
    pub fn shown_unit(&self, row: u32, column: usize) -> Option<&str> {
        self.format_unit(row, column).filter(|&unit| unit != FRACTION || !self.says_percent(column))
    }

    pub fn format_unit(&self, row: u32, column: usize) -> Option<&str> {
        let own = || self.grid.shown_unit(row as usize, column);
        self.added(column).map_or_else(own, |added| added.shown_unit(row))
    }

    pub fn says_percent(&self, column: usize) -> bool {
        let Heading { name, unit, .. } = self.heading(column);
        // In `X 5% CO2` it names a condition.
        let is_percent = |word: &str| word.starts_with('%') || ["percent", "pct"].contains(&word);
        match unit {
            Some(unit) => unit.contains('%') || is_percent(&unit.to_lowercase()),
            None => name.to_lowercase().split([' ', '_', '(', '[']).any(is_percent),
        }
    }

    /// Whether the text is like `1.000`, and the user has not said what the mark is.
    pub fn could_be_thousands(&self, text: &str, column: usize) -> bool {
        !matches!(self.columns[column].decimal, Decimal::Stated(_) | Decimal::StatedForText(_))
            && ['.', ','].into_iter().any(|mark| could_be_thousands(text, mark))
    }

    /// Reads a text as if it stood in this column.
    pub fn read(&self, text: &str, column: usize) -> Cell {
        Cell::read(text, self.columns[column].decimal)
    }

    /// An input error that points at a cell and names its column.
    pub fn error(&self, row: u32, column: usize, cause: impl std::fmt::Display) -> Error {
        let name = match self.heading(column).name.as_str() {
            "" => (column + 1).to_string(),
            name => format!("`{name}`"),
        };
        let joined = self.added(column).map(|added| added.place(row));
        Error::input(format!("in column {name}, {cause}"))
            .at(joined)
            .at(self.grid.place(row as usize, Some(column)))
    }

    pub fn row_place(&self, row: u32) -> Place {
        self.grid.place(row as usize, None)
    }

    /// The header or one of its cells; the first row where there is no header.
    pub fn header_place(&self, column: Option<usize>) -> Place {
        if let Some(added) = column.and_then(|column| self.added(column)) {
            return added.field.header.clone();
        }
        self.grid.place(self.names_row(), column)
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

    /// The one way to read all the dates of a column; `None` if it does not begin with dates.
    pub fn date_format(&self, column: usize) -> Result<Option<&'static str>> {
        self.columns[column].date_format.get_or_init(|| self.find_date_format(column)).clone()
    }

    fn find_date_format(&self, column: usize) -> Result<Option<&'static str>> {
        let texts = self.rows().iter().map(|&row| (row, self.text(row, column)));
        let mut dates = texts.filter(|&(row, _)| self.cell(row, column) != Cell::Missing).peekable();
        if dates.peek().is_none_or(|(_, text)| Stamp::readings(text).next().is_none()) {
            return Ok(None);
        }
        let mut formats = DATE_FORMATS.to_vec();
        for (_, text) in dates.clone() {
            let fitting: Vec<_> =
                formats.iter().copied().filter(|format| Stamp::parse(text, format).is_some()).collect();
            // A cell that fits none is reported when it is read.
            formats = if fitting.is_empty() { formats } else { fitting };
            if let [format] = formats[..] {
                return Ok(Some(format));
            }
        }
        let differs = |text: &str| {
            formats.iter().any(|format| Stamp::parse(text, format) != Stamp::parse(text, formats[0]))
        };
        let Some((row, text)) = dates.find(|(_, text)| differs(text)) else { return Ok(Some(formats[0])) };
        let answer = |format: &&str| {
            Some(format!(
                "`time_format: \"{format}\"` for {}",
                Stamp::parse(text, format)?.local.strftime("%-d %B %Y")
            ))
        };
        let answers: Vec<String> = formats.iter().filter_map(answer).collect();
        let error = self.error(row, column, format!("the date `{text}` can be read in more than one way"));
        Err(error.remedy(format!("beside `file`, add {}", answers.join(", or "))))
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

pub(super) fn decimals(grid: &Grid, body: &Body, layout: &Layout) -> Vec<Decimal> {
    match layout.decimal {
        Some(mark) if grid.stored.has_numbers => vec![Decimal::StatedForText(mark); body.width],
        Some(mark) => vec![Decimal::Stated(mark); body.width],
        None => grid.stored.with_doubts(decimal_marks(grid, body)),
    }
}

/// Each column goes by its own numbers or, where they do not tell, by those of the whole table.
fn decimal_marks(grid: &Grid, body: &Body) -> Vec<Decimal> {
    let mut marks = vec![Decimal::UNKNOWN; body.width];
    for row in body.iter() {
        marks.iter_mut().zip(grid.cells(row)).for_each(|(mark, cell)| mark.observe(cell));
    }
    let point = marks.iter().any(|mark| matches!(mark, Decimal::Seen { point: true, .. }));
    let comma = marks.iter().any(|mark| matches!(mark, Decimal::Seen { comma: true, .. }));
    if !point && !comma && may_group_by_points(grid, body) {
        return vec![Decimal::Doubtful; body.width];
    }
    marks
        .into_iter()
        .map(|own| if own == Decimal::UNKNOWN { Decimal::Seen { point, comma } } else { own })
        .collect()
}

/// Whether a column has both `969` and `1.493`. Where commas separate the cells, a point is decimal.
fn may_group_by_points(grid: &Grid, body: &Body) -> bool {
    let is_mixed = |column: usize| {
        let mut cells = body.iter().map(|row| grid.cell(row, column));
        cells.clone().any(|cell| could_be_thousands(cell, '.')) && cells.any(is_whole)
    };
    grid.separator.is_some_and(|separator| separator != b',') && (0..body.width).any(is_mixed)
}

/// Semicolons mostly come from places where a point parts thousands.
fn warn_of_unproven_points(grid: &Grid, body: &mut Body, decimals: &[Decimal]) {
    if grid.separator != Some(b';') || decimals.iter().any(|mark| *mark != Decimal::UNKNOWN) {
        return;
    }
    let dotted = |row: usize| Some((row, grid.cells(row).find(|cell| could_be_thousands(cell, '.'))?));
    let Some((row, text)) = body.iter().find_map(dotted) else { return };
    let remark = format!(
        "the point in `{text}` is read as a decimal mark; beside `file`, add `decimal: point` if it is, \
         or `decimal: comma` if it parts thousands"
    );
    body.warnings.add(&remark, grid.line(row));
}
