//! Text into cells.
//!
//! The splitting is done here because errors need each cell's position, and because CSV libraries
//! let a quote that is never closed swallow the rest of the file.

use std::ops::Range;
use std::sync::Arc;

use super::cell::is_value;
use super::decode::{Encoding, decode};
use super::grid::{Alignment, Grid, MAX_CELLS, MAX_ROWS};
use crate::error::{Error, Result};
use crate::source::Place;

/// As a separator, a space stands for any run of spaces and tabs.
const SPACES: u8 = b' ';

/// In rising order of trust: a comma may also be a decimal mark.
const SEPARATORS: [u8; 4] = [b',', b'|', b';', b'\t'];

/// The size of a stretch of the file on which separators are tried.
const SAMPLED_BYTES: usize = 1 << 16;
const SAMPLED_LINES: usize = 200;

pub(super) fn read(
    name: Arc<str>,
    bytes: &[u8],
    encoding: Option<Encoding>,
    separator: Option<u8>,
) -> Result<Grid> {
    let mut grid = Grid::new(name.clone(), String::new());
    let count = |bytes: &[u8], wanted: u8| bytes.iter().filter(|&&byte| byte == wanted).count();
    grid.check_limit(count(bytes, b'\n').max(count(bytes, b'\r')), MAX_ROWS, "rows")?;
    let (text, encoding) = decode(bytes, encoding).map_err(|error| error.at(Place::whole_file(name)))?;
    let separator =
        separator.or_else(|| declared_separator(&text)).unwrap_or_else(|| likely_separator(&text));
    let word_ends = || text.as_bytes().windows(2).filter(|pair| pair[0] > b' ' && pair[1] <= b' ').count();
    let cells = if separator == SPACES { word_ends() } else { count(text.as_bytes(), separator) };
    grid.check_limit(cells, MAX_CELLS, "cells")?;
    grid.format = format!("{} text, separated by {}", encoding.name(), describe(separator));
    grid.text = text;
    split(&mut grid, separator)?;
    Ok(grid)
}

/// The cells of a few lines of a stream. With no `separator` they are names, whose digits prove nothing.
pub(super) fn read_lines(text: &str, separator: Option<u8>) -> Result<Grid> {
    let mut grid = Grid::default();
    grid.text = text.to_owned();
    let present = || b"\t;,|".iter().copied().find(|mark| text.as_bytes().contains(mark));
    split(&mut grid, separator.or_else(present).unwrap_or(SPACES))?;
    Ok(grid)
}

fn describe(separator: u8) -> String {
    match separator {
        b',' => "commas".into(),
        b';' => "semicolons".into(),
        b'\t' => "tabs".into(),
        SPACES => "spaces".into(),
        other => format!("`{}`", char::from(other)),
    }
}

/// Excel's first line `sep=;`.
fn declared_separator(text: &str) -> Option<u8> {
    match text.lines().next()?.trim_matches('"').strip_prefix("sep=")?.as_bytes() {
        &[separator] => Some(separator),
        _ => None,
    }
}

/// The one that the top of the file speaks for, unless that is a preamble and another finds a table below it.
fn likely_separator(text: &str) -> u8 {
    const MIN_ROWS: usize = 3;
    let head = sample(text);
    let likely = separator_of(head);
    let tail = &text[text.floor_char_boundary(text.len().saturating_sub(SAMPLED_BYTES))..];
    let tail = &tail[tail.rmatch_indices('\n').nth(SAMPLED_LINES).map_or(0, |(start, _)| start)..];
    let middle = text[text.floor_char_boundary(text.len() / 2)..].split_once('\n').unwrap_or_default().1;
    let samples = if head.len() == text.len() { vec![head] } else { vec![head, sample(middle), tail] };
    let rows_of_data = |separator: u8| -> usize {
        let present = samples.iter().filter(|sample| sample.contains(char::from(separator)));
        present.map(|sample| Trial::new(sample, separator).rows_of_data).sum()
    };
    let own = Trial::new(head, likely);
    if 2 * own.rows_of_data > own.rows {
        return likely;
    }
    let rivals = SEPARATORS.into_iter().map(|separator| (rows_of_data(separator), separator));
    match rivals.max_by_key(|rival| rival.0) {
        Some((rows, rival)) if rows >= MIN_ROWS && rows > 2 * rows_of_data(likely) => {
            // Decimal commas make rows of data too, so the digits decide.
            let richest = samples.iter().max_by_key(|sample| Trial::new(sample, rival).rows_of_data);
            richest.map_or(rival, |sample| best_mark(sample).map_or(rival, |trial| trial.separator))
        }
        _ => likely,
    }
}

fn sample(text: &str) -> &str {
    let sample = &text[..text.floor_char_boundary(SAMPLED_BYTES)];
    &sample[..sample.match_indices('\n').nth(SAMPLED_LINES).map_or(sample.len(), |(end, _)| end)]
}

fn best_mark(sample: &str) -> Option<Trial> {
    let trials = SEPARATORS.iter().filter(|&&separator| sample.contains(char::from(separator)));
    trials.map(|&separator| Trial::new(sample, separator)).max_by_key(|trial| trial.digits)
}

/// The separator that leaves the most digits in cells that are values. Spaces also stand inside
/// cells, so they must give rows at least as regular as the best other separator does.
fn separator_of(sample: &str) -> u8 {
    let Some(best) = best_mark(sample) else { return SPACES };
    if best.separator == b'\t' && best.digits > 0 || !sample.contains(' ') {
        return best.separator;
    }
    let spaces = Trial::new(sample, SPACES);
    if spaces.digits > best.digits && spaces.regular_rows >= best.regular_rows {
        SPACES
    } else {
        best.separator
    }
}

struct Trial {
    separator: u8,
    digits: usize,
    /// How many rows have the commonest width.
    regular_rows: usize,
    rows: usize,
    /// How many have two values or more, which a setting has not.
    rows_of_data: usize,
}

impl Trial {
    fn new(sample: &str, separator: u8) -> Self {
        let mut grid = Grid::default();
        grid.text = sample.to_owned();
        // A trial that fails is judged by the rows before the failure.
        let _ = split(&mut grid, separator);
        let rows = (0..grid.height()).map(|row| grid.cells(row)).filter(|cells| cells.len() > 1);
        let values = rows.clone().flatten().filter(|cell| is_value(cell));
        let digits = values.flat_map(str::bytes).filter(u8::is_ascii_digit).count();
        let rows_of_data =
            rows.clone().filter(|row| row.clone().filter(|it| is_value(it)).nth(1).is_some()).count();
        let mut widths: Vec<usize> = rows.map(|cells| cells.len()).collect();
        widths.sort_unstable();
        Self {
            separator,
            digits,
            rows: grid.height(),
            rows_of_data,
            regular_rows: widths.chunk_by(|a, b| a == b).map(<[_]>::len).max().unwrap_or(0),
        }
    }
}

fn split(grid: &mut Grid, separator: u8) -> Result<()> {
    grid.alignment = if separator == SPACES { Alignment::Spaces } else { Alignment::Separators };
    grid.separator = Some(separator);
    let mut scanner = Scanner { at: 0, line: 1, separator };
    while scanner.at < grid.text.len() {
        let offset = scanner.at;
        scanner.skip_padding(&grid.text);
        if !scanner.at_line_end(&grid.text) {
            grid.start_row(scanner.line, offset);
            scanner.row(grid)?;
        }
        scanner.at += 1;
        scanner.line += 1;
    }
    Ok(())
}

struct Scanner {
    at: usize,
    line: usize,
    separator: u8,
}

impl Scanner {
    fn at_line_end(&self, text: &str) -> bool {
        text.as_bytes().get(self.at).is_none_or(|&byte| byte == b'\n')
    }

    fn ends_cell(&self, byte: u8) -> bool {
        byte == self.separator || byte == b'\n' || (self.separator == SPACES && byte == b'\t')
    }

    fn is_padding(&self, byte: u8) -> bool {
        byte == b' ' || (byte == b'\t' && self.separator != b'\t')
    }

    fn skip_padding(&mut self, text: &str) {
        self.at += text.as_bytes()[self.at..].iter().take_while(|&&byte| self.is_padding(byte)).count();
    }

    fn row(&mut self, grid: &mut Grid) -> Result<()> {
        let mut start = self.at;
        // NumPy and gnuplot write `# time X`, where the mark is no column of its own.
        if self.separator == SPACES && grid.text[start..].starts_with("# ") {
            self.at += 1;
            self.skip_padding(&grid.text);
        }
        loop {
            let cell = match grid.text[start..].starts_with('"') {
                true => self.quoted(grid)?,
                false => start..self.plain(&grid.text),
            };
            grid.push_span(trimmed(&grid.text, cell))?;
            self.skip_padding(&grid.text);
            if self.at_line_end(&grid.text) {
                return Ok(());
            }
            self.at += usize::from(self.separator != SPACES);
            self.skip_padding(&grid.text);
            start = self.at;
        }
    }

    /// Moves to the end of the cell.
    fn plain(&mut self, text: &str) -> usize {
        self.at += text.as_bytes()[self.at..].iter().take_while(|&&byte| !self.ends_cell(byte)).count();
        self.at
    }

    /// The text between the quotes, where a quote is still doubled.
    fn quoted(&mut self, grid: &Grid) -> Result<Range<usize>> {
        let (text, open) = (&grid.text, self.at);
        let unclosed = || -> Error {
            let error = Error::input("a quote opens in this row and does not close at the end of a cell");
            error.at(grid.place(grid.height() - 1, None)).remedy("close the quote, or remove it")
        };
        let mut close = open + 1;
        loop {
            close += text[close..].find('"').ok_or_else(unclosed)?;
            if !text[close + 1..].starts_with('"') {
                break;
            }
            close += 2;
        }
        let breaks = text[open..close].matches('\n').count();
        self.at = close + 1;
        self.line += breaks;
        let end = self.plain(text);
        match (text[close + 1..end].trim().is_empty(), breaks) {
            (true, _) => Ok(open + 1..close),
            // As in `"old" sensor`: the quotes are part of the text.
            (false, 0) => Ok(open..end),
            (false, _) => Err(unclosed()),
        }
    }
}

fn trimmed(text: &str, bytes: Range<usize>) -> Range<usize> {
    let blank = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
    let cell = text[bytes.clone()].trim_start_matches(blank);
    let start = bytes.end - cell.len();
    start..start + cell.trim_end_matches(blank).len()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells(text: &str) -> Result<Vec<(usize, String)>> {
        let grid = read("t".into(), text.as_bytes(), None, None)?;
        let row = |row| (grid.line(row), grid.cells(row).collect::<Vec<_>>().join("¦"));
        Ok((0..grid.height()).map(row).collect())
    }

    #[test]
    fn finds_the_separator() {
        for (text, last) in [
            ("0,5;1,5", "0,5¦1,5"),
            ("t X\n0,5 1,5", "0,5¦1,5"),
            ("t,X,note\n0,1,vial 3 of 44; ok", "0¦1¦vial 3 of 44; ok"),
            ("t\tX\n2024-01-02 10:00\t\t1,5", "2024-01-02 10:00¦¦1,5"),
            ("Run 7, batch\nt;X\n1;2;", "1¦2¦"),
            ("  1.5   2 3  ", "1.5¦2¦3"),
            ("1, \"a, b\" , 2", "1¦a, b¦2"),
            ("sep=:\n1:2,5", "1¦2,5"),
        ] {
            assert_eq!(cells(text).unwrap().pop().unwrap().1, last);
        }
    }

    #[test]
    fn counts_lines_through_quotes_and_gaps() {
        let lines: Vec<usize> =
            cells("a,b\r\n\r\n1,\"x\ny\"\r2,z").unwrap().iter().map(|row| row.0).collect();
        assert_eq!(lines, [1, 3, 5]);
    }

    #[test]
    fn an_open_quote_does_not_swallow_rows() {
        for text in ["t,X,note\n0,1,\"odd\n1,2,ok", "t,X,note\n0,1,\"odd\n1,2,\"ok\"\n"] {
            assert!(cells(text).unwrap_err().to_string().contains("t:2:1"));
        }
    }
}
