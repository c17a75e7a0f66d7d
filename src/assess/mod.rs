//! How far a fit can be trusted, which law is best, and what experiment to run next.

mod bands;
pub(crate) mod bootstrap;
pub(crate) mod compare;
pub(crate) mod design;
pub(crate) mod diagnosis;
mod extremes;
mod forecast;
mod knowledge;
pub(crate) mod profile;
pub(crate) mod rates;
pub(crate) mod scheme;

pub(crate) use bands::{Band, Bands, Scatter, bands_at, fine_grid};
pub(crate) use extremes::{Extremes, loose_parameters};
pub(crate) use forecast::Forecast;
pub(crate) use knowledge::Knowledge;
