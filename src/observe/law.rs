//! The errors of one measured variable.

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::density::Density;
use super::distribution::Distribution;
use super::drift::Drift;
use crate::simulate::Trajectory;

/// The usual floor under |y|, as a share of its greatest value.
pub(super) const FLOOR: f64 = 1e-3;
/// Under log-normal noise a prediction counts as no less than this share of the floor.
const LEAST_POSITIVE: f64 = 1e-6;

/// The law of one variable's errors, before a fit and after it. A number that is `None` is to be estimated.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Law {
    #[serde(flatten)]
    pub scale: Scale,
    /// Whether the errors add to ln y, and not to y.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub log: bool,
    /// The degrees of freedom, if the errors follow Student's t. Then σ is its scale.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub student: Option<Option<f64>>,
    /// Whether the errors e have the density exp(−|e|/σ)/2σ. Then σ is that scale.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub laplace: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drift: Option<Drift>,
    /// Whether the pipeline says nothing of it, so that a fit may add a drift.
    #[serde(skip)]
    pub left_out: bool,
    /// The |y| below which a σ that would vanish with y stops shrinking. It comes from the readings.
    #[serde(skip)]
    pub floor: f64,
}

/// How the σ of the independent errors follows from the model.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Scale {
    /// σ² = absolute² + (relative·y)².
    Mixed { absolute: Option<f64>, relative: Option<f64> },
    /// σ² = a·|y|^b.
    Power { a: Option<f64>, b: Option<f64> },
    /// Each reading brings its own σ.
    Column,
    /// The model works it out, as this variable of a trajectory.
    Formula {
        #[serde(skip)]
        variable: usize,
        /// Whether no unknown occurs in it.
        #[serde(skip)]
        known: bool,
    },
}

impl Scale {
    pub const fn constant(sd: Option<f64>) -> Self {
        Self::Mixed { absolute: sd, relative: Some(0.0) }
    }
}

impl Law {
    /// One constant σ, to be estimated.
    pub const LEFT_OUT: Self = Self { left_out: true, ..Self::new(Scale::constant(None)) };

    pub const fn new(scale: Scale) -> Self {
        Self { scale, log: false, student: None, laplace: false, drift: None, left_out: false, floor: 0.0 }
    }

    pub const fn constant(sd: f64) -> Self {
        Self::new(Scale::constant(Some(sd)))
    }

    /// That of an error over its σ, with any corner rounded over this width.
    #[inline]
    pub(super) fn density(&self, rounding: f64) -> Density {
        if self.laplace { Density::Laplace(rounding) } else { Density::new(self.student.flatten()) }
    }

    /// Whether its errors are normal, on whatever scale they add.
    pub fn is_normal(&self) -> bool {
        self.student.is_none() && !self.laplace
    }

    /// With a floor that also suits a course which rises to `peak`.
    pub fn for_peak(self, peak: f64) -> Self {
        Self { floor: self.floor.max(FLOOR * peak.abs()), ..self }
    }

    /// With a formula's value at one sample in place of the formula.
    pub fn at_sample(self, trajectory: &Trajectory, sample: usize) -> Self {
        let Scale::Formula { variable, .. } = self.scale else { return self };
        let sd = Some(trajectory.value(sample, variable)).filter(|&sd| sd >= 0.0);
        Self { scale: Scale::constant(sd), ..self }
    }

    /// How many of its own numbers are to be estimated. The unknowns of a formula are the model's.
    pub fn unknowns(&self) -> usize {
        let scale = match self.scale {
            Scale::Mixed { absolute: a, relative: b } | Scale::Power { a, b } => Some([a, b]),
            Scale::Column | Scale::Formula { .. } => None,
        };
        let pairs = scale.into_iter().chain(self.drift.map(|drift| [drift.sd, drift.time]));
        pairs.flatten().chain(self.student).filter(Option::is_none).count()
    }

    /// Whether the size of the errors is known beforehand.
    pub fn is_stated(&self) -> bool {
        self.unknowns() == 0 && !matches!(self.scale, Scale::Formula { known: false, .. })
    }

    /// Whether it tells the error of a reading that has not been made yet.
    pub fn is_complete(&self) -> bool {
        self.unknowns() == 0 && self.scale != Scale::Column
    }

    /// Whether the errors are normal and independent, with a σ that needs no more than the value.
    /// Methods that know only a σ are then exact, and otherwise they approximate.
    pub fn is_plain(&self) -> bool {
        !self.log && self.is_normal() && !self.needs_own_pass()
    }

    /// Whether a residual's derivatives take more than that reading's own sensitivities.
    pub fn needs_own_pass(&self) -> bool {
        self.drift.is_some() || matches!(self.scale, Scale::Formula { .. })
    }

    /// The σ of the independent errors, if they are normal, add to y and are all of one known size.
    pub(super) fn even_sd(&self) -> Option<f64> {
        match self.scale {
            Scale::Mixed { absolute, relative: Some(0.0) } if !self.log && self.is_normal() => absolute,
            _ => None,
        }
    }

    /// Whether σ, in the variable's unit, changes with the model's value.
    pub fn follows_value(&self) -> bool {
        let is_constant = matches!(
            self.scale,
            Scale::Mixed { relative: Some(0.0), .. } | Scale::Power { b: Some(0.0), .. } | Scale::Column
        );
        self.log || !is_constant
    }

    /// Whether σ would vanish with y, so that |y| is kept above the floor.
    pub fn needs_floor(&self) -> bool {
        matches!(self.scale, Scale::Mixed { absolute: Some(0.0), .. } | Scale::Power { .. })
    }

    /// The value on the scale on which errors add, and its derivative by y.
    #[inline]
    pub(super) fn transformed(&self, y: f64) -> (f64, f64) {
        match self.log {
            false => (y, 1.0),
            true if y < LEAST_POSITIVE * self.floor => ((LEAST_POSITIVE * self.floor).ln(), 0.0),
            true => (y.ln(), y.recip()),
        }
    }

    /// The σ of the independent errors on that scale, and d ln σ/dy, where the law alone settles it.
    #[inline]
    pub(super) fn white(&self, y: f64) -> Option<(f64, f64)> {
        let floored = self.needs_floor() && y.abs() < self.floor;
        let y = if floored { self.floor } else { y };
        let (sd, growth) = match self.scale {
            Scale::Mixed { absolute, relative: Some(0.0) } => (absolute?, 0.0),
            Scale::Mixed { absolute, relative } => {
                let variance = absolute?.powi(2) + (relative? * y).powi(2);
                (variance.sqrt(), relative?.powi(2) * y / variance)
            }
            Scale::Power { a, b } => ((a? * y.abs().powf(b?)).sqrt(), 0.5 * b? / y),
            Scale::Column | Scale::Formula { .. } => return None,
        };
        Some((sd, if floored { 0.0 } else { growth }))
    }

    /// That σ together with the drift's.
    pub(super) fn with_drift(&self, white: f64) -> Option<f64> {
        self.drift.map_or(Some(white), |drift| Some((white * white + drift.sd?.powi(2)).sqrt()))
    }

    /// The σ of one reading whose true value is `y`, drift included, in the variable's unit.
    pub fn sd(&self, y: f64) -> Option<f64> {
        Some(self.with_drift(self.white(y)?.0)? * if self.log { y.abs().max(self.floor) } else { 1.0 })
    }

    /// Two rows whose squares add up to the Fisher information of one reading: that in its mean, and that
    /// in its σ. Drift counts as independent here, which holds for samples that lie far enough apart.
    pub fn information(
        &self,
        trajectory: &Trajectory,
        sample: usize,
        variable: usize,
    ) -> Option<[Vec<f64>; 2]> {
        let y = trajectory.value(sample, variable);
        let (white, growth) = self.at_sample(trajectory, sample).white(y)?;
        let (source, growth) = self.source_of_sd(variable, white, growth);
        let (sd, [of_mean, of_sd]) = (self.with_drift(white)?, self.density(0.0).information());
        let pace = self.transformed(if self.log { y.max(self.floor) } else { y }).1;
        let row = |variable, weight: f64| {
            trajectory.sensitivities(sample, variable).iter().map(|s| weight * s).collect()
        };
        Some([
            row(variable, of_mean.sqrt() * pace / sd),
            row(source, of_sd.sqrt() * growth * (white / sd).powi(2)),
        ])
    }

    /// The variable of a trajectory that σ depends on, and d ln σ by that.
    pub(super) fn source_of_sd(&self, variable: usize, white: f64, growth: f64) -> (usize, f64) {
        match self.scale {
            Scale::Formula { variable, .. } => (variable, white.recip()),
            _ => (variable, growth),
        }
    }

    /// Where a new reading falls, if the true value lies within `reach` below and above `y`. With
    /// normal errors it lies within `quantile` σ of that.
    pub fn prediction_interval(&self, y: f64, reach: [f64; 2], quantile: f64) -> Option<[f64; 2]> {
        let tails = (self.student != Some(None)).then(|| self.density(0.0).widening())?;
        let own = quantile * tails * self.with_drift(self.white(y)?.0)?;
        let end = |side: f64, reach: f64| match self.log {
            true if y > 0.0 => y * (side * (reach / y).hypot(own)).exp(),
            true => y + side * reach,
            false => y + side * reach.hypot(own),
        };
        Some([end(-1.0, reach[0]), end(1.0, reach[1])]).filter(|ends| ends[1].is_finite())
    }

    /// An independent error over its σ.
    pub(super) fn draw(&self, distribution: Distribution, rng: &mut impl Rng) -> f64 {
        distribution.draw(rng) * self.density(0.0).draw_factor(rng)
    }

    /// A random reading of the true value `y`, on its own: a drift stands anywhere in its range.
    pub fn new_reading(&self, y: f64, rng: &mut impl Rng) -> Option<f64> {
        let (white, drift) = (self.white(y)?.0, self.drift.map_or(Some(0.0), |drift| drift.sd)?);
        let normal = Distribution::Gaussian;
        (self.unknowns() == 0)
            .then(|| self.disturbed(y, white * self.draw(normal, rng) + drift * normal.draw(rng)))
    }

    /// The reading that this error makes of the true value.
    pub(super) fn disturbed(&self, truth: f64, error: f64) -> f64 {
        if self.log { truth * error.exp() } else { truth + error }
    }
}
