//! What is known of a parameter before the data, and how it varies between runs.

use std::f64::consts::TAU;

/// A distribution of one unknown.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Prior {
    /// The median, and the standard deviation of the logarithm.
    LogNormal([f64; 2]),
    /// The mean and the standard deviation.
    Normal([f64; 2]),
    Uniform([f64; 2]),
    LogUniform([f64; 2]),
}

/// The scale on which the runs' values of a parameter are normal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Variation {
    LogNormal,
    Normal,
}

impl Prior {
    /// The least and the greatest value, where it has such.
    pub fn range(self) -> Option<[f64; 2]> {
        if let Self::Uniform(range) | Self::LogUniform(range) = self { Some(range) } else { None }
    }

    /// Its median, if it tells the order of magnitude. Otherwise the scales of the data are the better start.
    pub fn start(self) -> Option<f64> {
        match self {
            Self::LogNormal([median, sd]) if sd <= 1.5 => Some(median),
            Self::Normal([mean, sd]) if sd <= mean.abs() => Some(mean),
            _ => None,
        }
    }

    /// −ln of the density, on the scale on which it is stated: that of ln θ for the logarithmic ones.
    pub fn neg_log_density(self, value: f64) -> f64 {
        let normal = |offset: f64, sd: f64| 0.5 * ((offset / sd).powi(2) + TAU.ln()) + sd.ln();
        match self {
            Self::LogNormal([median, sd]) => normal((value / median).ln(), sd),
            Self::Normal([mean, sd]) => normal(value - mean, sd),
            Self::Uniform([low, high]) => (high - low).ln(),
            Self::LogUniform([low, high]) => (high / low).ln().ln(),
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
