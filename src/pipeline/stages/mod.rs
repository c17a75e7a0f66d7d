//! The stages. A new one is a file here and a line in the registry.

mod validate;

use super::stage::{Registered, stage};

/// What runs where a pipeline has no `stages`.
pub(super) const DEFAULT: &str = "[yields, kinetics, refine]";

#[rustfmt::skip]
pub(super) const REGISTRY: &[Registered] = &[
    stage::<validate::Validate>("validate"),
];
