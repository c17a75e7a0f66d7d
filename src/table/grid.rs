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
    /// For cells that have been set into a new order: the grid that they come from, and where each stands there.
    origin: Option<(Arc<Grid>, Vec<ShortAt>)>,
}

/// A row and a column.
pub(super) type At = (usize, usize);
/// The same in half the memory.
type ShortAt = (u32, u32);

/// A text, and the cell that it stands for.
#[derive(Debug, Clone)]
pub(super) struct Field {
    pub text: String,
    pub at: At,
}

impl Field {
    pub fn new(text: impl Into<String>, at: At) -> Self {
        Self { text: text.into(), at }
    }

    pub fn parts(&self) -> (&str, At) {
        (&self.text, self.at)
    }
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

    /// An empty grid for cells of `origin`, which `push_row` adds. Errors still point into the file.
    pub fn arranged_from(origin: &Arc<Self>, shape: &str) -> Self {
        let grid = Self::new(origin.name.clone(), format!("{}; {shape}", origin.format));
        let stored = super::stored::Stored {
            has_numbers: origin.stored.has_numbers,
            is_given: origin.stored.is_given,
            counts_from_1904: origin.stored.counts_from_1904,
            hides_formats: origin.stored.hides_formats,
            ..Default::default()
        };
        Self { stored, separator: origin.separator, origin: Some((origin.clone(), Vec::new())), ..grid }
    }

    /// Adds a row that counts as this row of the origin.
    pub fn push_row<'a>(&mut self, row: usize, cells: impl Iterator<Item = (&'a str, At)>) -> Result<()> {
        self.check_limit(self.height() + 1, MAX_ROWS, "rows")?;
        self.check_limit(self.text.len(), 4 * MAX_BYTES, "bytes of text")?;
        self.start_row(self.origin.as_ref().map_or(0, |(origin, _)| origin.line(row)), self.text.len());
        for (text, at) in cells {
            self.text.push_str(text);
            self.push_span(self.text.len() - text.len()..self.text.len())?;
            let column = self.last_width() - 1;
            let Some((origin, places)) = &mut self.origin else { continue };
            places.push((at.0 as u32, at.1 as u32));
            if origin.stored.doubtful.contains(&at.1) {
                self.stored.doubtful.insert(column);
            }
            self.stored.zones.extend(origin.stored.zones.get(&at.1).map(|zone| (column, zone.clone())));
        }
        self.text.push('\n');
        Ok(())
    }

    /// The cell's line and column in the file.
    pub fn address(&self, row: usize, column: usize) -> (usize, usize) {
        match &self.origin {
            Some((origin, places)) if column < self.spans(row).len() => {
                let (row, column) = places[self.rows[row].first_cell as usize + column];
                origin.address(row as usize, column as usize)
            }
            _ => (self.line(row), column),
        }
    }

    pub fn repeats_merged_cell(&self, row: usize, column: usize) -> bool {
        let file = self.origin.as_ref().map_or(self, |(origin, _)| origin);
        file.stored.repeated.contains(&self.address(row, column))
    }

    /// The unit that the cell's number format shows.
    pub fn shown_unit(&self, row: usize, column: usize) -> Option<&str> {
        let file = self.origin.as_ref().map_or(self, |(origin, _)| origin);
        let shown = Some(&file.stored.shown_units).filter(|shown| !shown.is_empty())?;
        shown.get(&self.address(row, column)).map(|unit| &**unit)
    }

    /// Whether a space follows each comma or semicolon between the cells, as in a sentence.
    pub fn is_spaced(&self, row: usize) -> bool {
        let spans = self.spans(row);
        let mut gaps = spans.windows(2).filter(|pair| !pair[1].is_empty()).peekable();
        gaps.peek().is_some()
            && gaps.all(|pair| matches!(self.slice(&(pair[0].end..pair[1].start)), ", " | "; "))
    }

    pub fn is_arranged(&self) -> bool {
        self.origin.is_some()
    }

    /// A copy with only these rows, which keep their lines.
    pub fn select(&self, keep: impl Fn(usize) -> bool) -> Self {
        let (alignment, separator, stored) = (self.alignment, self.separator, self.stored.clone());
        let mut part =
            Self { alignment, separator, stored, ..Self::new(self.name.clone(), self.format.clone()) };
        for row in (0..self.height()).filter(|&row| keep(row)) {
            let (old, new) = (self.rows[row].offset, part.text.len() as u32);
            let end = self.rows.get(row + 1).map_or(self.text.len(), |next| next.offset as usize);
            part.start_row(self.line(row), new as usize);
            part.text.push_str(&self.text[old as usize..end]);
            part.cells
                .extend(self.spans(row).iter().map(|span| span.start - old + new..span.end - old + new));
        }
        part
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
        if let Some((origin, places)) = &self.origin {
            let own = column.filter(|&column| column < self.spans(row).len());
            let (row, at) = places[self.rows[row].first_cell as usize + own.unwrap_or(0)];
            return origin.place(row as usize, own.map(|_| at as usize));
        }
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
