//! Pipeline files into models, experiments and options, with a position for every error.

mod yaml;

pub(crate) use yaml::{
    FilePath, Named, Node, NonNegative, OneOrMany, Placed, Positive, Read, Schema, Shape, ShortOr, schema,
    section, words,
};
