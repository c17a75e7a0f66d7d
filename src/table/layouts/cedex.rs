//! Roche Cedex Bio and Bio HT archives: no header, and one record for each test of each sample.

use std::sync::Arc;

use indexmap::IndexMap;

use super::{Block, Page, Records};
use crate::error::Result;
use crate::table::cell::{is_number, is_value};
use crate::table::grid::Grid;
use crate::table::header::spellings;

/// The first cell of a record with a result.
const RESULT: &str = "40";
/// Of a sample, as against a control or a calibrator.
const SAMPLE: &str = "SAM";

const NAMES: [&str; 7] = ["time", "value", "sample", "batch", "flag", "variable", "unit"];
/// For each version of the software, the column of the sample's kind, and those of `NAMES`.
const VERSIONS: [(usize, [usize; 7]); 2] = [(6, [1, 9, 5, 4, 8, 2, 7]), (4, [1, 10, 2, 3, 9, 6, 8])];
/// The last two of `NAMES` are the title and the unit of a single test's table.
const OWN_COLUMNS: usize = 5;

/// A table for each test, and a long one of all tests.
pub(super) fn find(page: &mut Page) -> Result<Vec<Block>> {
    let record = |row: usize| {
        let time = page.cell(row, 1);
        (page.cell(row, 0) == RESULT && is_value(time) && !is_number(time)).then_some(())?;
        VERSIONS.iter().find(|(kind, _)| page.cell(row, *kind) == SAMPLE).map(|(_, columns)| (row, columns))
    };
    let has_no_header = page.height() > 0 && is_number(page.cell(0, 0));
    let records: Vec<(usize, &[usize; 7])> =
        (0..page.height()).take_while(|_| has_no_header).filter_map(record).collect();
    if records.is_empty() {
        return Ok(Vec::new());
    }
    let mut tests = IndexMap::<(&str, &str), Vec<_>>::new();
    for &(row, columns) in &records {
        let [.., test, unit] = columns.map(|column| page.cell(row, column));
        tests.entry((test, unit)).or_default().push((row, columns));
    }
    let block = |title: &str, names: &[&str], records: &[(usize, &[usize; 7])]| {
        let mut grid = Grid::arranged_from(&page.grid, "a Cedex archive, without its controls");
        let (first, columns) = records[0];
        grid.push_row(first, names.iter().zip(columns).map(|(&name, &column)| (name, (first, column))))?;
        for &(row, columns) in records {
            grid.push_row(row, columns[..names.len()].iter().map(|&it| (page.cell(row, it), (row, it))))?;
        }
        let alias = (!title.is_empty()).then(|| (1, title.into()));
        let lines = page.line(first)..=page.line(records[records.len() - 1].0);
        Result::Ok(Block::of_records(title, lines, Records { grid: Arc::new(grid), time: 0, alias }))
    };
    let mut all = Block { has_times: false, ..block("", &NAMES, &records)? };
    all.names.extend(tests.keys().flat_map(|(test, _)| spellings(test)));
    let mut blocks = vec![all];
    for ((test, unit), records) in &tests {
        let value = if unit.is_empty() { "value".into() } else { format!("value [{unit}]") };
        let mut names = NAMES[..OWN_COLUMNS].to_vec();
        names[1] = &value;
        blocks.push(block(test, &names, records)?);
    }
    page.take(0..page.height());
    Ok(blocks)
}
