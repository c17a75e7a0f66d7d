//! Reads values as Rust types. Each type also describes itself for the JSON Schema.

use std::ops::Deref;
use std::path::PathBuf;

use serde_json::json;

use super::node::refuse_fragment;
use super::{Node, Schema, schema};
use crate::error::{Error, Result};
use crate::source::{Place, Text};

/// A type that a pipeline file can state. `section!` and `words!` implement it.
pub(crate) trait Read: Sized {
    fn read(node: &Node) -> Result<Self>;

    /// The JSON Schema of what `read` accepts.
    fn schema() -> Schema;

    /// What a key of this type is when it is left out; `None` makes the key required.
    fn absent() -> Option<Self> {
        None
    }

    /// The value as the schema shows a default.
    fn shown(&self) -> Option<Schema> {
        None
    }
}

impl Node {
    pub fn read<T: Read>(&self) -> Result<T> {
        T::read(self)
    }

    /// Reads the value under a key. Where there is none it takes `default`, or else fails.
    pub fn field<T: Read>(&self, key: &str, default: impl FnOnce() -> Option<T>) -> Result<T> {
        match self.get(key) {
            Some(value) => value.read(),
            None => default().ok_or_else(|| {
                self.error(format!("the key `{key}` is missing")).remedy(format!("add `{key}: …` here"))
            }),
        }
    }
}

impl schema::Key {
    pub fn new<T: Read>(name: &'static str, doc: &[&str], default: Option<T>) -> Self {
        let mut schema = schema::described(T::schema(), doc);
        if let Some(shown) = default.as_ref().and_then(T::shown) {
            schema["default"] = shown;
        }
        Self { name, schema, required: default.is_none() }
    }
}

/// Any value, to be read later.
impl Read for Node {
    fn read(node: &Node) -> Result<Self> {
        Ok(node.clone())
    }

    fn schema() -> Schema {
        json!({})
    }
}

impl Read for Text {
    fn read(node: &Node) -> Result<Self> {
        let text = node.scalar().ok_or_else(|| node.expected("a name or a formula"))?;
        Ok(Self { text: text.to_owned(), place: Some(node.place.clone()) })
    }

    fn schema() -> Schema {
        json!({"type": ["string", "number", "boolean"]})
    }
}

impl Read for String {
    fn read(node: &Node) -> Result<Self> {
        node.scalar().map(str::to_owned).ok_or_else(|| node.expected("text"))
    }

    fn schema() -> Schema {
        Text::schema()
    }

    fn shown(&self) -> Option<Schema> {
        Some(json!(self))
    }
}

impl Read for bool {
    fn read(node: &Node) -> Result<Self> {
        match node.scalar().map(str::to_lowercase).as_deref() {
            Some("true" | "yes" | "on") => Ok(true),
            Some("false" | "no" | "off") => Ok(false),
            _ => Err(node.expected("`true` or `false`")),
        }
    }

    fn schema() -> Schema {
        json!({"type": "boolean"})
    }

    fn shown(&self) -> Option<Schema> {
        Some(json!(self))
    }
}

/// Always finite.
impl Read for f64 {
    fn read(node: &Node) -> Result<Self> {
        let finite = |text: &str| text.trim().parse().ok().filter(|number: &f64| number.is_finite());
        let text = node.scalar().unwrap_or_default();
        finite(text).ok_or_else(|| {
            let error = node.expected("a number");
            if finite(&text.replace(',', ".")).is_some() {
                error.remedy("write a decimal point, and no separator for thousands")
            } else if text.split_once(' ').is_some_and(|(first, _)| finite(first).is_some()) {
                error.remedy("write the number alone, in the model's units")
            } else {
                error
            }
        })
    }

    fn schema() -> Schema {
        json!({"type": "number"})
    }

    fn shown(&self) -> Option<Schema> {
        Some(json!(self))
    }
}

/// `1e3` is a whole number too.
impl Read for u64 {
    fn read(node: &Node) -> Result<Self> {
        const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        let whole = |number: &f64| number.fract() == 0.0 && (0.0..EXACT).contains(number);
        (node.scalar().and_then(|text| text.parse().ok()))
            .or_else(|| f64::read(node).ok().filter(whole).map(|number| number as u64))
            .ok_or_else(|| node.expected("a whole number, 0 or more"))
    }

    fn schema() -> Schema {
        json!({"type": "integer", "minimum": 0})
    }

    fn shown(&self) -> Option<Schema> {
        Some(json!(self))
    }
}

impl Read for usize {
    fn read(node: &Node) -> Result<Self> {
        u64::read(node)?.try_into().map_err(|_| node.expected("a smaller number"))
    }

    fn schema() -> Schema {
        u64::schema()
    }

    fn shown(&self) -> Option<Schema> {
        Some(json!(self))
    }
}

macro_rules! bounded_number {
    ($(#[$doc:meta])* $name:ident, $holds:expr, $wanted:literal, $keyword:literal) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub(crate) struct $name(pub f64);

        impl Read for $name {
            fn read(node: &Node) -> Result<Self> {
                Some(f64::read(node)?).filter($holds).map(Self).ok_or_else(|| node.expected($wanted))
            }

            fn schema() -> Schema {
                json!({"type": "number", $keyword: 0})
            }

            fn shown(&self) -> Option<Schema> {
                self.0.shown()
            }
        }
    };
}

bounded_number!(
    /// A number above 0.
    Positive, |number| *number > 0.0, "a number above 0", "exclusiveMinimum"
);
bounded_number!(
    /// A number that is 0 or more.
    NonNegative, |number| *number >= 0.0, "a number that is not negative", "minimum"
);

impl<T: Read> Read for Option<T> {
    fn read(node: &Node) -> Result<Self> {
        if node.is_empty() { Ok(None) } else { node.read().map(Some) }
    }

    fn schema() -> Schema {
        T::schema()
    }

    fn absent() -> Option<Self> {
        Some(None)
    }
}

impl<T: Read> Read for Vec<T> {
    fn read(node: &Node) -> Result<Self> {
        node.items()?.iter().map(T::read).collect()
    }

    fn schema() -> Schema {
        json!({"type": "array", "items": T::schema()})
    }

    fn absent() -> Option<Self> {
        Some(Vec::new())
    }
}

impl<T: Read, const N: usize> Read for [T; N] {
    fn read(node: &Node) -> Result<Self> {
        let wrong = |items: Vec<T>| node.error(format!("expected {N} values, but found {}", items.len()));
        Vec::read(node)?.try_into().map_err(wrong)
    }

    fn schema() -> Schema {
        json!({"type": "array", "items": T::schema(), "minItems": N, "maxItems": N})
    }
}

/// A list, or a single item without the brackets.
#[derive(Debug, Clone)]
pub(crate) struct OneOrMany<T>(pub Vec<T>);

impl<T: Read> Read for OneOrMany<T> {
    fn read(node: &Node) -> Result<Self> {
        if node.is_list() || node.is_empty() { node.read() } else { node.read().map(|item| vec![item]) }
            .map(Self)
    }

    fn schema() -> Schema {
        schema::any_of([T::schema(), Vec::<T>::schema()])
    }

    fn absent() -> Option<Self> {
        Some(Self(Vec::new()))
    }
}

/// A map whose keys are the user's own names, in the file's order.
#[derive(Debug, Clone)]
pub(crate) struct Named<T>(pub Vec<(Text, T)>);

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Deref for Named<T> {
    type Target = [(Text, T)];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T: Read> Read for Named<T> {
    fn read(node: &Node) -> Result<Self> {
        let entry = |(name, value): &(Text, Node)| {
            refuse_fragment(name, value)?;
            Ok((name.clone(), value.read()?))
        };
        node.entries()?.iter().map(entry).collect::<Result<_>>().map(Self)
    }

    fn schema() -> Schema {
        json!({"type": "object", "additionalProperties": T::schema()})
    }

    fn absent() -> Option<Self> {
        Some(Self::default())
    }
}

/// A short form, or the full form with its keys: any map is read as `F`, the rest as `S`.
#[derive(Debug, Clone)]
pub(crate) enum ShortOr<S, F> {
    Short(S),
    Full(F),
}

impl<S: Read, F: Read> Read for ShortOr<S, F> {
    fn read(node: &Node) -> Result<Self> {
        if node.is_map() { node.read().map(Self::Full) } else { node.read().map(Self::Short) }
    }

    fn schema() -> Schema {
        schema::any_of([S::schema(), F::schema()])
    }
}

/// A value that keeps its place, for errors that show only later.
#[derive(Debug, Clone)]
pub(crate) struct Placed<T> {
    pub value: T,
    pub place: Place,
}

impl<T> Placed<T> {
    pub fn error(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(self.place.clone())
    }
}

impl<T> Deref for Placed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Read> Read for Placed<T> {
    fn read(node: &Node) -> Result<Self> {
        Ok(Self { value: node.read()?, place: node.place.clone() })
    }

    fn schema() -> Schema {
        T::schema()
    }
}

/// A path, taken from the folder of the file that names it.
#[derive(Debug, Clone)]
pub(crate) struct FilePath {
    pub path: PathBuf,
    pub written: Text,
}

impl Read for FilePath {
    fn read(node: &Node) -> Result<Self> {
        let text = node.scalar().filter(|text| !text.is_empty());
        let path = node.folder.join(text.ok_or_else(|| node.expected("the path of a file"))?);
        Ok(Self { path, written: node.read()? })
    }

    fn schema() -> Schema {
        json!({"type": "string"})
    }
}
