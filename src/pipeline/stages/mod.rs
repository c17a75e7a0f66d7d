//! The stages. A new one is a file here and a line in the registry.

mod identifiability;
mod pqr;
mod track;
mod validate;

use super::stage::{Registered, stage};

/// What runs where a pipeline has no `stages`.
pub(super) const DEFAULT: &str = "[yields, kinetics, refine]";

#[rustfmt::skip]
pub(super) const REGISTRY: &[Registered] = &[
    stage::<identifiability::Identifiability>("identifiability"),
    stage::<pqr::Pqr>("pqr"),
    stage::<track::Track>("track"),
    stage::<validate::Validate>("validate"),
];
