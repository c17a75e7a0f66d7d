//! The stages that plan the next run, `design` and `optimise`, with the options and files that they share.

mod choices;
mod design;
mod optimise;
mod pipeline;

pub(super) use design::Design;
pub(super) use optimise::Optimise;
