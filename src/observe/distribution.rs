//! The shapes of errors.

use std::f64::consts::SQRT_2;

use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};

/// The half-width of a uniform distribution, in σ.
pub(super) const HALF_WIDTH: f64 = 1.732_050_807_568_877_2;

/// The shape of an error over its σ.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Distribution {
    #[default]
    Gaussian,
    Laplace,
    Uniform,
}

impl Distribution {
    /// With mean 0 and variance 1.
    pub(super) fn draw(self, rng: &mut impl Rng) -> f64 {
        match self {
            Self::Gaussian => rng.sample(StandardNormal),
            Self::Laplace => (rng.sample::<f64, _>(Exp1) - rng.sample::<f64, _>(Exp1)) / SQRT_2,
            Self::Uniform => rng.random_range(-1.0..1.0) * HALF_WIDTH,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn each_distribution_has_unit_variance_and_its_own_kurtosis() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let shapes =
            [(Distribution::Gaussian, 3.0), (Distribution::Laplace, 6.0), (Distribution::Uniform, 1.8)];
        for (distribution, kurtosis) in shapes {
            let draws: Vec<f64> = (0..100_000).map(|_| distribution.draw(&mut rng)).collect();
            let moment = |power| draws.iter().map(|x| x.powi(power)).sum::<f64>() / 1e5;
            assert_close(moment(1), 0.0, 0.02);
            assert_close(moment(2), 1.0, 0.03);
            assert_close(moment(4) / kurtosis, 1.0, 0.1);
        }
    }
}
