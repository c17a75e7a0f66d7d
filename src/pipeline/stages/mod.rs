//! The stages. A new one is a file here and a line in the registry.

mod identifiability;
mod kinetics;
mod measure;
mod pqr;
mod refine;
mod report;
mod simulate;
mod track;
mod validate;
mod yields;

use super::stage::{Registered, stage};

/// What runs where a pipeline has no `stages`.
pub(super) const DEFAULT: &[&str] = &["yields", "kinetics", "refine", "report"];

#[rustfmt::skip]
pub(super) const REGISTRY: &[Registered] = &[
    stage::<simulate::Simulate>("simulate"),
    stage::<measure::Measure>("measure"),
    stage::<identifiability::Identifiability>("identifiability"),
    stage::<yields::Yields>("yields"),
    stage::<kinetics::Kinetics>("kinetics"),
    stage::<refine::Refine>("refine"),
    stage::<pqr::Pqr>("pqr"),
    stage::<track::Track>("track"),
    stage::<validate::Validate>("validate"),
    stage::<report::Report>("report"),
];
