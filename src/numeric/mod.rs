//! Numerical tools that know nothing of reactors: least squares, covariances, interpolation.

mod axis;
mod columns;
mod covariance;
mod distribution;
mod interpolate;
mod levenberg_marquardt;
mod linearised;
mod newton;
mod range;
mod step;
mod triangle;

pub(crate) use axis::{Axis, moved, units};
pub(crate) use columns::independent_columns;
pub(crate) use covariance::Covariance;
pub(crate) use distribution::{
    chi_squared_tail, log_normal_cdf, mean_and_sd, median, percentile, quantile_95,
};
pub(crate) use interpolate::{Pchip, between};
pub(crate) use levenberg_marquardt::{Minimum, Objective, Stopping, minimise};
pub(crate) use linearised::{Block, Bottom, Linearised};
pub(crate) use newton::{Bowl, newton, newton_by_batches};
pub(crate) use range::Range;
