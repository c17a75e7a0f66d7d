//! Tables in and out: a lab's files as cells with positions, and results as CSV or Parquet.
//!
//! In: `files` reads bytes once; `delimited`, `workbook`, `parquet` or `memory` make a `grid` of text
//! cells; `layouts` finds its tables, and `header` and `body` their parts;
//! `cell`, `decimals`, `stamp` and `unit` say what a text means.
//! Out: a `frame` holds a table of results, and `write` puts it into a file.

mod added;
mod arrow_schema;
mod atomic;
mod body;
mod captions;
mod cell;
mod columns;
mod decimals;
mod decode;
mod delimited;
mod factor;
mod files;
mod frame;
mod grid;
mod header;
mod heading_unit;
mod join;
mod keys;
mod layouts;
mod lookup;
mod memory;
mod parquet;
mod prose;
mod stamp;
mod stored;
mod stream;
mod title_words;
mod unit;
mod well;
mod workbook;
mod write;

pub(crate) use atomic::{DRAFT_PREFIX, write_atomically};
pub(crate) use body::Remarks;
pub(crate) use cell::Cell;
pub(crate) use columns::{Layout, Table};
pub(crate) use decode::Encoding;
pub(crate) use files::{Files, GivenTables, Request};
pub(crate) use frame::{Entry, Frame};
pub(crate) use header::{HeaderLines, loose};
pub(crate) use heading_unit::{is_concentration, unit_of_label};
pub(crate) use keys::{group_by, in_yaml, listed};
pub(crate) use layouts::no_reading;
pub use memory::{Column, DataTable};
pub(crate) use stamp::{Stamp, clock_seconds, duration_seconds, spelt_seconds, stopwatch_seconds};
pub(crate) use stored::{FRACTION, no_value};
pub(crate) use stream::Stream;
pub(crate) use title_words::is_unit;
pub(crate) use unit::{Conversion, Unit};
pub(crate) use well::Well;
pub(crate) use write::CsvFile;
