//! YAML as a tree that remembers where each value stands, and typed reading of that tree.
//!
//! A scalar stays text until something reads it as a name, a number or a switch. So a species may
//! be called `NO` or `on`, and `1e-3` is a number wherever one is expected.

mod node;
mod parse;
mod read;
pub(crate) mod schema;
mod section;
mod set;

pub(crate) use node::{Node, Shape};
pub(crate) use read::{FilePath, Named, NonNegative, OneOrMany, Placed, Positive, Read, ShortOr};
pub(crate) use schema::Schema;
pub(crate) use section::{section, words};
pub(crate) use set::Override;

#[cfg(test)]
mod tests;
