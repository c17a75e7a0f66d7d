//! The outcomes of `compare`.

use indexmap::IndexMap;
use serde::Serialize;

use crate::identify::Estimate;

#[derive(Debug, Serialize)]
pub(crate) struct Ranking {
    pub best: String,
    /// The others that the data do not rule out.
    pub tied: Vec<String>,
    /// By rising AICc.
    pub ranking: Vec<Candidate>,
    /// The candidates that could not be fitted, each with the cause.
    pub failed: IndexMap<String, String>,
}

/// No candidate has a finite AICc.
#[derive(Debug, Serialize)]
pub(crate) struct Unranked {
    pub failed: IndexMap<String, String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Candidate {
    pub name: String,
    /// `None` for a whole model.
    pub formula: Option<String>,
    /// Those of the noise included.
    pub unknowns: usize,
    pub converged: bool,
    pub chi_squared: f64,
    pub sum_of_squares: f64,
    /// Infinite where there are too few readings.
    pub aicc: f64,
    pub delta_aicc: f64,
    /// Akaike's.
    pub weight: f64,
    pub bic: f64,
    pub delta_bic: f64,
    /// This and the next are root mean squares, in units of the best candidate's σ.
    pub leave_one_out_error: Option<f64>,
    pub held_out_error: Option<f64>,
    pub parameters: IndexMap<String, Estimate>,
}

impl Ranking {
    /// The tied candidates that have more unknowns than the best, or else those that have not.
    pub fn tied_with(&self, more_unknowns: bool) -> Vec<String> {
        let chosen = |other: &&Candidate| {
            self.tied.contains(&other.name) && (other.unknowns > self.ranking[0].unknowns) == more_unknowns
        };
        self.ranking.iter().filter(chosen).map(|other| other.name.clone()).collect()
    }
}
