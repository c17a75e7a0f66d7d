//! Shape-preserving interpolation.

/// Cubic pieces that never overshoot their points (Fritsch and Butland, 1984). Outside the points
/// the nearest value holds.
#[derive(Debug, Clone)]
pub(crate) struct Pchip {
    times: Vec<f64>,
    values: Vec<f64>,
    slopes: Vec<f64>,
}

impl Pchip {
    /// Through at least one (time, value), with rising times.
    pub fn new(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let (times, values): (Vec<f64>, Vec<f64>) = points.into_iter().unzip();
        let last = times.len() - 1;
        let width = |i: usize| times[i + 1] - times[i];
        let secant = |i: usize| (values[i + 1] - values[i]) / width(i);
        let slope = |i: usize| match i {
            _ if last == 0 => 0.0,
            0 => secant(0),
            _ if i == last => secant(last - 1),
            _ if secant(i - 1) * secant(i) <= 0.0 => 0.0,
            _ => {
                let (before, after) = (width(i - 1) + 2.0 * width(i), 2.0 * width(i - 1) + width(i));
                (before + after) / (before / secant(i - 1) + after / secant(i))
            }
        };
        let slopes = (0..=last).map(slope).collect();
        Self { times, values, slopes }
    }

    /// The times of the first and the last point.
    pub fn span(&self) -> [f64; 2] {
        [self.times[0], self.times[self.times.len() - 1]]
    }

    pub fn at(&self, t: f64) -> f64 {
        let next = self.times.partition_point(|&time| time <= t);
        if next == 0 || next == self.times.len() {
            return self.values[next.saturating_sub(1)];
        }
        let i = next - 1;
        let width = self.times[next] - self.times[i];
        let (s, rise) = ((t - self.times[i]) / width, self.values[next] - self.values[i]);
        let bend = (1.0 - s) * (width * self.slopes[i] - rise) + s * (rise - width * self.slopes[next]);
        self.values[i] + s * (rise + (1.0 - s) * bend)
    }
}

/// On straight lines between the points. Beyond them the nearest value holds.
pub(crate) fn between(points: &[[f64; 2]], x: f64) -> f64 {
    let next = points.partition_point(|point| point[0] < x);
    match (points.get(next.wrapping_sub(1)), points.get(next)) {
        (Some([x0, y0]), Some([x1, y1])) => y0 + (y1 - y0) * (x - x0) / (x1 - x0),
        (Some(nearest), None) | (None, Some(nearest)) => nearest[1],
        (None, None) => f64::NAN,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_close, seeded};

    #[test]
    fn follows_a_smooth_curve() {
        let curve = Pchip::new((0..=20).map(|i| (0.1 * f64::from(i), (0.1 * f64::from(i)).exp())));
        assert_close(curve.at(1.03), 1.03f64.exp(), 1e-4);
    }

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn stays_between_its_points(values in prop::collection::vec(-1.0..1.0, 2..9), share in 0.0..1.0) {
            let time = |i: usize| (i * i) as f64;
            let curve = Pchip::new(values.iter().enumerate().map(|(i, &value)| (time(i), value)));
            for (i, pair) in values.windows(2).enumerate() {
                let value = curve.at(time(i) + share * (time(i + 1) - time(i)));
                prop_assert!((value - pair[0]) * (value - pair[1]) <= 1e-12);
            }
        }
    }
}
