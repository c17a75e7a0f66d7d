//! The likelihood of a problem as something to minimise.

use std::cell::RefCell;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::problem::{Problem, Role};
use crate::identify::rank;
use crate::identify::summary::DataSummary;
use crate::model::Symbol;
use crate::numeric::{Axis, Block, Linearised, Minimum, Objective, Stopping, minimise};
use crate::observe::{Criterion, Law, Likelihood, Noise, Predictions, Purpose, Residuals};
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
}

/// Far from the optimum the integrator's tolerance is about this many times as large.
const LOOSER: f64 = 300.0;
/// The width in σ over which the corners of a cost are rounded at first.
const FIRST_ROUNDING: f64 = 0.3;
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

/// A descent that stalls at a jump of the cost has converged if no more than this is promised beyond it.
const AT_A_CLIFF: f64 = 9.0;

/// The weight of the row that carries a tilt: too small to bend the cost.
const TILT_WEIGHT: f64 = 1e-3;

/// The model at one set of values.
pub(crate) struct Evaluation {
    pub trajectories: Vec<Trajectory>,
    pub predictions: Predictions,
}

/// What a descent may take as given.
#[derive(Debug, Clone)]
pub(crate) struct Held {
    /// With nothing left open.
    pub noise: Noise,
    pub tilt: Vec<Tilt>,
    /// Whether the noise is estimated anew at each point after all. Student's t needs that: with its
    /// scale held, the cost rises only as a logarithm.
    pub is_renewed: bool,
}

impl Held {
    pub(super) fn new(noise: Noise) -> Self {
        Self { noise, tilt: Vec::new(), is_renewed: false }
    }
}

/// Adds to the cost a term that is linear along an unknown's axis.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tilt {
    pub unknown: usize,
    pub axis: Axis,
    pub origin: f64,
    pub gradient: f64,
}

/// Least squares with fixed weights and a loose tolerance.
struct RoughCost<'f, 'a>(&'f Fitter<'a>);

impl Objective for RoughCost<'_, '_> {
    fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised> {
        let Self(fitter) = self;
        let (trajectories, residuals) = fitter.rough(values, Some(units))?;
        fitter.assemble(&trajectories, &residuals, &[], [values, units])
    }
}

/// −2 ln L with the priors. Unless the noise is held, it is set to its best at each point.
struct Cost<'f, 'a> {
    fitter: &'f Fitter<'a>,
    held: Option<&'f Held>,
    rounding: f64,
    tolerance: f64,
    /// The last estimate of the noise, from which the next starts.
    last: RefCell<Option<Noise>>,
}

impl Objective for Cost<'_, '_> {
    fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised> {
        let (Self { fitter, held, rounding, .. }, likelihood) = (self, &self.fitter.likelihood);
        let at = fitter.evaluate(values, Some(units), self.tolerance, held.map(|held| &held.noise)).ok()?;
        let noise = match held {
            Some(held) if held.is_renewed => likelihood.estimate(&at.predictions, Some(&held.noise)),
            Some(held) => held.noise.clone(),
            None if likelihood.criterion.is_robust() => likelihood.noise.clone(),
            None => likelihood.estimate(&at.predictions, self.last.borrow().as_ref()),
        };
        let residuals =
            likelihood.residuals(&at.predictions, noise, Purpose::Descent { rounding: *rounding });
        let tilt = held.map_or(&[][..], |held| &held.tilt);
        let linearised = fitter.assemble(&at.trajectories, &residuals, tilt, [values, units]);
        self.last.replace(Some(residuals.noise));
        linearised
    }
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
        Ok(Self { problem, likelihood, summary, simulators, parallel: false, tolerance, evaluations, work })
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

    /// Gets near a minimum cheaply: with loose tolerances and fixed weights, and with each unknown
    /// held gently near its start, so that none runs off while the others are still wrong.
    pub fn approach(&self, axes: &[Axis], start: &[f64]) -> Option<Minimum> {
        let held = Self::held_gently(axes, start);
        minimise(&RoughCost(self), &held, start, Stopping { decrease: 0.2, step: 1e-3, iterations: 60 })
    }

    pub(super) fn held_gently(axes: &[Axis], start: &[f64]) -> Vec<Axis> {
        let hold =
            |(axis, &centre): (&Axis, &f64)| axis.held_near(centre, if axis.is_log() { 3.0 } else { 30.0 });
        axes.iter().zip(start).map(hold).collect()
    }

    /// The integrator's tolerance far from the optimum.
    fn loose(&self) -> f64 {
        (LOOSER * self.tolerance).clamp(1e-4, 1e-3)
    }

    /// Lowers the likelihood itself, but only as closely as is needed to rank a start.
    pub(super) fn sound(&self, axes: &[Axis], start: &[f64], iterations: u64) -> Option<Minimum> {
        let held = self.likelihood.has_latent_inputs.then(|| Held::new(self.likelihood.guessed_noise()));
        let tolerance = if iterations == 0 { self.loose() } else { 0.1 * self.loose() };
        let cost = Cost {
            fitter: self,
            held: held.as_ref(),
            rounding: FIRST_ROUNDING,
            tolerance,
            last: RefCell::default(),
        };
        minimise(&cost, axes, start, Stopping { decrease: 0.02, step: 1e-4, iterations })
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
        let pieces = simulator.run_in_pieces(at, accuracy, cuts).ok();
        self.count(simulator, pieces.as_ref().map(|(course, _)| course), accuracy);
        pieces
    }

    /// A failure may well have used up the budget of steps.
    fn count(&self, simulator: &Simulator, trajectory: Option<&Trajectory>, accuracy: Accuracy) {
        let work = trajectory.map_or_else(|| simulator.work_of_a_failure(accuracy), |it| simulator.work(it));
        self.work.fetch_add(work, Ordering::Relaxed);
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

    /// Minimises the likelihood itself, to about a hundredth of a standard error or better.
    pub fn polish(&self, axes: &[Axis], start: &[f64]) -> Option<Minimum> {
        let guess = || Held::new(self.likelihood.guessed_noise());
        let held = self.likelihood.has_latent_inputs.then(guess);
        self.descend(held.as_ref(), axes, start, if held.is_some() { 1e-7 } else { 1e-4 }, 300)
    }

    /// The same with the noise held, until a step promises less than `decrease`.
    pub fn polish_held(
        &self,
        held: &Held,
        axes: &[Axis],
        start: &[f64],
        decrease: f64,
        iterations: u64,
    ) -> Option<Minimum> {
        self.descend(Some(held), axes, start, decrease, iterations)
    }

    fn descend(
        &self,
        held: Option<&Held>,
        axes: &[Axis],
        start: &[f64],
        decrease: f64,
        iterations: u64,
    ) -> Option<Minimum> {
        // Exact predictions are cheap, so the estimates get all their digits.
        let is_exact = self.problem.kernels.is_exact() && held.is_none();
        let stopping = match is_exact {
            true => Stopping { decrease: 1e-11, step: 1e-13, iterations: 5000 },
            false if self.problem.kernels.is_exact() => {
                Stopping { decrease: 1e-3 * decrease, step: 1e-13, iterations: 10 * iterations }
            }
            false => Stopping { decrease, step: 0.1 * self.tolerance, iterations },
        };
        let descend = |start: &[f64], rounding| {
            minimise(
                &Cost { fitter: self, held, rounding, tolerance: self.tolerance, last: RefCell::default() },
                axes,
                start,
                stopping,
            )
        };
        let mut minimum = descend(start, FIRST_ROUNDING)?;
        // The best values may put an event right beside a sample, or a row at the brink of washout, where the cost jumps and no step helps.
        let has_cliffs =
            || self.problem.has_jumps() || self.problem.experiments.iter().any(Experiment::settles);
        if !minimum.converged && (minimum.evaluations as u64) < iterations && has_cliffs() {
            minimum.converged = minimum.linearised.bottom(|j| !axes[j].is_fixed()).decrease < AT_A_CLIFF;
        }
        if self.likelihood.has_corners() {
            for narrowing in 1..=if is_exact { 10 } else { 6 } {
                minimum = descend(&minimum.values, FIRST_ROUNDING * 0.25f64.powi(narrowing))?;
            }
        }
        Some(minimum)
    }

    /// The problem at `values`, but with the sensitivities of `near`: a chord step, at a fraction of the
    /// cost of new ones. `None` for a noise whose rows need both from one point.
    pub fn chord(&self, held: &Held, near: &Evaluation, units: &[f64], values: &[f64]) -> Option<Linearised> {
        let likelihood = &self.likelihood;
        if likelihood.has_corners() || held.is_renewed || held.noise.variables.iter().any(Law::needs_own_pass)
        {
            return None;
        }
        let predictions = likelihood.predictions(&self.simulate(values, None, self.tolerance).ok()?);
        let residuals =
            likelihood.residuals(&predictions, held.noise.clone(), Purpose::Descent { rounding: 0.0 });
        self.assemble(&near.trajectories, &residuals, &held.tilt, [values, units])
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
            let trajectory = simulator.run(values, units, Accuracy::Fitting(tolerance));
            self.count(&simulator, trajectory.as_ref().ok(), Accuracy::Fitting(tolerance));
            trajectory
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
            let trajectory = simulator.run(values, units, Accuracy::Fitting(tolerance));
            self.count(simulator, trajectory.as_ref().ok(), Accuracy::Fitting(tolerance));
            trajectory
        };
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

    /// The work so far, in about nanoseconds. It is counted, not timed, so that results repeat.
    pub fn work(&self) -> usize {
        self.work.load(Ordering::Relaxed)
    }
}
