//! A table of results, held by polars.

use std::borrow::Cow;

use polars_core::prelude::{AnyValue, Column, DataFrame, PlSmallStr};

use crate::experiment::Limit;

/// Named columns of equal length, each of integers, numbers or texts.
///
/// Nothing here starts polars' thread pool, which would take longer than a fit.
#[derive(Debug, Clone)]
pub(crate) struct Frame {
    pub(super) table: DataFrame,
    /// The columns of text in which some cells are numbers, as `0.5` beside `<0.02`.
    mixed: Vec<PlSmallStr>,
}

/// One cell on its way into a [`Frame`]. It converts from strings, numbers, and options of these.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum Entry {
    #[default]
    Null,
    Text(Box<str>),
    /// Becomes null unless it is finite.
    Number(f64),
    Integer(i64),
    /// Beyond a limit of the instrument, written as `<0.02` or `>3.0`.
    Beyond(Limit, f64),
}

/// The characters that make a spreadsheet run a cell as a formula.
pub(super) const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

impl Default for Frame {
    fn default() -> Self {
        Self { table: DataFrame::empty(), mixed: Vec::new() }
    }
}

impl Frame {
    /// Adds a column, or replaces the one of that name. A column that is shorter than others ends in nulls.
    pub fn column(mut self, name: &str, entries: impl IntoIterator<Item = impl Into<Entry>>) -> Self {
        let mut entries: Vec<Entry> = entries.into_iter().map(Into::into).collect();
        if entries.len() > self.table.height() {
            let lengthened = |column| narrowest(column_name(column), &padded(column, entries.len()));
            let columns = self.table.columns().iter().map(lengthened).collect();
            self.table = DataFrame::new(entries.len(), columns).expect("the columns have this height");
        }
        entries.resize(self.table.height(), Entry::Null);
        let column = narrowest(name, &entries);
        self.mixed.retain(|other| other != name);
        if column.dtype().is_string() && entries.iter().any(|entry| entry.number().is_some()) {
            self.mixed.push(name.into());
        }
        self.table.with_column(column).expect("the column has the table's height");
        self
    }

    /// The rows of frames that have the same columns. A column's type may differ from part to part.
    pub fn stacked(parts: &[Self]) -> Self {
        let names = parts.iter().take(1).flat_map(Self::names).enumerate();
        let mut whole = names.fold(Self::default(), |whole, (at, name)| {
            let columns = parts.iter().filter_map(|part| part.table.columns().get(at));
            whole.column(name, columns.flat_map(entries))
        });
        whole.mixed.extend(parts.iter().flat_map(|part| part.mixed.iter().cloned()));
        whole
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.table.columns().iter().map(column_name)
    }

    /// With an apostrophe before each text that a spreadsheet would run. Our reader takes it off again.
    /// Texts are quoted here, since polars would leave a semicolon bare.
    pub(super) fn defused(&self) -> Vec<Column> {
        let defuse = |column: &Column| {
            let Ok(texts) = column.str() else { return column.clone() };
            let is_mixed = self.mixed.contains(column.name());
            let is_formula = |text: &str| {
                text.trim_start_matches('\'').starts_with(FORMULA_STARTS)
                    && !(is_mixed && text.parse::<f64>().is_ok())
            };
            let spell = |text| if is_formula(text) { Cow::from(format!("'{text}")) } else { Cow::from(text) };
            Column::new(
                column.name().clone(),
                texts.iter().map(|text| text.map(spell).map(quoted)).collect::<Vec<_>>(),
            )
        };
        self.table.columns().iter().map(defuse).collect()
    }
}

/// In quotes if a spreadsheet of any country would split it, or take it for a gap.
fn quoted(text: Cow<'_, str>) -> Cow<'_, str> {
    let is_plain = !text.is_empty() && !text.contains([',', ';', '\t', '"', '\n', '\r']);
    if is_plain { text } else { format!("\"{}\"", text.replace('"', "\"\"")).into() }
}

/// A column of the narrowest type that holds all entries; of numbers if all are null.
fn narrowest(name: &str, entries: &[Entry]) -> Column {
    let (name, all) = (name.into(), entries.iter());
    let has = |is_kind: fn(&Entry) -> bool| entries.iter().any(is_kind);
    if has(|entry| matches!(entry, Entry::Text(_) | Entry::Beyond(..))) {
        Column::new(name, all.map(Entry::text).collect::<Vec<_>>())
    } else if has(|entry| entry.integer().is_some()) && !has(|entry| matches!(entry, Entry::Number(_))) {
        Column::new(name, all.map(Entry::integer).collect::<Vec<_>>())
    } else {
        Column::new(name, all.map(Entry::number).collect::<Vec<_>>())
    }
}

fn column_name(column: &Column) -> &str {
    column.name()
}

fn entries(column: &Column) -> impl Iterator<Item = Entry> {
    (0..column.len()).map(|row| match column.get(row) {
        Ok(AnyValue::Int64(value)) => value.into(),
        Ok(AnyValue::Float64(value)) => value.into(),
        other => other.ok().as_ref().and_then(AnyValue::get_str).into(),
    })
}

fn padded(column: &Column, height: usize) -> Vec<Entry> {
    entries(column).chain(std::iter::repeat(Entry::Null)).take(height).collect()
}

impl Entry {
    fn integer(&self) -> Option<i64> {
        if let Self::Integer(value) = self { Some(*value) } else { None }
    }

    fn number(&self) -> Option<f64> {
        match self {
            Self::Number(value) => Some(*value).filter(|value| value.is_finite()),
            _ => self.integer().map(|value| value as f64),
        }
    }

    fn text(&self) -> Option<Cow<'_, str>> {
        match self {
            Self::Text(text) => Some(Cow::from(&**text)),
            Self::Beyond(Limit::Below, limit) => Some(format!("<{limit:?}").into()),
            Self::Beyond(Limit::Above, limit) => Some(format!(">{limit:?}").into()),
            Self::Integer(value) => Some(value.to_string().into()),
            _ => self.number().map(|value| format!("{value:?}").into()),
        }
    }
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
