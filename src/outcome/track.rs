//! The outcome of `track`.

use serde::Serialize;

use crate::identify::{Estimate, Status};

#[derive(Debug, Serialize)]
pub(crate) struct Tracked {
    pub of: Subject,
    pub forgetting: f64,
    pub rows: usize,
    /// The unknowns that were followed.
    #[serde(skip)]
    pub names: Vec<String>,
    #[serde(skip)]
    pub steps: Vec<TrackStep>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Subject {
    All,
    Yields,
}

/// The estimates after one row.
#[derive(Debug)]
pub(crate) struct TrackStep {
    pub experiment: usize,
    /// Counts all rows, from 1.
    pub row: usize,
    pub time: f64,
    /// One for each name, once there are any.
    pub estimates: Vec<Option<Estimate>>,
}

impl TrackStep {
    /// An estimate and its error. A value with no error is only a guess, and is not shown.
    pub fn cells(&self, at: usize) -> [Option<f64>; 2] {
        let shown = |it: &Estimate| it.std_error.is_some() || it.status == Status::AtBound;
        self.estimates[at].filter(shown).map_or([None; 2], |it| [Some(it.estimate), it.std_error])
    }
}
