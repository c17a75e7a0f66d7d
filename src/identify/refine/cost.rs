//! The costs of a problem, and the descents on them: the rough approach, the sounding and the polish.

use std::cell::RefCell;

use super::fitter::{Evaluation, Fitter};
use crate::experiment::Experiment;
use crate::numeric::{Axis, Linearised, Minimum, Objective, Stopping, minimise};
use crate::observe::{Law, Noise, Purpose};

/// The width in σ over which the corners of a cost are rounded at first.
const FIRST_ROUNDING: f64 = 0.3;
/// A descent that stalls at a jump of the cost has converged if no more than this is promised beyond it.
const AT_A_CLIFF: f64 = 9.0;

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

impl Fitter<'_> {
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

    /// Minimises the likelihood itself, to about a hundredth of a standard error or better.
    pub fn polish(&self, axes: &[Axis], start: &[f64]) -> Option<Minimum> {
        let guess = || Held::new(self.likelihood.guessed_noise());
        let held = self.likelihood.has_latent_inputs.then(guess);
        // What a step promises is a sum over the unknowns.
        let many = (self.problem.shared() as f64 / 20.0).max(1.0);
        self.descend(held.as_ref(), axes, start, if held.is_some() { 1e-7 } else { 1e-4 * many }, 300)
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
}
