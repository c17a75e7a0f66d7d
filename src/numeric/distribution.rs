//! Quantiles and tails.

use statrs::distribution::{ChiSquared, ContinuousCDF, StudentsT};
use statrs::function::erf::erfc;

/// How many standard errors reach each end of a 95 % interval: the normal quantile, or Student's
/// where σ was estimated with these degrees of freedom.
pub(crate) fn quantile_95(degrees_of_freedom: Option<f64>) -> f64 {
    const NORMAL: f64 = 1.959_963_984_540_054;
    match degrees_of_freedom {
        None => NORMAL,
        // The first term of the expansion in 1/ν, where inverting the distribution is slow.
        Some(count) if count > 1000.0 => NORMAL + (NORMAL.powi(3) + NORMAL) / (4.0 * count),
        Some(count) => StudentsT::new(0.0, 1.0, count).map_or(f64::INFINITY, |t| t.inverse_cdf(0.975)),
    }
}

/// The chance of a χ² at least this large; 1 with no degrees of freedom.
pub(crate) fn chi_squared_tail(chi_squared: f64, degrees_of_freedom: f64) -> f64 {
    match ChiSquared::new(degrees_of_freedom) {
        Ok(distribution) if chi_squared.is_finite() => distribution.sf(chi_squared),
        Ok(_) => 0.0,
        Err(_) => 1.0,
    }
}

/// ln Φ(z) and its derivative φ(z)/Φ(z), also far in the lower tail.
pub(crate) fn log_normal_cdf(z: f64) -> (f64, f64) {
    let log_density = -0.5 * (z * z + std::f64::consts::TAU.ln());
    if z < -25.0 {
        // Laplace's continued fraction for Mills' ratio.
        let derivative = -z - 1.0 / (z + 2.0 / (z + 3.0 / (z + 4.0 / z)));
        return (log_density - derivative.ln(), derivative);
    }
    let log_cdf = (0.5 * erfc(-z / std::f64::consts::SQRT_2)).ln();
    (log_cdf, (log_density - log_cdf).exp())
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_unstable_by(f64::total_cmp);
    Some(0.5 * (values.get(values.len() / 2)? + values[(values.len() - 1) / 2]))
}

/// Of rising values, of which the k-th of n stands at k/(n + 1).
pub(crate) fn percentile(values: &[f64], share: f64) -> f64 {
    let at = (share * (values.len() + 1) as f64 - 1.0).clamp(0.0, (values.len() - 1) as f64);
    let (below, above) = (values[at.floor() as usize], values[at.ceil() as usize]);
    below + (above - below) * at.fract()
}

pub(crate) fn mean_and_sd(draws: &[f64]) -> (f64, f64) {
    let count = draws.len() as f64;
    let mean = draws.iter().sum::<f64>() / count;
    (mean, (draws.iter().map(|draw| (draw - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn agrees_with_tables() {
        assert_close(quantile_95(Some(10.0)), 2.228_139, 1e-5);
        assert_close(quantile_95(Some(2000.0)), 1.961_151, 1e-5);
        assert_close(chi_squared_tail(18.307, 10.0), 0.05, 1e-5);
        assert_close(log_normal_cdf(-1.0).0, 0.158_655_254_f64.ln(), 1e-8);
    }

    #[test]
    fn the_lower_tail_joins_on() {
        let (near, far) = (log_normal_cdf(-25.0), log_normal_cdf(-25.0 - 1e-10));
        assert_close(far.0, near.0, 1e-7);
        assert_close(far.1, near.1, 1e-7);
    }
}
