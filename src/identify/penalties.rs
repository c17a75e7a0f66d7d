//! What is known of the unknowns beside the readings: priors, and how runs vary about a centre.
//!
//! Each is one more residual z, on a logarithmic or a linear scale, which adds z² to the cost.

use std::f64::consts::SQRT_2;

use crate::model::Variation;
use crate::numeric::Covariance;

/// z = (x(θ) − x(centre))/sd.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Penalty {
    pub unknown: usize,
    pub scale: Variation,
    pub about: About,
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

    /// ∂z/∂θ for the unknown, and for its centre if that is one too.
    fn derivatives(&self, values: &[f64]) -> impl Iterator<Item = (usize, f64)> + Clone + use<> {
        let (sd, of) = (self.centre_and_sd(values).1, |j: usize| self.scale.unit(values[j]).recip());
        let centre = if let About::Population { centre, .. } = self.about { Some(centre) } else { None };
        [(self.unknown, of(self.unknown) / sd)].into_iter().chain(centre.map(|j| (j, -of(j) / sd)))
    }

    /// Gives `push` its rows, as (unknown, entry) along axes with these units, and a target.
    /// The row of a spread holds the gradient of z² + 2 ln sd.
    pub(super) fn rows(&self, values: &[f64], units: &[f64], mut push: impl FnMut(&[(usize, f64)], f64)) {
        let z = self.residual(values);
        push(
            &self.derivatives(values).map(|(j, derivative)| (j, derivative * units[j])).collect::<Vec<_>>(),
            -z,
        );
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
