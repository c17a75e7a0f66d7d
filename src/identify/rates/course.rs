//! A rate over time, with its error.

use serde::Serialize;

use super::posterior::Moments;

/// A number with its standard error.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub(crate) struct Uncertain {
    pub value: f64,
    pub std_error: f64,
}

impl Uncertain {
    pub(super) fn of([value, variance]: Moments) -> Self {
        Self { value, std_error: variance.max(0.0).sqrt() }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, std_error: self.std_error * factor.abs() }
    }

    /// To first order, for independent errors.
    pub fn over(self, divisor: Self) -> Self {
        let value = self.value / divisor.value;
        Self { value, std_error: self.std_error.hypot(value * divisor.std_error) / divisor.value.abs() }
    }

    /// With a further, independent error.
    pub(super) fn widened(self, sd: f64) -> Self {
        Self { std_error: self.std_error.hypot(sd), ..self }
    }

    /// Whether its sign is beyond doubt. Noise alone does this once in 370 times.
    pub fn is_clear(self) -> bool {
        self.value.abs() > 3.0 * self.std_error
    }

    pub fn if_finite(self) -> Option<Self> {
        (self.value + self.std_error).is_finite().then_some(self)
    }
}

/// Values at the times of a run's rates. They are `None` where the readings do not reach.
pub(crate) type Values = Vec<Option<Uncertain>>;

/// What a rate is that of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Subject {
    Species(usize),
    /// Counts the gases that were given.
    Gas(usize),
    Reaction(usize),
}

#[derive(Debug, Clone)]
pub(crate) struct RateCourse {
    pub subject: Subject,
    pub name: String,
    /// Per volume.
    pub volumetric: Values,
    /// Per biomass, if that was asked for; else the same as `volumetric`.
    pub rates: Values,
    /// The smoothed concentration of a species.
    pub levels: Values,
}

/// The value at any time, on a straight line between the nearest two of `times`.
pub(crate) fn value_at(times: &[f64], values: &[Option<Uncertain>], time: f64) -> Option<Uncertain> {
    let next = times.partition_point(|&other| other < time);
    let after = *values.get(next)?;
    if times[next] == time {
        return after;
    }
    let (before, after) = (values[next.checked_sub(1)?]?, after?);
    let share = (time - times[next - 1]) / (times[next] - times[next - 1]);
    let between = |a: f64, b: f64| a + share * (b - a);
    Some(Uncertain {
        value: between(before.value, after.value),
        std_error: between(before.std_error, after.std_error),
    })
}
