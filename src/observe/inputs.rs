//! Noise on the inputs of samples that stand on their own: errors in variables.
//!
//! Each sample's true inputs x are unknowns too. They are solved for, sample by sample, so that only
//! the model's unknowns are left to the fit (Britt and Luecke, 1973). With G = ∂f/∂x there, the
//! reading is compared with f(x) + G·(x_read − x), and G carries the inputs' errors over to it.

use nalgebra::{DMatrix, DVector};

use super::likelihood::{Likelihood, Purpose};
use super::noise::Noise;
use super::residuals::{Predictions, Residual};
use crate::error::Result;
use crate::experiment::{Experiment, Reading};
use crate::simulate::Trajectory;

/// The step of the difference quotient for G, and the change at which the true inputs have settled, in σ.
const STEP: f64 = 1e-4;
const SETTLED: f64 = 1e-7;
const MOST_ROUNDS: usize = 60;

impl Noise {
    /// The correlations between the errors of a sample's readings, each over its own σ, once they
    /// include the inputs' errors; and the same between the inputs' errors and those.
    pub(super) fn joint_covariance(
        &self,
        variables: &[usize],
        residuals: &[Residual],
        effects: &[Vec<f64>],
    ) -> (DMatrix<f64>, DMatrix<f64>) {
        let (readings, inputs) = (variables.len(), self.inputs.len());
        let all: Vec<usize> =
            variables.iter().copied().chain((0..inputs).map(|i| self.variables.len() + i)).collect();
        let map = DMatrix::from_fn(readings, readings + inputs, |i, j| match j.checked_sub(readings) {
            None => f64::from(i == j),
            Some(input) => -effects[i][input] / residuals[i].sd,
        });
        let across = self.correlation_matrix(&all) * map.transpose();
        (map * &across, across.rows(readings, inputs).into_owned())
    }
}

impl Likelihood<'_> {
    /// The predictions, and each experiment with the most likely true inputs. `predict` simulates one
    /// experiment, by its number, with other inputs.
    pub fn at_true_inputs(
        &self,
        noise: &Noise,
        predict: impl Fn(usize, &Experiment) -> Result<Trajectory>,
    ) -> Result<(Vec<Experiment>, Predictions)> {
        let mut runs = self.experiments.to_vec();
        let mut steps: Vec<Vec<(f64, f64)>> =
            runs.iter().map(|run| vec![(0.0, 1.0); run.data.inputs.len()]).collect();
        let mut predictions = Predictions::default();
        for round in 0..=MOST_ROUNDS {
            predictions = Predictions::default();
            for (index, run) in runs.iter_mut().enumerate() {
                self.linearise_inputs(index, run, &predict, &mut predictions)?;
            }
            if round == MOST_ROUNDS || self.move_inputs(noise, &predictions, &mut runs, &mut steps) < SETTLED
            {
                break;
            }
        }
        Ok((runs, predictions))
    }

    fn linearise_inputs(
        &self,
        index: usize,
        run: &mut Experiment,
        predict: impl Fn(usize, &Experiment) -> Result<Trajectory>,
        predictions: &mut Predictions,
    ) -> Result<()> {
        let (read, sd, centre) = (&self.experiments[index].data, &self.noise.inputs, run.data.inputs.clone());
        let mut shifted = |input: usize, by: f64| {
            run.data.inputs.iter_mut().skip(input).step_by(sd.len()).for_each(|x| *x += by * sd[input]);
            let model = predict(index, run);
            run.data.inputs.copy_from_slice(&centre);
            model
        };
        let sides = |input: usize| Ok([shifted(input, STEP)?, shifted(input, -STEP)?]);
        let (sides, model) = ((0..sd.len()).map(sides).collect::<Result<Vec<_>>>()?, predict(index, run)?);
        for reading @ &Reading { sample, variable, .. } in &read.readings {
            let effect = |[up, down]: &[Trajectory; 2]| {
                (up.value(sample, variable) - down.value(sample, variable)) / (2.0 * STEP)
            };
            let (effects, mut prediction): (Vec<f64>, _) =
                (sides.iter().map(effect).collect(), self.prediction(reading, &model));
            for input in (0..sd.len()).filter(|&input| sd[input] > 0.0) {
                prediction.value += effects[input]
                    * (read.inputs_at(sample)[input] - run.data.inputs_at(sample)[input])
                    / sd[input];
            }
            predictions.each.push(prediction);
            predictions.input_effects.push(effects);
        }
        Ok(())
    }

    /// Moves the inputs to their expected true values, and returns the longest move in σ. `steps`
    /// holds each one's last move and the share of it that is taken, which shrinks where it swings.
    fn move_inputs(
        &self,
        noise: &Noise,
        predictions: &Predictions,
        runs: &mut [Experiment],
        steps: &mut [Vec<(f64, f64)>],
    ) -> f64 {
        let (residuals, sd) = (
            self.uncorrelated(predictions, noise.clone(), Purpose::Descent { rounding: 0.0 }),
            &noise.inputs,
        );
        let mut longest = 0.0f64;
        for (readings, variables) in self.samples() {
            let own = &residuals.each[readings.clone()];
            let (covariance, across) =
                noise.joint_covariance(&variables, own, &predictions.input_effects[readings.clone()]);
            let Some(factor) = covariance.cholesky() else { continue };
            let errors = across * factor.solve(&DVector::from_fn(own.len(), |i, _| own[i].standardised));
            let run = self.firsts.partition_point(|&first| first <= readings.start) - 1;
            for input in (0..sd.len()).filter(|&input| sd[input] > 0.0 && errors[input].is_finite()) {
                let at = self.readings[readings.start].sample * sd.len() + input;
                let (value, (last, share)) = (&mut runs[run].data.inputs[at], &mut steps[run][at]);
                let step = (self.experiments[run].data.inputs[at] - *value) / sd[input] - errors[input];
                // The secant's estimate of the share that leads straight to the fixed point.
                *share = if *last == 0.0 { 1.0 } else { (*share * *last / (*last - step)).clamp(0.1, 1.5) };
                *last = step;
                *value += sd[input] * (*share * step).clamp(-1.0, 1.0);
                longest = longest.max(step.abs());
            }
        }
        longest
    }
}
