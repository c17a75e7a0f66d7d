//! The errors of one measured variable.

use serde::{Deserialize, Serialize};

/// The usual floor under |y|, as a share of its greatest value.
pub(super) const FLOOR: f64 = 1e-3;

/// A number in a law: stated or fitted, or `None` while it is still to be estimated.
pub(crate) type Part = Option<f64>;

/// The law of one variable's errors, before a fit and after it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Law {
    #[serde(flatten)]
    pub scale: Scale,
    /// The |y| below which a σ that would vanish with y stops shrinking. It comes from the readings.
    #[serde(skip)]
    pub floor: f64,
}

/// How σ follows from the model's value y.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Scale {
    /// σ² = absolute² + (relative·y)².
    Mixed { absolute: Part, relative: Part },
    /// σ² = a·|y|^b.
    Power { a: Part, b: Part },
    /// Each reading brings its own σ.
    Column,
}

impl Scale {
    pub const fn constant(sd: Part) -> Self {
        Self::Mixed { absolute: sd, relative: Some(0.0) }
    }
}

impl Law {
    /// One constant σ, to be estimated.
    pub const ESTIMATED: Self = Self::new(Scale::constant(None));

    pub const fn new(scale: Scale) -> Self {
        Self { scale, floor: 0.0 }
    }

    pub const fn constant(sd: f64) -> Self {
        Self::new(Scale::constant(Some(sd)))
    }

    /// With a floor that also suits a course which rises to `peak`.
    pub fn for_peak(self, peak: f64) -> Self {
        Self { floor: self.floor.max(FLOOR * peak.abs()), ..self }
    }

    /// How many of its numbers are to be estimated.
    pub fn unknowns(self) -> usize {
        match self.scale {
            Scale::Mixed { absolute: a, relative: b } | Scale::Power { a, b } => {
                usize::from(a.is_none()) + usize::from(b.is_none())
            }
            Scale::Column => 0,
        }
    }

    pub fn is_stated(self) -> bool {
        self.unknowns() == 0
    }

    /// Whether σ changes with the model's value.
    pub fn follows_value(self) -> bool {
        !matches!(
            self.scale,
            Scale::Mixed { relative: Some(0.0), .. } | Scale::Power { b: Some(0.0), .. } | Scale::Column
        )
    }

    /// Whether σ would vanish with y, so that |y| is kept above the floor.
    pub fn needs_floor(self) -> bool {
        matches!(self.scale, Scale::Mixed { absolute: Some(0.0), .. } | Scale::Power { .. })
    }

    /// The σ of a reading whose true value is `y`, where the law alone settles it.
    pub fn sd(self, y: f64) -> Option<f64> {
        Some(self.at(y)?.0)
    }

    /// That σ, and d ln σ/dy.
    #[inline]
    pub(super) fn at(self, y: f64) -> Option<(f64, f64)> {
        let floored = self.needs_floor() && y.abs() < self.floor;
        let y = if floored { self.floor } else { y };
        let (sd, growth) = match self.scale {
            Scale::Mixed { absolute, relative: Some(0.0) } => (absolute?, 0.0),
            Scale::Mixed { absolute, relative } => {
                let variance = absolute?.powi(2) + (relative? * y).powi(2);
                (variance.sqrt(), relative?.powi(2) * y / variance)
            }
            Scale::Power { a, b } => ((a? * y.abs().powf(b?)).sqrt(), 0.5 * b? / y),
            Scale::Column => return None,
        };
        Some((sd, if floored { 0.0 } else { growth }))
    }

    /// The root of the Fisher information that one reading holds on y: 1/σ² + 2·(d ln σ/dy)².
    pub fn weight(self, y: f64) -> Option<f64> {
        let (sd, growth) = self.at(y)?;
        Some((sd.powi(-2) + 2.0 * growth * growth).sqrt())
    }

    /// Where a new reading falls, if the true value lies within `reach` below and above `y`.
    /// That reach is `quantile` standard errors.
    pub fn prediction_interval(self, y: f64, reach: [f64; 2], quantile: f64) -> Option<[f64; 2]> {
        let own = quantile * self.sd(y)?;
        Some([y - reach[0].hypot(own), y + reach[1].hypot(own)])
    }
}
