//! The cells of a file as text, with their positions, whatever the file's format.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use super::cell::could_be_thousands;
use crate::error::{Error, Result};
use crate::source::Place;

pub(super) const MAX_BYTES: usize = 256 << 20;
pub(super) const MAX_ROWS: usize = 5_000_000;
pub(super) const MAX_COLUMNS: usize = 16_384;
pub(super) const MAX_CELLS: usize = 50_000_000;

/// Rows of trimmed cells, which are stretches of one text: the file's own or, for a workbook or a
/// Parquet file, its cells set side by side. Empty lines have no row.
#[derive(Debug, Default)]
pub(super) struct Grid {
    /// The file's name as shown, with the sheet if there is one.
    pub name: Arc<str>,
    /// How the file was decoded, in words.
    pub format: String,
    pub alignment: Alignment,
    /// Only text has one.
    pub separator: Option<u8>,
    pub stored: super::stored::Stored,
    pub text: String,
    cells: Vec<Range<u32>>,
    rows: Vec<Row>,
}

/// What ties a cell to its column.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) enum Alignment {
    /// The format gives each cell's address.
    #[default]
    Address,
    /// The count of separators before it, so one too many shifts the rest of the row.
    Separators,
    /// The count of cells before it, so a gap shifts the rest of the row too.
    Spaces,
}

#[derive(Debug)]
struct Row {
    line: u32,
    offset: u32,
    first_cell: u32,
}

impl Grid {
    pub fn new(name: Arc<str>, format: String) -> Self {
        Self { name, format, ..Self::default() }
    }

    pub fn height(&self) -> usize {
        self.rows.len()
    }

    /// The line of the file, or the row of the sheet, from 1.
    pub fn line(&self, row: usize) -> usize {
        self.rows[row].line as usize
    }

    fn spans(&self, row: usize) -> &[Range<u32>] {
        let end = self.rows.get(row + 1).map_or(self.cells.len(), |next| next.first_cell as usize);
        &self.cells[self.rows[row].first_cell as usize..end]
    }

    fn slice(&self, span: &Range<u32>) -> &str {
        &self.text[span.start as usize..span.end as usize]
    }

    pub fn cells(&self, row: usize) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        self.spans(row).iter().map(|span| self.slice(span))
    }

    /// Empty beyond the end of the row.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.spans(row).get(column).map_or("", |span| self.slice(span))
    }

    /// The place of a cell or, with no column, of the row.
    pub fn place(&self, row: usize, column: Option<usize>) -> Place {
        let offset = self.rows[row].offset as usize;
        let excerpt = self.text[offset..].lines().next().unwrap_or_default();
        let count = |end: u32| excerpt.get(..end as usize - offset).unwrap_or(excerpt).chars().count();
        let length = excerpt.chars().count();
        let (start, end) = match column.map(|column| self.spans(row).get(column)) {
            None => (0, length),
            Some(None) => (length, length),
            Some(Some(span)) => (count(span.start), count(span.end)),
        };
        let (file, line) = (self.name.clone(), self.line(row));
        Place { file, line, column: start, width: end - start, excerpt: excerpt.into() }
    }

    pub fn error(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(Place::whole_file(self.name.clone()))
    }

    pub fn check_limit(&self, count: usize, limit: usize, what: &str) -> Result<()> {
        if count <= limit {
            return Ok(());
        }
        let error = self.error(format!("the table has more than {limit} {what}, which is the limit"));
        Err(error.remedy("thin it out, or split it into several files"))
    }

    pub fn check_size(&self, rows: usize, columns: usize) -> Result<()> {
        self.check_limit(rows, MAX_ROWS, "rows")?;
        self.check_limit(columns, MAX_COLUMNS, "columns")?;
        self.check_limit(rows * columns, MAX_CELLS, "cells")
    }

    /// Begins a row whose line starts at this byte of the text.
    pub fn start_row(&mut self, line: usize, offset: usize) {
        self.rows.push(Row { line: line as u32, offset: offset as u32, first_cell: self.cells.len() as u32 });
    }

    /// Adds bytes of the text to the last row, as a cell.
    pub fn push_span(&mut self, bytes: Range<usize>) -> Result<()> {
        self.check_limit(self.cells.len() + 1, MAX_CELLS, "cells")?;
        self.check_limit(self.last_width() + 1, MAX_COLUMNS, "columns")?;
        self.cells.push(bytes.start as u32..bytes.end as u32);
        Ok(())
    }

    fn last_width(&self) -> usize {
        self.cells.len() - self.rows.last().map_or(0, |row| row.first_cell as usize)
    }

    /// Adds a cell by its address. Cells must come row by row, from left to right.
    pub fn push_at(&mut self, line: usize, column: usize, content: impl Display) -> Result<()> {
        self.check_limit(line, MAX_ROWS, "rows")?;
        self.check_limit(self.text.len(), 4 * MAX_BYTES, "bytes of text")?;
        let last_line = self.rows.last().map_or(0, |row| row.line as usize);
        if line > last_line {
            self.text.push('\n');
            self.start_row(line, self.text.len());
        } else if line < last_line || column < self.last_width() {
            return Err(self.error(format!("the file is damaged: the cells of row {line} are out of order")));
        }
        while self.last_width() <= column {
            self.text.push_str(if self.last_width() == 0 { "" } else { " | " });
            let start = self.text.len();
            if self.last_width() == column {
                self.text.push_str(&content.to_string().trim().replace(['\r', '\n'], " "));
            }
            self.push_span(start..self.text.len())?;
        }
        Ok(())
    }
}

/// A number that the file stores as such, in a spelling that no decimal mark can misread.
pub(super) fn spell_number(value: f64) -> String {
    let plain = value == 0.0 || (1e-5..1e16).contains(&value.abs());
    let text = if plain { value.to_string() } else { format!("{value:e}") };
    if could_be_thousands(&text, '.') { text + "0" } else { text }
}

/// A duration that the file stores as such. The sign tells it from a time of day.
pub(super) fn spell_duration(seconds: f64) -> String {
    let sign = if seconds < 0.0 { '-' } else { '+' };
    let millis = (seconds.abs() * 1e3).round() as u64;
    format!(
        "{sign}{}:{:02}:{:06.3}",
        millis / 3_600_000,
        millis / 60_000 % 60,
        (millis % 60_000) as f64 / 1e3
    )
}
