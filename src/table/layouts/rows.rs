//! A plate with a row for each well, below a row of times.

use std::collections::HashSet;
use std::ops::Range;

use indexmap::IndexMap;

use super::plate::{Plate, Well};
use super::words::{
    after_word, could_be_time, is_duration, names_condition, names_time, plate_column, plate_row,
    time_in_caption, well_name,
};
use super::{Block, Page};
use crate::error::{Error, Result};
use crate::table::body::is_summary;
use crate::table::cell::{is_number, is_value};
use crate::table::grid::{Alignment, Field};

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
        if let Some(times) = head.find_map(|row| times_in(page, row, wells.start)) {
            blocks.extend(plates(page, times, wells));
        }
    }
    Ok(blocks)
}

/// The well that a row begins with, as `B3` or as `B` and `3`, and the column after it.
fn well_of(page: &Page, row: usize) -> Option<(String, usize)> {
    let (column, first) = page.first(row);
    let in_two = || {
        plate_row(first)?;
        Some((format!("{}{}", first.to_uppercase(), plate_column(page.cell(row, column + 1))?), column + 2))
    };
    well_name(first).map(|name| (name, column + 1)).or_else(in_two)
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

fn times_in(page: &Page, row: usize, first_well: usize) -> Option<Times> {
    let after_well = well_of(page, first_well)?.1;
    let is_time = |cell: &str| could_be_time(cell) || time_in_caption(cell).is_some();
    let (column, first) = page.filled(row).find(|(_, cell)| is_time(cell))?;
    let labels = || page.cells(row).take(column).filter(|cell| !cell.is_empty());
    let is_plain_header = labels().next().is_none_or(|label| after_word(label, "well").is_some())
        && row + 1 == first_well
        && (row == 0 || !is_number(page.cell(row - 1, column + 1)))
        // Under `1, 2, 3` stand replicates or cycles as often as hours.
        && (first, page.cell(row, column + 1)) != ("1", "2");
    let is_known = labels().any(names_time)
        || (time_in_caption(first).is_some()
            && labels().all(|it| !is_value(it))
            && time_in_caption(page.cell(row, column + 1)).is_some());
    let is_series = column >= after_well && is_time(page.cell(row, column + 1));
    (is_series && (is_known || is_plain_header)).then_some(Times { row, column })
}

/// One for each channel, where several stand side by side.
fn plates(page: &mut Page, times: Times, wells: Range<usize>) -> Vec<Block> {
    let well = |row: usize| {
        let (column, label) = page.first(row);
        Well::new(&well_of(page, row).map_or_else(|| label.into(), |it| it.0), (row, column))
    };
    let mut seen = HashSet::new();
    if !wells.clone().filter_map(|row| well_of(page, row)).all(|well| seen.insert(well.0)) {
        return Vec::new();
    }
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
    let mut names = vec![Field::new(time_name, (times.row, times.column - 1))];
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
    channels.retain(|_, columns| columns.iter().any(|(_, time)| is_value(time) || is_duration(time)));
    let fault = wells.clone().find_map(|row| shifted(page, row, times.row, width));
    let plate = |columns: Vec<(usize, &str)>| {
        let mut plate = Plate::new(&page.grid, "a plate with wells in rows", names.clone());
        plate.tag_names = tags.iter().map(|&column| page.field(tag_row, column)).collect();
        plate.fault = fault.clone();
        for &(column, time) in &columns {
            let noted = noted.iter().map(|&row| page.field(row, column));
            plate.add_moment([Field::new(time, (times.row, column))].into_iter().chain(noted).collect());
        }
        for row in wells.clone().filter(|&row| !is_summary(page.first(row).1)) {
            let well =
                Well { tags: tags.iter().map(|&column| page.field(row, column)).collect(), ..well(row) };
            plate.add(well, columns.iter().enumerate().map(|(moment, &(column, _))| (moment, (row, column))));
        }
        plate
    };
    let plates: Vec<(String, Plate)> = channels.into_iter().map(|(title, it)| (title, plate(it))).collect();
    let lines = page.take(top..wells.end);
    plates.into_iter().map(|(title, plate)| Block::of_plate(&title, lines.clone(), plate)).collect()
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
