//! Draws a plate as it was understood, for `check`.

use std::collections::HashMap;

use super::section::DataFile;
use super::source::Source;
use super::sources::Sources;
use crate::error::Result;
use crate::table::Well;

/// The grids of this many joined columns are drawn.
const MOST_MAPS: usize = 4;
/// In characters. A longer text is cut.
const WIDEST_CELL: usize = 14;

impl Source<'_> {
    pub(super) fn well_column(&self) -> Option<usize> {
        let names_wells = |&column: &usize| {
            self.holds_wells(column) && self.table.groups(column).keys().any(|it| Well::parse(it).is_some())
        };
        (0..self.table.width()).find(names_wells)
    }
}

impl Sources<'_> {
    /// What becomes of each well, and what the joined files say about it; `None` for a table without wells.
    pub fn plate(&self, file: &DataFile) -> Result<Option<String>> {
        let source = file.open(self)?;
        let (table, Some(wells)) = (&source.table, source.well_column()) else { return Ok(None) };
        let well = |row: u32| Well::parse(table.text(row, wells));
        let marked = |rows: &[u32], mark: &'static str| {
            Vec::from_iter(rows.iter().filter_map(|&row| Some((well(row)?, mark))))
        };
        let uses =
            [marked(table.rows(), "-"), marked(&source.selection.blanks, "b"), marked(&source.rows, "o")];
        let mut text = format!("{}: o is read, b is a blank, - is left out\n", table.name());
        text += &drawn(&uses.into_iter().flatten().collect());
        for column in (0..table.width()).filter(|&column| table.is_joined(column)).take(MOST_MAPS) {
            let mut cells = HashMap::new();
            for (well, text) in
                table.rows().iter().filter_map(|&row| Some((well(row)?, table.text(row, column))))
            {
                let cell = cells.entry(well).or_insert(text);
                *cell = if *cell == text { text } else { "(several)" };
            }
            text += &format!("\n{}\n{}", table.heading(column).title, drawn(&cells));
        }
        Ok(Some(text))
    }
}

fn drawn(cells: &HashMap<Well, &str>) -> String {
    let last = |part: fn(&Well) -> u8| cells.keys().map(part).max().unwrap_or(0);
    let (rows, columns) = (0..=last(|well| well.row), 0..=last(|well| well.column));
    let width = cells.values().map(|text| text.chars().count()).max().unwrap_or(0).clamp(2, WIDEST_CELL);
    let line = |name: &str, cell: &dyn Fn(u8) -> String| {
        let cells: String =
            columns.clone().map(|column| format!(" {:width$.width$}", cell(column))).collect();
        format!("{name:2}{cells}\n")
    };
    // A name from a file must not reach the terminal as an escape sequence.
    let text = |row, column| cells.get(&Well { row, column }).unwrap_or(&"-").replace(char::is_control, " ");
    let lines = rows.map(|row| line(&Well::row_name(row), &|column| text(row, column)));
    [line("", &|column| (column + 1).to_string())].into_iter().chain(lines).collect()
}
