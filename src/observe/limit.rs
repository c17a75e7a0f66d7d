//! Readings that are only known to lie below a detection limit L.

use crate::experiment::Reading;
use crate::numeric::log_normal_cdf;

impl Reading {
    /// y − ŷ. A reading below its limit has a residual only where the model lies above that limit.
    pub fn residual(&self, predicted: f64) -> f64 {
        if self.below_limit { (self.value - predicted).min(0.0) } else { self.value - predicted }
    }

    /// For methods that need a number: the reading, or half of its limit.
    pub fn stand_in(&self) -> f64 {
        if self.below_limit { 0.5 * self.value } else { self.value }
    }

    /// This reading with another value, as an instrument with this limit would record it.
    pub(super) fn recorded(self, value: f64, limit: Option<f64>) -> Self {
        let reached = limit.filter(|&limit| value < limit);
        Self { value: reached.unwrap_or(value), below_limit: reached.is_some(), ..self }
    }
}

/// For z = (L − ŷ)/σ: the cost −2 ln Φ(z), and the weight and the target of Newton's row in −z.
pub(super) fn censored_term(z: f64) -> (f64, f64, f64) {
    let (log_cdf, hazard) = log_normal_cdf(z);
    let weight = (hazard * (z + hazard)).max(1e-300).sqrt();
    (-2.0 * log_cdf, weight, -hazard / weight)
}

/// The mean of (e/σ)² for errors that are known to lie below z·σ.
pub(super) fn expected_square(z: f64) -> f64 {
    1.0 - z * log_normal_cdf(z).1
}
