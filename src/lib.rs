//! Bioprocess simulation and identification: yields and kinetics from a reaction scheme and a few
//! time courses, with error bars and with no starting values.
//!
//! Start from a [`Pipeline`]. [`Pipeline::run_in_memory`] shows a fit from columns to a report.

// Each module uses only those above it.
mod source;

mod error;

mod stop;

mod numeric;

mod expr;

mod model;

mod experiment;

mod simulate;

mod observe;

mod identify;

mod assess;

mod plan;

mod outcome;

mod table;

mod config;

mod exchange;

mod report;

mod pipeline;

mod cli;

#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod bench;

#[cfg(test)]
mod testing;

pub use cli::{command, main};
pub use error::{Error, ErrorKind, Result};
pub use identify::{Estimate, Status};
pub use outcome::{DriftResult, FitSummary, NoiseResult};
#[doc(hidden)]
pub use pipeline::binding;
pub use pipeline::{Output, Pipeline};
pub use report::RunResult;
pub use table::{Column, DataTable};
