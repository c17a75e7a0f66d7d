//! The next experiment that tells most about the parameters.
//!
//! The Fisher matrix F, in the logarithms of the unknowns, is that of the runs already made plus a
//! term for each new sample. The criteria look at the part of F⁻¹ that belongs to the parameters of
//! interest. A design that is best for one set of values may hang on the very moment at which a
//! substrate runs out, so the criterion is averaged over a few plausible sets (Walter and Pronzato, 1997).

mod information;
mod search;
mod space;

pub(crate) use information::{Designer, Goal, Optimality};
pub(crate) use space::{Plan, Space};
