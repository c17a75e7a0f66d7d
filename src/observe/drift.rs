//! A slow wander of an instrument: errors with the covariance sd²·exp(−|Δt|/time) within a run.
//!
//! A scalar Kalman filter turns the residuals into independent innovations, in linear time and at
//! uneven times too. The same recursion, differentiated, whitens the sensitivities.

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
#[derive(Debug, Default)]
pub(super) struct Filter {
    /// sd² and 1/time.
    stationary: f64,
    rate: f64,
    mean: f64,
    variance: f64,
    /// The last gap between readings with its decay, since most gaps are alike.
    last: (f64, f64),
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

impl Filter {
    pub fn new(drift: Option<Drift>) -> Self {
        let Some(Drift { sd: Some(sd), time: Some(time) }) = drift else { return Self::default() };
        Self { stationary: sd * sd, rate: time.recip(), last: (f64::INFINITY, 0.0), ..Self::default() }
    }

    /// Takes the next deviation, whose independent error has the σ `white`. The `gap` before the
    /// first reading of a run is infinite.
    #[inline]
    pub fn next(&mut self, gap: impl FnOnce() -> f64, deviation: f64, white: f64) -> Innovation {
        if self.stationary == 0.0 {
            return Innovation { value: deviation, sd: white, decay: 0.0, gain: 0.0 };
        }
        let gap = gap();
        if gap != self.last.0 && (gap.is_infinite() || (gap - self.last.0).abs() > 1e-9 * gap) {
            self.last = (gap, (-self.rate * gap).exp());
        }
        let decay = self.last.1;
        let (mean, variance) =
            (decay * self.mean, self.stationary + decay * decay * (self.variance - self.stationary));
        let (value, total) = (deviation - mean, variance + white * white);
        let gain = variance / total;
        (self.mean, self.variance) = (mean + gain * value, gain * white * white);
        Innovation { value, sd: total.sqrt(), decay, gain }
    }
}

impl FilterSensitivity {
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
