//! The likelihood of a problem as something to minimise.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::error::Result;
use crate::identify::problem::{Problem, Role};
use crate::identify::rank;
use crate::identify::summary::DataSummary;
use crate::numeric::{Axis, Block, Linearised, Minimum, Objective, Stopping, minimise};
use crate::observe::{Criterion, Likelihood, Purpose, Residuals};
use crate::simulate::{Accuracy, Effort, Simulator, Trajectory};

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

/// The integrator's tolerance far from the optimum.
const LOOSE: f64 = 1e-3;
/// The width in σ over which the corners of a cost are rounded at first.
const FIRST_ROUNDING: f64 = 0.3;
/// The integrator's error is absolute below this share of the least value that the noise resolves.
const BELOW_THE_NOISE: f64 = 0.2;

struct Cost<'f, 'a>(&'f Fitter<'a>, Purpose);

impl Objective for Cost<'_, '_> {
    fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised> {
        let Self(fitter, purpose) = *self;
        let tolerance = if let Purpose::Approach = purpose { LOOSE } else { fitter.tolerance };
        let trajectories = fitter.simulate(values, Some(units), tolerance).ok()?;
        let residuals = fitter.likelihood.residuals(&fitter.likelihood.predictions(&trajectories), purpose);
        fitter.assemble(&trajectories, &residuals, residuals.cost, [values, units])
    }
}

impl<'a> Fitter<'a> {
    pub fn new(problem: &'a Problem, criterion: Criterion) -> Result<Self> {
        let (likelihood, summary) = (problem.likelihood(criterion)?, DataSummary::new(problem));
        // The integrator's error stays far below the noise of the most precise variable.
        let levels = &likelihood.levels;
        let finest =
            likelihood.measured().iter().map(|&v| levels.scatter[v] / levels.size[v]).fold(1.0, f64::min);
        let tolerance =
            (if criterion == Criterion::Gaussian { 3e-4 } else { 1e-6 } * finest).clamp(1e-9, 1e-5);
        let (mut simulators, [evaluations, work]) = (problem.simulators()?, Default::default());
        for species in 0..problem.model.slots.species {
            let Some(share) = levels.resolved_share(species) else { continue };
            simulators.iter_mut().for_each(|simulator| simulator.set_floor(species, BELOW_THE_NOISE * share));
        }
        Ok(Self { problem, likelihood, summary, simulators, parallel: false, tolerance, evaluations, work })
    }

    /// An axis for each unknown, for a fit from `start`. A signed one that starts at zero moves in
    /// steps of its `typical` size, and an initial value may reach zero.
    pub fn axes(&self, start: &[f64], typical: &[f64]) -> Vec<Axis> {
        let axis = |j: usize| {
            let unknown = &self.problem.unknowns[j];
            let size = if start[j] == 0.0 { typical[j] } else { start[j] };
            let (Role::Initial(species), Some(run)) = (unknown.role, unknown.experiment) else {
                return unknown.axis(size);
            };
            match self.summary.usual_sd(run, species) {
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
        let hold =
            |(axis, &centre): (&Axis, &f64)| axis.held_near(centre, if axis.is_log() { 3.0 } else { 30.0 });
        let held: Vec<Axis> = axes.iter().zip(start).map(hold).collect();
        minimise(
            &Cost(self, Purpose::Approach),
            &held,
            start,
            Stopping { decrease: 0.2, step: 1e-3, iterations: 60 },
        )
    }

    /// Minimises the likelihood itself, to about a hundredth of a standard error or better.
    pub fn polish(&self, axes: &[Axis], start: &[f64]) -> Option<Minimum> {
        self.polish_to(axes, start, 1e-4, 300)
    }

    /// The same until a step promises less than `decrease`. Exact predictions are cheap, and then it goes all the way.
    pub fn polish_to(&self, axes: &[Axis], start: &[f64], decrease: f64, iterations: u64) -> Option<Minimum> {
        let stopping = match self.problem.kernels.is_exact() {
            true => Stopping { decrease: 1e-11, step: 1e-13, iterations: 5000 },
            false => Stopping { decrease, step: 0.1 * self.tolerance, iterations },
        };
        let descend = |start: &[f64], rounding| {
            minimise(&Cost(self, Purpose::Descent { rounding }), axes, start, stopping)
        };
        let mut minimum = descend(start, FIRST_ROUNDING)?;
        if self.likelihood.criterion.is_robust() {
            let narrowings = if self.problem.kernels.is_exact() { 10 } else { 6 };
            for narrowing in 1..=narrowings {
                minimum = descend(&minimum.values, FIRST_ROUNDING * 0.25f64.powi(narrowing))?;
            }
        }
        Some(minimum)
    }

    /// The least cost near `start`, to within a fraction of what bounds an interval.
    pub(super) fn rough_minimum(&self, axes: &[Axis], start: &[f64]) -> Option<f64> {
        let stopping = Stopping { decrease: 0.1, step: 1e-6, iterations: 25 };
        Some(
            minimise(&Cost(self, Purpose::Descent { rounding: FIRST_ROUNDING }), axes, start, stopping)?.cost,
        )
    }

    /// The cost that `rough_minimum` would give for these predictions.
    pub(super) fn cost_of(&self, residuals: &Residuals) -> f64 {
        let predicted: Vec<f64> = residuals.each.iter().map(|residual| residual.predicted).collect();
        self.likelihood.residuals(&predicted, Purpose::Descent { rounding: FIRST_ROUNDING }).cost
    }

    /// Each experiment at its samples; with `units`, with sensitivities.
    pub fn simulate(&self, values: &[f64], units: Option<&[f64]>, tolerance: f64) -> Result<Vec<Trajectory>> {
        let run = |simulator: &Simulator| {
            let trajectory = simulator.run(values, units, Accuracy::Fitting(tolerance));
            // A failure may well have used up the budget of steps.
            let work = trajectory.as_ref().map_or(20_000, |t| work(t.effort) + t.samples());
            self.work.fetch_add(work, Ordering::Relaxed);
            trajectory
        };
        self.evaluations.fetch_add(1, Ordering::Relaxed);
        if self.parallel {
            self.simulators.par_iter().map(run).collect::<Vec<_>>().into_iter().collect()
        } else {
            self.simulators.iter().map(run).collect()
        }
    }

    /// The whitened sensitivities and residuals at these values and units, one block for each experiment.
    pub fn assemble(
        &self,
        trajectories: &[Trajectory],
        residuals: &Residuals,
        mut cost: f64,
        at: [&[f64]; 2],
    ) -> Option<Linearised> {
        let (shared, mut blocks, mut first) = (self.problem.shared(), Vec::new(), 0);
        for ((run, model), simulator) in
            self.problem.experiments.iter().zip(trajectories).zip(&self.simulators)
        {
            let mut block = Block::new(&simulator.columns, shared);
            residuals.rows(first, &run.data, model, |weight, row, target| block.push(weight, row, target));
            first += run.data.readings.len();
            for row in rank::rows(self.problem, blocks.len(), &simulator.columns, at)?
                .chunks(simulator.columns.len() + 1)
            {
                block.push(1.0, row, row[row.len() - 1]);
                cost += row[row.len() - 1].powi(2);
            }
            blocks.push(block);
        }
        Linearised::new(cost, self.problem.unknowns.len(), shared, blocks)
    }

    /// How often all experiments have been simulated.
    pub fn evaluations(&self) -> usize {
        self.evaluations.load(Ordering::Relaxed)
    }

    /// The work so far, in evaluations of the right-hand side or their like.
    pub fn work(&self) -> usize {
        self.work.load(Ordering::Relaxed)
    }
}

fn work(effort: Effort) -> usize {
    effort.evaluations + 6 * effort.bdf_steps
}
