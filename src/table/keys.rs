//! Cells that tell rows apart: the names of wells, and the rows that share a key.

use std::fmt;

use polars_core::prelude::{Column, DataFrame, GroupsIndicator};

use super::layouts::{plate_column, plate_row};

/// A place on a plate of up to 1536 wells. Both count from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Well {
    pub row: u8,
    pub column: u8,
}

impl Well {
    /// From `A1`, `A01` or `a1`.
    pub fn parse(text: &str) -> Option<Self> {
        let (letters, digits) = text.split_at(text.find(|c: char| c.is_ascii_digit())?);
        Some(Self { row: Self::row_named(letters)?, column: Self::column_named(digits)? })
    }

    /// `A` to `Z`, then `AA` to `AF`.
    pub(super) fn row_named(letters: &str) -> Option<u8> {
        plate_row(letters)?.try_into().ok()
    }

    pub(super) fn column_named(digits: &str) -> Option<u8> {
        Some(plate_column(digits)? - 1)
    }

    pub fn row_name(row: u8) -> String {
        format!("{}{}", if row < 26 { "" } else { "A" }, char::from(b'A' + row % 26))
    }
}

impl fmt::Display for Well {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", Self::row_name(self.row), self.column + 1)
    }
}

/// The positions at which all of these columns agree, group by group in the order of first appearance.
pub(crate) fn group_by(columns: &[Vec<String>]) -> Vec<Vec<usize>> {
    if columns.first().is_none_or(Vec::is_empty) {
        return Vec::new();
    }
    let column = |(index, keys): (usize, &Vec<String>)| Column::new(index.to_string().into(), keys);
    let frame = DataFrame::empty();
    // On this thread and unsorted, since polars would start its own threads for either.
    let grouped = frame.group_by_with_series(columns.iter().enumerate().map(column).collect(), false, false);
    let grouped = grouped.expect("the columns hold text and are equally long");
    let positions = |group| match group {
        GroupsIndicator::Idx((_, all)) => all.iter().map(|&position| position as usize).collect(),
        GroupsIndicator::Slice([first, count]) => (first as usize..(first + count) as usize).collect(),
    };
    let mut groups: Vec<Vec<usize>> = grouped.get_groups().iter().map(positions).collect();
    groups.sort_by_key(|group| group[0]);
    groups
}

/// The first few of many names, as in `A1, A2 and 5 more`.
pub(crate) fn listed(names: &[String]) -> String {
    const LISTED: usize = 12;
    let (first, rest) = names.split_at(names.len().min(LISTED));
    let more = if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
    format!("{}{more}", first.join(", "))
}
