//! A table that arrives line by line and is never held whole.

use std::io::{BufRead, Read};

use super::cell::{Cell, Decimal, is_value, is_whole};
use super::delimited::read_lines;
use super::grid::Grid;
use super::header::{Header, Heading, is_unit_row, loosely_named, named};
use crate::error::{Error, Result};
use crate::source::Place;

/// In bytes.
const MAX_LINE: u64 = 1 << 20;
/// The last line on which the header may stand.
const MAX_PREAMBLE: usize = 100;

/// A line of names, perhaps one of units, then rows. Empty lines and those that start with `# ` are
/// passed over.
pub(crate) struct Stream<R> {
    source: R,
    name: &'static str,
    /// Complete, with the units, once the first row has come.
    pub headings: Vec<Heading>,
    decimal: Decimal,
    /// For each column, whether it has had a number like `969`.
    has_whole: Vec<bool>,
    /// The line of names, while one of units may still follow.
    names: Option<String>,
    line: usize,
    text: String,
    /// The cells of `text`.
    row: Grid,
}

impl<R: BufRead> Stream<R> {
    /// Waits for the header: the first line with a column whose name, in any letter case, is `wanted`.
    pub fn open(source: R, name: &'static str, wanted: &[&str]) -> Result<Self> {
        let (headings, has_whole, names, line, text, row) = Default::default();
        let mut stream =
            Self { source, name, headings, decimal: Decimal::UNKNOWN, has_whole, names, line, text, row };
        while wanted.iter().all(|name| stream.loosely_named(name).is_empty()) {
            if !stream.next_line()? || stream.line > MAX_PREAMBLE {
                let error = Error::input(format!("{name} has no header with any of {}", wanted.join(", ")));
                return Err(error.remedy("send a line of column names, then the rows"));
            }
            // A line that cannot be split is not the header.
            if let Ok(row) = read_lines(&stream.text, None) {
                (stream.headings, stream.row) = (headings_of(&row), row);
            }
        }
        if stream.row.separator == Some(b',') {
            stream.decimal = Decimal::Stated('.');
        }
        stream.has_whole = vec![false; stream.headings.len()];
        stream.names = Some(stream.text.clone());
        Ok(stream)
    }

    pub fn named(&self, name: &str) -> Vec<usize> {
        named(self.headings.iter(), name)
    }

    pub fn loosely_named(&self, name: &str) -> Vec<usize> {
        loosely_named(self.headings.iter(), name)
    }

    /// Waits for the next row; `false` at the end.
    pub fn advance(&mut self) -> Result<bool> {
        if !self.next_line()? {
            return Ok(false);
        }
        self.row = self.split(&self.text)?;
        let (width, count) = (self.headings.len(), self.row.cells(0).len());
        if count < width || self.row.cells(0).skip(width).any(|cell| !cell.is_empty()) {
            let error = self.error(format!("this row has {count} cells, but the header has {width}"));
            return Err(error.remedy("give every row a cell for each column; an empty one is a gap"));
        }
        if let Some(names) = self.names.take().filter(|_| !self.row.cells(0).any(is_value)) {
            let header = self.split(&format!("{names}\n{}", self.text))?;
            if is_unit_row(&header, 1, 0) {
                self.headings = headings_of(&header);
                return self.advance();
            }
        }
        for (cell, has_whole) in self.row.cells(0).zip(&mut self.has_whole) {
            self.decimal.observe(cell);
            *has_whole |= is_whole(cell);
        }
        Ok(true)
    }

    /// A cell of the present row, which is missing, a number or a limit.
    pub fn cell(&self, column: usize) -> Result<Cell> {
        let (text, name) = (self.row.cell(0, column), &self.headings[column].name);
        let is_doubtful = self.decimal == Decimal::UNKNOWN && self.has_whole[column];
        match Cell::read(text, if is_doubtful { Decimal::Doubtful } else { self.decimal }) {
            Cell::Text => Err(self.error(format!("`{text}` in column `{name}` is not a number"))),
            Cell::Ambiguous => Err(self
                .error(format!("`{text}` in column `{name}` can be read in two ways"))
                .remedy("send commas between the cells, decimal points, and no marks between thousands")),
            cell => Ok(cell),
        }
    }

    /// An input error that points at the present line.
    pub fn error(&self, cause: impl Into<String>) -> Error {
        let (width, excerpt) = (self.text.chars().count(), self.text.as_str().into());
        Error::input(cause).at(Place { file: self.name.into(), line: self.line, column: 0, width, excerpt })
    }

    fn next_line(&mut self) -> Result<bool> {
        loop {
            let mut bytes = Vec::new();
            let read = self.source.by_ref().take(MAX_LINE).read_until(b'\n', &mut bytes);
            let length = read.map_err(|cause| Error::input(format!("cannot read {}: {cause}", self.name)))?;
            self.line += 1;
            self.text = String::from_utf8_lossy(&bytes).trim_matches(['\u{feff}', '\r', '\n']).to_owned();
            let blank = self.text.chars().all(|c| c.is_whitespace() || ",;".contains(c));
            if length as u64 == MAX_LINE || self.text.contains(['\0', '\r']) {
                return Err(self
                    .error("this is not a line of text")
                    .remedy("send UTF-8, with a line feed after each row"));
            } else if length == 0 || !(blank || self.text.starts_with("# ")) {
                return Ok(length > 0);
            }
        }
    }

    fn split(&self, text: &str) -> Result<Grid> {
        read_lines(text, self.row.separator).map_err(|error| self.error(error.cause()))
    }
}

/// From a line of names and whatever stands below it.
fn headings_of(grid: &Grid) -> Vec<Heading> {
    let header = Header { rows: (0..grid.height()).collect(), names: Some(0), ..Header::default() };
    header.headings(grid, grid.cells(0).len())
}
