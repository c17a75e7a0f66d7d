//! One step of the recursion: the estimate, the noise and the errors after a new row.

use nalgebra::DVector;

use super::memory::Memory;
use super::roles::Part;
use super::window::Equation;
use super::{Tracker, noise};
use crate::error::{Error, Result};
use crate::experiment::Row;
use crate::model::Freedom;
use crate::numeric::{Axis, Block, Covariance, Linearised, Minimum, Objective, Stopping, minimise, units};
use crate::observe::TestOfFit;

/// While a positive unknown's error is above this share, its logarithm is held to `LOOSELY` of the start.
pub(super) const VAGUE: f64 = 0.3;
const LOOSELY: f64 = 4.0;
/// An unknown has no error if more than this share of the information on it is noise.
const MOSTLY_NOISE: f64 = 0.5;
const STOPPING: Stopping = Stopping { decrease: 1e-9, step: 1e-9, iterations: 30 };

impl Tracker {
    pub(super) fn axis(&self, unknown: usize) -> Axis {
        let Freedom { signed, min, max, .. } = self.problem.unknowns[unknown].freedom;
        let start = self.start[unknown];
        let value = self.values.get(unknown).copied().unwrap_or(start);
        let vague = self.errors[unknown].is_none_or(|error| error > VAGUE * value.abs());
        let size = Some(value.abs().max(start.abs())).filter(|size| *size > 0.0).unwrap_or(1.0);
        let axis = match signed {
            _ if self.parts[unknown] == Part::Fixed => return Axis::linear(size).fixed_at(start),
            _ if self.parts[unknown] == Part::Slack => return Axis::linear(size),
            true => Axis::linear(size.max(self.errors[unknown].unwrap_or(0.0))),
            false if vague && !self.finished => Axis::log(1e-3 * start).held_near(start, LOOSELY),
            false => Axis::log(1e-3 * start),
        };
        axis.within(min, max)
    }

    fn axes(&self) -> Vec<Axis> {
        (0..self.start.len()).map(|unknown| self.axis(unknown)).collect()
    }

    pub(super) fn solve(&self, from: &[f64]) -> Option<Minimum> {
        if from.is_empty() { None } else { minimise(self, &self.axes(), from, STOPPING) }
    }

    /// Moves the estimate and the noise in turn, until the noise has settled.
    pub(super) fn update(&mut self) -> Result<()> {
        for _ in 0..if self.values.is_empty() { 0 } else { 5 } {
            let Some(minimum) = self.solve(&self.values).or_else(|| self.solve(&self.start)) else {
                self.visit(&self.values, |_, _, _, _| ())?;
                return Err(Error::computation("the model has no finite value at the present estimates"));
            };
            let covariance = Covariance::new(&minimum.linearised, &self.axes(), &minimum.values);
            self.values = minimum.values;
            let active = (0..self.values.len())
                .filter(|&i| covariance.has_effect(i) && self.parts[i] != Part::Fixed)
                .count();
            let (change, spurious) = self.estimate_noise(active)?;
            // Estimates that lag behind a change are off by about as much as they miss the rows.
            let lag = self.misfit.filter(|_| self.options.forgetting < 1.0).map_or(1.0, TestOfFit::excess);
            let chi_squared = self.first_weight().powi(2) * self.saved_residuals(&self.values).norm_squared();
            let test = TestOfFit { chi_squared, degrees_of_freedom: self.options.saved.rows.nrows() as f64 };
            self.conflict = Some(test).filter(|test| chi_squared > 0.0 && test.is_poor());
            let lag = lag.max(self.conflict.map_or(1.0, TestOfFit::excess));
            let scale = self.weights.is_settled().then_some(change.common * lag);
            self.review_seen(&covariance);
            // Noise in the regressors passes for information, and is taken out again.
            let error = |i: usize| {
                let error = covariance.std_error(i).filter(|_| self.seen[i])? * scale?;
                let share = error * error * spurious[i];
                (share < MOSTLY_NOISE).then(|| error / (1.0 - share))
            };
            self.errors = (0..self.values.len()).map(error).collect();
            self.spread = scale.map(|scale| (covariance, scale));
            if change.settled {
                break;
            }
        }
        Ok(())
    }

    fn review_seen(&mut self, covariance: &Covariance) {
        if (0..self.seen.len()).any(|i| !self.seen[i] && covariance.std_error(i).is_some())
            && let Some(recent) = self.recent_covariance()
        {
            self.seen.iter_mut().enumerate().for_each(|(i, seen)| *seen |= recent.std_error(i).is_some());
        }
    }

    /// From the rows in the windows alone, which are all linearised at the present estimates.
    pub(super) fn recent_covariance(&self) -> Option<Covariance> {
        let axes = self.axes();
        let recent = self.linearised(&[], &self.values, &units(&axes, &self.values))?;
        Some(Covariance::new(&recent, &axes, &self.values))
    }

    /// Also gives, for each unknown, the information that the noise in its regressor would bring alone.
    fn estimate_noise(&mut self, unknowns: usize) -> Result<(noise::Change, DVector<f64>)> {
        let mut spurious: DVector<f64> = self.memories.iter().map(|memory| &memory.spurious).sum();
        let squares =
            |memory: &Memory| memory.equations(&self.values).map(|(_, residual)| residual * residual).sum();
        let mut sums: Vec<[f64; 2]> =
            self.memories.iter().map(|memory| [squares(memory), memory.count]).collect();
        let mut residuals = Vec::new();
        self.visit(&self.values, |window, group, weight, equation| {
            sums[group] = [sums[group][0] + weight * equation.residual.powi(2), sums[group][1] + weight];
            equation.sensitivity_variances.iter().for_each(|variances| spurious.axpy(weight, variances, 1.0));
            residuals
                .extend(equation.reading.map(|reading| (window, equation.row, reading, equation.residual)));
        })?;
        for (window, row, reading, residual) in residuals {
            self.weights.follow_model(&mut self.windows[window].rows[row].readings[reading], residual);
        }
        // Weights below one only lighten the tail of χ², so the test errs towards passing.
        let [chi_squared, degrees_of_freedom] = sums[0];
        self.misfit = Some(TestOfFit { chi_squared, degrees_of_freedom }).filter(|test| test.is_poor());
        Ok((self.weights.estimate(&sums, unknowns), spurious))
    }

    /// Calls `each` with the window, the noise group and α^age of every equation in the windows.
    pub(super) fn visit(
        &self,
        values: &[f64],
        mut each: impl FnMut(usize, usize, f64, &Equation),
    ) -> Result<()> {
        let mut age = self.held();
        for (at, window) in self.windows.iter().enumerate() {
            for equation in window.equations(&self.problem, &self.target, values)? {
                let (group, weight) = self.standing(&window.rows, &equation, age);
                each(at, group, weight, &equation);
            }
            age -= window.rows.len();
        }
        Ok(())
    }

    /// The noise group and α^age of an equation, where `held` rows count from the first of `rows` on.
    pub(super) fn standing(&self, rows: &[Row], equation: &Equation, held: usize) -> (usize, f64) {
        let variable = equation.reading.map(|reading| rows[equation.row].readings[reading].variable);
        (self.weights.group(variable), self.options.forgetting.powi((held - 1 - equation.row) as i32))
    }

    /// A prior or a saved fit is what was known before the first row, and fades as the rows do.
    fn first_weight(&self) -> f64 {
        self.options.forgetting.powf(0.5 * self.rows as f64)
    }

    fn saved_residuals(&self, values: &[f64]) -> DVector<f64> {
        self.options.saved.residuals(&self.saved_places, values)
    }

    /// The equations of `memories` and of the windows, with the sensitivities along the axes.
    fn linearised(&self, memories: &[Memory], values: &[f64], units: &[f64]) -> Option<Linearised> {
        let count = values.len();
        let (mut block, mut cost) = (Block::new(&(0..count).collect::<Vec<_>>(), count), 0.0);
        let mut scaled = vec![0.0; count];
        let mut add = |weight: f64, sensitivities: &[f64], residual: f64| {
            (0..count).for_each(|i| scaled[i] = sensitivities[i] * units[i]);
            block.push(weight, &scaled, weight * residual);
            cost += (weight * residual).powi(2);
        };
        for (group, memory) in memories.iter().enumerate() {
            let weight = self.weights.sd(group).recip();
            memory
                .equations(values)
                .for_each(|(sensitivities, residual)| add(weight, sensitivities.as_slice(), residual));
        }
        self.visit(values, |_, group, weight, equation| {
            add(weight.sqrt() / self.weights.sd(group), equation.sensitivities.as_slice(), equation.residual);
        })
        .ok()?;
        let weight = self.first_weight();
        for (row, &residual) in self.saved_residuals(values).iter().enumerate() {
            add(weight, &self.options.saved.sensitivities(row, &self.saved_places, values), residual);
        }
        for prior in self.problem.penalties.iter().filter(|it| self.parts[it.unknown] != Part::Fixed) {
            prior.rows(values, units, false, |row, target| {
                let row: Vec<_> = row.iter().map(|&(j, entry)| (j, weight * entry)).collect();
                block.push_sparse(&row, weight * target);
            });
            cost += weight * weight * prior.cost(values);
        }
        Linearised::new(cost, count, count, vec![block])
    }
}

impl Objective for Tracker {
    fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised> {
        self.linearised(&self.memories, values, units)
    }
}
