//! The Fisher matrix of a plan, and what a criterion makes of it.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::space::{Plan, Space};
use crate::assess::{Bands, Uncertainty};
use crate::experiment::Experiment;
use crate::identify::{Problem, Role};
use crate::model::Value;
use crate::observe::{Law, Noise};
use crate::plan::Bound;
use crate::simulate::{Accuracy, Binding, Bindings, Simulator, Trajectory};

/// Every logarithm counts as known to ±10⁴, which keeps F invertible.
const RIDGE: f64 = 1e-8;
/// A relative error above this means that nothing is known.
const UNSEEN: f64 = 1e3;
/// Pairs of plausible values beside the nominal ones.
const PAIRS: usize = 3;
/// The spread in the logarithm of a value that is only a guess, and the widest of any.
const GUESS: f64 = 0.05;
const WIDEST: f64 = 0.3;
/// The limits are checked after each of this many equal parts of the run.
const WATCHES: usize = 500;

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
pub(crate) enum Optimality {
    D,
    A,
    E,
    #[serde(rename = "modified-E")]
    ModifiedE,
}

#[derive(Debug, Clone)]
pub(crate) struct Goal {
    pub optimality: Optimality,
    /// The unknowns whose errors count.
    pub focus: Vec<usize>,
    /// The variables that each sample measures.
    pub measured: Vec<usize>,
}

#[derive(Debug)]
pub(crate) struct Designer<'a> {
    /// With one experiment of `space`, for its unknowns.
    problem: &'a Problem,
    pub(super) space: &'a Space,
    goal: Goal,
    noise: Noise,
    /// Takes the correlation out of the errors of one sample.
    whitening: Option<DMatrix<f64>>,
    /// Of the runs already made.
    prior: DMatrix<f64>,
    /// Plausible values of the unknowns, the nominal ones first.
    scenarios: Vec<Vec<f64>>,
}

/// A plan's experiment in one scenario.
pub(super) struct Outcome {
    trajectory: Trajectory,
    /// For each measured variable, with a floor that suits this trajectory.
    laws: Vec<Law>,
}

impl<'a> Designer<'a> {
    /// `nominal` holds a value for each unknown of `problem`; those of initial values come from the plan.
    pub fn new(
        problem: &'a Problem,
        space: &'a Space,
        goal: Goal,
        uncertainty: &Uncertainty,
        nominal: Vec<f64>,
    ) -> Self {
        let whitening = problem.noise.whitening(&goal.measured);
        let known = uncertainty.information_rows(problem, &Vec::from_iter(nominal.iter().copied().map(unit)));
        let prior = known.tr_mul(&known) + DMatrix::identity(nominal.len(), nominal.len()) * RIDGE;
        Self {
            problem,
            space,
            goal,
            noise: uncertainty.noise(problem),
            whitening,
            prior,
            scenarios: vec![nominal],
        }
    }

    /// Adds values drawn from what is known so far, each with its mirror image.
    pub fn add_scenarios(&mut self, rng: &mut impl Rng) {
        let (nominal, count) = (self.scenarios[0].clone(), self.prior.nrows());
        let vaguest = |j: usize| if self.prior[(j, j)] > 2.0 * RIDGE { WIDEST } else { GUESS };
        let precision =
            &self.prior + DMatrix::from_diagonal(&DVector::from_fn(count, |j, _| vaguest(j).powi(-2)));
        let Some(factor) = precision.cholesky() else { return };
        for _ in 0..PAIRS {
            let mut shifts = DVector::from_fn(count, |_, _| rng.sample::<f64, _>(StandardNormal));
            factor.l().tr_solve_lower_triangular_mut(&mut shifts);
            for sign in [-1.0, 1.0] {
                let moved = |j: usize| {
                    self.problem.unknowns[j].axis(1.0).clamp(nominal[j] * (sign * shifts[j]).exp())
                };
                self.scenarios.push((0..count).map(moved).collect());
            }
        }
    }

    /// The plan's initial values in place of those that the problem was made with.
    fn bindings(&self, run: &Experiment) -> Bindings {
        let mut bindings = self.problem.bindings[0].clone();
        for (binding, value) in bindings.initial.iter_mut().zip(&run.initial) {
            if let Some(Value::Known(value)) = value {
                *binding = Binding::Known(*value);
            }
        }
        bindings.derive(self.problem.model.slots, run, &run.first_inputs());
        bindings
    }

    /// A scenario with the plan's initial values.
    fn values(&self, plan: &Plan, scenario: &[f64]) -> Vec<f64> {
        let initial = self.space.initial_values(plan);
        let value = |j: usize| {
            if let Role::Initial(i) = self.problem.unknowns[j].role {
                initial[i].unwrap_or(scenario[j])
            } else {
                scenario[j]
            }
        };
        (0..scenario.len()).map(value).collect()
    }

    /// One for each scenario; `None` if any cannot be simulated.
    pub(super) fn simulate(&self, plan: &Plan) -> Option<Vec<Outcome>> {
        let run = self.space.experiment(plan);
        let bindings = self.bindings(&run);
        let simulator = Simulator::new(&self.problem.kernels, &run, &bindings, &run.data.times).ok()?;
        let outcome = |scenario: &Vec<f64>| {
            let values = self.values(plan, scenario);
            let units: Vec<f64> = values.iter().copied().map(unit).collect();
            let trajectory = simulator.run(&values, Some(&units), Accuracy::Fitting(1e-5)).ok()?;
            let law = |&v: &usize| self.noise.variables[v].for_peak(peak(&trajectory, v));
            Some(Outcome { laws: self.goal.measured.iter().map(law).collect(), trajectory })
        };
        self.scenarios.iter().map(outcome).collect()
    }

    /// What one sample adds to F. Nothing, where the model is not finite there.
    pub(super) fn information(&self, outcome: &Outcome, sample: usize) -> DMatrix<f64> {
        let (Outcome { trajectory, laws }, measured) = (outcome, &self.goal.measured);
        let mut parts = [(); 2].map(|()| DMatrix::zeros(measured.len(), self.prior.nrows()));
        for (at, (&variable, law)) in measured.iter().zip(laws).enumerate() {
            for (part, row) in
                parts.iter_mut().zip(law.information(trajectory, sample, variable).into_iter().flatten())
            {
                part.row_mut(at).copy_from_slice(&row);
            }
        }
        let [mut of_means, of_sd] = parts;
        if let Some(whitening) = &self.whitening {
            of_means = whitening * of_means;
        }
        let information = of_means.tr_mul(&of_means) + of_sd.tr_mul(&of_sd);
        if information.sum().is_finite() { information } else { information.map(|_| 0.0) }
    }

    pub(super) fn fisher(&self, outcome: &Outcome, samples: &[usize]) -> DMatrix<f64> {
        samples.iter().fold(self.prior.clone(), |sum, &sample| sum + self.information(outcome, sample))
    }

    /// The logarithm of the criterion, as a variance that is to be small.
    pub(super) fn loss(&self, fisher: DMatrix<f64>) -> f64 {
        let Some(covariance) = fisher.cholesky().map(|factor| factor.inverse()) else { return f64::INFINITY };
        let focus = &self.goal.focus;
        let block = DMatrix::from_fn(focus.len(), focus.len(), |i, j| covariance[(focus[i], focus[j])]);
        let loss = match self.goal.optimality {
            Optimality::D => {
                block.cholesky().map_or(f64::NAN, |factor| factor.ln_determinant() / focus.len() as f64)
            }
            Optimality::A => block.trace().ln(),
            Optimality::E => block.symmetric_eigenvalues().max().ln(),
            Optimality::ModifiedE => {
                let variances = block.symmetric_eigenvalues();
                // Knowing nothing at all has a perfect condition number, and must not win.
                (variances.max() / variances.min()).ln() + (1.0 + variances.max()).ln()
            }
        };
        if loss.is_finite() { loss } else { f64::INFINITY }
    }

    /// The sum of the shares by which the nominal course passes its limits, between samples too.
    /// `None` if it cannot be simulated.
    pub(super) fn excess(&self, plan: &Plan) -> Option<f64> {
        if self.space.limits.is_empty() && self.space.max_volume.is_none() {
            return Some(0.0);
        }
        let run = self.space.experiment(plan);
        let (bindings, times) = (self.bindings(&run), watched_times(&run));
        let simulator = Simulator::new(&self.problem.kernels, &run, &bindings, &times).ok()?;
        let course =
            simulator.run(&self.values(plan, &self.scenarios[0]), None, Accuracy::Fitting(1e-6)).ok()?;
        let over = |(variable, bound): &(usize, Bound)| {
            let worst = bound.worst((0..course.samples()).map(|sample| course.value(sample, *variable)));
            (bound.passed_by(worst) / unit(bound.limit)).max(0.0)
        };
        let fullest = course.volumes.iter().copied().fold(0.0, f64::max);
        let overflow = self.space.max_volume.map_or(0.0, |most| (fullest / most - 1.0 - 1e-6).max(0.0));
        Some(overflow + self.space.limits.iter().map(over).sum::<f64>())
    }

    /// The nominal curves at all candidates.
    pub fn curves(&self, plan: &Plan) -> Option<Bands> {
        let (trajectory, samples) = (&self.simulate(plan)?[0].trajectory, self.space.candidates.clone());
        Some(Bands::new(&self.problem.model, samples, trajectory, &[], (&self.noise, None), |_| None))
    }

    pub fn keeps_limits(&self, plan: &Plan) -> bool {
        self.excess(plan) == Some(0.0)
    }

    /// The expected standard error of each unknown at the nominal values, once a plan is carried out.
    /// `None` for one that would not be seen.
    pub fn errors(&self, plan: &Plan) -> Vec<Option<f64>> {
        let fisher = self.simulate(plan).map(|outcomes| self.fisher(&outcomes[0], &plan.samples));
        let covariance = fisher.and_then(|fisher| Some(fisher.cholesky()?.inverse()));
        let error = |(j, &value): (usize, &f64)| {
            Some(covariance.as_ref()?[(j, j)].sqrt())
                .filter(|&error| error < UNSEEN)
                .map(|error| error * unit(value))
        };
        self.scenarios[0].iter().enumerate().map(error).collect()
    }
}

fn unit(value: f64) -> f64 {
    if value.is_normal() { value.abs() } else { 1.0 }
}

/// An even grid, the candidates, and the moments at which a feed changes, where peaks are sharp.
fn watched_times(run: &Experiment) -> Vec<f64> {
    let end = run.data.times.last().copied().unwrap_or(0.0);
    let even = (0..WATCHES).map(|k| end * k as f64 / WATCHES as f64);
    let changes = run.feeds.iter().flat_map(|feed| feed.stream.window()).filter(|&time| time < end);
    let mut times: Vec<f64> = even.chain(changes).chain(run.data.times.iter().copied()).collect();
    times.sort_unstable_by(f64::total_cmp);
    times.dedup();
    times
}

fn peak(trajectory: &Trajectory, variable: usize) -> f64 {
    (0..trajectory.samples()).map(|sample| trajectory.value(sample, variable)).fold(f64::MIN, f64::max)
}
