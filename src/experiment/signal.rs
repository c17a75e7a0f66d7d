//! A logged quantity as a function of time.

use std::sync::Arc;

/// Values at rising times. Before the first and after the last time the nearest value holds.
#[derive(Debug, Clone)]
pub(crate) struct Signal {
    times: Arc<[f64]>,
    values: Arc<[f64]>,
    /// Whether each value holds until the next time; if not, straight lines join them.
    held: bool,
}

/// A signal between two of its knots: value + slope·(t − time).
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Line {
    pub time: f64,
    pub value: f64,
    pub slope: f64,
}

impl Line {
    pub fn flat(value: f64) -> Self {
        Self { value, ..Self::default() }
    }

    #[inline]
    pub fn at(self, t: f64) -> f64 {
        self.value + self.slope * (t - self.time)
    }
}

impl Signal {
    /// Steps. `points` are (time, value), at least one, with times that never fall.
    pub fn held(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut points: Vec<_> = points.into_iter().collect();
        points.dedup_by(|next, kept| next.1 == kept.1);
        Self::new(points, true)
    }

    /// Straight lines; two points at one time make a jump.
    pub fn linear(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(points.into_iter().collect(), false)
    }

    pub fn constant(value: f64) -> Self {
        Self::held([(0.0, value)])
    }

    fn new(points: Vec<(f64, f64)>, held: bool) -> Self {
        debug_assert!(!points.is_empty() && points.is_sorted_by(|a, b| a.0 <= b.0));
        let (times, values): (Vec<_>, Vec<_>) = points.into_iter().unzip();
        Self { times: times.into(), values: values.into(), held }
    }

    /// The times at which the signal jumps or bends.
    pub fn knots(&self) -> &[f64] {
        &self.times
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The piece that starts at or before `t` and goes on after it.
    pub fn line_from(&self, t: f64) -> Line {
        let next = self.times.partition_point(|&knot| knot <= t);
        let last = next.saturating_sub(1);
        let (time, value) = (self.times[last], self.values[last]);
        let flat = self.held || next == 0 || next == self.times.len();
        let slope = if flat { 0.0 } else { (self.values[next] - value) / (self.times[next] - time) };
        Line { time, value, slope }
    }

    pub fn at(&self, t: f64) -> f64 {
        self.line_from(t).at(t)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_hold_and_lines_join() {
        let points = [(1.0, 2.0), (3.0, 6.0), (3.0, 0.0), (4.0, 1.0)];
        let at = |signal: Signal| [0.0, 2.0, 3.0, 3.5, 9.0].map(|t| signal.at(t));
        assert_eq!(at(Signal::held(points)), [2.0, 2.0, 0.0, 0.0, 1.0]);
        assert_eq!(at(Signal::linear(points)), [2.0, 4.0, 0.0, 0.5, 1.0]);
    }
}
