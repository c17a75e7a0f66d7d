//! Estimators: identifiability, yields, kinetics and the refinement.

mod estimate;
pub(crate) mod identifiability;
pub(crate) mod lsrat;
pub(crate) mod pqr;
mod problem;
pub(crate) mod track;

pub use estimate::{Estimate, Status};
pub(crate) use problem::{Problem, Role, Unknown};
