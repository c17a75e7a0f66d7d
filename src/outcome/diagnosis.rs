//! What the covariance and the residuals say about a fit.

use indexmap::IndexMap;
use serde::Serialize;

/// By the name of the row, and then of the column.
pub(crate) type Matrix = IndexMap<String, IndexMap<String, f64>>;

#[derive(Debug, Serialize)]
pub(crate) struct Diagnosis {
    /// Of the shared unknowns that have an error.
    pub correlation: Matrix,
    /// The strongest first.
    pub strong_correlations: Vec<Correlation>,
    pub trends: Vec<Trend>,
    /// The furthest off first.
    pub suspects: Vec<Suspect>,
    /// The strong correlations that deserve a remark, but no warning.
    #[serde(skip)]
    pub notable: Vec<Correlation>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Correlation {
    pub between: [String; 2],
    pub correlation: f64,
}

/// Neighbouring residuals of a variable are more alike than chance allows.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Trend {
    pub variable: String,
    pub along: Abscissa,
    pub autocorrelation: f64,
    pub p_value: f64,
}

#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Abscissa {
    Time,
    #[serde(untagged)]
    Input(String),
}

/// A reading that may be an outlier.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Suspect {
    pub experiment: String,
    /// From 1.
    pub sample: usize,
    pub time: f64,
    pub variable: String,
    pub value: f64,
    pub predicted: f64,
    /// How many σ it lies from what the other readings predict, by their scatter.
    pub deviation: f64,
    /// In units of the fit's σ.
    #[serde(skip)]
    pub residual: f64,
    /// Those of a static law.
    #[serde(skip)]
    pub inputs: IndexMap<String, f64>,
}
