//! How readings scatter about predictions.
//!
//! [`Noise`] is the one observation model. It whitens, draws synthetic readings and gives prediction
//! bands. Together with readings it is a [`Likelihood`], which turns predictions into [`Residuals`]
//! for the solvers, the diagnosis and the one [`TestOfFit`].

mod correlated;
mod density;
mod distribution;
mod draw;
mod drift;
mod estimate;
mod inputs;
mod law;
mod levels;
mod likelihood;
mod limit;
mod measure;
mod noise;
mod residuals;
mod robust;
mod test_of_fit;
mod wander;
mod whiten;

pub(crate) use distribution::Distribution;
pub(crate) use draw::Resampling;
pub(crate) use drift::Drift;
pub(crate) use estimate::{EXPONENTS, OpenLaw};
pub(crate) use law::{Law, Scale};
pub(crate) use levels::Levels;
pub(crate) use likelihood::{Criterion, Likelihood, Purpose, tempered};
pub(crate) use measure::{Assay, Protocol};
pub(crate) use noise::Noise;
pub(crate) use residuals::{Predictions, Residual, Residuals};
pub(crate) use test_of_fit::TestOfFit;

#[cfg(test)]
mod tests;
