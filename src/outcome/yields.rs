//! The outcomes of `identifiability` and `yields`.

use indexmap::IndexMap;
use serde::Serialize;

use crate::identify::identifiability::Assessment;
use crate::identify::yields::{Method, YieldFit};

#[derive(Debug, Serialize)]
pub(crate) struct Identifiability {
    /// Whether each is determined.
    yields: IndexMap<String, bool>,
    reasons: IndexMap<String, String>,
    #[serde(flatten)]
    pub assessment: Assessment,
}

impl Identifiability {
    pub fn new(assessment: Assessment) -> Self {
        let verdicts = || assessment.verdicts.iter();
        Self {
            yields: verdicts().map(|verdict| (verdict.name.clone(), verdict.determined)).collect(),
            reasons: verdicts().map(|verdict| (verdict.name.clone(), verdict.reason.clone())).collect(),
            assessment,
        }
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Yields {
    pub method: Method,
    pub partition: Partition,
    #[serde(rename = "C")]
    pub c_matrix: Vec<Vec<f64>>,
    pub undetermined: Vec<String>,
    /// `None` unless the noise is stated.
    pub chi_squared: Option<f64>,
    pub degrees_of_freedom: usize,
    pub interpolated: bool,
    /// The number of unknown yields.
    #[serde(skip)]
    pub unknowns: usize,
    #[serde(skip)]
    pub fit: YieldFit,
}

/// The species `b` are regressed on the species `a`.
#[derive(Debug, Serialize)]
pub(crate) struct Partition {
    pub a: Vec<String>,
    pub b: Vec<String>,
}
