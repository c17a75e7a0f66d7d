//! What a workbook or a Parquet file knows about its cells beyond their text.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::tz::TimeZone;

use super::cell::Decimal;

/// These stand in cells whose value cannot be had. They are neither numbers nor gaps, so such a cell is an
/// error only where it is used.
pub(super) const UNREADABLE: &str = "(unreadable Parquet type)";
pub(super) const UNCOMPUTED: &str = "(formula with no value)";

/// The unit of a number that is formatted as per cent: 0.95 is shown as 95 %.
pub(crate) const FRACTION: &str = "100 %";

/// The cause and the remedy, if the text stands for a value that cannot be had.
pub(crate) fn no_value(text: &str) -> Option<(&'static str, &'static str)> {
    match text {
        UNREADABLE => Some(("this Parquet type cannot be read", "store the column as text or numbers")),
        UNCOMPUTED => Some((
            "the workbook holds a formula but not its value",
            "open it in Excel or LibreOffice, recalculate all formulas, and save it",
        )),
        _ => None,
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Stored {
    /// Whether the format has true numbers, to which `decimal` does not apply.
    pub(super) has_numbers: bool,
    /// Whether a program has handed it in, so that a `#` begins no comment.
    pub(super) is_given: bool,
    /// The columns with a text like `1.332` among true numbers.
    pub(super) doubtful: BTreeSet<usize>,
    /// The line and the column of each cell that repeats the merged cell above it.
    pub(super) repeated: BTreeSet<(usize, usize)>,
    /// By line and column, the unit that a cell's number format shows.
    pub(super) shown_units: BTreeMap<(usize, usize), Arc<str>>,
    /// Whether the cells have number formats that are not read.
    pub hides_formats: bool,
    /// Whether day 0 of serial dates is 1 January 1904.
    pub counts_from_1904: bool,
    /// The local zone of each column of timestamps that names one.
    pub zones: BTreeMap<usize, TimeZone>,
}

impl Stored {
    /// True numbers are spelt with a point, which proves nothing about the texts beside them.
    pub(super) fn with_doubts(&self, mut marks: Vec<Decimal>) -> Vec<Decimal> {
        for &column in self.doubtful.range(..marks.len()) {
            marks[column] = Decimal::Doubtful;
        }
        marks
    }
}
