//! The outcome of `track`.

use indexmap::IndexMap;
use serde::Serialize;

use crate::identify::track::Level;
use crate::identify::{Estimate, Status};

#[derive(Debug, Serialize)]
pub(crate) struct Tracked {
    pub of: Subject,
    pub forgetting: f64,
    pub rows: usize,
    /// Each species and output at the last row, where the whole model follows a course in time.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub state: IndexMap<String, Option<Level>>,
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
    pub state: Vec<Option<Level>>,
}

impl TrackStep {
    /// An estimate and its error: of an unknown, or past those of a variable. A value with no error is only a
    /// guess, and is not shown.
    pub fn cells(&self, at: usize) -> [Option<f64>; 2] {
        if let Some(variable) = at.checked_sub(self.estimates.len()) {
            return self.state[variable].map_or([None; 2], |it| [Some(it.estimate), Some(it.std_error)]);
        }
        let shown = |it: &Estimate| it.std_error.is_some() || it.status == Status::AtBound;
        self.estimates[at].filter(shown).map_or([None; 2], |it| [Some(it.estimate), it.std_error])
    }
}
