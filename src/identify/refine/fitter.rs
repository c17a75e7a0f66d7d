//! The likelihood of a problem at given values: simulations, residuals and their rows.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::cost::Tilt;
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::problem::{Problem, Role};
use crate::identify::rank;
use crate::identify::summary::DataSummary;
use crate::model::Symbol;
use crate::numeric::{Axis, Block, Linearised};
use crate::observe::{Criterion, Likelihood, Noise, Predictions, Purpose, Residuals};
use crate::simulate::{Accuracy, Cut, Simulator, Trajectory};

/// Fits one problem from any number of starts.
#[derive(Debug)]
pub(crate) struct Fitter<'a> {
    pub problem: &'a Problem,
    pub likelihood: Likelihood<'a>,
    pub summary: DataSummary,
    pub simulators: Vec<Simulator<'a>>,
    /// Whether the experiments are simulated on the threads of the current pool.
    pub parallel: bool,
    /// The integrator's relative tolerance near the optimum.
    pub tolerance: f64,
    evaluations: AtomicUsize,
    work: AtomicUsize,
    /// The work beyond which nothing is simulated.
    budget: AtomicUsize,
}

/// Far from the optimum the integrator's tolerance is about this many times as large.
const LOOSER: f64 = 300.0;
/// The integrator's error is absolute below this share of the least value that the noise resolves.
const BELOW_THE_NOISE: f64 = 0.2;
/// A result is verified with the tolerance and the floors lowered by these factors.
const TIGHTER: f64 = 0.03;
const DEEPER: f64 = 1e-4;
/// Closer integration may take this many times the steps.
const PATIENCE: usize = 3;
const TIGHTEST: f64 = 1e-11;
/// It stands if its predictions then move by less than this, as a sum of squares in units of σ.
const UNMOVED: f64 = 0.01;

/// The weight of the row that carries a tilt: too small to bend the cost.
const TILT_WEIGHT: f64 = 1e-3;

/// The model at one set of values.
pub(crate) struct Evaluation {
    pub trajectories: Vec<Trajectory>,
    pub predictions: Predictions,
}

impl<'a> Fitter<'a> {
    pub fn new(problem: &'a Problem, criterion: Criterion) -> Result<Self> {
        let (likelihood, summary) = (problem.likelihood(criterion)?, DataSummary::new(problem));
        if problem.has_variation() && criterion != Criterion::Gaussian {
            let error = Error::input("a parameter that `varies` needs the `gaussian` criterion");
            return Err(error.remedy("remove `criterion`; `student` noise resists outliers too"));
        }
        // The integrator's error stays far below the noise of the most precise variable.
        let levels = &likelihood.levels;
        let finest =
            likelihood.measured().iter().map(|&v| levels.scatter[v] / levels.size[v]).fold(1.0, f64::min);
        let tolerance =
            (if criterion == Criterion::Gaussian { 3e-4 } else { 1e-6 } * finest).clamp(1e-9, 1e-5);
        let tolerance = (tolerance * TIGHTER.powi(problem.tightened)).max(TIGHTEST);
        let (mut simulators, [evaluations, work]) = (problem.simulators()?, Default::default());
        let model = &problem.model;
        for species in 0..model.slots.species {
            // The logarithm of an output needs every decade of what it is made of.
            let shows = |&v: &usize| {
                let output = v.checked_sub(model.slots.species).filter(|_| problem.noise.variables[v].log);
                output.is_some_and(|at| {
                    model.symbols_of(&model.outputs[at..=at]).contains(&Symbol::Species(species))
                })
            };
            let shown = likelihood.measured().into_iter().filter(shows).chain([species]);
            let Some(share) = shown.filter_map(|v| levels.resolved_share(v)).reduce(f64::min) else {
                continue;
            };
            simulators.iter_mut().for_each(|simulator| simulator.set_floor(species, BELOW_THE_NOISE * share));
        }
        for simulator in &mut simulators {
            simulator.lower_floors(DEEPER.powi(problem.tightened));
            simulator.set_patience(PATIENCE.pow(problem.tightened.unsigned_abs()));
        }
        let budget = AtomicUsize::new(usize::MAX);
        Ok(Self {
            problem,
            likelihood,
            summary,
            simulators,
            parallel: false,
            tolerance,
            evaluations,
            work,
            budget,
        })
    }

    /// An axis for each unknown, for a fit from `start`. A signed one that starts at zero moves in
    /// steps of its `typical` size, and an initial value may reach zero. Descents hold the spreads.
    pub fn axes(&self, start: &[f64], typical: &[f64]) -> Vec<Axis> {
        let axis = |j: usize| {
            let unknown = &self.problem.unknowns[j];
            let size = if start[j] == 0.0 { typical[j] } else { start[j] };
            if let Role::Spread(_) = unknown.role {
                return unknown.axis(size).fixed_at(size);
            }
            let (Role::Initial(species), Some(run)) = (unknown.role, unknown.experiment) else {
                return unknown.axis(size);
            };
            match self.summary.usual_sd(run, species) {
                _ if unknown.freedom.prior.is_some_and(|it| it.is_positive() && it.range().is_none()) => {
                    unknown.axis(size)
                }
                Some(sd) if unknown.freedom.signed => unknown.axis(size.abs().max(sd)),
                Some(sd) => Axis::log(0.1 * sd.min(size)).within(unknown.freedom.min, unknown.freedom.max),
                None => unknown.axis(size),
            }
        };
        (0..start.len()).map(axis).collect()
    }

    /// The integrator's tolerance far from the optimum.
    pub(super) fn loose(&self) -> f64 {
        (LOOSER * self.tolerance).clamp(1e-4, 1e-3)
    }

    /// One run from cut to cut, loosely: its samples, and its state at the end of each piece.
    pub(super) fn simulate_in_pieces(
        &self,
        run: usize,
        at: [&[f64]; 2],
        cuts: &mut [Cut],
    ) -> Option<(Trajectory, Trajectory)> {
        self.evaluations.fetch_add(usize::from(run == 0), Ordering::Relaxed);
        let (simulator, accuracy) = (&self.simulators[run], Accuracy::Fitting(self.loose()));
        self.counted(simulator.run_in_pieces(at, accuracy, cuts)).ok()
    }

    fn counted<T>(&self, (outcome, work): (T, usize)) -> T {
        self.work.fetch_add(work, Ordering::Relaxed);
        outcome
    }

    /// The runs at a loose tolerance, and their residuals with fixed weights.
    pub(super) fn rough(
        &self,
        values: &[f64],
        units: Option<&[f64]>,
    ) -> Option<(Vec<Trajectory>, Residuals)> {
        let trajectories = self.simulate(values, units, self.loose()).ok()?;
        let residuals = self.likelihood.rough_residuals(&self.likelihood.predictions(&trajectories));
        Some((trajectories, residuals))
    }

    /// The cost that `approach` lowers, without the priors; if asked, as `closely` integrated as in the polish.
    pub(super) fn rough_cost(&self, values: &[f64], closely: bool) -> Option<f64> {
        let tolerance = if closely { self.tolerance } else { self.loose() };
        let predictions = self.likelihood.predictions(&self.simulate(values, None, tolerance).ok()?);
        Some(self.likelihood.rough_residuals(&predictions).cost).filter(|cost| cost.is_finite())
    }

    /// Of several points, the one with the least rough cost comes first in this order, and one that fails last.
    pub(super) fn rank(&self, values: &[f64], closely: bool) -> u64 {
        self.rough_cost(values, closely).map_or(u64::MAX, |cost| cost.max(0.0).to_bits())
    }

    /// Whether the predictions at these values are other ones under closer integration.
    pub fn moves_when_tightened(&self, values: &[f64], predictions: &Predictions) -> bool {
        if self.problem.kernels.is_exact() || self.likelihood.has_latent_inputs {
            return false;
        }
        let closer = |simulator: &Simulator| {
            let mut simulator = simulator.clone();
            simulator.lower_floors(DEEPER);
            simulator.set_patience(PATIENCE.pow(self.problem.tightened.unsigned_abs() + 1));
            simulator.run(values, None, Accuracy::Fitting((TIGHTER * self.tolerance).max(TIGHTEST)))
        };
        let Ok(trajectories) = self.simulators.iter().map(closer).collect::<Result<Vec<_>>>() else {
            return false;
        };
        let closer = self.likelihood.predictions(&trajectories);
        let pairs = self.likelihood.readings.iter().zip(predictions.each.iter().zip(&closer.each));
        let moves = pairs
            .map(|(reading, (old, new))| ((new.value - old.value) / self.summary.levels.sd(reading)).powi(2));
        moves.sum::<f64>() > UNMOVED
    }

    /// The predictions for all readings. With a `noise`, noisy inputs are at their most likely true values.
    pub fn evaluate(
        &self,
        values: &[f64],
        units: Option<&[f64]>,
        tolerance: f64,
        noise: Option<&Noise>,
    ) -> Result<Evaluation> {
        let Some(noise) = noise.filter(|_| self.likelihood.has_latent_inputs) else {
            let trajectories = self.simulate(values, units, tolerance)?;
            return Ok(Evaluation { predictions: self.likelihood.predictions(&trajectories), trajectories });
        };
        let predict = |index: usize, run: &Experiment, units| {
            let simulator =
                Simulator::new(&self.problem.kernels, run, &self.problem.bindings[index], &run.data.times)?;
            self.counted(simulator.run_counted(values, units, Accuracy::Fitting(tolerance)))
        };
        self.evaluations.fetch_add(1, Ordering::Relaxed);
        let (runs, predictions) =
            self.likelihood.at_true_inputs(noise, |index, run| predict(index, run, None))?;
        let trajectories = runs.iter().enumerate().map(|(index, run)| predict(index, run, units));
        Ok(Evaluation { trajectories: trajectories.collect::<Result<_>>()?, predictions })
    }

    /// Each experiment at its samples; with `units`, with sensitivities.
    pub fn simulate(&self, values: &[f64], units: Option<&[f64]>, tolerance: f64) -> Result<Vec<Trajectory>> {
        let run = |simulator: &Simulator| {
            self.counted(simulator.run_counted(values, units, Accuracy::Fitting(tolerance)))
        };
        if self.work() > self.budget.load(Ordering::Relaxed) {
            return Err(Error::computation("the budget of work has run out"));
        }
        self.evaluations.fetch_add(usize::from(units.is_some()), Ordering::Relaxed);
        if self.parallel {
            self.simulators.par_iter().map(run).collect::<Vec<_>>().into_iter().collect()
        } else {
            self.simulators.iter().map(run).collect()
        }
    }

    /// The residuals as users see them, and the root of the Fisher matrix.
    pub(super) fn information(
        &self,
        at: &Evaluation,
        noise: &Noise,
        point: [&[f64]; 2],
    ) -> Result<(Residuals, Linearised)> {
        let mut residuals = self.likelihood.residuals(&at.predictions, noise.clone(), Purpose::Information);
        // Beyond the edge of a uniform distribution the cost is infinite, but the rows still serve.
        let cost = std::mem::take(&mut residuals.cost);
        let linearised = self.assemble(&at.trajectories, &residuals, &[], point);
        let linearised =
            linearised.ok_or_else(|| Error::computation("the model or its sensitivities are not finite"))?;
        residuals.cost = cost;
        Ok((residuals, linearised))
    }

    /// The whitened sensitivities and residuals at these values and units, with the penalties: one
    /// block for each experiment, and one for what concerns shared unknowns alone.
    pub fn assemble(
        &self,
        trajectories: &[Trajectory],
        residuals: &Residuals,
        tilt: &[Tilt],
        at @ [values, units]: [&[f64]; 2],
    ) -> Option<Linearised> {
        let (problem, shared, mut cost) = (self.problem, self.problem.shared(), residuals.cost);
        let of_populations: Vec<usize> =
            (0..shared).filter(|&j| !problem.unknowns[j].role.is_simulated()).collect();
        let mut blocks = Vec::with_capacity(trajectories.len() + 1);
        for (run, (model, Simulator { columns, .. })) in trajectories.iter().zip(&self.simulators).enumerate()
        {
            let mut block = Block::with_further(columns, shared, &of_populations);
            self.likelihood
                .rows(residuals, run, model, |weight, row, target| block.push(weight, row, target));
            for row in rank::rows(problem, run, columns, at)?.chunks(columns.len() + 1) {
                block.push(1.0, row, row[row.len() - 1]);
                cost += row[row.len() - 1].powi(2);
            }
            blocks.push(block);
        }
        if !problem.penalties.is_empty() {
            blocks.push(Block::new(&(0..shared).collect::<Vec<_>>(), shared));
        }
        let block_of = |j: usize| problem.unknowns[j].experiment.unwrap_or(trajectories.len());
        for penalty in &problem.penalties {
            penalty.rows(values, units, residuals.expected, |row, target| {
                blocks[block_of(penalty.unknown)].push_sparse(row, target)
            });
            cost += penalty.cost(values);
        }
        for &Tilt { unknown: j, axis, origin, gradient } in tilt {
            let along = gradient * units[j] / axis.unit(values[j]);
            blocks[block_of(j)].push_sparse(&[(j, TILT_WEIGHT)], -0.5 * along / TILT_WEIGHT);
            cost += gradient * axis.distance(origin, values[j]);
        }
        // The reduction of the rows, and the few solves of a step.
        let algebra = |(it, run): (&Simulator, &Experiment)| {
            it.columns.len().pow(2) * (run.data.readings.len() / 3 + it.columns.len())
        };
        self.work.fetch_add(
            self.simulators.iter().zip(&problem.experiments).map(algebra).sum(),
            Ordering::Relaxed,
        );
        Linearised::new(cost, values.len(), shared, blocks)
    }

    /// How often all experiments have been simulated with their sensitivities.
    pub fn evaluations(&self) -> usize {
        self.evaluations.load(Ordering::Relaxed)
    }

    /// Runs a task whose simulations fail once the work has passed `budget`, which soon ends any descent.
    pub fn within<T>(&self, budget: usize, task: impl FnOnce() -> T) -> T {
        self.budget.store(budget, Ordering::Relaxed);
        let outcome = task();
        self.budget.store(usize::MAX, Ordering::Relaxed);
        outcome
    }

    /// The work so far, in about nanoseconds. It is counted, not timed, so that results repeat.
    pub fn work(&self) -> usize {
        self.work.load(Ordering::Relaxed)
    }
}
