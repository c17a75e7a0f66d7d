//! Axes: their range, their round ticks, and where a value lands.

use crate::report::terminal::plain;

/// x and y.
pub(crate) type Point = [f64; 2];

/// About one for every two units of a figure's width.
pub(crate) const CURVE_POINTS: usize = 160;

#[derive(Debug, Clone)]
pub(crate) struct Axis {
    pub(super) label: String,
    kind: Kind,
}

#[derive(Debug, Clone)]
enum Kind {
    Linear,
    Log,
    /// The values 0, 1, … stand for these names, from the top down.
    Names(Vec<String>),
}

impl Axis {
    pub fn linear(label: impl Into<String>) -> Self {
        Self::new(label, false)
    }

    pub fn new(label: impl Into<String>, log: bool) -> Self {
        Self { label: label.into(), kind: if log { Kind::Log } else { Kind::Linear } }
    }

    /// The values 0, 1, … stand for these names, from the top down.
    pub fn names(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { label: String::new(), kind: Kind::Names(names.into_iter().map(Into::into).collect()) }
    }

    pub(super) fn rows(&self) -> Option<usize> {
        if let Kind::Names(names) = &self.kind { Some(names.len()) } else { None }
    }

    /// A scale that holds the `needed` values, and the `passive` ones as far as that widens it by little.
    pub(super) fn scale(
        &self,
        needed: impl Iterator<Item = f64>,
        passive: impl Iterator<Item = f64>,
    ) -> Scale {
        let log = matches!(self.kind, Kind::Log);
        if let Kind::Names(names) = &self.kind {
            let ticks = names.iter().enumerate().map(|(row, name)| (row as f64, name.clone())).collect();
            return Scale { ends: [names.len() as f64 - 0.5, -0.5], log, ticks };
        }
        let along = |value: f64| if log { value.log10() } else { value };
        let passive = extent(passive.map(along));
        let [low, high] = apart(extent(needed.map(along)).or(passive).unwrap_or([0.0, 1.0]), log);
        let ([least, most], reach) = (passive.unwrap_or([low, high]), 0.2 * (high - low));
        let (low, high) = (least.clamp(low - reach, low), most.clamp(high, high + reach));
        let low = if !log && low > 0.0 && low < 0.25 * high { 0.0 } else { low };
        let margin = 0.04 * (high - low);
        let ends = [low - margin, high + margin];
        Scale { ends, log, ticks: if log { log_ticks(ends) } else { linear_ticks(ends) } }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Scale {
    /// On a logarithmic scale, their logarithms.
    ends: [f64; 2],
    log: bool,
    pub ticks: Vec<(f64, String)>,
}

impl Scale {
    /// Leaves room beyond the highest value.
    pub fn with_headroom(mut self) -> Self {
        self.ends[1] += 0.05 * (self.ends[1] - self.ends[0]);
        self
    }

    /// From 0 at the first end to 1 at the second.
    pub fn share(&self, value: f64) -> f64 {
        let along = match self.log {
            true if value <= 0.0 => f64::NEG_INFINITY,
            true => value.log10(),
            false => value,
        };
        let share = (along - self.ends[0]) / (self.ends[1] - self.ends[0]);
        if share.is_infinite() { share.clamp(0.0, 1.0) } else { share.clamp(-20.0, 20.0) }
    }
}

/// `count` values from `low` to `high`, evenly spaced, or evenly in their logarithm.
pub(crate) fn spaced([low, high]: [f64; 2], count: usize, log: bool) -> impl Iterator<Item = f64> + Clone {
    let share = move |k: usize| k as f64 / (count - 1) as f64;
    (0..count).map(share).map(move |s| if log { low * (high / low).powf(s) } else { low + (high - low) * s })
}

/// The least and the largest of the finite values.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// Whether values are positive and so far apart that only a logarithmic axis shows them all.
pub(crate) fn spans_decades(values: impl IntoIterator<Item = f64>) -> bool {
    extent(values).is_some_and(|[low, high]| low > 0.0 && high > 200.0 * low)
}

/// Opens a range that is a single value, or is one but for rounding.
fn apart([low, high]: [f64; 2], log: bool) -> [f64; 2] {
    let [low, high] = [low, high].map(|end| end.clamp(-1e300, 1e300));
    let size = if log { 1.0 } else { low.abs().max(high.abs()) };
    match size {
        ..1e-290 => [0.0, 1.0],
        _ if high - low > 1e-7 * size => [low, high],
        _ => [low - 0.1 * size, high + 0.1 * size],
    }
}

/// The least of 1, 2 and 5 times a power of ten that is no less than `rough`.
fn round_step(rough: f64) -> f64 {
    let power = 10f64.powf(rough.log10().floor());
    power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= rough).unwrap_or(10.0)
}

fn multiples([low, high]: [f64; 2], step: f64) -> impl Iterator<Item = f64> {
    ((low / step).ceil() as i64..=(high / step).floor() as i64).take(12).map(move |k| k as f64 * step)
}

fn linear_ticks([low, high]: [f64; 2]) -> Vec<(f64, String)> {
    let (step, size) = (round_step((high - low) / 6.5), low.abs().max(high.abs()));
    let power = |value: f64| (value.log10() + 1e-9).floor();
    let label = |value: f64| match (1e-3..1e6).contains(&size) {
        _ if value == 0.0 => "0".into(),
        true => format!("{value:.*}", (-power(step)).max(0.0) as usize),
        false => format!("{value:.*e}", (power(value.abs()) - power(step)).max(0.0) as usize),
    };
    multiples([low, high], step).map(|value| (value, label(value).replace('-', "−"))).collect()
}

fn log_ticks([low, high]: [f64; 2]) -> Vec<(f64, String)> {
    let ends = [low, high].map(|end| 10f64.powf(end));
    let factors: &[f64] = match high - low {
        ..0.8 => return linear_ticks(ends),
        ..2.4 => &[1.0, 2.0, 5.0],
        _ => &[1.0],
    };
    let decades = multiples([low.floor(), high], ((high - low) / 6.0).ceil());
    let values = decades.flat_map(|decade| factors.iter().map(move |factor| factor * 10f64.powf(decade)));
    let inside = values.filter(|value| (ends[0]..=ends[1]).contains(value));
    inside.map(|value| (value, plain(value).replace('-', "−"))).collect()
}

/// The left edge and the count of each bin that holds any of the values, and the bins' round width.
pub(super) fn bins(values: &[f64]) -> (Vec<(f64, f64)>, f64) {
    let [low, high] = apart(extent(values.iter().copied()).unwrap_or_default(), false);
    let width = round_step((high - low) / (2.0 * (values.len() as f64).sqrt()).clamp(6.0, 40.0));
    let mut indices: Vec<i64> =
        values.iter().filter(|value| value.is_finite()).map(|value| (value / width).floor() as i64).collect();
    indices.sort_unstable();
    (indices.chunk_by(i64::eq).map(|bin| (bin[0] as f64 * width, bin.len() as f64)).collect(), width)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn labels(values: [f64; 2], log: bool) -> Vec<String> {
        let scale = Axis::new("", log).scale(values.into_iter(), [].into_iter());
        scale.ticks.into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn ticks_are_round_and_have_the_digits_that_tell_them_apart() {
        assert_eq!(labels([0.3, 23.0], false), ["0", "5", "10", "15", "20"]);
        assert_eq!(labels([-0.21, 0.31], false), ["−0.2", "−0.1", "0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels([1e6, 3e7], false), ["0", "5e6", "1.0e7", "1.5e7", "2.0e7", "2.5e7", "3.0e7"]);
        assert_eq!(labels([0.02, 900.0], true), ["0.1", "1", "10", "100", "1000"]);
        assert_eq!(labels([0.5, 5.0], true), ["0.5", "1", "2", "5"]);
    }

    #[test]
    fn a_huge_band_widens_the_axis_only_a_little() {
        let scale = Axis::linear("").scale([0.0, 1.0].into_iter(), [-1e9, 1e9].into_iter());
        assert!(scale.share(1.0) - scale.share(0.0) > 0.6);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn any_range_holds_its_values_and_has_distinct_ticks(a in -1e3..1e3f64, gap in -12..3, power in -200..200) {
            let values = [a, a + 10f64.powi(gap)].map(|value| value * 10f64.powi(power));
            let scale = Axis::linear("").scale(values.into_iter(), [].into_iter());
            prop_assert!(values.iter().all(|&value| (0.0..=1.0).contains(&scale.share(value))));
            prop_assert!((2..=7).contains(&scale.ticks.len()));
            prop_assert!(scale.ticks.windows(2).all(|pair| pair[0].1 != pair[1].1));
        }
    }
}
