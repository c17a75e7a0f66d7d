//! The outcome of `pqr`.

use indexmap::IndexMap;
use serde::Serialize;

use crate::identify::pqr::Decomposition;

#[derive(Debug, Serialize)]
pub(crate) struct Pqr {
    pub step: f64,
    pub decomposition: Vec<Decomposition>,
    pub combinations: Vec<Combination>,
    pub equations: usize,
    pub unidentifiable: Vec<String>,
    /// The physical ones first.
    pub solutions: Vec<Solution>,
    /// The left side of each equation of the regression, and its fitted value.
    #[serde(skip)]
    pub sides: Vec<[f64; 2]>,
}

/// A coefficient of the regression, which is a polynomial in the unknowns.
#[derive(Debug, Serialize)]
pub(crate) struct Combination {
    pub formula: String,
    pub value: f64,
}

#[derive(Debug, Serialize)]
pub(crate) struct Solution {
    pub real: bool,
    /// Real, and with every sign and bound that the model states.
    pub physical: bool,
    pub values: IndexMap<String, Complex>,
    #[serde(skip)]
    pub kind: &'static str,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Complex {
    pub re: f64,
    pub im: f64,
}
