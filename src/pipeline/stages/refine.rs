//! The `refine` stage: maximum likelihood on all unknowns.

use std::sync::Arc;

use super::figures::fitted_curves;
use super::samples::band_table;
use crate::assess::Uncertainty;
use crate::assess::refinement::{self, Refinement};
use crate::config::{section, words};
use crate::error::Result;
use crate::identify::Problem;
use crate::identify::refine::{Conduct, Doubt, Ending, Fit, Found, Host};
use crate::observe::Criterion;
use crate::outcome::diagnosis::{Diagnosis, Matrix};
use crate::outcome::events::Firings;
use crate::outcome::fit::Refined;
use crate::outcome::kinetics::Kinetics;
use crate::outcome::{NoiseResult, Outcome, Warning, latest};
use crate::pipeline::job::Context;
use crate::pipeline::threads::Threads;
use crate::pipeline::{Job, Stage};

words!(impl Criterion {
    /// Normal errors with the pipeline's `noise`.
    Gaussian = "gaussian",
    /// Normal errors with an unknown covariance among the variables.
    Determinant = "determinant",
    /// The least sum of |e|/σ, which outliers move little.
    Laplace = "laplace",
    /// The least largest |e|/σ, for bounded errors.
    Minimax = "minimax",
});

section! {
    /// Fits all unknowns by maximum likelihood, gives their standard errors and intervals, and writes `fitted.csv`.
    pub(crate) struct Refine {
        criterion: Criterion = Criterion::Gaussian,
        /// The most further starts to try while the fit is in doubt. By default 40, or about a second's worth;
        /// a hard problem with species that are not measured gets up to about a minute.
        restarts: Option<usize>,
        /// Whether to start from the values of the earlier stages.
        warm_start: bool = true,
    }
}

/// From this many readings on, threads save more than they cost.
const PARALLEL_POINTS: usize = 2000;

impl Stage for Refine {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, problem: &Problem) -> Result<()> {
        problem.model.rates()?;
        problem.check_runs_vary_apart()
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let (problem, context) = (job.problem.clone(), job.context);
        let warm = if self.warm_start { job.best.clone() } else { vec![None; job.best.len()] };
        let worthwhile = problem.experiments.len() > 1 && problem.points() >= PARALLEL_POINTS;
        let Self { criterion, restarts, .. } = *self;
        let candidates = Vec::from_iter(regressed(job).filter(|_| self.warm_start));
        let conduct = Conduct {
            restarts,
            seed: context.seed,
            candidates: &candidates,
            host: Some(&context),
            ..Conduct::brief(None)
        };
        let refine = |parallel| {
            Refinement { criterion, conduct, parallel, checks_intervals: true }.run(&problem, &warm)
        };
        let refined = context.with_threads(worthwhile, refine);
        context.progress.stop_listening();
        let refinement::Refined { problem: fitted, found, fit, doubts, evaluations, moved } = refined?;
        if fitted.noise != problem.noise || fitted.tightened != problem.tightened {
            job.set_problem(fitted);
        }
        let problem = job.problem.clone();
        if let Some(second) = found.second {
            let unknown = problem.unknowns[second.unknown].name.clone();
            job.warn(Warning::SecondOptimum { unknown, value: second.value, worse_by: second.worse_by });
        }
        job.retract_fit_warnings();
        let (diagnosis, warnings) = adopt(job, &fit, doubts);
        warnings.into_iter().for_each(|warning| job.warn(warning));
        if let Some((j, without)) = moved {
            let unknown = problem.unknowns[j].name.clone();
            job.warn(Warning::MovedByDrift { unknown, with: fit.values[j], without });
        }
        let fired = problem.experiments.iter().zip(&fit.firings).filter(|(_, firings)| !firings.is_empty());
        let curves = if context.keeps_files {
            fitted_curves(&problem, &fit, problem.experiments.len())
        } else {
            Vec::new()
        };
        let named = problem
            .experiments
            .iter()
            .zip(&curves)
            .filter_map(|(run, bands)| Some((run.name.as_str(), bands.as_ref()?)));
        job.write_table("fitted.csv", || band_table(&problem.model, named));
        let starts = found.costs.len();
        match found.ending {
            Ending::Interrupted => job.warn(Warning::SearchInterrupted { starts }),
            ending if (ending == Ending::OutOfBudget || found.is_long) && found.hits == 1 && starts > 1 => {
                job.warn(Warning::SearchUnsettled { starts })
            }
            _ => {}
        }
        let refined = Refined {
            curves,
            criterion: self.criterion,
            route: found.route,
            starts,
            hits: found.hits,
            ending: found.ending,
            above_best: above_best(&found),
            evaluations,
            search_evaluations: found.evaluations,
            noise_covariance: noise_covariance(&problem, &fit),
            events: fired.map(|(run, firings)| (run.name.to_string(), Firings::of(firings))).collect(),
            diagnosis,
            uncertainty: Uncertainty::of(&problem, &fit),
            fit: Arc::new(fit),
        };
        Ok(refined.into())
    }
}

/// The best values so far, but with the constants that each law's own regression gave, if matching has changed them.
fn regressed(job: &Job) -> Option<Vec<Option<f64>>> {
    let (fit, mut values) = (&latest::<Kinetics>(&job.history)?.fit, job.best.clone());
    fit.laws.iter().flat_map(|law| &law.values).for_each(|&(j, value)| values[j] = Some(value));
    (values != job.best && latest::<Refined>(&job.history).is_none()).then_some(values)
}

/// In rising order, without the starts that failed.
fn above_best(found: &Found) -> Vec<f64> {
    let least = found.costs.iter().copied().fold(f64::INFINITY, f64::min);
    let mut rises =
        Vec::from_iter(found.costs.iter().map(|cost| cost - least).filter(|rise| rise.is_finite()));
    rises.sort_unstable_by(f64::total_cmp);
    rises
}

impl Host for Context<'_> {
    fn report(&self, starts: usize, most: usize, best: f64) {
        self.progress.advance(starts, most);
        self.progress.best_so_far(best);
    }

    fn should_stop(&self) -> bool {
        self.progress.should_stop()
    }

    fn run_all(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        Threads::new(self.threads).map(count, task);
    }
}

fn noise_covariance(problem: &Problem, fit: &Fit) -> Option<Matrix> {
    if fit.criterion != Criterion::Determinant {
        return None;
    }
    let measured = problem.likelihood(fit.criterion).ok()?.measured();
    let (covariance, name) =
        (fit.noise.covariance(&measured), |at: usize| problem.model.variable(measured[at]).name.to_string());
    let row = |i: usize| (name(i), (0..measured.len()).map(|j| (name(j), covariance[(i, j)])).collect());
    Some((0..measured.len()).map(row).collect())
}

/// Makes a fit the job's result. Returns its diagnosis, and all warnings about its estimates.
pub(super) fn adopt(job: &mut Job, fit: &Fit, doubts: Vec<Doubt>) -> (Diagnosis, Vec<Warning>) {
    if !fit.converged {
        job.warn(Warning::NotConverged);
    }
    fit.estimates.iter().enumerate().for_each(|(j, estimate)| job.record(j, *estimate));
    job.set_converged(fit.converged);
    let problem = job.problem.clone();
    let names = problem.experiments.iter().map(|run| run.name.as_str());
    super::events::write(job, names.zip(fit.firings.iter().map(Vec::as_slice)));
    job.fit.sum_of_squares = Some(fit.residuals.sum_of_squares());
    job.fit.chi_squared = Some(fit.residuals.chi_squared());
    job.fit.neg_log_likelihood = Some(fit.neg_log_likelihood).filter(|value| value.is_finite());
    job.fit.neg_log_prior = job.problem.neg_log_prior(&fit.values);
    job.noise = fit.residuals.noise.variables.iter().map(NoiseResult::of).collect();
    super::diagnosis::of(&job.problem, fit, doubts)
}
