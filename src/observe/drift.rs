//! A slow wander of an instrument: errors with the covariance sd²·exp(−|Δt|/time) within a run.
//!
//! A scalar Kalman filter turns the residuals into independent innovations, in linear time and at
//! uneven times too. The same recursion, differentiated, whitens the sensitivities.

use multiversion::multiversion;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

/// A number that is `None` is to be estimated.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Drift {
    pub sd: Option<f64>,
    pub time: Option<f64>,
}

/// What the readings so far say of the wander. Without a drift it lets deviations pass as they are.
#[derive(Debug)]
pub(super) struct Filter {
    /// sd².
    stationary: f64,
    decay: Decay<1>,
    mean: f64,
    variance: f64,
}

/// exp(−gap/time) for some times side by side.
#[derive(Debug)]
struct Decay<const N: usize> {
    rates: [f64; N],
    /// An earlier gap with its decays. Most gaps are alike, though an instrument's clock makes them jitter.
    last: (f64, [f64; N]),
    /// Within this distance of that gap, the series of exp(x) up to x⁵ has all the digits.
    reach: f64,
}

/// The part of a deviation that earlier ones did not foretell.
#[derive(Debug, Clone, Copy)]
pub(super) struct Innovation {
    pub value: f64,
    pub sd: f64,
    /// The share of the wander that is left from the last reading.
    decay: f64,
    /// The share of the innovation that is put down to the wander.
    gain: f64,
}

/// The derivatives of a filter's mean and variance by one unknown.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct FilterSensitivity([f64; 2]);

impl Drift {
    /// A random wander at these times, which may come in any order.
    pub(super) fn draw(self, times: &[f64], rng: &mut impl Rng) -> Vec<f64> {
        let (sd, time) = (self.sd.unwrap_or(0.0), self.time.unwrap_or(1.0));
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let (mut wander, mut last) = (vec![0.0; times.len()], (f64::NEG_INFINITY, 0.0));
        for at in order {
            let decay = ((last.0 - times[at]) / time).exp();
            wander[at] =
                decay * last.1 + sd * (1.0 - decay * decay).sqrt() * rng.sample::<f64, _>(StandardNormal);
            last = (times[at], wander[at]);
        }
        wander
    }
}

impl<const N: usize> Decay<N> {
    fn new(times: [f64; N]) -> Self {
        let reach = 5e-3 * times.into_iter().fold(f64::INFINITY, f64::min);
        Self { rates: times.map(f64::recip), last: (f64::INFINITY, [0.0; N]), reach }
    }

    #[inline(always)]
    fn over(&mut self, gap: f64) -> [f64; N] {
        let (shorter, mut decays) = (self.last.0 - gap, self.last.1);
        if shorter.abs() < self.reach && gap > self.reach {
            for (decay, rate) in decays.iter_mut().zip(self.rates) {
                let x = rate * shorter;
                let tail = 0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0 + x * (1.0 / 120.0)));
                *decay *= 1.0 + x * (1.0 + x * tail);
            }
            return decays;
        }
        self.last = (gap, self.rates.map(|rate| (-rate * gap).exp()));
        self.last.1
    }
}

/// For each set of a white σ, a drift's sd and its time: Σ z² + ln σ² over the innovations of normal errors.
/// `steps` are gaps and deviations. Each step waits for a division, so many sets take little longer than one.
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn costs(sets: &[[f64; 3]], steps: &[[f64; 2]]) -> Vec<f64> {
    /// Newton's differences in three numbers take nine sets.
    const LANES: usize = 12;
    if let [only] = sets {
        return side_by_side([*only], steps).to_vec();
    }
    let mut costs = Vec::new();
    for sets in sets.chunks(LANES) {
        let padded: [_; LANES] = std::array::from_fn(|lane| sets[lane % sets.len()]);
        costs.extend_from_slice(&side_by_side(padded, steps)[..sets.len()]);
    }
    costs
}

/// The filter with its mean and its variance eliminated. With the decay d, the white variance w² and the
/// deviations y, an innovation follows e′ = y′ − d·(y − e·w²/v), and its variance
/// v′ = (1 − d²)·sd² + w² + d²·w²·(1 − w²/v).
#[inline(always)]
fn side_by_side<const N: usize>(sets: [[f64; 3]; N], steps: &[[f64; 2]]) -> [f64; N] {
    /// So many variances are multiplied up at a time. Their product, in units of the greatest,
    /// stays in range while the white σ is above 10⁻¹⁸ of the drift's.
    const FACTORS: usize = 8;
    let [white, stationary] = [0, 1].map(|part| sets.map(|set| set[part] * set[part]));
    let scale: [f64; N] = std::array::from_fn(|i| (white[i] + stationary[i]).recip());
    let mut decay = Decay::new(sets.map(|set| set[2]));
    let (mut cost, mut wander, mut share) = ([0.0; N], [0.0; N], [0.0; N]);
    let mut whole = [1.0; N];
    for steps in steps.chunks(FACTORS) {
        let mut product = [1.0; N];
        for &[gap, deviation] in steps {
            let decay = decay.over(gap);
            for i in 0..N {
                let kept = decay[i] * decay[i];
                let variance =
                    (1.0 - kept) * stationary[i] + (1.0 + kept) * white[i] - kept * white[i] * share[i];
                let (innovation, precision) = (deviation - decay[i] * wander[i], variance.recip());
                share[i] = white[i] * precision;
                wander[i] = deviation - share[i] * innovation;
                cost[i] += innovation * innovation * precision;
                product[i] *= variance * scale[i];
            }
        }
        for i in 0..N {
            if whole[i] * product[i] < 1e-200 {
                cost[i] += f64::ln(std::mem::replace(&mut whole[i], 1.0));
            }
            whole[i] *= product[i];
        }
    }
    std::array::from_fn(|i| cost[i] + whole[i].ln() - steps.len() as f64 * scale[i].ln())
}

impl Filter {
    pub fn new(drift: Option<Drift>) -> Self {
        let (sd, time) = drift.and_then(|drift| drift.sd.zip(drift.time)).unwrap_or((0.0, 1.0));
        Self { stationary: sd * sd, decay: Decay::new([time]), mean: 0.0, variance: 0.0 }
    }

    /// Takes the next deviation, whose independent error has the σ `white`. The `gap` before the
    /// first reading of a run is infinite.
    #[inline]
    pub fn next(&mut self, gap: impl FnOnce() -> f64, deviation: f64, white: f64) -> Innovation {
        if self.stationary == 0.0 {
            return Innovation { value: deviation, sd: white, decay: 0.0, gain: 0.0 };
        }
        let decay = self.decay.over(gap())[0];
        let (mean, variance) =
            (decay * self.mean, self.stationary + decay * decay * (self.variance - self.stationary));
        let (value, total) = (deviation - mean, variance + white * white);
        let gain = variance / total;
        (self.mean, self.variance) = (mean + gain * value, gain * white * white);
        Innovation { value, sd: total.sqrt(), decay, gain }
    }
}

impl FilterSensitivity {
    /// The derivative of the foretold reading, where the white variance depends on no unknown.
    #[inline]
    pub fn next_mean(&mut self, innovation: &Innovation, of_prediction: f64) -> f64 {
        let mean = innovation.decay * self.0[0];
        self.0[0] = mean - innovation.gain * (of_prediction + mean);
        of_prediction + mean
    }

    /// From the derivatives of the prediction and of the white variance: those of the foretold
    /// reading over the innovation's σ, and of the logarithm of that σ.
    #[inline]
    pub fn next(&mut self, innovation: &Innovation, of_prediction: f64, of_white: f64) -> (f64, f64) {
        let Innovation { value, sd, decay, gain } = *innovation;
        let (mean, variance, total) = (decay * self.0[0], decay * decay * self.0[1], sd * sd);
        let (foretold, of_total) = (of_prediction + mean, variance + of_white);
        let of_gain = (variance - gain * of_total) / total;
        self.0 = [mean + of_gain * value - gain * foretold, variance * (1.0 - gain) - gain * total * of_gain];
        (foretold / sd, 0.5 * of_total / total)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    /// Two runs, with gaps that jitter, a long one and a replicate.
    #[test]
    fn the_cost_is_that_of_the_full_covariance() {
        let times: [(u8, f64); 8] =
            [(0, 0.0), (0, 0.25), (0, 0.503), (0, 0.751), (0, 3.0), (0, 3.0), (1, 0.0), (1, 0.25)];
        let deviations = nalgebra::DVector::from_fn(8, |i, _| (1.7 * i as f64).sin());
        let (sd, time, white): (f64, f64, f64) = (0.8, 1.5, 0.1);
        let gap = |i: usize, j: usize| {
            if times[i].0 == times[j].0 { (times[i].1 - times[j].1).abs() } else { f64::INFINITY }
        };
        let entry = |i, j| sd * sd * (-gap(i, j) / time).exp() + f64::from(i == j) * white * white;
        let factor = nalgebra::DMatrix::from_fn(8, 8, entry).cholesky().unwrap();
        let expected = deviations.dot(&factor.solve(&deviations)) + factor.ln_determinant();

        let steps = || (0..8).map(|i| (gap(i, (i + 7) % 8), deviations[i]));
        let pairs = Vec::from_iter(steps().map(<[f64; 2]>::from));
        assert_close(costs(&[[white, sd, time]], &pairs)[0], expected, 1e-11);
        assert_close(costs(&[[1.0, 2.0, 3.0], [white, sd, time]], &pairs)[1], expected, 1e-11);
        let mut filter = Filter::new(Some(Drift { sd: Some(sd), time: Some(time) }));
        let innovations = steps().map(|(gap, deviation)| filter.next(|| gap, deviation, white));
        assert_close(
            innovations.map(|it| (it.value / it.sd).powi(2) + 2.0 * it.sd.ln()).sum(),
            expected,
            1e-11,
        );
    }
}
