//! Results for programs and for people.

mod batch;
mod describe;
pub(crate) mod html;
mod plot;
pub(crate) mod ranking;
mod result;
pub(crate) mod terminal;

pub(crate) use batch::{BatchResult, GroupStudy, StudyRow, keys_in_words};
pub(crate) use describe::Description;
pub(crate) use result::FORMAT;
pub use result::{FitSummary, NoiseResult, RunResult};
