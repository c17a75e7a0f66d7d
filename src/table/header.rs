//! Finds the header among the rows at the top, and gives each column its names and its unit.

use std::ops::Range;

use super::cell::{is_missing, is_value, label};
use super::grid::Grid;
use super::prose::is_prose;
use super::title_words::unit_among_remarks;
use super::unit::Unit;
use crate::error::Result;

/// A header is looked for until this many rows of data have passed. Settings do not count, however many.
const SEARCHED_ROWS: usize = 1000;
pub(super) const MAX_ROWS_BELOW_NAMES: usize = 3;

/// Where the header is.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) enum HeaderLines {
    #[default]
    Find,
    None,
    Stated(Vec<usize>),
}

/// What the header says about one column.
#[derive(Debug, Clone, Default)]
pub(crate) struct Heading {
    /// As written in the row of names, as in `S [g/L]`.
    pub title: String,
    /// The title without its unit.
    pub name: String,
    pub unit: Option<String>,
    /// The texts of all header rows from the top down, as in `Biomass mean`.
    pub full_name: String,
    /// The texts below the title.
    pub(super) subtitles: Vec<String>,
}

/// The rows of a grid that make up its header.
#[derive(Debug, Clone, Default)]
pub(super) struct Header {
    pub rows: Vec<usize>,
    /// The one that holds the names.
    pub names: Option<usize>,
    /// How many of the wanted names it holds.
    pub matches: usize,
    /// The first row after it.
    pub end: usize,
}

impl Header {
    pub fn find(grid: &Grid, lines: &HeaderLines, wanted: &[String]) -> Result<Self> {
        let mut wanted: Vec<String> =
            wanted.iter().filter(|name| !is_value(name)).map(|name| loose(name)).collect();
        // A long table's labels come with its readings.
        wanted.extend(wanted.contains(&"variable".into()).then(|| "value".into()));
        wanted.sort();
        wanted.dedup();
        let is_data = |&row: &usize| grid.cells(row).filter(|cell| is_value(cell)).nth(1).is_some();
        let top = 0..(0..grid.height()).filter(is_data).nth(SEARCHED_ROWS).unwrap_or(grid.height());
        match lines {
            HeaderLines::None => Ok(Self::default()),
            HeaderLines::Stated(lines) => {
                let rows: Vec<usize> =
                    (0..grid.height()).filter(|&row| lines.contains(&grid.line(row))).collect();
                let (Some(&first), Some(&last)) = (rows.first(), rows.last()) else {
                    return Err(grid.error("the lines that `header` names are empty"));
                };
                let (names, matches) = best_row(grid, rows.iter().copied(), &wanted).unwrap_or((first, 0));
                Ok(Self { rows, names: Some(names), matches, end: last + 1 })
            }
            HeaderLines::Find => Ok(match best_row(grid, top.clone(), &wanted) {
                Some((names, matches)) => Self { matches, ..Self::around(grid, names) },
                None => Self::by_shape(grid, top),
            }),
        }
    }

    /// With no known name to go by: the first row of text that is about as wide as the first data.
    fn by_shape(grid: &Grid, top: Range<usize>) -> Self {
        let widest = top.clone().map(|row| filled(grid, row)).max().unwrap_or(0);
        let is_wide = |row: &usize| 2 * filled(grid, *row) > widest;
        let first = top.clone().filter(is_wide).find(|&row| !is_comment(grid, row) && !is_prose(grid, row));
        match first {
            Some(row) if !grid.cells(row).any(is_value) => Self::around(grid, row),
            _ => Self {
                end: top.into_iter().find(|&row| grid.cells(row).any(is_value)).unwrap_or(0),
                ..Self::default()
            },
        }
    }

    /// The row of names, with a row of group names above it and the rows of text below it.
    fn around(grid: &Grid, names: usize) -> Self {
        let is_text = |row: usize| !grid.cells(row).any(|cell| is_value(cell) || is_quantity(cell));
        let above = names.checked_sub(1).filter(|&row| {
            let spans = filled(grid, row) > 1 || (filled(grid, row) == 1 && grid.cell(row, 0).is_empty());
            let is_remark = is_comment(grid, row) || is_prose(grid, row);
            grid.line(row) + 1 == grid.line(names) && spans && is_text(row) && !is_remark
        });
        let below = (names + 1..grid.height()).take_while(|&row| is_text(row)).take(MAX_ROWS_BELOW_NAMES);
        let end = names + 1 + below.clone().count();
        let below =
            below.filter(|&row| filled(grid, row) > 0 && (!is_comment(grid, row) || is_comment(grid, names)));
        Self {
            rows: above.into_iter().chain([names]).chain(below).collect(),
            names: Some(names),
            matches: 0,
            end,
        }
    }

    pub fn headings(&self, grid: &Grid, width: usize) -> Vec<Heading> {
        let mut headings = vec![Heading::default(); width];
        let Some(names) = self.names else { return headings };
        for &row in &self.rows {
            let all_units = row > names && is_unit_row(grid, row, names);
            for (column, heading) in headings.iter_mut().enumerate() {
                let text = self.spanning_text(grid, row, column);
                if row > names && (all_units || is_unit(&text)) {
                    heading.set_unit(unbracketed(&text).unwrap_or(&text));
                } else if row == names || (row < names && grid.cell(names, column).is_empty()) {
                    heading.add(text, true);
                } else {
                    heading.subtitles.extend((row > names).then(|| split_unit(&text).0.to_owned()));
                    heading.add(text, false);
                }
            }
        }
        headings
    }

    /// A merged cell has its text in its first column only, and stands for those to its right that
    /// have a text of their own in a lower header row.
    fn spanning_text(&self, grid: &Grid, row: usize, column: usize) -> String {
        let lower = self.rows.iter().filter(|&&lower| lower > row);
        let spanned = column > 0 && lower.clone().any(|&lower| !grid.cell(lower, column).is_empty());
        let from = if spanned { 0 } else { column };
        let mut cells = (from..=column).rev().map(|column| grid.cell(row, column));
        name_in(cells.find(|cell| !cell.is_empty()).unwrap_or_default())
    }
}

impl Heading {
    fn add(&mut self, text: String, is_title: bool) {
        let (name, unit) = split_unit(&text);
        self.full_name = format!("{} {name}", self.full_name).trim().to_owned();
        if let Some(unit) = unit.filter(|unit| is_title || is_unit(unit)) {
            self.set_unit(unit);
        }
        if is_title && !text.is_empty() {
            self.name = name.to_owned();
            self.title = text;
        }
    }

    fn set_unit(&mut self, unit: &str) {
        if !is_missing(unit) {
            self.unit = Some(unit.to_owned());
        }
    }
}

/// The columns that bear exactly this name.
pub(super) fn named<'a>(headings: impl Iterator<Item = &'a Heading> + Clone, name: &str) -> Vec<usize> {
    matching(headings, |other| !name.is_empty() && other == name)
}

/// The same, in any letter case and with spaces for underscores.
pub(super) fn loosely_named<'a>(
    headings: impl Iterator<Item = &'a Heading> + Clone,
    name: &str,
) -> Vec<usize> {
    let name = loose(name);
    matching(headings, |other| !name.is_empty() && loose(other) == name)
}

fn matching<'a>(
    headings: impl Iterator<Item = &'a Heading> + Clone,
    fits: impl Fn(&str) -> bool,
) -> Vec<usize> {
    let by_title = |heading: &Heading| fits(&heading.title);
    let by_name = |heading: &Heading| fits(&heading.name);
    let by_other_rows =
        |heading: &Heading| fits(&heading.full_name) || heading.subtitles.iter().any(|it| fits(it));
    let tests: [&dyn Fn(&Heading) -> bool; 3] = [&by_title, &by_name, &by_other_rows];
    let passing = |test: &dyn Fn(&Heading) -> bool| {
        headings.clone().enumerate().filter(|(_, heading)| test(heading)).map(|(column, _)| column).collect()
    };
    tests.into_iter().map(passing).find(|columns: &Vec<usize>| !columns.is_empty()).unwrap_or_default()
}

/// The first row that holds the most of the wanted names, and how many it holds.
fn best_row(grid: &Grid, rows: impl Iterator<Item = usize>, wanted: &[String]) -> Option<(usize, usize)> {
    let mut best = None;
    let mut data_rows = 0;
    for row in rows {
        let texts = grid.cells(row).filter(|cell| !cell.is_empty() && !is_value(cell));
        let names: Vec<String> = texts.flat_map(spellings).collect();
        let matches = wanted.iter().filter(|name| names.contains(name)).count();
        // Of two rows that match alike, `Time;10:00` is a note and `Time;Biomass` is the header.
        let rank = (matches, !grid.cells(row).any(is_value));
        // Three rows of data under a header settle it: a later, longer header starts another table.
        data_rows += usize::from(grid.cells(row).filter(|cell| is_value(cell)).count() > 1);
        match best {
            Some((_, (2.., true))) if data_rows >= 3 => break,
            Some((_, best)) if best >= rank => {}
            _ if matches == 0 || is_labelled_data(grid, row) || is_prose(grid, row) => {}
            _ => (best, data_rows) = (Some((row, rank)), 0),
        }
    }
    best.map(|(row, (matches, _))| (row, matches))
}

/// Like `0,X,1.2` in a long table: it holds a wanted name, but has its values where data have them.
fn is_labelled_data(grid: &Grid, row: usize) -> bool {
    let pattern = |row: usize| grid.cells(row).map(is_value);
    let mut neighbours = [row.wrapping_sub(1), row + 1].into_iter().filter(|&other| other < grid.height());
    is_value(grid.cell(row, 0))
        || (pattern(row).any(|it| it) && neighbours.any(|other| pattern(other).eq(pattern(row))))
}

fn filled(grid: &Grid, row: usize) -> usize {
    grid.cells(row).filter(|cell| !cell.is_empty()).count()
}

pub(super) fn is_comment(grid: &Grid, row: usize) -> bool {
    let first = grid.cell(row, 0);
    // `#N/A`, `#DIV/0!` and `#NAME?` are a spreadsheet's errors.
    let is_error = is_missing(first) || (first.ends_with(['!', '?']) && !first.contains(' '));
    first.starts_with('#') && !is_error && !grid.stored.is_given
}

fn name_in(cell: &str) -> String {
    let name = label(cell.strip_prefix('#').filter(|rest| !rest.is_empty()).unwrap_or(cell));
    name.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// What a cell of a header may be called, without its unit and with it, in loose form.
pub(super) fn spellings(cell: &str) -> [String; 2] {
    let text = name_in(cell);
    [loose(split_unit(&text).0), loose(&text)]
}

/// The form in which two spellings of a name are compared.
pub(crate) fn loose(name: &str) -> String {
    name.to_lowercase().replace(' ', "_")
}

/// Like `5 g/L`: data with a fault, which must not pass for a header or a footer.
pub(super) fn is_quantity(cell: &str) -> bool {
    let rest = cell.trim_start_matches(|c: char| c.is_ascii_digit() || ".,<> ".contains(c));
    cell.starts_with(|c: char| c.is_ascii_digit()) && !rest.starts_with(['/', '^', 'e', 'E', '⁶', '⁹'])
}

/// Whether a row below the names holds units, rather than names that tell columns apart.
pub(super) fn is_unit_row(grid: &Grid, row: usize, names: usize) -> bool {
    let cells = || grid.cells(row).enumerate().filter(|(_, cell)| !is_missing(cell));
    let units = cells().filter(|(_, cell)| is_unit(cell)).count();
    let has_own_name = |column: usize| {
        let name = grid.cell(names, column);
        !name.is_empty() && (column == 0 || name != grid.cell(names, column - 1))
    };
    2 * units > cells().count() || (units > 0 && cells().all(|(column, _)| has_own_name(column)))
}

fn is_unit(text: &str) -> bool {
    // `A`, `B`, `C`, `D` count replicates.
    unbracketed(text).is_some() || (text != "D" && Unit::parse(text).is_some_and(|unit| unit.familiar))
}

const BRACKETS: [(char, char); 3] = [('[', ']'), ('(', ')'), ('（', '）')];

fn unbracketed(text: &str) -> Option<&str> {
    BRACKETS.iter().find_map(|&(open, close)| Some(text.strip_prefix(open)?.strip_suffix(close)?.trim()))
}

/// `S [g/L]`, `S (g/L)`, `S / g/L`, `S in g/L`, `S, g/L` and `time/h` into name and unit.
pub(super) fn split_unit(title: &str) -> (&str, Option<&str>) {
    let bracketed = BRACKETS.iter().find_map(|&(open, close)| title.strip_suffix(close)?.split_once(open));
    let bracketed =
        bracketed.map(|(name, inner)| (name, unit_among_remarks(&title[name.len()..]).unwrap_or(inner)));
    let divided =
        || [" / ", " in ", ", "].iter().find_map(|mark| title.split_once(mark)).filter(|it| is_unit(it.1));
    let timed = || title.split_once('/').filter(|it| ["time", "t"].contains(&&*loose(it.0)) && is_unit(it.1));
    match bracketed.or_else(divided).or_else(timed) {
        Some((name, unit)) if !name.is_empty() => (name.trim_end_matches([' ', '_']), Some(unit.trim())),
        _ => (title, None),
    }
}
