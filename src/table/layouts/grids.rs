//! A plate that is drawn once for each time: numbers across the top, and letters down the side.

use std::collections::HashMap;
use std::ops::Range;

use indexmap::IndexMap;

use super::plate::{Plate, PlateWell};
use super::words::{after_word, could_be_time, names_condition, names_time, time_in_caption};
use super::{Block, Page};
use crate::error::{Error, Result};
use crate::table::cell::is_number;
use crate::table::grid::Field;
use crate::table::header::split_unit;
use crate::table::well::Well;

/// How far above a grid its time and its title are looked for.
const MAX_CAPTION_ROWS: usize = 5;

pub(super) struct Drawing {
    /// From the row of numbers to that of the last letter.
    pub rows: Range<usize>,
    /// The column of the letters.
    side: usize,
    columns: Range<usize>,
}

/// A drawing, with what stands above it or else above the one before.
struct Reading {
    drawing: Drawing,
    top: usize,
    time: Field,
    title: String,
}

/// The drawing whose numbers stand in this row.
pub(super) fn drawing_at(page: &Page, row: usize) -> Option<Drawing> {
    let (side, letter) = Some(row + 1).filter(|&next| next < page.height()).map(|next| page.first(next))?;
    let (mut letter, corner) = (Well::row_named(letter)?, page.cell(row, side));
    let first = Well::column_named(page.cell(row, side + 1))?;
    let counts_on =
        |&(column, number): &(usize, u8)| Well::column_named(page.cell(row, column)) == Some(number);
    let columns = side + 1..side + 1 + (side + 1..).zip(first..).take_while(counts_on).count();
    // `control,1,2` above `A,3,4` is a row of an ordinary table.
    let stands_out = ["", "<>"].contains(&corner)
        || page.follows_gap(row)
        || page.cell(row - 1, side + 2).is_empty()
        || Well::row_named(page.cell(row - 1, side)).is_some_and(|it| it > letter);
    if columns.len() < 2 || Well::row_named(corner).is_some() || !stands_out {
        return None;
    }
    let mut end = row + 2;
    for next in row + 2..page.height() {
        match Well::row_named(page.cell(next, side)) {
            Some(later) if later > letter => (letter, end) = (later, next + 1),
            // Further results for the same wells have no letter.
            None if page.first(next).0 > side && !page.follows_gap(next) => {}
            _ => break,
        }
    }
    Some(Drawing { rows: row..end, side, columns })
}

pub(super) fn find(page: &mut Page) -> Result<Vec<Block>> {
    let readings = readings(page);
    let mut channels = by_channel(&readings, |reading| &reading.title);
    if channels.is_empty() {
        // The titles only count the readings.
        channels = by_channel(&readings, |_| "");
    }
    let mut blocks = Vec::new();
    for (title, readings) in channels {
        let name = Field::new("time", readings[0].time.at);
        let corner = page.cell(readings[0].drawing.rows.start, readings[0].drawing.side);
        let mut plate = Plate::new(&page.grid, "a plate drawn once for each time", vec![name]).titled(corner);
        for Reading { drawing, time, top, .. } in &readings {
            let moment = plate.add_moment(vec![time.clone()]);
            add_wells(page, &mut plate, drawing, moment);
            page.take(*top..drawing.rows.end);
        }
        let last = readings[readings.len() - 1].drawing.rows.end - 1;
        blocks.push(Block::of_plate(title, page.line(readings[0].top)..=page.line(last), plate));
    }
    Ok(blocks)
}

fn add_wells(page: &Page, plate: &mut Plate, drawing: &Drawing, moment: usize) {
    for row in drawing.rows.clone().skip(1).filter(|&row| !page.cell(row, drawing.side).is_empty()) {
        for column in drawing.columns.clone() {
            let number = Well::column_named(page.cell(drawing.rows.start, column)).unwrap_or_default() + 1;
            let name = format!("{}{number}", page.cell(row, drawing.side));
            plate.add(PlateWell::new(&name, (row, column)), [(moment, (row, column))]);
        }
        if is_number(page.cell(row, drawing.columns.end)) {
            let error = Error::input("this row has more readings than the plate has columns");
            plate.fault.get_or_insert(error.at(page.place(row, Some(drawing.columns.end))).remedy(
                "number every column, and put quotes around a cell that holds the separator, \
                 such as a decimal comma",
            ));
        }
    }
}

fn readings(page: &Page) -> Vec<Reading> {
    let (mut readings, mut row, mut floor) = (Vec::<Reading>::new(), 0, 0);
    while row < page.height() {
        let Some(drawing) = drawing_at(page, row).filter(|_| !page.taken[row]) else {
            row += 1;
            continue;
        };
        let above =
            (floor.max(row.saturating_sub(MAX_CAPTION_ROWS))..row).rev().take_while(|&it| !page.taken[it]);
        let corner =
            caption(page.cell(row, drawing.side)).map(|it| (it.0, Field::new(it.1, (row, drawing.side))));
        let own = corner.or_else(|| above.clone().find_map(|row| time_in_row(page, row)));
        let is_title = |text: &&str| caption(text).is_none() && !names_condition(text);
        let lone = above.clone().find_map(|row| page.lone_text(row).filter(is_title));
        let before = readings.last();
        let title = own.as_ref().map(|it| it.0).filter(|it| !it.is_empty()).or(lone);
        let title = title.map(String::from).or(before.map(|it| it.title.clone())).unwrap_or_default();
        let time = match (own, before) {
            (Some((_, time)), _) => Some(time),
            // A second channel shares the time of the first; the same channel again has lost its own.
            (None, Some(before)) if before.title != title => Some(before.time.clone()),
            (None, Some(_)) => Some(Field::new("", (row, drawing.side))),
            (None, None) => None,
        };
        let top = time.as_ref().map(|time| time.at.0).filter(|&it| it >= floor).unwrap_or(row);
        (row, floor) = (drawing.rows.end, drawing.rows.end);
        readings.extend(time.map(|time| Reading { drawing, top, time, title }));
    }
    readings
}

/// A title and a time. Above a drawing `Day 2` is a time too, which elsewhere may name a replicate.
fn caption(text: &str) -> Option<(&str, &str)> {
    let day = || {
        let text = text.trim_end_matches([':', ')']);
        let (title, time) = text.split_at(text.to_ascii_lowercase().rfind("day")?);
        let is_day = !title.ends_with(char::is_alphabetic) && is_number(after_word(time, "day")?.trim());
        is_day.then(|| (title.trim_end_matches([' ', '-', ',', '(']), time))
    };
    time_in_caption(text).or_else(day)
}

/// A title, which may be empty, and a time: from `Time [s], 1800` or from a caption.
fn time_in_row(page: &Page, row: usize) -> Option<(&str, Field)> {
    let (column, label) = page.first(row);
    let Some((column, time)) = page.filled(row).nth(1) else {
        return caption(label).map(|(title, time)| (title, Field::new(time, (row, column))));
    };
    let unit = split_unit(label).1.unwrap_or(page.cell(row, column + 1));
    let text = if is_number(time) { format!("{time} {unit}") } else { time.into() };
    (names_time(label) && could_be_time(time)).then(|| ("", Field::new(text.trim_end(), (row, column))))
}

/// A time that comes again under one title belongs to another channel. One drawing alone is no series.
fn by_channel<'a>(
    readings: &'a [Reading],
    title: impl Fn(&'a Reading) -> &'a str,
) -> Vec<(&'a str, Vec<&'a Reading>)> {
    let mut repeats = HashMap::<(&str, &str), usize>::new();
    let mut channels = IndexMap::<(&str, usize), Vec<&Reading>>::new();
    for reading in readings {
        let repeat =
            repeats.entry((title(reading), &reading.time.text)).and_modify(|it| *it += 1).or_default();
        channels.entry((title(reading), *repeat)).or_default().push(reading);
    }
    let is_series = |all: &[&Reading]| all.iter().filter(|it| !it.time.text.is_empty()).count() > 1;
    channels.into_iter().filter(|(_, it)| is_series(it)).map(|((title, _), it)| (title, it)).collect()
}
