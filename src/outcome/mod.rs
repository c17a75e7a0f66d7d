//! What the stages found, as types that serialise to `result.json`.
//!
//! A field's name is its key, and the fields stand in the file's order. One marked `skip` is for
//! later stages and the report. Outcomes name things and do not count them, since the list of
//! unknowns can change from one stage to the next. `report` puts them into words.

pub(crate) mod compare;
pub(crate) mod design;
pub(crate) mod diagnosis;
pub(crate) mod entrant;
pub(crate) mod events;
pub(crate) mod figures;
pub(crate) mod fit;
pub(crate) mod kinetics;
pub(crate) mod optimise;
pub(crate) mod pqr;
pub(crate) mod predict;
pub(crate) mod provenance;
pub(crate) mod rates;
pub(crate) mod sample;
pub(crate) mod scheme;
mod stage;
mod summary;
pub(crate) mod synthetic;
pub(crate) mod track;
pub(crate) mod validate;
mod warning;
pub(crate) mod yields;

pub(crate) use stage::{Failed, Finished, Kind, Outcome, Skip, current_draws, current_fit, latest};
pub use summary::{DriftResult, FitSummary, NoiseResult};
pub(crate) use warning::Warning;
