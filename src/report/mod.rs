//! Results for programs and for people.

mod result;
pub(crate) mod terminal;

pub(crate) use result::FORMAT;
pub use result::{FitSummary, NoiseResult, RunResult};
