//! What is known of a parameter before the data, and how it varies between runs.

use std::f64::consts::{LN_10, PI, SQRT_2, TAU};

use statrs::function::gamma::ln_gamma;

/// A distribution of one unknown.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Prior {
    pub family: Family,
    /// What its density is taken of. The distribution is the same for all, but its peak is not.
    pub density_of: Measure,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Family {
    /// The median, and the standard deviation of the logarithm.
    LogNormal([f64; 2]),
    /// The mean and the standard deviation.
    Normal([f64; 2]),
    Uniform([f64; 2]),
    LogUniform([f64; 2]),
    /// The median and the scale b of exp(−|θ − median|/b).
    Laplace([f64; 2]),
    /// The median, and the scale of the logarithm.
    LogLaplace([f64; 2]),
    /// The median, and half the width at half the height.
    Cauchy([f64; 2]),
    /// The shape and the scale.
    Gamma([f64; 2]),
    /// The mode.
    Rayleigh(f64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Measure {
    Value,
    Ln,
    Log10,
}

/// The scale on which the runs' values of a parameter are normal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Variation {
    LogNormal,
    Normal,
}

impl Family {
    /// Whether it is stated for the logarithm.
    pub fn is_log(self) -> bool {
        matches!(self, Self::LogNormal(_) | Self::LogUniform(_) | Self::LogLaplace(_))
    }

    /// −ln of the density on the scale on which it is stated, and the derivative of that along this scale.
    fn surprise(self, value: f64, rounding: f64) -> [f64; 2] {
        let normal = |z: f64, sd: f64| [0.5 * (z * z + TAU.ln()) + sd.ln(), z / sd];
        let laplace = |z: f64, b: f64| [z.hypot(rounding) + (2.0 * b).ln(), z / z.hypot(rounding) / b];
        match self {
            Self::LogNormal([median, sd]) => normal((value / median).ln() / sd, sd),
            Self::Normal([mean, sd]) => normal((value - mean) / sd, sd),
            Self::Uniform([low, high]) => [(high - low).ln(), 0.0],
            Self::LogUniform([low, high]) => [(high / low).ln().ln(), 0.0],
            Self::Laplace([median, b]) => laplace((value - median) / b, b),
            Self::LogLaplace([median, b]) => laplace((value / median).ln() / b, b),
            Self::Cauchy([median, width]) => {
                let z = (value - median) / width;
                [(PI * width).ln() + (z * z).ln_1p(), 2.0 * z / (1.0 + z * z) / width]
            }
            Self::Gamma([shape, scale]) => {
                let x = value / scale;
                [x - (shape - 1.0) * x.ln() + ln_gamma(shape) + scale.ln(), (1.0 - (shape - 1.0) / x) / scale]
            }
            Self::Rayleigh(mode) => {
                let x = value / mode;
                [0.5 * x * x - (x / mode).ln(), (x - x.recip()) / mode]
            }
        }
    }
}

impl Prior {
    /// With the density of the scale on which it is stated.
    pub fn new(family: Family) -> Self {
        Self { family, density_of: if family.is_log() { Measure::Ln } else { Measure::Value } }
    }

    /// Whether it holds only positive values.
    pub fn is_positive(self) -> bool {
        self.family.is_log() || matches!(self.family, Family::Gamma(_) | Family::Rayleigh(_))
    }

    /// The least and the greatest value, where it has such.
    pub fn range(self) -> Option<[f64; 2]> {
        if let Family::Uniform(range) | Family::LogUniform(range) = self.family { Some(range) } else { None }
    }

    /// The scale, the centre and the standard deviation of a normal distribution that tells as much about
    /// where the value lies. `None` if its density is level.
    pub fn like_normal(self) -> Option<(Variation, f64, f64)> {
        /// For a density that only slopes, and so tells next to nothing.
        const VAGUE: f64 = 1e3;
        Some(match self.family {
            Family::Normal([centre, sd]) | Family::Laplace([centre, sd]) => (Variation::Normal, centre, sd),
            Family::LogNormal([centre, sd]) | Family::LogLaplace([centre, sd]) => {
                (Variation::LogNormal, centre, sd)
            }
            Family::Cauchy([centre, width]) => (Variation::Normal, centre, SQRT_2 * width),
            Family::Gamma([shape, scale]) => (Variation::LogNormal, shape * scale, shape.sqrt().recip()),
            Family::Rayleigh(mode) => (Variation::LogNormal, SQRT_2 * mode, 0.5),
            Family::LogUniform([low, _]) if self.density_of == Measure::Value => {
                (Variation::LogNormal, low, VAGUE)
            }
            Family::Uniform(_) | Family::LogUniform(_) => return None,
        })
    }

    /// Whether that normal distribution is the prior itself.
    pub fn is_normal(self) -> bool {
        matches!(self.family, Family::Normal(_))
            || matches!(self.family, Family::LogNormal(_)) && self.density_of != Measure::Value
    }

    /// Whether its density has a corner at the centre.
    pub fn has_corner(self) -> bool {
        matches!(self.family, Family::Laplace(_) | Family::LogLaplace(_))
    }

    /// Its centre, if it tells the order of magnitude. Otherwise the scales of the data are the better start.
    pub fn start(self) -> Option<f64> {
        let (scale, centre, sd) = self.like_normal()?;
        (sd <= if scale == Variation::LogNormal { 1.5 } else { centre.abs() }).then_some(centre)
    }

    /// −ln of the density.
    pub fn neg_log_density(self, value: f64) -> f64 {
        self.surprise(value, 0.0)[0]
    }

    /// That, and its derivative by the value. A corner is rounded over this share of the scale.
    pub fn surprise(self, value: f64, rounding: f64) -> [f64; 2] {
        let [own, slope] = self.family.surprise(value, rounding);
        match self.density_of {
            _ if !self.family.is_log() => [own, slope],
            Measure::Ln => [own, slope / value],
            Measure::Log10 => [own - LN_10.ln(), slope / value],
            Measure::Value => [own + value.ln(), (slope + 1.0) / value],
        }
    }
}

impl Variation {
    /// A value on this scale.
    pub fn coordinate(self, value: f64) -> f64 {
        if self == Self::LogNormal { value.ln() } else { value }
    }

    /// The derivative of the value by that coordinate.
    pub fn unit(self, value: f64) -> f64 {
        if self == Self::LogNormal { value } else { 1.0 }
    }

    /// The value that lies this far from the centre on this scale.
    pub fn shifted(self, centre: f64, by: f64) -> f64 {
        if self == Self::LogNormal { centre * by.exp() } else { centre + by }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn priors() -> impl Iterator<Item = Prior> {
        use Family::{Cauchy, Gamma, Laplace, LogLaplace, LogNormal, LogUniform, Normal, Rayleigh, Uniform};
        let linear = [
            Normal([4.0, 2.0]),
            Uniform([2.0, 8.0]),
            Laplace([3.0, 5.0]),
            Cauchy([3.0, 0.5]),
            Gamma([3.0, 5.0]),
            Rayleigh(3.0),
        ];
        let log = [LogNormal([5.0, 0.7]), LogLaplace([5.0, 0.4]), LogUniform([3.0, 6.0])];
        let with = |family| {
            [Measure::Value, Measure::Ln, Measure::Log10].map(|density_of| Prior { family, density_of })
        };
        linear.map(Prior::new).into_iter().chain(log.into_iter().flat_map(with))
    }

    #[test]
    fn each_density_adds_up_to_one_along_its_measure() {
        for prior in priors() {
            // Steps of θ = sinh u reach far into the tails.
            let part = |step: i32| {
                let u = (f64::from(step) + 0.5) * 1e-4;
                let (value, width) = (u.sinh(), u.cosh() * 1e-4);
                let [low, high] =
                    prior.range().unwrap_or([if prior.is_positive() { 0.0 } else { f64::MIN }, f64::MAX]);
                let along = match prior.density_of {
                    Measure::Value => width,
                    Measure::Ln => width / value,
                    Measure::Log10 => width / value / LN_10,
                };
                if (low..high).contains(&value) { along * (-prior.neg_log_density(value)).exp() } else { 0.0 }
            };
            assert_close((-120_000..120_000).map(part).sum(), 1.0, 2e-4);
        }
    }

    #[test]
    fn each_slope_is_that_of_the_density() {
        for prior in priors() {
            let difference = (prior.surprise(4.5001, 0.1)[0] - prior.surprise(4.4999, 0.1)[0]) / 2e-4;
            assert_close(prior.surprise(4.5, 0.1)[1], difference, 1e-7);
        }
    }
}
