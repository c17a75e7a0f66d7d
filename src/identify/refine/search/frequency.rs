//! Tries the unknown frequency or period of a sine over all that the samples can resolve.
//!
//! The cost has a minimum about every cycle per run, and a descent from the wrong one only shrinks the amplitude. So each
//! frequency is scored by the linear model there, with the other unknowns free, as in a periodogram.

use std::f64::consts::PI;

use super::descent::Depth;
use super::{Route, Search};
use crate::identify::locations::{Wave, waves};
use crate::numeric::units;
use crate::observe::tempered;

/// The turn over the whole run, in radians, grows by this from trial to trial.
const SPACING: f64 = 1.5;
const MOST_TRIALS: usize = 600;
/// The number of trials that are descended from.
const FOLLOWED: usize = 3;

impl Search<'_, '_> {
    pub(super) fn sweep_frequencies(&mut self, budget: usize) {
        for wave in waves(self.fitter.problem) {
            let unknowns = self.fitter.problem.unknowns_for(&[wave.parameter]);
            for j in unknowns.into_iter().filter(|&j| self.fitter.problem.unknowns[j].freedom.start.is_none())
            {
                // The best fit so far may have bent to suit a wrong frequency, or shrunk the wave to nothing.
                if self.trials(&wave, j, &self.typical).is_empty() {
                    continue;
                }
                let mut restored =
                    self.best.as_ref().map_or(&self.first, |best| &best.minimum.values).clone();
                self.loose().into_iter().chain([j]).for_each(|i| restored[i] = self.typical[i]);
                for base in [restored, self.typical.clone()] {
                    let trials =
                        self.trials(&wave, j, &base).into_iter().take_while(|_| self.fitter.work() < budget);
                    let mut scored =
                        Vec::from_iter(trials.filter_map(|values| Some((self.promise(j, &values)?, values))));
                    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
                    scored
                        .iter()
                        .take(FOLLOWED)
                        .for_each(|(_, start)| self.descend(start, Route::Restart, Depth::Both));
                }
            }
        }
    }

    /// `base` with unknown `j` at each frequency up to half a cycle a sample.
    fn trials(&self, wave: &Wave, j: usize, base: &[f64]) -> Vec<Vec<f64>> {
        let (problem, mut values) = (self.fitter.problem, base.to_vec());
        let run = problem.unknowns[j].experiment.unwrap_or(0);
        let [once, twice] = [1.0, 2.0].map(|factor| {
            values[j] = factor * base[j];
            wave.turn(problem, &problem.bindings[run].parameter_values(&values))
        });
        // 1 for a frequency, −1 for a period, and 0 for a phase.
        let power = (twice / once).log2();
        if power.is_nan() || power.abs() < 0.5 {
            return Vec::new();
        }
        let count = ((PI * wave.samples as f64 / SPACING) as usize).min(MOST_TRIALS);
        let all = (1..=count).map(|k| base[j] * (k as f64 * SPACING / once).powf(power.recip()));
        let allowed = all.filter(|&value| problem.unknowns[j].axis(1.0).clamp(value) == value);
        allowed.map(|value| [&base[..j], &[value], &base[j + 1..]].concat()).collect()
    }

    /// The least χ² that the linear model at these values reaches with unknown `j` held.
    fn promise(&self, j: usize, values: &[f64]) -> Option<f64> {
        let axes = self.fitter.axes(values, &self.typical);
        let units = units(&axes, values);
        let (trajectories, residuals) = self.fitter.rough(values, Some(&units))?;
        let linearised = self.fitter.assemble(&trajectories, &residuals, &[], [values, &units])?;
        let (chi_squared, (_, weight)) =
            (residuals.chi_squared(), tempered(residuals.chi_squared(), residuals.each.len()));
        Some(chi_squared - linearised.bottom(|i| i != j && !axes[i].is_fixed()).decrease / weight.powi(2))
    }
}
