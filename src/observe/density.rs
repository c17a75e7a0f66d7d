//! The normal, Student's and Laplace's density of z, an error over its σ, as terms of −2 ln L.
//!
//! A reading beyond a limit adds the chance of that tail in place of the density.

use std::f64::consts::{FRAC_PI_2, LN_2, SQRT_2};

use rand::{Rng, RngExt};
use rand_distr::{ChiSquared, Exp1};
use statrs::distribution::{Continuous, ContinuousCDF, Normal, StudentsT};

use crate::experiment::Limit;
use crate::numeric::{log_normal_cdf, quantile_95};

#[derive(Debug, Clone, Copy)]
pub(super) enum Density {
    Normal,
    /// With −2 ln of its height at zero, over that of the normal density.
    Student(StudentsT, f64),
    /// exp(−|z|)/2, with √(z² + w²) for |z| so that a descent meets no corner. This is the w.
    Laplace(f64),
}

/// One row of a Gauss-Newton model: (`of_mean`·δŷ/σ + `of_sd`·δ ln σ − `target`)².
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Row {
    pub of_mean: f64,
    pub of_sd: f64,
    pub target: f64,
}

impl Density {
    /// Student's with these degrees of freedom, or else the normal one.
    pub fn new(degrees_of_freedom: Option<f64>) -> Self {
        let student = degrees_of_freedom.and_then(|freedom| StudentsT::new(0.0, 1.0, freedom).ok());
        student.map_or(Self::Normal, |t| {
            Self::Student(t, 2.0 * (Normal::standard().ln_pdf(0.0) - t.ln_pdf(0.0)))
        })
    }

    /// −2 ln of the density, less ln 2π.
    #[inline]
    pub fn cost(&self, z: f64) -> f64 {
        match self {
            Self::Normal => z * z,
            Self::Student(t, height) => height + (t.freedom() + 1.0) * (z * z / t.freedom()).ln_1p(),
            Self::Laplace(width) => 2.0 * z.hypot(*width) - FRAC_PI_2.ln(),
        }
    }

    /// −2 ln of the chance of a reading beyond the limit at z.
    pub fn tail_cost(&self, z: f64, limit: Limit) -> f64 {
        -2.0 * self.tail(limit.side() * z).0
    }

    /// ln of the chance of less than z, and its derivative.
    fn tail(&self, z: f64) -> (f64, f64) {
        match self {
            Self::Normal => log_normal_cdf(z),
            Self::Student(t, _) => {
                let log = if z.is_nan() { z } else { t.cdf(z).ln() };
                (log, (t.ln_pdf(z) - log).exp())
            }
            Self::Laplace(_) if z < 0.0 => (z - LN_2, 1.0),
            Self::Laplace(_) => ((-0.5 * (-z).exp()).ln_1p(), (2.0 * z.exp() - 1.0).recip()),
        }
    }

    /// How strongly an error pulls, over its size: 1 for normal errors, and little for an outlier.
    #[inline]
    fn pull(&self, z: f64) -> f64 {
        match self {
            Self::Normal => 1.0,
            Self::Student(t, _) => (t.freedom() + 1.0) / (t.freedom() + z * z),
            Self::Laplace(width) => z.hypot(*width).max(1e-12).recip(),
        }
    }

    /// The Fisher information on ŷ/σ and on ln σ.
    #[inline]
    pub fn information(&self) -> [f64; 2] {
        match self {
            Self::Normal => [1.0, 2.0],
            Self::Student(t, _) => [t.freedom() + 1.0, 2.0 * t.freedom()].map(|it| it / (t.freedom() + 3.0)),
            Self::Laplace(_) => [1.0, 1.0],
        }
    }

    /// With `expected` they make up the Fisher matrix. Without, an outlier has only the weight of
    /// its pull, which lets the first steps of a fit be long (reweighted least squares).
    #[inline]
    pub fn rows(&self, z: f64, limit: Option<Limit>, expected: bool) -> [Row; 2] {
        let pull = self.pull(z);
        if let Some(side) = limit.map(Limit::side) {
            let hazard = self.tail(side * z).1;
            let weight = (hazard * (hazard + side * z * pull).max(0.1 * hazard)).max(1e-300).sqrt();
            return [
                Row { of_mean: weight, of_sd: z * weight, target: -side * hazard / weight },
                Row::default(),
            ];
        }
        let [of_mean, of_sd] = match self {
            Self::Normal => [1.0, SQRT_2],
            _ => [if expected { self.information()[0] } else { pull }, self.information()[1]].map(f64::sqrt),
        };
        [
            Row { of_mean, of_sd: 0.0, target: pull * z / of_mean },
            Row { of_mean: 0.0, of_sd, target: (pull * z * z - 1.0) / of_sd },
        ]
    }

    /// The normal error that is as rare as z.
    pub fn normal_score(&self, z: f64) -> f64 {
        match self {
            Self::Student(t, _) if z.is_finite() => {
                Normal::standard().inverse_cdf(t.cdf(-z.abs()).clamp(1e-300, 0.5)).copysign(z)
            }
            Self::Laplace(_) if z.is_finite() => {
                Normal::standard().inverse_cdf((0.5 * (-z.abs()).exp()).max(1e-300)).copysign(z)
            }
            _ => z,
        }
    }

    /// How many times as wide its central 95 % are as the normal ones.
    pub fn widening(&self) -> f64 {
        match self {
            Self::Normal => 1.0,
            Self::Student(t, _) => quantile_95(Some(t.freedom())) / quantile_95(None),
            Self::Laplace(_) => 20f64.ln() / quantile_95(None),
        }
    }

    /// A random factor that turns a normal error into one of this density.
    pub fn draw_factor(&self, rng: &mut impl Rng) -> f64 {
        match self {
            Self::Normal => 1.0,
            Self::Student(t, _) => {
                ChiSquared::new(t.freedom()).map_or(1.0, |squares| (t.freedom() / rng.sample(squares)).sqrt())
            }
            Self::Laplace(_) => (2.0 * rng.sample::<f64, _>(Exp1)).sqrt(),
        }
    }
}
