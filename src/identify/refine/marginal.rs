//! The greatest likelihood with latent values integrated out: the runs' own values of a parameter
//! that varies, and the true values of noisy inputs.
//!
//! Laplace's approximation about the runs' best values adds D = Σ ln det F to the cost, with F each
//! run's Fisher matrix of those values. The variances and the other unknowns are improved in turn.
//! D depends on those unknowns too; its gradient comes from differences, and tilts their cost.
//! Every step takes a time in proportion to the number of runs.

use nalgebra::{DMatrix, DVector};

use super::cost::{Held, Tilt};
use super::fitter::{Evaluation, Fitter};
use super::variances::{Integrated, State, Variances};
use crate::identify::problem::Role;
use crate::numeric::{Axis, units};

const MOST_ROUNDS: usize = 40;
/// The rounds end when −2 ln L changes by less than this, or a little more with many runs.
const SETTLED: f64 = 2e-4;
/// The step along an axis for the gradient of D.
const STEP: f64 = 1e-3;

/// The best values with the noise at them.
pub(crate) struct Optimum {
    pub values: Vec<f64>,
    pub axes: Vec<Axis>,
    pub held: Held,
    pub converged: bool,
    /// With sensitivities.
    pub at: Evaluation,
}

/// A run's unknowns with their Fisher matrix along the axes, and its part of D.
type RunInformation = (Vec<usize>, DMatrix<f64>, f64);

impl Fitter<'_> {
    /// Whether anything is to be integrated out. Descents then hold the variances at a first guess.
    pub fn has_latent_values(&self) -> bool {
        self.problem.has_variation() || self.likelihood.has_latent_inputs
    }

    /// From a minimum of the cost that `polish` lowers, to the optimum. Without latent values that is the same point.
    pub fn conclude(&self, axes: &[Axis], values: &[f64], converged: bool) -> Option<Optimum> {
        let evaluate = |axes: &[Axis], values: &[f64], held: &Held| {
            self.evaluate(values, Some(&units(axes, values)), self.tolerance, Some(&held.noise)).ok()
        };
        let held = Held::new(self.likelihood.guessed_noise());
        let at = evaluate(axes, values, &held)?;
        let mut best = Optimum { values: values.to_vec(), axes: axes.to_vec(), held, converged, at };
        if !self.likelihood.has_latent_inputs {
            best.held.noise = self.likelihood.estimate(&best.at.predictions, None);
        }
        let has_open_noise = self.likelihood.has_latent_inputs && self.likelihood.unknowns() > 0;
        if !self.problem.has_variation() && !has_open_noise {
            return Some(best);
        }
        let (mut last, settled) = (f64::INFINITY, SETTLED * (1.0 + 0.02 * self.simulators.len() as f64));
        for _ in 0..MOST_ROUNDS {
            let Optimum { values, axes, held, at, converged } = &mut best;
            let mut state = State { noise: held.noise.clone(), values: values.clone() };
            let bowls = Variances::new(self, at, held, axes, values).improve(
                &mut state,
                Integrated::RunValues,
                0.1 * settled,
            );
            for j in (0..axes.len()).filter(|&j| matches!(self.problem.unknowns[j].role, Role::Spread(_))) {
                axes[j] = axes[j].fixed_at(state.values[j]);
            }
            held.noise = state.noise;
            held.tilt = self.tilt(held, axes, &state.values)?;
            let minimum = self.polish_held(held, axes, &state.values, 0.1 * SETTLED, 100)?;
            (*values, *converged) = (minimum.values, minimum.converged);
            *at = evaluate(axes, values, held)?;
            let cost = bowls.last()?.cost;
            if (std::mem::replace(&mut last, cost) - cost).abs() < settled {
                return Some(best);
            }
        }
        Some(Optimum { converged: false, ..best })
    }

    fn information_by_run(&self, held: &Held, axes: &[Axis], values: &[f64]) -> Option<Vec<RunInformation>> {
        let units = units(axes, values);
        let at = self.evaluate(values, Some(&units), self.tolerance, Some(&held.noise)).ok()?;
        let (_, linearised) = self.information(&at, &held.noise, [values, &units]).ok()?;
        let run = |(columns, fisher): (&[usize], DMatrix<f64>)| {
            let latent = self.latent(columns);
            // D is taken on the scale on which the values are normal.
            let stretch = |&c: &usize| {
                let j = columns[c];
                self.problem.unknowns[j]
                    .population
                    .map_or(0.0, |(scale, _)| 2.0 * (scale.unit(values[j]) / units[j]).ln())
            };
            let log = fisher.select_rows(&latent).select_columns(&latent).cholesky()?.ln_determinant();
            Some((columns.to_vec(), fisher, log + latent.iter().map(stretch).sum::<f64>()))
        };
        linearised.by_block().map(run).collect()
    }

    /// The positions of the runs' own varying values among these unknowns.
    fn latent(&self, columns: &[usize]) -> Vec<usize> {
        (0..columns.len()).filter(|&c| self.problem.unknowns[columns[c]].population.is_some()).collect()
    }

    /// What integrating out the runs' values adds to −2 ln L, beside the cost of the readings.
    pub(super) fn latent_deviance(&self, held: &Held, axes: &[Axis], values: &[f64]) -> Option<f64> {
        if !self.problem.has_variation() {
            return Some(0.0);
        }
        let of_runs =
            self.problem.penalties.iter().filter(|it| self.problem.unknowns[it.unknown].population.is_some());
        let log_determinant: f64 = self.information_by_run(held, axes, values)?.iter().map(|run| run.2).sum();
        Some(
            of_runs.map(|it| it.residual(values).powi(2)).sum::<f64>()
                + self.problem.normalisation(values)
                + log_determinant,
        )
    }

    /// The gradient of D, with the runs' values following each unknown: G − F·F_ηη⁻¹·G_η.
    fn tilt(&self, held: &Held, axes: &[Axis], values: &[f64]) -> Option<Vec<Tilt>> {
        if !self.problem.has_variation() {
            return Some(Vec::new());
        }
        let (unknowns, runs) = (&self.problem.unknowns, self.information_by_run(held, axes, values)?);
        let mut gradients: Vec<DVector<f64>> = runs.iter().map(|run| DVector::zeros(run.0.len())).collect();
        let mut roles: Vec<Role> =
            unknowns.iter().map(|unknown| unknown.role).filter(|role| role.is_simulated()).collect();
        roles.sort_unstable();
        roles.dedup();
        // A run has at most one unknown of each role, so one simulation of all runs serves for all of those.
        for role in roles {
            let step = |j: usize| if axes[j].moved(values[j], STEP) < axes[j].upper { STEP } else { -STEP };
            let moved = |j: usize| {
                if unknowns[j].role == role { axes[j].moved(values[j], step(j)) } else { values[j] }
            };
            let others =
                self.information_by_run(held, axes, &(0..values.len()).map(moved).collect::<Vec<_>>())?;
            for ((run, other), gradient) in runs.iter().zip(others).zip(&mut gradients) {
                let column = run.0.iter().position(|&j| unknowns[j].role == role);
                column.into_iter().for_each(|c| gradient[c] = (other.2 - run.2) / step(run.0[c]));
            }
        }
        let mut total = vec![0.0; values.len()];
        for ((columns, fisher, _), gradient) in runs.iter().zip(gradients) {
            let latent = self.latent(columns);
            let across = fisher.select_columns(&latent);
            let followed =
                &across * across.select_rows(&latent).cholesky()?.solve(&gradient.select_rows(&latent));
            columns.iter().zip(&(gradient - followed)).for_each(|(&j, part)| total[j] += part);
        }
        let tilted = (0..values.len()).filter(|&j| unknowns[j].population.is_none() && !axes[j].is_fixed());
        Some(
            tilted
                .map(|unknown| Tilt {
                    unknown,
                    axis: axes[unknown],
                    origin: values[unknown],
                    gradient: total[unknown],
                })
                .collect(),
        )
    }
}
