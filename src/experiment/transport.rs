//! What feeds, boluses and dilution alone do to the concentrations.
//!
//! With a(t) the total dilution so far and u(t) the concentrations that would be in the vessel had
//! it started with water and had nothing reacted, ξ − u − ξ(0)/a lies in the range of K at all times.

use super::operation::{Stretch, not_after};
use super::{Bolus, Experiment};
use crate::error::Result;

/// The state of transport at one time.
#[derive(Debug, Clone)]
pub(crate) struct Transport {
    pub volume: f64,
    /// ln a.
    pub log_dilution: f64,
    /// u.
    pub fed: Vec<f64>,
}

/// Writes known exchange rates for the time, the volume and the inputs.
pub(crate) type Exchange<'a> = &'a dyn Fn(f64, f64, &[f64], &mut [f64]);

impl Transport {
    /// The share of what was in the vessel at `earlier` that is still there, as a concentration.
    pub fn remaining_since(&self, earlier: &Self) -> f64 {
        (earlier.log_dilution - self.log_dilution).exp()
    }

    /// 1/a.
    pub fn remaining(&self) -> f64 {
        (-self.log_dilution).exp()
    }
}

impl Bolus {
    /// Mixes in: ξ ← (Vξ + v·ξ_b)/(V + v). Returns V/(V + v).
    pub fn mix(&self, volume: &mut f64, concentrations: &mut [f64]) -> f64 {
        let kept = *volume / (*volume + self.volume);
        *volume += self.volume;
        let pairs = concentrations.iter_mut().zip(&self.composition);
        pairs.for_each(|(old, added)| *old = kept * *old + (1.0 - kept) * added);
        kept
    }
}

impl Experiment {
    /// The transport at rising `times`, by classical Runge-Kutta steps on y = (u, V, ln a).
    pub fn transport(&self, times: &[f64], exchange: Option<Exchange>) -> Result<Vec<Transport>> {
        let (n, end) = (self.initial.len(), times.last().copied().unwrap_or(0.0));
        let mut y = [vec![0.0; n], vec![self.volume, 0.0]].concat();
        let state = |y: &[f64]| Transport { volume: y[n], log_dilution: y[n + 1], fed: y[..n].to_vec() };
        let mut states: Vec<Transport> =
            times.iter().take_while(|&&t| t <= self.start).map(|_| state(&y)).collect();
        let mut stretch = Stretch::default();
        for instant in self.schedule(end)? {
            y[n] -= instant.withdrawn;
            for bolus in &instant.boluses {
                let (fed, rest) = y.split_at_mut(n);
                rest[1] -= bolus.mix(&mut rest[0], fed).ln();
            }
            stretch.enter(self, &instant);
            let curved = exchange.is_some() || stretch.formulas().next().is_some();
            let longest = if curved { end / 200.0 } else { f64::INFINITY };
            let mut t = instant.time;
            while let Some(&time) = times.get(states.len()).filter(|&&time| not_after(time, instant.until)) {
                carry(&stretch, exchange, &mut y, [t, time], longest);
                states.push(state(&y));
                t = time;
            }
            carry(&stretch, exchange, &mut y, [t, instant.until], longest);
        }
        Ok(states)
    }
}

fn carry(stretch: &Stretch, exchange: Option<Exchange>, y: &mut [f64], [mut t, end]: [f64; 2], longest: f64) {
    let n = y.len() - 2;
    let slope = |t: f64, y: &[f64]| {
        let mut slope = vec![0.0; n + 2];
        if let Some(exchange) = exchange {
            let inputs: Vec<f64> = stretch.inputs.iter().map(|line| line.at(t)).collect();
            exchange(t, y[n], &inputs, &mut slope[..n]);
        }
        (slope[n + 1], slope[n]) = stretch.flows(t, y[n], &mut slope[..n]);
        (0..n).for_each(|i| slope[i] -= slope[n + 1] * y[i]);
        slope
    };
    // The steps follow the dilution and the volume, down to a floor that bounds their number.
    let shortest = 1e-5 * (end - t);
    while t < end {
        let k1 = slope(t, y);
        let pace = k1[n + 1].max(k1[n].abs() / y[n]);
        let h = (0.1 / pace).min(longest).max(shortest).min(end - t);
        let ahead = |k: &[f64], h: f64| y.iter().zip(k).map(|(y, k)| y + h * k).collect::<Vec<f64>>();
        if k1.iter().any(|&k| k != 0.0) || !stretch.feeds.is_empty() || longest.is_finite() {
            let k2 = slope(t + 0.5 * h, &ahead(&k1, 0.5 * h));
            let k3 = slope(t + 0.5 * h, &ahead(&k2, 0.5 * h));
            let k4 = slope(t + h, &ahead(&k3, h));
            (0..y.len()).for_each(|i| y[i] += h / 6.0 * (k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]));
        }
        t = if t + h > t { t + h } else { end };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::{Feed, Flow, Outflow};
    use crate::testing::assert_close;

    #[test]
    fn a_chemostat_forgets_its_start_and_a_bolus_counts_after_the_sample() {
        let mut run = Experiment::batch("run", 1);
        run.feeds.push(Feed { flow: Flow::Constant(0.5), start: 0.0, end: 4.0, composition: vec![10.0] });
        run.outflow = Outflow::Balanced;
        run.boluses.push(Bolus { time: 4.0, volume: 1.0, composition: vec![2.0] });
        let states = run.transport(&[0.0, 4.0, 5.0], None).unwrap();
        let left = (-2.0f64).exp();
        assert_close(states[1].remaining(), left, 1e-12);
        assert_close(states[1].fed[0], 10.0 * (1.0 - left), 1e-5);
        assert_close(states[2].remaining_since(&states[1]), 0.5, 1e-12);
        assert_close(states[2].fed[0], 0.5 * states[1].fed[0] + 1.0, 1e-12);
    }
}
