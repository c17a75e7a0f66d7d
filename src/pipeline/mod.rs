//! Stages, the jobs that they work on, and where those run.

mod batch;
pub mod binding;
mod check;
mod entrants;
mod export;
mod job;
mod load;
mod memory;
mod output;
mod plan;
mod progress;
mod provenance;
mod run;
mod single;
mod stage;
mod stages;
mod step;
mod sweep;
mod threads;

pub(crate) use batch::{Executor, Shard};
pub(crate) use check::Findings;
pub(crate) use job::Job;
pub use load::Pipeline;
pub(crate) use load::Request;
pub use memory::Output;
pub(crate) use output::Results;
pub(crate) use plan::schema;
pub(crate) use progress::{Progress, Settings};
pub(crate) use stage::Stage;
