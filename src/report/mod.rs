//! Outcomes in words and pictures, and the result that programs get. It computes nothing.

mod batch;
mod describe;
mod doubts;
pub(crate) mod html;
mod lists;
pub(crate) mod operation;
pub(crate) mod plan;
pub(crate) mod plot;
pub(crate) mod rates;
pub(crate) mod remarks;
mod result;
pub(crate) mod terminal;
mod warnings;

pub(crate) use batch::{BatchResult, GroupStudy, StudyRow, keys_in_words};
pub(crate) use describe::Description;
pub(crate) use result::FORMAT;
pub use result::RunResult;
