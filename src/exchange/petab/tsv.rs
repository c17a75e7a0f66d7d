//! PEtab's tables: a line of headers, and cells between tabs.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::exchange::names;
use crate::exchange::text_file::TextFile;
use crate::source::{Place, Text};

const MAX_ROWS: usize = 200_000;
const MAX_COLUMNS: usize = 2000;

pub(super) struct Tsv {
    file: TextFile,
    pub headers: Vec<Text>,
    /// The bytes of each cell.
    rows: Vec<Vec<Range<usize>>>,
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub table: &'a Tsv,
    cells: &'a [Range<usize>],
}

impl Tsv {
    pub fn new(file: TextFile, required: &[&str]) -> Result<Self> {
        let mut lines = file.lines().filter(|line| !file.text[line.clone()].trim().is_empty());
        let first = lines.next().ok_or_else(|| Error::input("this table is empty").at(file.whole()))?;
        let headers: Vec<Text> =
            cells(&file, first.clone())?.into_iter().map(|cell| text(&file, cell)).collect();
        if let Some(twice) =
            (0..headers.len()).find(|&i| !headers[i].is_empty() && headers[..i].contains(&headers[i]))
        {
            return Err(headers[twice].error(format!("the column `{}` appears twice", headers[twice])));
        }
        if let Some(name) =
            required.iter().find(|name| headers.iter().all(|header| header.as_str() != **name))
        {
            let error = Error::input(format!("this table has no column `{name}`")).at(file.place(first));
            return Err(match crate::error::nearest(name, headers.iter().map(Text::as_str)) {
                Some(near) => error.remedy(format!("is `{near}` meant for it?")),
                None => error.remedy(format!("it needs {}, with tabs between them", required.join(", "))),
            });
        }
        let row = |(index, line): (usize, Range<usize>)| {
            let refuse = |cause: String, bytes| Err(Error::input(cause).at(file.place(bytes)));
            let cells = cells(&file, line.clone())?;
            match (headers.len()..cells.len()).find(|&i| !cells[i].is_empty()) {
                _ if index == MAX_ROWS => {
                    refuse(format!("the table has more than the limit of {MAX_ROWS} rows"), line)
                }
                Some(stray) => refuse("this cell has no header".into(), cells[stray].clone()),
                None => Ok(cells),
            }
        };
        let rows = lines.enumerate().map(row).collect::<Result<_>>()?;
        Ok(Self { file, headers, rows })
    }

    pub fn has(&self, header: &str) -> bool {
        self.headers.iter().any(|other| other.as_str() == header)
    }
}

/// Those of several tables of one kind.
pub(super) fn rows(tables: &[Tsv]) -> impl Iterator<Item = Row<'_>> {
    tables.iter().flat_map(|table| table.rows.iter().map(move |cells| Row { table, cells }))
}

fn text(file: &TextFile, bytes: Range<usize>) -> Text {
    Text { text: file.text[bytes.clone()].into(), place: Some(file.place(bytes)) }
}

/// Without the spaces and the quotes around them.
fn cells(file: &TextFile, line: Range<usize>) -> Result<Vec<Range<usize>>> {
    let (mut cells, mut start) = (Vec::new(), line.start);
    loop {
        let rest = &file.text[start..line.end];
        let refuse = |cause: String| Error::input(cause).at(file.place(start..line.end));
        let (inner, length) = match rest.strip_prefix('"') {
            None => rest.split('\t').next().map(|cell| (cell, cell.len())).unwrap_or_default(),
            Some(quoted) => {
                (quoted.split_once("\"\t").map(|it| it.0).or(quoted.trim_end().strip_suffix('"')))
                    .map(|inner| (inner, inner.len() + 2))
                    .ok_or_else(|| refuse("this quote is not closed on its line".into()))?
            }
        };
        if cells.len() == MAX_COLUMNS {
            return Err(refuse(format!("the table has more than the limit of {MAX_COLUMNS} columns")));
        }
        let first = start + (length - inner.len()) / 2 + inner.len() - inner.trim_start().len();
        cells.push(first..first + inner.trim().len());
        if !rest[length..].starts_with('\t') {
            return Ok(cells);
        }
        start += length + 1;
    }
}

impl Row<'_> {
    pub fn place(self) -> Place {
        self.table.file.place(self.cells[0].start..self.cells[self.cells.len() - 1].end)
    }

    pub fn error(self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(self.place())
    }

    /// The cell under this header, unless it is empty or NaN.
    pub fn get(self, header: &str) -> Option<Text> {
        let cell = self.cells.get(self.table.headers.iter().position(|other| other.as_str() == header)?)?;
        let is_missing = cell.is_empty() || self.table.file.text[cell.clone()].eq_ignore_ascii_case("nan");
        (!is_missing).then(|| text(&self.table.file, cell.clone()))
    }

    pub fn required(self, header: &str) -> Result<Text> {
        self.get(header).ok_or_else(|| self.error(format!("this row has no `{header}`")))
    }

    pub fn id(self, header: &str) -> Result<Text> {
        names::checked(self.required(header)?)
    }

    pub fn number(self, header: &str) -> Result<Option<f64>> {
        self.get(header).as_ref().map(number).transpose()
    }

    /// The items between the semicolons of a cell.
    pub fn list(self, header: &str) -> Vec<Text> {
        let Some(cell) = self.get(header) else { return Vec::new() };
        let item = |start: &mut usize, item: &str| {
            let first =
                std::mem::replace(start, *start + item.len() + 1) + item.len() - item.trim_start().len();
            Some(cell.part(first..first + item.trim().len()))
        };
        cell.split(';').scan(0, item).collect()
    }

    /// Which of `words` the cell holds. An empty one stands for the first.
    pub fn choice<'w>(self, header: &str, words: &[&'w str]) -> Result<&'w str> {
        let Some(cell) = self.get(header) else { return Ok(words[0]) };
        let error =
            || cell.error(format!("PEtab has no `{header}` `{cell}`")).suggest(&cell, words.iter().copied());
        words.iter().copied().find(|word| *word == cell.as_str()).ok_or_else(error)
    }
}

/// It may be infinite.
pub(super) fn number(cell: &Text) -> Result<f64> {
    let number = cell.parse().ok().filter(|number: &f64| !number.is_nan());
    number.ok_or_else(|| cell.error(format!("expected a number, but found `{cell}`")))
}

pub(super) fn finite(cell: &Text) -> Result<f64> {
    Some(number(cell)?).filter(|it| it.is_finite()).ok_or_else(|| cell.error("this number must be finite"))
}
