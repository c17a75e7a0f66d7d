//! A plate with a row for each well, below a row of times.

use std::collections::HashSet;
use std::ops::Range;

use indexmap::IndexMap;

use super::plate::{Plate, PlateWell};
use super::words::{after_word, could_be_time, is_duration, names_condition, names_time, time_in_caption};
use super::{Block, Page};
use crate::error::{Error, Result};
use crate::table::body::is_summary;
use crate::table::cell::{is_number, is_value};
use crate::table::grid::{Alignment, Field};
use crate::table::well::Well;

/// Between the times and the first well there may be the temperature, gases and the like.
const MAX_HEAD_ROWS: usize = 6;

/// The row of times, and the column of the first.
#[derive(Clone, Copy)]
struct Times {
    row: usize,
    column: usize,
}

pub(super) fn find(page: &mut Page) -> Result<Vec<Block>> {
    let (mut blocks, mut row) = (Vec::new(), 0);
    while row < page.height() {
        if page.taken[row] || well_of(page, row).is_none() {
            row += 1;
            continue;
        }
        let wells = row..end_of_wells(page, row);
        row = wells.end;
        let head = (wells.start.saturating_sub(MAX_HEAD_ROWS)..wells.start).rev();
        let mut head = head.take_while(|&row| !page.taken[row] && well_of(page, row).is_none());
        let stated = head.find_map(|row| stated_times(page, row, wells.start));
        if let Some(times) = stated.or_else(|| bare_times(page, wells.start)) {
            blocks.extend(plates(page, times, wells));
        }
    }
    Ok(blocks)
}

/// The well that a row begins with, as `B3` or as `B` and `3`, and the column after it.
fn well_of(page: &Page, row: usize) -> Option<(String, usize)> {
    let (column, first) = page.first(row);
    let in_two = || Some((Well::at(first, page.cell(row, column + 1))?.to_string(), column + 2));
    Well::parse(first).map(|well| (well.to_string(), column + 1)).or_else(in_two)
}

/// A row such as `Blank` counts too, if no empty line parts it from the wells.
fn end_of_wells(page: &Page, first: usize) -> usize {
    let belongs = |&row: &usize| {
        let (column, label) = page.first(row);
        let is_named = !is_value(label) && !names_time(label) && !names_condition(label);
        let has_readings = || page.cells(row).filter(|cell| is_number(cell)).nth(1).is_some();
        let is_other = is_named && column == page.first(first).0 && !page.follows_gap(row) && has_readings();
        !page.taken[row]
            && (well_of(page, row).is_some() || (is_other && after_word(label, "well").is_none()))
    };
    (first..page.height()).find(|row| !belongs(row)).unwrap_or(page.height())
}

/// The column of a row's first time, if another follows it.
fn first_time(page: &Page, row: usize, first_well: usize) -> Option<usize> {
    let is_time = |cell: &str| could_be_time(cell) || time_in_caption(cell).is_some();
    let (column, _) = page.filled(row).find(|(_, cell)| is_time(cell))?;
    (column >= well_of(page, first_well)?.1 && is_time(page.cell(row, column + 1))).then_some(column)
}

/// A row that is called the time, or whose cells have units of time.
fn stated_times(page: &Page, row: usize, first_well: usize) -> Option<Times> {
    let column = first_time(page, row, first_well)?;
    let has_unit = |column: usize| time_in_caption(page.cell(row, column)).is_some();
    let is_stated =
        page.cells(row).take(column).any(names_time) || (has_unit(column) && has_unit(column + 1));
    is_stated.then_some(Times { row, column })
}

/// A header of bare numbers, right above the wells.
fn bare_times(page: &Page, first_well: usize) -> Option<Times> {
    let row = first_well.checked_sub(1).filter(|&row| !page.taken[row])?;
    let column = first_time(page, row, first_well)?;
    let (start, label) = page.first(row);
    let (first, second) = (page.cell(row, column), page.cell(row, column + 1));
    let is_header = (start == column || after_word(label, "well").is_some())
        && (row == 0 || !is_number(page.cell(row - 1, column + 1)));
    // Under `1, 2, 3` stand replicates or cycles as often as hours.
    (is_header && is_number(first) && (first, second) != ("1", "2")).then_some(Times { row, column })
}

/// The rows of each channel. A well may come again only where a column tells its rows apart.
fn by_channel(page: &Page, times: Times, wells: Range<usize>) -> Option<IndexMap<String, Vec<usize>>> {
    let channel = |row: usize, column: Option<usize>| column.map_or("", |column| page.cell(row, column));
    let tells_apart = |column: &Option<usize>| {
        let mut seen = HashSet::new();
        wells
            .clone()
            .all(|row| well_of(page, row).is_none_or(|well| seen.insert((well.0, channel(row, *column)))))
    };
    let tags = well_of(page, wells.start)?.1..times.column;
    let column = [None].into_iter().chain(tags.rev().map(Some)).find(tells_apart)?;
    let mut channels = IndexMap::<String, Vec<usize>>::new();
    for row in wells.filter(|&row| !is_summary(page.first(row).1)) {
        channels.entry(channel(row, column).into()).or_default().push(row);
    }
    Some(channels)
}

/// One for each channel, where several stand side by side or one below the other.
fn plates(page: &mut Page, times: Times, wells: Range<usize>) -> Vec<Block> {
    let well = |row: usize| {
        let (column, label) = page.first(row);
        PlateWell::new(&well_of(page, row).map_or_else(|| label.into(), |it| it.0), (row, column))
    };
    let Some(stacked) = by_channel(page, times, wells.clone()) else { return Vec::new() };
    let above = times.row.checked_sub(1).filter(|&row| !page.taken[row]);
    let cycles =
        above.filter(|&row| names_condition(page.first(row).1) && is_number(page.cell(row, times.column)));
    let captions = above.filter(|&row| {
        let caption = page.cell(row, times.column);
        let is_plain = !caption.is_empty() && !is_value(caption);
        is_plain && (page.lone_text(row).is_some() || after_word(page.first(row).1, "well").is_some())
    });
    let top = cycles.or(captions).unwrap_or(times.row);
    let is_labelled =
        |&row: &usize| page.first(row).0 < times.column && is_number(page.cell(row, times.column));
    let noted: Vec<usize> =
        cycles.into_iter().chain((times.row + 1..wells.start).filter(is_labelled)).collect();
    let time_name = page.filled(times.row).find(|(_, cell)| names_time(cell)).map_or("time", |it| it.1);
    let mut names =
        vec![Field::new(time_name.trim_end_matches(['-', '>', ' ']), (times.row, times.column - 1))];
    names.extend(noted.iter().map(|&row| page.field(row, page.first(row).0)));
    let tag_row = captions.unwrap_or(times.row);
    let tags = well_of(page, wells.start).map_or(0, |it| it.1)..times.column;
    let tags: Vec<usize> = tags
        .filter(|&it| !page.cell(tag_row, it).is_empty() && !names_time(page.cell(tag_row, it)))
        .collect();

    let width =
        (top..wells.start).filter_map(|row| page.filled(row).last()).map(|it| it.0 + 1).max().unwrap_or(0);
    let mut title = page.title_above(top).unwrap_or_default();
    let mut channels = IndexMap::<String, Vec<(usize, &str)>>::new();
    for column in times.column..width {
        let cell = page.cell(times.row, column);
        let (own, time) = time_in_caption(cell).unwrap_or(("", cell));
        let caption = captions.map_or("", |row| page.cell(row, column));
        title = [own, caption].into_iter().find(|text| !text.is_empty()).unwrap_or(title);
        channels.entry(title.into()).or_default().push((column, time));
    }
    // Beside the series there may be columns of results.
    let is_time = |(_, time): &(usize, &str)| is_value(time) || is_duration(time);
    channels.retain(|_, columns| columns.iter().any(is_time));
    for columns in channels.values_mut() {
        while columns.pop_if(|last| !last.1.contains(char::is_numeric) && !last.1.is_empty()).is_some() {}
    }
    let fault = wells
        .clone()
        .find_map(|row| shifted(page, row, times.row, width).or_else(|| unnumbered(page, row, wells.start)));
    let plate = |columns: &[(usize, &str)], rows: &[usize]| {
        let mut plate = Plate::new(&page.grid, "a plate with wells in rows", names.clone());
        plate.tag_names = tags.iter().map(|&column| page.field(tag_row, column)).collect();
        plate.fault = fault.clone();
        for &(column, time) in columns {
            let noted = noted.iter().map(|&row| page.field(row, column));
            plate.add_moment([Field::new(time, (times.row, column))].into_iter().chain(noted).collect());
        }
        for &row in rows {
            let well =
                PlateWell { tags: tags.iter().map(|&column| page.field(row, column)).collect(), ..well(row) };
            plate.add(well, columns.iter().enumerate().map(|(moment, &(column, _))| (moment, (row, column))));
        }
        plate
    };
    let mut plates = Vec::new();
    for (title, columns) in &channels {
        for (own, rows) in &stacked {
            let title =
                if own.is_empty() || channels.len() > 1 { format!("{title} {own}") } else { own.clone() };
            plates.push((title.trim().to_owned(), plate(columns, rows)));
        }
    }
    let lines = page.take(top..wells.end);
    plates.into_iter().map(|(title, plate)| Block::of_plate(&title, lines.clone(), plate)).collect()
}

/// The error for a row with a well's letter but no number, on a plate that has these in two cells.
fn unnumbered(page: &Page, row: usize, first_well: usize) -> Option<Error> {
    let (column, letter) = page.first(row);
    let is_in_two = Well::parse(page.first(first_well).1).is_none();
    (is_in_two && Well::row_named(letter).is_some() && well_of(page, row).is_none()).then(|| {
        let error = Error::input(format!("this well of row {letter} has no column's number"));
        error
            .at(page.place(row, Some(column + 1)))
            .remedy(format!("fill it in, or add `skip: [{}]` beside `file`", page.line(row)))
    })
}

/// The error for a row whose readings may stand under the wrong times.
fn shifted(page: &Page, row: usize, times: usize, width: usize) -> Option<Error> {
    let (count, expected) = (page.cells(row).len(), page.cells(times).len());
    let is_shifted = match page.alignment {
        Alignment::Spaces => count != expected,
        _ => page.cells(row).skip(width).any(is_number),
    };
    is_shifted.then(|| {
        let error = Error::input(format!("this row has {count} cells, but the row of times has {expected}"));
        error.at(page.place(row, None)).remedy(
            "give every reading a time, and put quotes around a cell that holds the separator, \
             such as a decimal comma",
        )
    })
}
