//! What is known of the unknowns beside the readings: priors, and how runs vary about a centre.
//!
//! Each is one more residual z, on a logarithmic or a linear scale, which adds z² to the cost.
//! A prior of another shape adds −2 ln of its density, and its z is that of a normal one like it.

use std::f64::consts::SQRT_2;

use crate::model::{Prior, Variation};
use crate::numeric::Covariance;

/// The corner of a Laplace prior is rounded over this share of its scale.
const ROUNDING: f64 = 3e-3;

/// z = (x(θ) − x(centre))/sd.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Penalty {
    pub unknown: usize,
    pub scale: Variation,
    pub about: About,
    /// A prior that is not normal, and its own centre. It moves along with that of `about`.
    pub shape: Option<(Prior, f64)>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum About {
    Prior {
        centre: f64,
        sd: f64,
    },
    /// These two are unknowns themselves.
    Population {
        centre: usize,
        spread: usize,
    },
}

impl Penalty {
    fn centre_and_sd(&self, values: &[f64]) -> (f64, f64) {
        match self.about {
            About::Prior { centre, sd } => (centre, sd),
            About::Population { centre, spread } => (values[centre], values[spread]),
        }
    }

    pub fn residual(&self, values: &[f64]) -> f64 {
        let (centre, sd) = self.centre_and_sd(values);
        (self.scale.coordinate(values[self.unknown]) - self.scale.coordinate(centre)) / sd
    }

    /// Its part of the cost, and half the derivative of that by z.
    fn cost_and_pull(&self, values: &[f64]) -> (f64, f64) {
        let (z, sd) = (self.residual(values), self.centre_and_sd(values).1);
        let Some((prior, centre)) = self.shape else { return (z * z, z) };
        let value = self.scale.shifted(centre, z * sd);
        let [surprise, slope] = prior.surprise(value, ROUNDING);
        (2.0 * (surprise - prior.neg_log_density(centre)), slope * self.scale.unit(value) * sd)
    }

    pub fn cost(&self, values: &[f64]) -> f64 {
        self.cost_and_pull(values).0
    }

    /// ∂z/∂θ for the unknown, and for its centre if that is one too.
    fn derivatives(&self, values: &[f64]) -> impl Iterator<Item = (usize, f64)> + Clone + use<> {
        let (sd, of) = (self.centre_and_sd(values).1, |j: usize| self.scale.unit(values[j]).recip());
        let centre = if let About::Population { centre, .. } = self.about { Some(centre) } else { None };
        [(self.unknown, of(self.unknown) / sd)].into_iter().chain(centre.map(|j| (j, -of(j) / sd)))
    }

    /// Gives `push` its rows, as (unknown, entry) along axes with these units, and a target.
    /// The row of a spread holds the gradient of z² + 2 ln sd. With `expected` they make up the Fisher
    /// matrix. Without, a corner weighs more the nearer it is, so that a descent can settle in it.
    pub(super) fn rows(
        &self,
        values: &[f64],
        units: &[f64],
        expected: bool,
        mut push: impl FnMut(&[(usize, f64)], f64),
    ) {
        let (z, pull) = (self.residual(values), self.cost_and_pull(values).1);
        let is_cornered = !expected && self.shape.is_some_and(|(prior, _)| prior.has_corner());
        let weight = if is_cornered { z.hypot(ROUNDING).sqrt().recip() } else { 1.0 };
        let row = self.derivatives(values).map(|(j, derivative)| (j, weight * derivative * units[j]));
        push(&row.collect::<Vec<_>>(), -pull / weight);
        if let About::Population { spread, .. } = self.about {
            push(&[(spread, SQRT_2 * units[spread] / values[spread])], (z * z - 1.0) / SQRT_2);
        }
    }

    /// The share of the information on x(θ) − x(centre) that this residual brings, from 0 to 1.
    pub fn leverage(&self, values: &[f64], covariance: &Covariance) -> f64 {
        let (unknowns, derivatives): (Vec<usize>, Vec<f64>) = self.derivatives(values).unzip();
        covariance.error_along(&unknowns, &derivatives).map_or(0.0, |error| (error * error).min(1.0))
    }
}
