//! How far a fit can be trusted, which law is best, and what experiment to run next.

mod bands;

pub(crate) use bands::{Band, Bands, bands_at, fine_grid};
