//! Finds the tables that a file holds, however an instrument has laid them out.
//!
//! `rows`, `grids` and `stacked` go by structure alone; the makers' files know one export each. What they
//! find is a list of [`Block`]s, of which `choose` picks one and makes it a table. A `plate` can be
//! had wide, with a column for each well, or long, with the columns `well`, `time` and `value`.

mod biolector;
mod bioscreen;
mod bmg;
mod cedex;
mod choose;
mod dasware;
mod grids;
mod plate;
mod rows;
mod stacked;
mod tecan;
mod vicell;
mod words;

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

pub(super) use choose::{choose, matches};
use plate::Plate;
pub(crate) use words::no_reading;

use super::grid::{Field, Grid};
use super::header::spellings;
use crate::error::Result;

/// One of the tables of a file.
#[derive(Debug)]
pub(super) struct Block {
    /// Empty if the file gives none.
    pub title: String,
    /// Whether it holds series over time. Only these have a number, unless the file has none.
    has_times: bool,
    /// Where it stands in the file, from its header on.
    lines: RangeInclusive<usize>,
    /// What a pipeline may call its columns.
    names: Vec<String>,
    content: Content,
}

#[derive(Debug)]
enum Content {
    /// A header and rows, which are read as they stand.
    Plain(stacked::Plain),
    Plate(Box<Plate>),
    /// Cells that have been set into a header and rows.
    Records(Records),
}

#[derive(Debug)]
struct Records {
    grid: Arc<Grid>,
    time: usize,
    /// A second name for one of the columns.
    alias: Option<(usize, String)>,
}

/// The rows of a sheet that have any text, and which of them a layout has explained.
struct Page {
    grid: Arc<Grid>,
    taken: Vec<bool>,
}

/// The tables of one sheet, from the top down, as if the lines of `skip` were not there.
pub(super) fn find(sheet: &Arc<Grid>, skip: &[RangeInclusive<usize>]) -> Result<Vec<Block>> {
    let counts = |row: usize| {
        sheet.cells(row).any(|cell| !cell.is_empty())
            && !skip.iter().any(|lines| lines.contains(&sheet.line(row)))
    };
    let grid = if (0..sheet.height()).all(counts) { sheet.clone() } else { Arc::new(sheet.select(counts)) };
    let mut page = Page { taken: vec![false; grid.height()], grid };
    let mut blocks = Vec::new();
    for layout in
        [biolector::find, cedex::find, vicell::find, tecan::find, bmg::find, rows::find, grids::find]
    {
        blocks.extend(layout(&mut page)?);
    }
    blocks.extend(stacked::find(&page));
    blocks.sort_by_key(|block| *block.lines.start());
    Ok(blocks)
}

/// The tables that count for `table: NUMBER` and for `fermfit table`.
pub(super) fn numbered<T: Copy>(all: &[T], block: impl Fn(T) -> bool) -> Vec<T> {
    let timed: Vec<T> = all.iter().copied().filter(|&it| block(it)).collect();
    if timed.is_empty() { all.to_vec() } else { timed }
}

impl Block {
    pub fn has_times(&self) -> bool {
        self.has_times
    }

    fn of_plate(title: &str, lines: RangeInclusive<usize>, plate: Plate) -> Self {
        let names = plate.names().flat_map(spellings).collect();
        Self {
            title: title.into(),
            has_times: true,
            lines,
            names,
            content: Content::Plate(Box::new(plate.titled(title))),
        }
    }

    fn of_records(title: &str, lines: RangeInclusive<usize>, records: Records) -> Self {
        let alias = records.alias.iter().map(|(_, name)| name.as_str());
        let names = records.grid.cells(0).chain(alias).flat_map(spellings).collect();
        Self { title: title.into(), has_times: true, lines, names, content: Content::Records(records) }
    }
}

impl std::ops::Deref for Page {
    type Target = Grid;

    fn deref(&self) -> &Grid {
        &self.grid
    }
}

impl Page {
    /// Marks these rows, of which there is at least one, as explained, and gives their lines.
    fn take(&mut self, rows: Range<usize>) -> RangeInclusive<usize> {
        self.taken[rows.clone()].fill(true);
        self.line(rows.start)..=self.line(rows.end - 1)
    }

    /// The cells that have text, each with its column.
    fn filled(&self, row: usize) -> impl Iterator<Item = (usize, &str)> + Clone {
        self.cells(row).enumerate().filter(|(_, cell)| !cell.is_empty())
    }

    fn first(&self, row: usize) -> (usize, &str) {
        self.filled(row).next().unwrap_or_default()
    }

    fn follows_gap(&self, row: usize) -> bool {
        row == 0 || self.line(row) > self.line(row - 1) + 1
    }

    /// The text of a row that has only one cell and is no comment.
    fn lone_text(&self, row: usize) -> Option<&str> {
        let is_lone = !self.taken[row] && self.filled(row).nth(1).is_none();
        Some(self.first(row).1)
            .filter(|text| is_lone && !["#", "sep=", "```"].iter().any(|mark| text.starts_with(mark)))
    }

    /// A lone text in the row above. A time there is a row of data with no readings.
    fn title_above(&self, row: usize) -> Option<&str> {
        let above = row.checked_sub(1).filter(|&above| !bioscreen::is_annotation(self, above))?;
        self.lone_text(above).filter(|text| !words::is_duration(text))
    }

    fn column_called(&self, row: usize, names: &[&str]) -> Option<usize> {
        self.cells(row).position(|cell| names.iter().any(|name| name.eq_ignore_ascii_case(cell)))
    }

    fn field(&self, row: usize, column: usize) -> Field {
        Field::new(self.cell(row, column), (row, column))
    }
}
