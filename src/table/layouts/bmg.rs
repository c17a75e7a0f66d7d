//! BMG's MARS table with wells in columns: the contents stand below the wells, and each row begins with
//! its channel. With wells in rows, or drawn for each cycle, it needs nothing of its own.

use indexmap::IndexMap;

use super::plate::{Plate, PlateWell};
use super::words::{could_be_time, names_time};
use super::{Block, Page};
use crate::error::Result;

const FIRST_WELL: usize = 2;

pub(super) fn find(page: &mut Page) -> Result<Vec<Block>> {
    let is_contents = |&row: &usize| page.cell(row, 0) == "Content" && names_time(page.cell(row, 1));
    let Some(contents) = (1..page.height()).find(is_contents) else { return Ok(Vec::new()) };
    // `Well`, or `Well Row` and `Well Col`.
    let is_name = |&row: &usize| page.cell(row, 0).starts_with("Well");
    let Some(top) = (0..contents).rev().take_while(is_name).last() else { return Ok(Vec::new()) };
    let end = (contents + 1..page.height())
        .find(|&row| page.filled(row).count() <= FIRST_WELL && !could_be_time(page.cell(row, 1)));
    let end = end.unwrap_or(page.height());
    let mut channels = IndexMap::<String, Vec<usize>>::new();
    (contents + 1..end).for_each(|row| channels.entry(page.cell(row, 0).into()).or_default().push(row));
    channels.retain(|_, rows| rows.iter().any(|&row| could_be_time(page.cell(row, 1))));
    let lines = page.take(top..end);
    let block = |(title, rows): (String, Vec<usize>)| {
        let mut plate =
            Plate::new(&page.grid, "a plate with wells in columns", vec![page.field(contents, 1)]);
        plate.tag_names = vec![page.field(contents, 0)];
        let moments: Vec<usize> =
            rows.iter().map(|&row| plate.add_moment(vec![page.field(row, 1)])).collect();
        for (column, _) in page.filled(top).filter(|&(column, _)| column >= FIRST_WELL) {
            let name: String = (top..contents).map(|row| page.cell(row, column)).collect();
            let well = PlateWell {
                tags: vec![page.field(contents, column)],
                ..PlateWell::new(&name, (top, column))
            };
            plate.add(well, moments.iter().zip(&rows).map(|(&moment, &row)| (moment, (row, column))));
        }
        Block::of_plate(&title, lines.clone(), plate)
    };
    Ok(channels.into_iter().map(block).collect())
}
