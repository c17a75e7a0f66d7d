//! Tables in and out: a lab's files as cells with positions, and results as CSV or Parquet.

mod atomic;
mod frame;
mod write;

pub(crate) use atomic::write_atomically;
pub(crate) use frame::{Entry, Frame};
pub(crate) use write::CsvFile;
