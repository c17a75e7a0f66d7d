//! When the events of a run fired.

use indexmap::IndexMap;
use serde::Serialize;

use crate::simulate::Firing;

/// The times of each event that fired, and of whatever else waited for a condition or an unknown time.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Firings(pub IndexMap<String, Vec<f64>>);

impl Firings {
    pub fn of(firings: &[Firing]) -> Self {
        let mut times: IndexMap<String, Vec<f64>> = IndexMap::new();
        firings
            .iter()
            .for_each(|firing| times.entry(firing.event.to_string()).or_default().push(firing.time));
        Self(times)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
