//! A table that arrives line by line and is never held whole.

use std::io::{BufRead, Read};

use super::cell::{Cell, Decimal, label};
use super::header::{loose, split_unit};
use crate::error::{Error, Result};
use crate::source::Place;

/// In bytes.
const MAX_LINE: u64 = 1 << 20;
/// The last line on which the header may stand.
const MAX_PREAMBLE: usize = 100;

/// A line of names, then rows. Empty lines and those that start with `# ` are passed over.
pub(crate) struct Stream<R> {
    source: R,
    name: &'static str,
    /// Each column's name and unit.
    pub headings: Vec<(String, Option<String>)>,
    delimiter: char,
    decimal: Decimal,
    line: usize,
    text: String,
    cells: Vec<String>,
}

impl<R: BufRead> Stream<R> {
    /// Waits for the header: the first line with a column whose name, in any letter case, is `wanted`.
    pub fn open(source: R, name: &'static str, wanted: &[&str]) -> Result<Self> {
        let (headings, text, cells) = Default::default();
        let mut stream =
            Self { source, name, headings, delimiter: ',', decimal: Decimal::UNKNOWN, line: 0, text, cells };
        let heading = |cell: &String| {
            let cell = label(cell);
            let (name, unit) = split_unit(&cell);
            (name.to_owned(), unit.map(str::to_owned))
        };
        while !stream
            .headings
            .iter()
            .any(|(name, _)| wanted.iter().any(|wanted| loose(wanted) == loose(name)))
        {
            if !stream.next_line()? || stream.line > MAX_PREAMBLE {
                let error = Error::input(format!("{name} has no header with any of {}", wanted.join(", ")));
                return Err(error.remedy("send a line of column names, then the rows"));
            }
            stream.delimiter =
                ['\t', ';'].into_iter().find(|mark| stream.text.contains(*mark)).unwrap_or(',');
            stream.split();
            stream.headings = stream.cells.iter().map(heading).collect();
        }
        if stream.delimiter == ',' {
            stream.decimal = Decimal::Stated('.');
        }
        Ok(stream)
    }

    /// Waits for the next row; `false` at the end.
    pub fn advance(&mut self) -> Result<bool> {
        if !self.next_line()? {
            return Ok(false);
        }
        self.split();
        let (width, filled) = (self.headings.len(), self.cells.iter().rposition(|cell| !cell.is_empty()));
        if self.cells.len() < width || filled.is_some_and(|last| last >= width) {
            let error =
                self.error(format!("this row has {} cells, but the header has {width}", self.cells.len()));
            return Err(error.remedy("give every row a cell for each column; an empty one is a gap"));
        }
        self.cells.iter().for_each(|cell| self.decimal.observe(cell));
        Ok(true)
    }

    /// A cell of the present row, which is missing, a number or a limit.
    pub fn cell(&self, column: usize) -> Result<Cell> {
        let (text, name) = (&self.cells[column], &self.headings[column].0);
        match Cell::read(text, self.decimal) {
            Cell::Text => Err(self.error(format!("`{text}` in column `{name}` is not a number"))),
            Cell::Ambiguous => Err(self
                .error(format!("`{text}` in column `{name}` can be read in two ways"))
                .remedy("send decimal points")),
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

    fn split(&mut self) {
        let mut quoted = false;
        let cells = self.text.split(|c| {
            quoted ^= c == '"';
            c == self.delimiter && !quoted
        });
        self.cells = cells.map(|cell| cell.trim().trim_matches('"').to_owned()).collect();
    }
}
