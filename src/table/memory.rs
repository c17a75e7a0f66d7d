//! Tables that a program hands in or gets back, as plain columns.

use std::sync::Arc;

use polars_core::prelude::Column as PolarsColumn;

use super::frame::Frame;
use super::grid::{Grid, spell_number};
use crate::error::Result;

/// Named columns of equal length: data for [`Pipeline::data`](crate::Pipeline::data), or a table of results.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct DataTable {
    columns: Vec<(String, Column)>,
}

/// The cells of one column, from the top down. `None` is an empty cell.
///
/// It converts from a vector of `f64`, `i64`, `String` or `&str`, or of options of these.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Column {
    /// In data, NaN is an empty cell too. Results hold only finite numbers.
    Numbers(Vec<Option<f64>>),
    /// Whole numbers.
    Integers(Vec<Option<i64>>),
    /// In data, each is read like a cell of a file, so it may be a label, a timestamp or `<0.1`.
    Texts(Vec<Option<String>>),
}

impl DataTable {
    /// A table with no columns.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a column on the right. Like a header in a file, its name may hold a unit: `S [g/L]`.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, column: impl Into<Column>) -> Self {
        self.columns.push((name.into(), column.into()));
        self
    }

    /// The first column of this name.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns().find(|(other, _)| *other == name).map(|(_, column)| column)
    }

    /// Each column with its name, from left to right.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = (&str, &Column)> {
        self.columns.iter().map(|(name, column)| (name.as_str(), column))
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.columns.first().map_or(0, |(_, column)| column.height())
    }

    pub(crate) fn of(frame: &Frame) -> Self {
        let cells = |column: &PolarsColumn| match (column.f64(), column.i64(), column.str()) {
            (Ok(numbers), ..) => Column::Numbers(numbers.iter().collect()),
            (_, Ok(integers), _) => Column::Integers(integers.iter().collect()),
            (.., texts) => texts.into_iter().flat_map(|texts| texts.iter()).collect::<Vec<_>>().into(),
        };
        let columns = frame.table.columns().iter().map(|column| (column.name().to_string(), cells(column)));
        Self { columns: columns.collect() }
    }

    /// The names, and then each row, as the texts that a file would hold.
    pub(crate) fn lines(&self) -> impl Iterator<Item = Vec<String>> {
        let row = |row| self.columns().map(|(_, column)| column.text(row).unwrap_or_default()).collect();
        [self.columns().map(|(name, _)| name.into()).collect()].into_iter().chain((0..self.height()).map(row))
    }

    /// The names are line 1, and the first row is line 2.
    pub(super) fn grid(&self, name: Arc<str>) -> Result<Grid> {
        let mut grid = Grid::new(name, "columns from a program".into());
        grid.stored.is_given = true;
        if let Some((name, column)) = self.columns().find(|(_, column)| column.height() != self.height()) {
            let (first, cells, rows) = (&self.columns[0].0, column.height(), self.height());
            let error = grid.error(format!("column `{name}` has {cells} cells, but `{first}` has {rows}"));
            return Err(error.remedy("put `None` in each gap"));
        }
        grid.check_size(self.height(), self.columns.len())?;
        for (line, cells) in (1..).zip(self.lines()) {
            cells.iter().enumerate().try_for_each(|(column, text)| grid.push_at(line, column, text))?;
        }
        Ok(grid)
    }
}

impl Column {
    /// The cells as numbers, unless they are texts.
    pub fn numbers(&self) -> Option<Vec<Option<f64>>> {
        match self {
            Self::Numbers(cells) => Some(cells.clone()),
            Self::Integers(cells) => Some(cells.iter().map(|cell| cell.map(|value| value as f64)).collect()),
            Self::Texts(_) => None,
        }
    }

    fn height(&self) -> usize {
        match self {
            Self::Numbers(cells) => cells.len(),
            Self::Integers(cells) => cells.len(),
            Self::Texts(cells) => cells.len(),
        }
    }

    fn text(&self, row: usize) -> Option<String> {
        match self {
            Self::Numbers(cells) => cells.get(row)?.filter(|value| !value.is_nan()).map(spell_number),
            Self::Integers(cells) => cells.get(row)?.map(|value| value.to_string()),
            Self::Texts(cells) => cells.get(row)?.clone(),
        }
    }
}

macro_rules! column_from {
    ($($cell:ty => $variant:ident),*) => {$(
        impl From<Vec<Option<$cell>>> for Column {
            fn from(cells: Vec<Option<$cell>>) -> Self {
                Self::$variant(cells.into_iter().map(|cell| cell.map(Into::into)).collect())
            }
        }

        impl From<Vec<$cell>> for Column {
            fn from(cells: Vec<$cell>) -> Self {
                Self::$variant(cells.into_iter().map(|cell| Some(cell.into())).collect())
            }
        }
    )*};
}

column_from!(f64 => Numbers, i64 => Integers, String => Texts, &str => Texts);
