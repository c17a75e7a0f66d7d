//! Formulas: parsed into one shared graph, differentiated exactly, and compiled to machine code.

mod clamp;
mod derivative;
mod graph;
mod jit;
mod kernel;
mod landmarks;
mod laws;
mod logic;
mod parse;
mod rational;
mod sigmoid;
mod tape;

pub(crate) use derivative::Gradient;
pub(crate) use graph::{Binary, Graph, Id, Node, Unary};
pub(crate) use kernel::Kernel;
pub(crate) use landmarks::WIDE;
pub(crate) use parse::{Scope, is_name, name_length, names_in, number_length, parse};
pub(crate) use rational::{Monomial, NotRational, Polynomial, RationalForm};
pub(crate) use tape::Tape;

#[cfg(test)]
mod tests;
