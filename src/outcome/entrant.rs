//! The jobs of `each`, or the runs of one fit, as a report sets them side by side.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::identify::{Estimate, Status};

/// The most that are set side by side: the wells of the largest plate.
pub(crate) const MOST_ENTRANTS: usize = 1536;

/// One strain, well or run.
#[derive(Debug, Clone)]
pub(crate) struct Entrant {
    pub name: String,
    /// What may name its well: the values of its keys, each with its header.
    pub labels: Vec<(String, String)>,
    pub estimates: IndexMap<String, Estimate>,
    /// Why it failed, or else its first warning.
    pub doubt: Option<String>,
    pub thumbnails: Vec<Thumbnail>,
}

/// One variable's readings and fitted curves, thinned to what a small picture shows. Shard files hold it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Thumbnail {
    pub variable: String,
    pub readings: Vec<[f32; 2]>,
    /// One for each run.
    pub curves: Vec<Vec<[f32; 2]>>,
}

impl Entrant {
    /// `None` where the value is arbitrary.
    pub fn estimate(&self, unknown: &str) -> Option<&Estimate> {
        self.estimates.get(unknown).filter(|estimate| estimate.status != Status::Unidentifiable)
    }

    pub fn is_doubtful(&self, unknown: &str) -> bool {
        self.doubt.is_some() || self.estimates.get(unknown).is_none_or(|it| it.status != Status::Ok)
    }
}
