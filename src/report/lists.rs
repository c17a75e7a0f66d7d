//! Names and values as lists within a sentence.

use std::fmt;

use super::terminal::plain;

/// The most names that `some_of` spells out.
const MOST_NAMED: usize = 5;

pub(super) fn joined(items: impl Iterator<Item = impl ToString>) -> String {
    items.map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// As in `S = 10, P = 0`.
pub(super) fn settings<'a>(values: impl IntoIterator<Item = (impl fmt::Display, &'a f64)>) -> String {
    joined(values.into_iter().map(|(name, &value)| format!("{name} = {}", plain(value))))
}

pub(super) fn quoted(names: &[String]) -> String {
    joined(names.iter().map(|name| format!("`{name}`")))
}

/// The first few names, and the number of the rest.
pub(super) fn some_of(names: &[String]) -> String {
    match names.split_at(names.len().min(MOST_NAMED)) {
        (all, []) => quoted(all),
        (first, rest) => format!("{} and {} more", quoted(first), rest.len()),
    }
}
