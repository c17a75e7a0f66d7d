//! Tecan i-control with several reads in each well: a small table for each well, under `Cycles / Well`.

use super::plate::{Plate, PlateWell};
use super::words::{names_condition, names_time};
use super::{Block, Page};
use crate::error::Result;
use crate::table::well::Well;

const MARK: &str = "Cycles / Well";

pub(super) fn find(page: &mut Page) -> Result<Vec<Block>> {
    let marks: Vec<usize> = (0..page.height()).filter(|&row| page.cell(row, 0) == MARK).collect();
    let mut channels = Vec::<(String, usize, usize, Plate)>::new();
    for mark in marks {
        let is_next = |&row: &usize| page.follows_gap(row) || page.cell(row, 0) == MARK;
        let end = (mark + 1..page.height()).find(is_next).unwrap_or(page.height());
        let label = |row: usize| page.cell(row, 0);
        let mut rows = mark + 2..end;
        let Some(times) = rows.find(|&row| names_time(label(row))) else { continue };
        let mean = rows.clone().find(|&row| label(row) == "Mean");
        let values = mean.or_else(|| rows.find(|&row| !names_condition(label(row))));
        let (Some(values), Some(name)) = (values, Well::parse(label(mark + 1))) else { continue };
        let well = PlateWell::new(&name.to_string(), (mark + 1, 0));
        if channels.last().is_none_or(|(.., plate)| plate.has(&well)) {
            let plate =
                Plate::new(&page.grid, "a plate with a table for each well", vec![page.field(times, 0)]);
            channels.push((title(page, mark, channels.len()), mark, end, plate));
        }
        let Some((_, _, last, plate)) = channels.last_mut() else { continue };
        let columns = 1..page.cells(values).len();
        let readings: Vec<_> =
            columns.map(|it| (plate.add_moment(vec![page.field(times, it)]), (values, it))).collect();
        plate.add(well, readings);
        *last = end;
    }
    let block =
        |(title, first, end, plate): (String, _, _, _)| Block::of_plate(&title, page.take(first..end), plate);
    Ok(channels.into_iter().map(block).collect())
}

/// The label that the settings give a channel, or else the text above its first well.
fn title(page: &Page, mark: usize, earlier: usize) -> String {
    let listed = || (0..mark).filter_map(|row| page.cell(row, 0).strip_prefix("Label: ")).nth(earlier);
    listed().or(page.title_above(mark)).unwrap_or_default().into()
}
