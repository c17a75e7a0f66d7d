//! Tells the rows of data from what stands around and between them.

use std::ops::RangeInclusive;

use indexmap::IndexMap;

use super::cell::{is_missing, is_number, is_value};
use super::grid::{Alignment, Grid};
use super::header::{Header, is_comment, is_quantity};
use crate::error::{Error, Result};

/// Labels of a row that sums up a column of any kind.
const TOTALS: [&str; 8] = ["total", "totals", "sum", "mean", "average", "summe", "mittelwert", "grand total"];
/// These could also name a sample or a variable, so they count only in a column of values.
const STATISTICS: [&str; 11] =
    ["avg", "median", "sd", "std", "stdev", "sem", "cv", "min", "max", "n", "count"];

/// Lines of a file that were passed over or need a remark, by reason.
#[derive(Debug, Clone, Default)]
pub(crate) struct Remarks(IndexMap<String, Vec<RangeInclusive<usize>>>);

impl Remarks {
    pub fn add(&mut self, remark: &str, line: usize) {
        let index =
            self.0.get_index_of(remark).unwrap_or_else(|| self.0.insert_full(remark.into(), Vec::new()).0);
        match self.0[index].last_mut() {
            Some(last) if (*last.end()..=last.end() + 1).contains(&line) => *last = *last.start()..=line,
            _ => self.0[index].push(line..=line),
        }
    }

    pub(super) fn extend(&mut self, later: Self) {
        later.0.into_iter().for_each(|(remark, lines)| self.0.entry(remark).or_default().extend(lines));
    }

    /// Each remark after its lines, as in `lines 3-5, 9: skipped as comments`.
    pub fn sentences(&self) -> impl Iterator<Item = String> {
        const LISTED: usize = 8;
        let spell = |lines: &RangeInclusive<usize>| match lines.clone().into_inner() {
            (first, last) if first == last => first.to_string(),
            (first, last) => format!("{first}-{last}"),
        };
        self.0.iter().map(move |(remark, ranges)| {
            let count = |ranges: &[RangeInclusive<usize>]| {
                ranges.iter().map(|it| it.end() - it.start() + 1).sum::<usize>()
            };
            let (listed, rest) = ranges.split_at(ranges.len().min(LISTED));
            let more = if rest.is_empty() { String::new() } else { format!(" and {} more", count(rest)) };
            let noun = if count(ranges) == 1 { "line" } else { "lines" };
            format!("{noun} {}{more}: {remark}", listed.iter().map(spell).collect::<Vec<_>>().join(", "))
        })
    }
}

/// The rows of data, and what became of the others.
#[derive(Debug, Clone, Default)]
pub(super) struct Body {
    pub rows: Vec<u32>,
    pub width: usize,
    pub notes: Remarks,
    /// About rows that could have been data.
    pub warnings: Remarks,
}

impl Body {
    pub fn find(grid: &Grid, header: &Header, skip: &[RangeInclusive<usize>]) -> Result<Self> {
        let mut body = Self::default();
        let used = |row: usize| used_width(grid, row) > 0;
        let below = header.end..grid.height();
        // Where every row begins with `#`, that is a label such as `#12`.
        let has_comments = below.clone().any(|row| !is_comment(grid, row) && grid.cells(row).any(is_value));
        for row in (0..grid.height()).filter(|&row| used(row) && !header.rows.contains(&row)) {
            let line = grid.line(row);
            let repeats = |&other: &usize| grid.cells(other).eq(grid.cells(row));
            if skip.iter().any(|lines| lines.contains(&line)) {
                body.notes.add("skipped, as `skip` says", line);
            } else if is_comment(grid, row) && (has_comments || row < header.end) {
                let is_data = grid.cells(row).skip(1).any(is_number) && row >= header.end;
                body.remarks(is_data).add("skipped as a comment", line);
            } else if row < header.end {
                let is_data = grid.cells(row).all(|cell| is_value(cell) || is_missing(cell))
                    && used_width(grid, row) > 1;
                body.remarks(is_data).add("skipped, above the header", line);
            } else if header.rows.iter().any(repeats) {
                body.warnings.add("the header comes again; the rows below it count as the same table", line);
            } else {
                body.rows.push(row as u32);
            }
        }
        body.cut_footer(grid);
        if header.names.is_none() {
            body.cut_first_record(grid);
        }
        body.width = body
            .iter()
            .chain(header.rows.iter().copied())
            .map(|row| used_width(grid, row))
            .max()
            .unwrap_or(0);
        body.check_alignment(grid, header)?;
        Ok(body)
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> + Clone {
        self.rows.iter().map(|&row| row as usize)
    }

    fn remarks(&mut self, could_be_data: bool) -> &mut Remarks {
        if could_be_data { &mut self.warnings } else { &mut self.notes }
    }

    /// An analyser begins with a record about the file, which has other fields than all the rest.
    fn cut_first_record(&mut self, grid: &Grid) {
        let [first, second, third, ..] = self.rows[..] else { return };
        let [first, second, third] = [first, second, third].map(|row| row as usize);
        let differs = |row: usize| {
            let mut pairs =
                grid.cells(first).zip(grid.cells(row)).filter(|it| !is_missing(it.0) && !is_missing(it.1));
            pairs.any(|(own, other)| is_value(own) != is_value(other))
        };
        let width = grid.cells(second).len();
        let is_odd =
            grid.cells(first).len() < width && self.iter().skip(1).all(|it| grid.cells(it).len() == width);
        if is_odd && differs(second) && differs(third) {
            let could_be_data =
                grid.cell(first, 0) == grid.cell(second, 0) || grid.cell(second, 0) != grid.cell(third, 0);
            self.remarks(could_be_data).add("skipped, as a record of another kind", grid.line(first));
            self.rows.remove(0);
        }
    }

    fn cut_footer(&mut self, grid: &Grid) {
        let Some(last) = self.rows.iter().rposition(|&row| !self.is_footer(grid, row as usize)) else {
            return;
        };
        for row in self.rows.split_off(last + 1).into_iter().map(|row| row as usize) {
            self.remarks(grid.cells(row).any(is_number)).add("skipped as a footer", grid.line(row));
        }
    }

    /// A last row with readings beside any other text is not a footer: it is data with a fault.
    fn is_footer(&self, grid: &Grid, row: usize) -> bool {
        let Some((column, label)) = grid.cells(row).enumerate().find(|(_, cell)| !cell.is_empty()) else {
            return true;
        };
        if is_value(label) || is_quantity(label) {
            return false;
        }
        // `Exported,2024-01-02` is a remark, but `vial 4,9 h,n.d.` is data.
        let is_wide = grid.cells(row).filter(|cell| !cell.is_empty()).count() > 2;
        if !grid.cells(row).any(|cell| is_number(cell) || (is_wide && (is_value(cell) || is_quantity(cell))))
        {
            return true;
        }
        let word = label.trim_end_matches([':', '.']).to_lowercase();
        if is_value(grid.cell(self.rows[0] as usize, column)) {
            return is_summary(label);
        }
        TOTALS.contains(&&*word) && self.iter().all(|other| other == row || grid.cell(other, column) != label)
    }

    /// Refuses rows whose cells may stand under the wrong names.
    fn check_alignment(&mut self, grid: &Grid, header: &Header) -> Result<()> {
        let Some(first) = self.iter().next().filter(|_| grid.alignment != Alignment::Address) else {
            return Ok(());
        };
        let named = header.rows.iter().map(|&row| grid.cells(row).len()).max();
        let expected = named.unwrap_or(grid.cells(first).len());
        // Some instruments write a separator too many in every row, and leave that field empty.
        let is_spare = |column: usize| self.iter().all(|row| grid.cell(row, column).is_empty());
        let all_longer = self.iter().all(|row| used_width(grid, row) > expected);
        let explained =
            all_longer && (0..expected).filter(|&column| is_spare(column)).count() >= self.width - expected;
        for row in self.rows.iter().map(|&row| row as usize) {
            let count = grid.cells(row).len();
            let mut surplus = grid.cells(row).skip(expected).filter(|cell| !cell.is_empty()).peekable();
            let remedy = if grid.alignment == Alignment::Spaces && count != expected {
                "where spaces separate the cells, write `NA` in each gap and put quotes around \
                 names with spaces"
            } else if count < expected {
                self.notes
                    .add("fewer cells than the header; the last columns count as empty", grid.line(row));
                continue;
            } else if surplus.peek().is_none() {
                continue;
            } else if explained || !(all_longer || surplus.any(is_value)) {
                self.notes.add("more cells than the header; names are matched from the left", grid.line(row));
                continue;
            } else {
                "give every column a name, and put quotes around a cell that holds the separator, \
                 such as a decimal comma"
            };
            let model = if named.is_some() { "the header" } else { "the first row" };
            let error = Error::input(format!("this row has {count} cells, but {model} has {expected}"));
            return Err(error.at(grid.place(row, (count > expected).then_some(expected))).remedy(remedy));
        }
        Ok(())
    }
}

/// Whether this label, among values or wells, begins a row that sums up the others.
pub(super) fn is_summary(label: &str) -> bool {
    let word = label.trim_end_matches('.').to_lowercase();
    label.ends_with(':') || TOTALS.contains(&&*word) || STATISTICS.contains(&&*word)
}

fn used_width(grid: &Grid, row: usize) -> usize {
    grid.cells(row).rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}
