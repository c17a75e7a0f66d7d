//! Maximum likelihood on all unknowns at once.

mod bound;
mod cost;
mod doubts;
mod evaluate;
mod fit;
mod fitter;
mod horizon;
mod marginal;
mod search;
mod shooting;
mod variances;

pub(crate) use bound::cramer_rao;
pub(crate) use doubts::{Combination, Doubt, Misfit};
pub(crate) use fit::Fit;
pub(crate) use fitter::{Evaluation, Fitter};
pub(crate) use search::{Bracket, Conduct, Ending, Found, Host, Route, TIED, search};
