//! Ordinary tables, each a header and its rows, one below the other.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::words::{could_be_time, is_duration, names_blank, names_condition, names_time, well_number};
use super::{Block, Content, Page, biolector, dasware, grids, vicell};
use crate::error::Result;
use crate::table::cell::is_value;
use crate::table::columns::{Layout, Table};
use crate::table::grid::Grid;
use crate::table::header::{MAX_ROWS_BELOW_NAMES, is_comment, spellings, split_unit};
use crate::table::well::Well;

#[derive(Debug, Clone)]
pub(super) struct Plain {
    /// With the titles and settings above the header.
    pub lines: RangeInclusive<usize>,
    /// As written. Empty unless this is a plate with wells in columns.
    pub wells: Vec<String>,
    time: Option<usize>,
    is_track: bool,
}

/// Where a table begins.
struct Start {
    /// The title's row, or else the header's first.
    top: usize,
    header: usize,
    data: usize,
    title: String,
    time: Option<usize>,
    wells: Vec<String>,
}

impl Plain {
    /// The table, and the row of the sheet at which its own rows begin.
    pub fn table(&self, sheet: &Arc<Grid>, layout: &Layout) -> Result<(Table, usize)> {
        let is_own = |row: usize| self.lines.contains(&sheet.line(row));
        let first = (0..sheet.height()).find(|&row| is_own(row)).unwrap_or(0);
        let is_whole = first == 0 && is_own(sheet.height() - 1);
        let grid = if is_whole { sheet.clone() } else { Arc::new(sheet.select(is_own)) };
        let mut layout = layout.clone();
        layout.wanted.extend(self.wells.iter().take(2).cloned());
        let mut table = Table::new(grid, &layout)?;
        if !self.wells.is_empty() {
            table.is_plate = true;
            (0..table.width())
                .for_each(|column| table.also_call_well(column, &table.heading(column).name.clone()));
        }
        let is_own = |&column: &usize| {
            column < table.width() && (table.is_plate || vicell::names_time(&table.heading(column).title))
        };
        table.own_time = self.time.filter(is_own);
        table.is_analysed =
            table.own_time.is_some_and(|time| super::vicell::names_time(&table.heading(time).title));
        if self.is_track {
            dasware::count_by_duration(&mut table);
        }
        Ok((table, first))
    }
}

pub(super) fn find(page: &Page) -> Vec<Block> {
    let (mut starts, mut row) = (Vec::<Start>::new(), 0);
    while row < page.height() {
        let start = if page.taken[row] { None } else { drawn(page, row).or_else(|| start_at(page, row)) };
        match start.filter(|start| starts.last().is_none_or(|before| before.gives_way_to(page, start))) {
            Some(start) => {
                row = start.data + 1;
                starts.push(start);
            }
            None => row += 1,
        }
    }
    let mut blocks = Vec::new();
    let mut free = 0;
    for (index, start) in starts.iter().enumerate() {
        let next = starts.get(index + 1).map_or(page.height(), |next| next.top.max(start.data + 1));
        let limit = (start.data..next).find(|&row| page.taken[row]).unwrap_or(next).max(start.data + 1);
        // Whatever follows the last ordinary table is its footer, or a fault.
        let end =
            if limit == page.height() && start.wells.is_empty() { limit } else { start.end(page, limit) };
        let top = (free..start.top).rfind(|&row| page.taken[row]).map_or(free, |row| row + 1);
        let first = if index == 0 && top == 0 { 1 } else { page.line(top) };
        let last = if end == page.height() { usize::MAX } else { page.line(end - 1) };
        let mut names: Vec<String> =
            (start.top..start.data).flat_map(|row| page.filled(row)).flat_map(|it| spellings(it.1)).collect();
        names.extend(["well", "value"].into_iter().filter(|_| !start.wells.is_empty()).map(String::from));
        let is_track = dasware::is_track(&start.title);
        let plain = Plain { lines: first..=last, wells: start.wells.clone(), time: start.time, is_track };
        blocks.push(Block {
            title: start.title.clone(),
            has_times: start.time.is_some() && !biolector::is_header(page, start.header),
            lines: page.line(start.header)..=page.line(end - 1),
            names,
            content: Content::Plain(plain),
        });
        free = end;
    }
    dasware::keep_tracks(&mut blocks);
    blocks
}

/// A plate that is drawn once: a map, or results.
fn drawn(page: &Page, header: usize) -> Option<Start> {
    grids::drawing_at(page, header)?;
    Some(Start { data: header + 1, ..Start::titled(page, header, header) })
}

/// A row of text is a header if data follow it. Of several, the one that names a time or wells has the names.
fn start_at(page: &Page, first: usize) -> Option<Start> {
    if !could_be_header(page, first) {
        return None;
    }
    let mut below =
        (first + 1..page.height()).take(MAX_ROWS_BELOW_NAMES + 2).take_while(|&row| !page.taken[row]);
    let is_data = |row: usize| page.cells(row).any(|cell| is_value(cell) || is_duration(cell));
    let data = below.find(|&row| {
        is_data(row)
            && page.filled(row).nth(1).is_some()
            && !could_be_header(page, row)
            && !is_comment(page, row)
    })?;
    // A title in between starts another table.
    if (first + 1..data).any(|row| page.lone_text(row).is_some() && page.follows_gap(row)) {
        return None;
    }
    let clock = |row: usize| {
        let is_named = |&(column, cell): &(usize, &str)| {
            (names_time(cell) || vicell::names_time(cell)) && could_be_time(page.cell(data, column))
        };
        let unnamed = || {
            page.filled(data)
                .find(|it| is_duration(it.1))
                .filter(|it| wells_in(page, row).len() > 1 && Well::parse(page.cell(row, it.0)).is_none())
        };
        Some((row, page.filled(row).find(is_named).or_else(unnamed)?.0))
    };
    let named = (first..data).rev().filter_map(clock).max_by_key(|&(row, _)| page.filled(row).count());
    let Some((header, time)) = named else {
        let is_text =
            !page.cells(first).any(is_value) && 2 * page.filled(first).count() >= page.filled(data).count();
        return is_text.then(|| Start { data, ..Start::titled(page, first, first) });
    };
    let top = (first..=header)
        .rfind(|&row| page.follows_gap(row) || page.title_above(row).is_some())
        .unwrap_or(first);
    Some(Start { data, time: Some(time), wells: wells_in(page, header), ..Start::titled(page, top, header) })
}

/// Wells may have numbers for names, so a header that begins with the time may hold values.
fn could_be_header(page: &Page, row: usize) -> bool {
    let has_numbered_wells = || names_time(page.first(row).1) && !wells_in(page, row).is_empty();
    (!page.cells(row).any(|cell| is_value(cell) || is_duration(cell)) || has_numbered_wells())
        && page.filled(row).nth(1).is_some()
        && !is_comment(page, row)
}

/// The wells that a header names, if they are most of it.
fn wells_in(page: &Page, row: usize) -> Vec<String> {
    let names = page.filled(row).map(|(_, cell)| split_unit(cell).0);
    let names: Vec<&str> =
        names.filter(|it| !names_time(it) && !names_condition(it) && !names_blank(it)).collect();
    let numbers: Vec<u16> = names.iter().filter_map(|name| well_number(name)).collect();
    // Numbers that do not count up are rather wavelengths or doses.
    let steps = numbers.windows(2).filter(|pair| pair[0].checked_add(1) == Some(pair[1])).count();
    let are_counted = 2 * steps >= numbers.len() && !numbers.contains(&0);
    let is_well = |name: &&&str| Well::parse(name).is_some() || (are_counted && well_number(name).is_some());
    let wells: Vec<String> = names.iter().filter(is_well).map(|&name| name.into()).collect();
    if 2 * wells.len() > names.len() { wells } else { Vec::new() }
}

impl Start {
    fn titled(page: &Page, top: usize, header: usize) -> Self {
        let title = page.title_above(top);
        let (top, title) = (top - usize::from(title.is_some()), title.unwrap_or_default().into());
        Self { top, header, data: header, title, time: None, wells: Vec::new() }
    }

    /// A row of text amid the data is a fault to be shown, and must not end the table in silence.
    fn gives_way_to(&self, page: &Page, next: &Self) -> bool {
        let is_set_apart = page.follows_gap(next.top) || !next.title.is_empty();
        let is_own_kind = next.time.is_some() || !self.goes_on(page, next.data);
        let is_after_plate = page.taken[self.data..next.top.max(self.data)].contains(&true);
        // Settings above a table may look like one.
        let is_first_series = self.time.is_none() && next.time.is_some();
        is_after_plate
            || is_first_series
            || (is_set_apart && (is_own_kind || (!next.title.is_empty() && page.follows_gap(next.top))))
    }

    fn goes_on(&self, page: &Page, row: usize) -> bool {
        let pattern = |row: usize| page.filled(row).map(|(column, cell)| (column, is_value(cell)));
        match self.time {
            Some(time) => could_be_time(page.cell(row, time)) && page.filled(row).nth(1).is_some(),
            None => pattern(row).eq(pattern(self.data)),
        }
    }

    /// Past an empty line the table goes on only with rows like its own.
    fn end(&self, page: &Page, limit: usize) -> usize {
        let mut end = self.data;
        let mut first = self.data;
        while first < limit {
            let mut rows = first..(first + 1..limit).find(|&row| page.follows_gap(row)).unwrap_or(limit);
            let is_as_wide = page.filled(first).count() == page.filled(self.data).count();
            let has_values =
                rows.clone().any(|row| page.cells(row).any(is_value) && page.filled(row).nth(1).is_some());
            let is_faulty_data = is_as_wide
                && has_values
                && page.first(first).0 == page.first(self.data).0
                && page.filled(first).count() > 2;
            let is_start = first == self.data;
            first = rows.end;
            if is_start || is_faulty_data || rows.any(|row| self.goes_on(page, row)) {
                end = first;
            } else if has_values {
                break;
            }
        }
        end
    }
}
