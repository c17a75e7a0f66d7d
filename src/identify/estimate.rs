//! An estimate of one unknown, and how far it can be trusted.

use serde::{Deserialize, Serialize};

/// The estimate of one unknown, in the user's units.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The best value found.
    pub estimate: f64,
    /// `None` where the method gives no error, or the data cannot.
    pub std_error: Option<f64>,
    /// The ends of the 95 % interval; an open end is `None`.
    pub ci95: [Option<f64>; 2],
    /// How much the data say about it.
    pub status: Status,
}

/// How much the data say about an unknown.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The data bound it closely on both sides.
    Ok,
    /// The interval is wide or open, or the value is only a start with no error.
    Weak,
    /// The best value lies on a bound, or at zero.
    AtBound,
    /// The data cannot see it, or see it only together with others.
    Unidentifiable,
}

impl Status {
    /// As result files spell it.
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Weak => "weak",
            Self::AtBound => "at_bound",
            Self::Unidentifiable => "unidentifiable",
        }
    }
}

impl Estimate {
    /// A value whose error is not known.
    pub(crate) fn rough(estimate: f64) -> Self {
        Self { estimate, std_error: None, ci95: [None, None], status: Status::Weak }
    }

    /// Whether the interval of a positive quantity is narrow enough for `ok`. The limit is that of a
    /// symmetric interval: it reaches less far to either side than the value itself, in logarithms.
    pub(crate) fn is_narrow(low: f64, high: f64) -> bool {
        (high / low).ln() <= 2.0
    }

    /// Whether a positive value is zero for all that the data can tell: a fiftieth of its upper limit, or less.
    pub(crate) fn is_zero(value: f64, upper_limit: f64) -> bool {
        value <= 0.02 * upper_limit
    }

    /// A value whose error is close to normal, with `quantile` standard errors to each end of its
    /// interval. The interval of a positive quantity is symmetric in its logarithm.
    pub(crate) fn normal(estimate: f64, std_error: f64, quantile: f64, positive: bool) -> Self {
        if !std_error.is_finite() {
            return Self::rough(estimate);
        }
        let end = |side: f64| {
            let reach = side * quantile * std_error;
            let end = if positive { estimate * (reach / estimate).exp() } else { estimate + reach };
            (end.is_finite() && (end > 0.0 || !positive)).then_some(end)
        };
        let weak = quantile * std_error >= estimate.abs();
        let status = if weak { Status::Weak } else { Status::Ok };
        Self { estimate, std_error: Some(std_error), ci95: [end(-1.0), end(1.0)], status }
    }
}
