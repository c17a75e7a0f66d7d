//! Draws from the posterior of all unknowns and of the open numbers of the noise.

mod bands;
mod convergence;
mod coordinate;
mod density;
mod marginal;
mod nuts;

pub(crate) use bands::posterior_bands;
pub(crate) use density::Posterior;
pub(crate) use marginal::{Marginal, Marginals};
pub(crate) use nuts::{Chain, Settings};

use crate::observe::Noise;

/// One set of values, with the noise that further readings would have.
#[derive(Debug, Clone)]
pub(crate) struct Draw {
    pub values: Vec<f64>,
    pub noise: Noise,
}
