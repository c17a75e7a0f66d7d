//! A table of results, and its polars form.

use std::borrow::Cow;

use indexmap::IndexMap;
use polars_core::prelude::{Column, DataFrame, PolarsResult};

/// Named columns of equal length. A column that is shorter than the others ends in nulls.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Frame {
    columns: IndexMap<String, Vec<Entry>>,
    height: usize,
}

/// One cell of a [`Frame`]. It converts from strings, numbers, and options of these.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum Entry {
    #[default]
    Null,
    Text(Box<str>),
    /// Written as null unless it is finite.
    Number(f64),
    Integer(i64),
    /// Below this detection limit, written as `<0.02`.
    Below(f64),
}

/// The narrowest type that holds all of a column's entries.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Integer,
    Number,
    Text,
}

/// The characters that make a spreadsheet run a cell as a formula.
pub(super) const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

impl Frame {
    /// Adds a column, or replaces the one of that name.
    pub fn column(mut self, name: &str, entries: impl IntoIterator<Item = impl Into<Entry>>) -> Self {
        let entries: Vec<Entry> = entries.into_iter().map(Into::into).collect();
        self.height = self.height.max(entries.len());
        self.columns.insert(name.to_owned(), entries);
        self
    }

    /// Adds a row. A new name starts a new column; a column that the row leaves out gets a null.
    pub fn push_row(&mut self, row: impl IntoIterator<Item = (impl AsRef<str>, Entry)>) {
        for (name, entry) in row {
            let known = self.columns.get_index_of(name.as_ref());
            let index = known.unwrap_or_else(|| self.columns.insert_full(name.as_ref().into(), Vec::new()).0);
            self.columns[index].resize(self.height, Entry::Null);
            self.columns[index].push(entry);
        }
        self.height += 1;
    }

    /// The rows of frames that have the same columns.
    pub fn stacked(parts: Vec<Self>) -> Self {
        let mut whole = Self::default();
        for part in parts {
            for (name, entries) in part.columns {
                let column = whole.columns.entry(name).or_default();
                column.resize(whole.height, Entry::Null);
                column.extend(entries);
            }
            whole.height += part.height;
        }
        whole
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.keys().map(String::as_str)
    }

    pub(super) fn kinds(&self) -> Vec<Kind> {
        let kind =
            |entries: &Vec<Entry>| entries.iter().filter_map(Entry::kind).max().unwrap_or(Kind::Number);
        self.columns.values().map(kind).collect()
    }

    /// The columns as `kinds`, with every text passed through `spell`.
    pub(super) fn to_polars(
        &self,
        kinds: &[Kind],
        spell: fn(&str) -> Cow<'_, str>,
    ) -> PolarsResult<DataFrame> {
        let column = |((name, entries), kind): ((&String, &Vec<Entry>), &Kind)| {
            let name = name.as_str().into();
            let entries = entries.iter().chain(std::iter::repeat(&Entry::Null)).take(self.height);
            match kind {
                Kind::Integer => Column::new(name, entries.map(Entry::integer).collect::<Vec<_>>()),
                Kind::Number => Column::new(name, entries.map(Entry::number).collect::<Vec<_>>()),
                Kind::Text => Column::new(name, entries.map(|entry| entry.text(spell)).collect::<Vec<_>>()),
            }
        };
        DataFrame::new(self.height, self.columns.iter().zip(kinds).map(column).collect())
    }
}

impl Entry {
    fn kind(&self) -> Option<Kind> {
        match self {
            Self::Null => None,
            Self::Integer(_) => Some(Kind::Integer),
            Self::Number(_) => Some(Kind::Number),
            Self::Text(_) | Self::Below(_) => Some(Kind::Text),
        }
    }

    fn integer(&self) -> Option<i64> {
        if let Self::Integer(value) = self { Some(*value) } else { None }
    }

    fn number(&self) -> Option<f64> {
        match self {
            Self::Number(value) => Some(*value).filter(|value| value.is_finite()),
            _ => self.integer().map(|value| value as f64),
        }
    }

    fn text(&self, spell: fn(&str) -> Cow<'_, str>) -> Option<Cow<'_, str>> {
        match self {
            Self::Text(text) => Some(spell(text)),
            Self::Below(limit) => Some(format!("<{limit:?}").into()),
            Self::Integer(value) => Some(value.to_string().into()),
            _ => self.number().map(|value| format!("{value:?}").into()),
        }
    }
}

/// Puts an apostrophe before a text that a spreadsheet would run. Our reader takes it off again.
pub(super) fn defused(text: &str) -> Cow<'_, str> {
    let runs = text.trim_start_matches('\'').starts_with(FORMULA_STARTS);
    if runs { format!("'{text}").into() } else { text.into() }
}

impl From<&str> for Entry {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Entry {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl From<f64> for Entry {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl From<i64> for Entry {
    fn from(value: i64) -> Self {
        Self::Integer(value)
    }
}

impl From<u64> for Entry {
    fn from(value: u64) -> Self {
        i64::try_from(value).map_or_else(|_| value.to_string().into(), Self::Integer)
    }
}

impl From<usize> for Entry {
    fn from(value: usize) -> Self {
        (value as u64).into()
    }
}

impl<T: Into<Entry>> From<Option<T>> for Entry {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
