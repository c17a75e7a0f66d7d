//! Readings that are only known to lie beyond a limit of the instrument.

use crate::experiment::{Limit, Reading};

impl Limit {
    /// The sign that turns "beyond the limit" into "below it".
    pub(super) fn side(self) -> f64 {
        if self == Self::Below { 1.0 } else { -1.0 }
    }
}

impl Reading {
    /// y − ŷ. A reading beyond a limit has a residual only where the model stops short of that limit.
    pub fn residual(&self, predicted: f64) -> f64 {
        self.counted(self.value - predicted)
    }

    /// A deviation from the model, unless the limit explains it.
    pub(super) fn counted(&self, deviation: f64) -> f64 {
        if self.limit.is_some_and(|limit| limit.side() * deviation > 0.0) { 0.0 } else { deviation }
    }

    /// For methods that need a number: the reading, its upper limit, or half of its detection limit.
    pub fn stand_in(&self) -> f64 {
        if self.limit == Some(Limit::Below) { 0.5 * self.value } else { self.value }
    }

    /// This reading with another value, as an instrument with this range would record it.
    pub(super) fn recorded(self, value: f64, [low, high]: [Option<f64>; 2]) -> Self {
        let (value, limit) = match (low, high) {
            (Some(low), _) if value < low => (low, Some(Limit::Below)),
            (_, Some(high)) if value > high => (high, Some(Limit::Above)),
            _ => (value, None),
        };
        Self { value, limit, ..self }
    }
}
