//! Estimators: identifiability, yields, kinetics and the refinement.

mod estimate;
mod problem;

pub use estimate::{Estimate, Status};
pub(crate) use problem::{Problem, Role, Unknown};
