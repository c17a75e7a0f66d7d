//! What the cells of a table hold, and where in the file they stand.

use super::Table;
use crate::error::Error;
use crate::source::Place;
use crate::table::cell::{Cell, Decimal, could_be_thousands, label};
use crate::table::header::Heading;
use crate::table::stored::FRACTION;

impl Table {
    pub fn line(&self, row: u32) -> usize {
        self.grid.line(row as usize)
    }

    /// The cell's own line, which on a plate that has been turned is not that of its row.
    pub fn cell_line(&self, row: u32, column: usize) -> usize {
        if self.is_joined(column) { self.line(row) } else { self.grid.address(row as usize, column).0 }
    }

    pub fn text(&self, row: u32, column: usize) -> &str {
        self.added(column).map_or_else(|| self.grid.cell(row as usize, column), |added| added.text(row))
    }

    pub fn label(&self, row: u32, column: usize) -> String {
        label(self.text(row, column))
    }

    pub fn cell(&self, row: u32, column: usize) -> Cell {
        match self.read(self.text(row, column), column) {
            Cell::Number(share)
                if self.format_unit(row, column) == Some(FRACTION) && self.says_percent(column) =>
            {
                Cell::Number(100.0 * share)
            }
            cell => cell,
        }
    }

    /// The unit that the cell's number format shows. Under a header in per cent, `cell` has allowed for that.
    pub fn shown_unit(&self, row: u32, column: usize) -> Option<&str> {
        self.format_unit(row, column).filter(|&unit| unit != FRACTION || !self.says_percent(column))
    }

    pub fn format_unit(&self, row: u32, column: usize) -> Option<&str> {
        let own = || self.grid.shown_unit(row as usize, column);
        self.added(column).map_or_else(own, |added| added.shown_unit(row))
    }

    pub fn says_percent(&self, column: usize) -> bool {
        let Heading { name, unit, .. } = self.heading(column);
        // In `X 5% CO2` it names a condition.
        let is_percent = |word: &str| word.starts_with('%') || ["percent", "pct"].contains(&word);
        match unit {
            Some(unit) => unit.contains('%') || is_percent(&unit.to_lowercase()),
            None => name.to_lowercase().split([' ', '_', '(', '[']).any(is_percent),
        }
    }

    /// Whether the text is like `1.000`, and the user has not said what the mark is.
    pub fn could_be_thousands(&self, text: &str, column: usize) -> bool {
        !matches!(self.columns[column].decimal, Decimal::Stated(_) | Decimal::StatedForText(_))
            && ['.', ','].into_iter().any(|mark| could_be_thousands(text, mark))
    }

    /// Reads a text as if it stood in this column.
    pub fn read(&self, text: &str, column: usize) -> Cell {
        Cell::read(text, self.columns[column].decimal)
    }

    /// An input error that points at a cell and names its column.
    pub fn error(&self, row: u32, column: usize, cause: impl std::fmt::Display) -> Error {
        let name = match self.heading(column).name.as_str() {
            "" => (column + 1).to_string(),
            name => format!("`{name}`"),
        };
        let joined = self.added(column).map(|added| added.place(row));
        Error::input(format!("in column {name}, {cause}"))
            .at(joined)
            .at(self.grid.place(row as usize, Some(column)))
    }

    pub fn row_place(&self, row: u32) -> Place {
        self.grid.place(row as usize, None)
    }

    /// The header or one of its cells; the first row where there is no header.
    pub fn header_place(&self, column: Option<usize>) -> Place {
        if let Some(added) = column.and_then(|column| self.added(column)) {
            return added.field.header.clone();
        }
        self.grid.place(self.names_row(), column)
    }
}
