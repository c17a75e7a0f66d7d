//! Estimators: identifiability, yields, kinetics and the refinement.

mod binder;
mod curves;
mod estimate;
pub(crate) mod identifiability;
pub(crate) mod kinetics;
mod locations;
pub(crate) mod lsrat;
mod penalties;
pub(crate) mod pqr;
mod priors;
mod problem;
mod rank;
pub(crate) mod rates;
pub(crate) mod refine;
mod summary;
pub(crate) mod track;
mod typical;
pub(crate) mod yields;

pub(crate) use curves::Curves;
pub use estimate::{Estimate, Status};
pub(crate) use penalties::About;
pub(crate) use problem::{Problem, Role, Unknown};
pub(crate) use refine::cramer_rao;
pub(crate) use summary::DataSummary;
pub(crate) use typical::typical_values;
