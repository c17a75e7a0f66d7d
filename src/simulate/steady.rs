//! The stable steady state that a vessel runs to.
//!
//! Newton's method alone could end at washout, which solves f = 0 too. So the balances are integrated
//! over ever longer spans until they rest, and only then polished. The polish takes long implicit Euler
//! steps, (I − h·J)·Δ = h·f: they are Newton's where J is regular, and keep what the reactions conserve.

use nalgebra::{DMatrix, Dyn, Schur};

use super::control::Run;
use super::drive::Driver;
use super::lanes::LANES;
use super::lu::Lu;
use crate::error::{Error, Result};

/// The state rests once it is this near to a root of f, as a share of itself.
const NEAR: f64 = 1e-4;
/// Below this share of its peak, a species counts as gone.
const GONE: f64 = 1e-6;
/// Each span is this many times the last, and there are at most `SPANS`.
const LONGER: f64 = 4.0;
const SPANS: usize = 24;
/// A mode grows if its rate is above this share of the fastest. A conserved one has 0, but for rounding.
const GROWS: f64 = 1e-8;

impl Run<'_> {
    /// Takes the state to its steady state, with the clock standing still. Returns the highest level of each species.
    pub fn settle(&mut self, driver: &mut Driver) -> Result<Vec<f64>> {
        let (n, allowed) = (self.floors.len(), self.steps_left());
        let (mut peaks, mut earlier) = (vec![0.0f64; n], self.y[..=n].to_vec());
        let (mut slope, mut lu) = (vec![0.0; self.y.len()], Lu::new(n));
        for _ in 0..SPANS {
            peaks.iter_mut().zip(self.y.iter()).for_each(|(peak, y)| *peak = y.abs().max(*peak));
            self.balance.state_derivative(self.t, &self.y, &mut slope);
            let fastest = self.balance.decays().iter().fold(0.0, |most: f64, decay| most.max(decay.abs()));
            let unit = if fastest.is_normal() { 1.0 / fastest } else { 1.0 };
            // Rounding in f is multiplied by h along what is conserved, which bounds h.
            let [test, polish] = [1e9, 1e7].map(|steps: f64| (steps * unit).max(10.0 * self.t));
            if slope[n] != 0.0 {
                return Err(self.restless(n, slope[n]));
            }
            if self.euler_step(test, &peaks, &mut lu, &mut slope).is_some_and(|size| size < NEAR)
                && self.is_stable(unit)
            {
                self.polish(polish, &peaks, &mut lu, &mut slope);
                return Ok(peaks);
            }
            // The next span may take as many times the steps as it is longer.
            if (allowed - self.steps_left()) as f64 * (LONGER + 1.0) > allowed as f64 {
                break;
            }
            earlier.copy_from_slice(&self.y[..=n]);
            match driver.reach(self, (LONGER * self.t).max(self.t + LONGER * unit)) {
                Err(_) if self.steps_left() == 0 => break,
                reached => reached?,
            }
        }
        (self.budget, driver.stiff) = (self.budget + allowed, false);
        Err(self.unsettled(&earlier, &peaks, driver))
    }

    /// Writes Δ of the species to `step`, and returns its largest share of them.
    fn euler_step(&mut self, h: f64, peaks: &[f64], lu: &mut Lu, step: &mut [f64]) -> Option<f64> {
        let n = peaks.len();
        self.balance.derivative(self.t, &self.y, step);
        lu.factor(|matrix| self.balance.newton_matrix(h, matrix))?;
        step.iter_mut().for_each(|entry| *entry *= h);
        lu.solve(step[..n].as_chunks_mut::<1>().0);
        let share =
            |i: usize| if step[i] == 0.0 { 0.0 } else { step[i].abs() / (self.y[i].abs() + GONE * peaks[i]) };
        (0..n).map(share).try_fold(0.0, |most: f64, share| (!share.is_nan()).then(|| most.max(share)))
    }

    /// The sensitivities take the same steps, and so come to solve J·s = −∂f/∂θ.
    fn polish(&mut self, h: f64, peaks: &[f64], lu: &mut Lu, step: &mut [f64]) {
        let (n, head) = (peaks.len(), self.balance.layout.head());
        for round in 0..6 {
            let Some(size) = self.euler_step(h, peaks, lu, step).filter(|&size| size < 10.0 * NEAR) else {
                return;
            };
            step[head..].as_chunks_mut::<LANES>().0.chunks_mut(n).for_each(|group| lu.solve(group));
            self.y.iter_mut().zip(&*step).for_each(|(y, step)| *y += step);
            if size < 1e-8 && round > 0 {
                return;
            }
        }
    }

    /// Whether no small upset grows. A species that is wholly absent stays so.
    fn is_stable(&self, unit: f64) -> bool {
        let n = self.floors.len();
        let mut matrix = vec![0.0; n * n];
        self.balance.newton_matrix(unit, &mut matrix);
        let present: Vec<usize> = (0..n).filter(|&i| self.y[i] != 0.0).collect();
        let scaled = DMatrix::from_fn(present.len(), present.len(), |i, j| {
            f64::from(i == j) - matrix[present[i] * n + present[j]]
        });
        let modes = |schur: Schur<f64, Dyn>| schur.complex_eigenvalues().iter().all(|mode| mode.re <= GROWS);
        present.is_empty() || Schur::try_new(scaled, 1e-15, 100 * n).is_none_or(modes)
    }

    /// Tells an oscillation from a drift by whether the species that moves most turns back.
    fn unsettled(&mut self, earlier: &[f64], peaks: &[f64], driver: &mut Driver) -> Error {
        let moved = |i: &usize| (self.y[*i] - earlier[*i]).abs() / peaks[*i].max(f64::MIN_POSITIVE);
        let row = (0..peaks.len()).max_by(|a, b| moved(a).total_cmp(&moved(b))).unwrap_or(0);
        let (mut changes, width) = (Vec::<f64>::new(), 1e-3 * self.t);
        for _ in 0..20 {
            let before = self.y[row];
            if let Err(error) = driver.reach(self, self.t + width) {
                return error;
            }
            changes.push(self.y[row] - before);
        }
        if changes.iter().all(|&change| change == 0.0) {
            let error = self.failure("it starts at one that is not stable");
            return error.remedy("move its `initial` values a little");
        }
        let turns = changes.windows(2).any(|pair| pair[0] * pair[1] < 0.0);
        self.restless(row, if turns { 0.0 } else { changes[0] })
    }

    /// A `change` of zero stands for an oscillation.
    fn restless(&self, row: usize, change: f64) -> Error {
        let species = self.process.model.species();
        let name = species.get(row % (species.len() + 1)).filter(|_| row < self.floors.len());
        let what = name.map_or("its volume".into(), |it| format!("`{}`", it.name));
        let (how, remedy) = match name {
            None => (if change > 0.0 { "keeps rising" } else { "keeps falling" }, "add `outflow: balanced`"),
            _ if change == 0.0 => ("oscillates", "fit this run as a time course"),
            _ => (
                if change > 0.0 { "keeps rising" } else { "keeps falling" },
                "check its balance and the flows",
            ),
        };
        self.failure(&format!("{what} {how}")).remedy(remedy)
    }
}
