//! The columns that a join adds to a table. Their cells are not copied, so errors point into the joined file.

use std::sync::Arc;

use super::cell::Decimal;
use super::grid::Grid;
use super::header::Heading;
use crate::source::Place;

/// One column of a lookup, whose cells stay where they are in its file.
#[derive(Debug)]
pub(super) struct Field {
    pub heading: Heading,
    pub decimal: Decimal,
    pub header: Place,
    pub grid: Arc<Grid>,
    /// The row and the column of each entry's cell.
    pub cells: Vec<Option<(usize, usize)>>,
}

impl Field {
    fn cell(&self, entry: usize) -> Option<(usize, usize)> {
        *self.cells.get(entry)?
    }

    pub fn text(&self, entry: usize) -> &str {
        self.cell(entry).map_or("", |(row, column)| self.grid.cell(row, column))
    }

    pub fn place(&self, entry: usize) -> Place {
        self.cell(entry).map_or(self.header.clone(), |(row, column)| self.grid.place(row, Some(column)))
    }
}

/// A column that a join has added.
#[derive(Debug, Clone)]
pub(super) struct Added {
    pub field: Arc<Field>,
    /// The lookup's entry for each row of the table.
    pub entries: Arc<[usize]>,
    /// Whether several rows have the same partner.
    pub is_shared: bool,
}

impl Added {
    pub fn text(&self, row: u32) -> &str {
        self.field.text(self.entries[row as usize])
    }

    pub fn shown_unit(&self, row: u32) -> Option<&str> {
        let (row, column) = self.field.cell(self.entries[row as usize])?;
        self.field.grid.shown_unit(row, column)
    }

    pub fn place(&self, row: u32) -> Place {
        self.field.place(self.entries[row as usize])
    }
}
