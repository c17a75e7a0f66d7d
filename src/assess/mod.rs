//! How far a fit can be trusted, and which law is best.

mod bands;
pub(crate) mod bootstrap;
pub(crate) mod compare;
pub(crate) mod diagnosis;
mod extremes;
mod forecast;
mod intervals;
pub(crate) mod posterior;
pub(crate) mod profile;
pub(crate) mod rates;
pub(crate) mod refinement;
pub(crate) mod replay;
pub(crate) mod scheme;
mod uncertainty;

pub(crate) use bands::{Band, Bands, bands_at};
pub(crate) use extremes::Extremes;
pub(crate) use forecast::Forecast;
pub(crate) use intervals::{Settled, settle};
pub(crate) use uncertainty::Uncertainty;
