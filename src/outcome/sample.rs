//! The outcome of `sample`.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::Serialize;

use crate::assess::posterior::{Draw, Marginal};
use crate::identify::Estimate;

#[derive(Debug, Serialize)]
pub(crate) struct Sampled {
    /// Of all chains together, after their warm-up.
    pub draws: usize,
    pub chains: usize,
    pub divergences: usize,
    /// The gradients that were worked out, those of the warm-up too.
    pub evaluations: usize,
    /// The unknowns that neither the data nor a prior holds.
    pub open: Vec<String>,
    pub parameters: IndexMap<String, Marginal>,
    /// The same without R̂ and the effective draws.
    #[serde(skip)]
    pub estimates: IndexMap<String, Estimate>,
    /// Evenly thinned, for bands and plots.
    #[serde(skip)]
    pub kept: Arc<[Draw]>,
}
