//! Pipeline files into models, experiments and options, with a position for every error.

mod composition;
mod data;
mod document;
mod experiment;
mod law;
mod model;
mod noise;
mod off_gas;
mod plausible;
mod prior;
mod runs;
mod start;
mod stated;
mod streams;
mod synthetic;
mod yaml;

pub(crate) use crate::table::Files;
pub(crate) use composition::check_compositions;
pub(crate) use data::{Contents, LiveRows, Record, Sources, time_unit};
pub(crate) use document::{Document, Included, ModelFile};
pub(crate) use experiment::ExperimentSection;
pub(crate) use law::{law_keys, size_key};
pub(crate) use model::{ModelSection, read_model};
pub(crate) use noise::{CellRule, NoiseSection};
pub(crate) use prior::prior_keys;
pub(crate) use runs::Runs;
pub(crate) use synthetic::{Draw, Grid, MAX_SAMPLES};
pub(crate) use yaml::{
    FilePath, Named, Node, NonNegative, OneOrMany, Override, Placed, Positive, Read, Schema, Shape, ShortOr,
    schema, section, words,
};
