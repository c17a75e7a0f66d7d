//! The stages. A new one is a file here and a line in the registry.

mod basis;
mod bootstrap;
mod compare;
mod diagnosis;
mod evaluate;
mod events;
mod figures;
mod identifiability;
mod kinetics;
mod measure;
mod off_gas;
mod planning;
mod pqr;
mod predict;
mod profile;
mod rates;
mod refine;
mod report;
mod sample;
mod samples;
mod scheme;
mod simulate;
mod track;
mod validate;
mod yields;

pub(super) use predict::Predict;
pub(super) use simulate::Simulate;

use super::stage::{Registered, stage};

/// What runs where a pipeline has no `stages`.
pub(super) const DEFAULT: &[&str] = &["yields", "kinetics", "refine", "report"];

#[rustfmt::skip]
pub(super) const REGISTRY: &[Registered] = &[
    stage::<simulate::Simulate>("simulate"),
    stage::<measure::Measure>("measure"),
    stage::<identifiability::Identifiability>("identifiability"),
    stage::<rates::Rates>("rates"),
    stage::<yields::Yields>("yields"),
    stage::<kinetics::Kinetics>("kinetics"),
    stage::<evaluate::Evaluate>("evaluate"),
    stage::<refine::Refine>("refine"),
    stage::<profile::Profile>("profile"),
    stage::<bootstrap::Bootstrap>("bootstrap"),
    stage::<sample::Sample>("sample"),
    stage::<predict::Predict>("predict"),
    stage::<scheme::Scheme>("scheme"),
    stage::<compare::Compare>("compare"),
    stage::<planning::Design>("design"),
    stage::<planning::Optimise>("optimise"),
    stage::<pqr::Pqr>("pqr"),
    stage::<track::Track>("track"),
    stage::<validate::Validate>("validate"),
    stage::<report::Report>("report"),
];
