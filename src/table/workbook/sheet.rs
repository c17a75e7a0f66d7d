//! The cells of one sheet into a grid, whatever the workbook's format.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::error::Result;
use crate::table::cell::{Decimal, could_be_thousands, is_value};
use crate::table::grid::{Grid, spell_number};

/// A grid keeps the empty cells to the left of a filled one. A workbook may have this many,
const FREE_GAPS: usize = 4_000_000;
/// and this many more for each filled cell.
const GAPS_PER_CELL: usize = 50;
/// Beside fractions that are all below this, the text `1.332` is not over a thousand.
const SMALL: f64 = 10.0;

#[derive(Clone)]
pub(super) enum Content {
    /// With the unit that its format shows.
    Number(f64, Option<Arc<str>>),
    Text(String),
}

/// What the sheets of a workbook share.
pub(super) struct Book {
    pub file: Arc<str>,
    pub counts_from_1904: bool,
    pub hides_formats: bool,
    gaps_left: usize,
}

impl Book {
    pub fn new(file: Arc<str>) -> Self {
        Self { file, counts_from_1904: false, hides_formats: false, gaps_left: FREE_GAPS }
    }
}

/// Takes cells row by row, from left to right. Rows and columns count from 0.
pub(super) struct Sheet {
    grid: Grid,
    gaps_left: usize,
    row: usize,
    cells: BTreeMap<usize, String>,
    /// The last row of each merged cell, by its first row and column.
    merges: BTreeMap<(usize, usize), usize>,
    /// By column, the last row and the text of the merged cell that reaches down to here.
    spanning: BTreeMap<usize, (usize, String)>,
    columns: BTreeMap<usize, Evidence>,
}

/// What a column shows about the point in a text like `1.332`.
#[derive(Default)]
struct Evidence {
    has_such_text: bool,
    has_decimal_text: bool,
    largest_number: Option<f64>,
    has_fraction: bool,
}

impl Sheet {
    pub fn new(book: &Book, name: &str) -> Self {
        let mut grid = Grid::new(format!("{}[{name}]", book.file).into(), "a sheet of a workbook".into());
        (grid.stored.has_numbers, grid.stored.counts_from_1904) = (true, book.counts_from_1904);
        grid.stored.hides_formats = book.hides_formats;
        let (cells, merges, spanning, columns) = Default::default();
        Self { grid, gaps_left: book.gaps_left, row: 0, cells, merges, spanning, columns }
    }

    /// To be said before the cell is pushed.
    pub fn merge(&mut self, rows: RangeInclusive<usize>, column: usize) {
        self.merges.insert((*rows.start(), column), *rows.end());
    }

    pub fn check_size(&self, rows: usize, columns: usize) -> Result<()> {
        self.grid.check_size(rows, columns)
    }

    pub fn push(&mut self, row: usize, column: usize, content: Content) -> Result<()> {
        if row != self.row {
            self.end_row()?;
            self.row = row;
        }
        let evidence = self.columns.entry(column).or_default();
        let text = match content {
            Content::Number(value, unit) => {
                self.grid.stored.shown_units.extend(unit.map(|unit| ((row + 1, column), unit)));
                evidence.largest_number = Some(value.abs().max(evidence.largest_number.unwrap_or(0.0)));
                evidence.has_fraction |= value.fract() != 0.0;
                spell_number(value)
            }
            Content::Text(text) => {
                let mut decimal = Decimal::UNKNOWN;
                decimal.observe(text.trim());
                evidence.has_decimal_text |= matches!(decimal, Decimal::Seen { point: true, .. });
                evidence.has_such_text |= could_be_thousands(text.trim(), '.');
                text
            }
        };
        if let Some(&last) = self.merges.get(&(row, column)) {
            self.spanning.insert(column, (last, text.clone()));
        }
        self.cells.insert(column, text);
        Ok(())
    }

    /// A merged cell holds for the rows of data that it spans. In a header it stays one cell.
    fn end_row(&mut self) -> Result<()> {
        let line = self.row + 1;
        self.spanning.retain(|_, (last, _)| *last >= self.row);
        if !self.spanning.is_empty() && self.cells.values().any(|text| is_value(text.trim())) {
            for (&column, (_, text)) in &self.spanning {
                self.cells.entry(column).or_insert_with(|| {
                    self.grid.stored.repeated.insert((line, column));
                    text.clone()
                });
            }
        }
        let Some((&last, _)) = self.cells.last_key_value() else { return Ok(()) };
        let left = (self.gaps_left + GAPS_PER_CELL * self.cells.len()).checked_sub(last + 1);
        self.gaps_left = left.ok_or_else(|| {
            let error = self
                .grid
                .error(format!("many rows have stray cells far to the right, as in column {}", last + 1));
            error.remedy("delete those columns, or copy the table to a new workbook")
        })?;
        std::mem::take(&mut self.cells)
            .into_iter()
            .try_for_each(|(column, text)| self.grid.push_at(line, column, text))
    }

    pub fn finish(mut self, book: &mut Book) -> Result<Grid> {
        self.end_row()?;
        book.gaps_left = self.gaps_left;
        let is_doubtful = |it: &Evidence| {
            let could_be_large =
                it.largest_number.is_some_and(|largest| largest >= SMALL || !it.has_fraction);
            it.has_such_text && !it.has_decimal_text && could_be_large
        };
        self.grid.stored.doubtful =
            self.columns.iter().filter(|it| is_doubtful(it.1)).map(|it| *it.0).collect();
        Ok(self.grid)
    }
}
