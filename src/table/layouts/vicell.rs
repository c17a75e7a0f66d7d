//! Beckman Vi-CELL. The BLU writes an ordinary table. The XR breaks each name of its workbook over two
//! rows, and its text file is one sample, as lines of `name : value`.

use std::sync::Arc;

use super::{Block, Page, Records};
use crate::error::Result;
use crate::table::cell::is_number;
use crate::table::grid::{Field, Grid};

const TIME_NAMES: [&str; 4] = ["Analysis date/time", "Sample date/time", "Sample date", "RunDate"];
/// The workbook's header is in row 4 or 5.
const SEARCHED_ROWS: usize = 8;

pub(super) fn names_time(text: &str) -> bool {
    TIME_NAMES.contains(&text)
}

pub(super) fn find(page: &mut Page) -> Result<Vec<Block>> {
    if page.height() == 0 || !page.first(0).1.to_lowercase().starts_with("vi-cell") {
        return Ok(Vec::new());
    }
    let rows = workbook(page).unwrap_or_else(|| sample(page));
    let Some(time) = rows[0].iter().position(|name| names_time(&name.text)) else { return Ok(Vec::new()) };
    let mut grid = Grid::arranged_from(&page.grid, "a Vi-CELL XR export");
    for row in &rows {
        grid.push_row(row[time].at.0, row.iter().map(Field::parts))?;
    }
    let lines = page.take(0..page.height());
    Ok(vec![Block::of_records("", lines, Records { grid: Arc::new(grid), time, alias: None })])
}

fn workbook(page: &Page) -> Option<Vec<Vec<Field>>> {
    let mut top = 0..page.height().saturating_sub(1).min(SEARCHED_ROWS);
    let header = top.find(|&row| page.filled(row).count() > 2 && page.first(row).1.starts_with("Sample"))?;
    let is_broken = !page.cells(header + 1).any(is_number);
    let columns = 0..page.cells(header).len();
    let name = |column: usize| {
        let below = if is_broken { page.cell(header + 1, column) } else { "" };
        Field::new(spelled(&format!("{} {below}", page.cell(header, column))), (header, column))
    };
    let samples = (header + 1..page.height()).filter(|&row| page.cells(row).any(is_number));
    let samples = samples.map(|row| columns.clone().map(|column| page.field(row, column)).collect());
    Some([columns.clone().map(name).collect()].into_iter().chain(samples).collect())
}

/// The names and the values, up to the settings.
fn sample(page: &Page) -> Vec<Vec<Field>> {
    let rows = (0..page.height()).take_while(|&row| page.cell(row, 0) != "Settings:");
    let entry = |row: usize| {
        let line = page.place(row, None).excerpt;
        let (name, value) = line.split_once(" : ")?;
        Some((Field::new(spelled(name), (row, 0)), Field::new(value.trim(), (row, 0))))
    };
    let (names, values) = rows.filter_map(entry).unzip();
    vec![names, values]
}

/// `Viable cells /ml (x10^6)` as `Viable cells/ml [10^6 cells/mL]`.
fn spelled(name: &str) -> String {
    match name.split_once('/') {
        Some((what, unit)) if unit.replace(' ', "") == "ml(x10^6)" => {
            format!("{}/ml [10^6 cells/mL]", what.trim())
        }
        _ => name.trim().into(),
    }
}
