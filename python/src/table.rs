//! Tables on their way in and out.

use fermfit::{Column, DataTable};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict};

/// A column as a list. The first kind that fits all its cells is taken.
#[derive(FromPyObject)]
pub enum Cells {
    Integers(Vec<Option<i64>>),
    Numbers(Vec<Option<f64>>),
    Texts(Vec<Option<String>>),
}

pub fn table_of(columns: Vec<(String, Cells)>) -> DataTable {
    columns.into_iter().fold(DataTable::new(), |table, (name, cells)| match cells {
        Cells::Integers(cells) => table.with(name, cells),
        Cells::Numbers(cells) => table.with(name, cells),
        Cells::Texts(cells) => table.with(name, cells),
    })
}

/// Each column by its name: numbers as an [`array`] with NaN in the gaps, and the rest as lists.
pub fn columns_of<'py>(py: Python<'py>, table: &DataTable) -> PyResult<Bound<'py, PyDict>> {
    let columns = PyDict::new(py);
    for (name, column) in table.columns() {
        match column {
            Column::Texts(cells) => columns.set_item(name, cells)?,
            Column::Integers(cells) => columns.set_item(name, cells)?,
            _ => {
                let numbers = column.numbers().into_iter().flatten();
                columns.set_item(name, array(py, numbers.map(|cell| cell.unwrap_or(f64::NAN))))?;
            }
        }
    }
    Ok(columns)
}

/// For `numpy.frombuffer`, so that the wheel depends on no version of NumPy's binary interface.
pub fn array(py: Python<'_>, numbers: impl IntoIterator<Item = f64>) -> Bound<'_, PyByteArray> {
    PyByteArray::new(py, Vec::from_iter(numbers.into_iter().map(f64::to_ne_bytes)).as_flattened())
}
