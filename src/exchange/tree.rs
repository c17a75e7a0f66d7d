//! Builds the values of a pipeline.

use std::fmt::Display;
use std::sync::Arc;

use crate::config::{Node, Shape};
use crate::source::{Place, Text};

pub(super) fn scalar(value: impl Display, place: &Place) -> Node {
    Node::new(Shape::Scalar(value.to_string().into()), place.clone())
}

pub(super) fn list(items: Vec<Node>, place: &Place) -> Node {
    Node::new(Shape::List(Arc::new(items)), place.clone())
}

/// Each key stands where its value does.
pub(super) fn map<K: Into<String>>(entries: impl IntoIterator<Item = (K, Node)>, place: &Place) -> Node {
    let entry =
        |(key, value): (K, Node)| (Text { text: key.into(), place: Some(value.place.clone()) }, value);
    Node::new(Shape::Map(Arc::new(entries.into_iter().map(entry).collect())), place.clone())
}

/// A map of options, without those that are not given or are empty.
pub(super) fn options<'a>(entries: impl IntoIterator<Item = (&'a str, Option<Node>)>, place: &Place) -> Node {
    let has_content = |value: &Node| !value.entries().is_ok_and(<[_]>::is_empty);
    map(entries.into_iter().filter_map(|(key, value)| Some((key, value.filter(has_content)?))), place)
}

/// `true`, where a switch is on.
pub(super) fn switch(is_on: bool, place: &Place) -> Option<Node> {
    is_on.then(|| scalar(true, place))
}
