//! One value of a YAML document.

use std::path::Path;
use std::sync::Arc;

use serde_json::Value as Json;

use crate::error::{Error, Result};
use crate::source::{Place, Text};

/// A value and where it stands. Clones share their children.
#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub shape: Shape,
    pub place: Place,
    /// The folder of the file that holds the value: its paths start there.
    pub(super) folder: Arc<Path>,
}

#[derive(Debug, Clone)]
pub(crate) enum Shape {
    /// Nothing, `~` or `null`.
    Empty,
    Scalar(Arc<str>),
    List(Arc<Vec<Node>>),
    Map(Arc<Vec<(Text, Node)>>),
}

impl Node {
    /// A value that no YAML file holds. Its paths start in the current folder.
    pub fn new(shape: Shape, place: Place) -> Self {
        Self { shape, place, folder: Path::new("").into() }
    }

    /// Another value at the same place.
    pub fn with(&self, shape: Shape) -> Self {
        Self { shape, place: self.place.clone(), folder: self.folder.clone() }
    }

    /// An input error that points at this value.
    pub fn error(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(self.place.clone())
    }

    /// The error for a value of the wrong kind; `wanted` reads like "a number".
    pub fn expected(&self, wanted: &str) -> Error {
        let found = match &self.shape {
            Shape::Empty => "nothing".into(),
            Shape::Scalar(text) => format!("`{}`", text.chars().take(60).collect::<String>().trim_end()),
            Shape::List(_) => "a list".into(),
            Shape::Map(_) => "keys and values".into(),
        };
        self.error(format!("expected {wanted}, but found {found}"))
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.shape, Shape::Empty)
    }

    pub fn is_list(&self) -> bool {
        matches!(self.shape, Shape::List(_))
    }

    pub fn is_map(&self) -> bool {
        matches!(self.shape, Shape::Map(_))
    }

    pub fn scalar(&self) -> Option<&str> {
        if let Shape::Scalar(text) = &self.shape { Some(text) } else { None }
    }

    /// The items of a list. An empty value has none.
    pub fn items(&self) -> Result<&[Node]> {
        match &self.shape {
            Shape::List(items) => Ok(items),
            Shape::Empty => Ok(&[]),
            _ => Err(self.expected("a list").remedy("write it as in `[a, b]`, or one `- item` to a line")),
        }
    }

    /// The keys and values of a map. An empty value has none.
    pub fn entries(&self) -> Result<&[(Text, Node)]> {
        match &self.shape {
            Shape::Map(entries) => Ok(entries),
            Shape::Empty => Ok(&[]),
            _ => Err(self
                .expected("keys and values")
                .remedy("write it as in `{key: value}`, with a space after the colon")),
        }
    }

    /// The value under a key, if this is a map that has it.
    pub fn get(&self, key: &str) -> Option<&Node> {
        let Shape::Map(entries) = &self.shape else { return None };
        entries.iter().find(|(name, _)| name.as_str() == key).map(|(_, value)| value)
    }

    /// Refuses every key that is not among `known`.
    pub fn check_keys(&self, known: &[&str]) -> Result<()> {
        let Some((key, value)) = self.entries()?.iter().find(|(key, _)| !known.contains(&key.as_str()))
        else {
            return Ok(());
        };
        refuse_fragment(key, value)?;
        let error = key.error(format!("unknown key `{key}`")).remedy("this takes no options");
        Err(error.suggest(key, known.iter().copied()))
    }

    /// The value as JSON. A scalar becomes a number or a switch where it is spelt as JSON would.
    pub fn to_json(&self) -> Json {
        match &self.shape {
            Shape::Empty => Json::Null,
            Shape::Scalar(text) => match serde_json::from_str(text) {
                Ok(value @ (Json::Number(_) | Json::Bool(_))) => value,
                _ => Json::from(&**text),
            },
            Shape::List(items) => items.iter().map(Self::to_json).collect(),
            Shape::Map(entries) => {
                entries.iter().map(|(key, value)| (key.as_str(), value.to_json())).collect()
            }
        }
    }
}

/// Refuses a key with no value that YAML has made of `{a:1}` or `{a: 0,5}`.
pub(super) fn refuse_fragment(key: &Text, value: &Node) -> Result<()> {
    if value.is_empty() && key.contains(':') {
        Err(key.error(format!("`{key}` has no value")).remedy("put a space after the colon"))
    } else if value.is_empty() && key.bytes().all(|byte| byte.is_ascii_digit()) {
        let error = key.error(format!("`{key}` stands alone after a comma"));
        Err(error.remedy("write a decimal point, and no separator for thousands"))
    } else {
        Ok(())
    }
}

/// Values are equal when they read the same and their paths start in the same folder.
impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        match (&self.shape, &other.shape) {
            (Shape::Empty, Shape::Empty) => true,
            (Shape::Scalar(a), Shape::Scalar(b)) => a == b && self.folder == other.folder,
            (Shape::List(a), Shape::List(b)) => Arc::ptr_eq(a, b) || a == b,
            (Shape::Map(a), Shape::Map(b)) => Arc::ptr_eq(a, b) || a == b,
            _ => false,
        }
    }
}
