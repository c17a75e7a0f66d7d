//! Candidate models of the same data, each fitted with no starting values, and ranked.
//!
//! With k unknowns, those of the noise included, and M readings (Burnham and Anderson, 2002):
//! AICc = −2 ln L + 2k + 2k(k + 1)/(M − k − 1), and BIC = −2 ln L + k ln M.

mod candidate;
mod propose;

pub(crate) use candidate::{Candidate, Law, Target};
pub(crate) use propose::propose;

use super::refinement::{Refined, Refinement};
use super::{Forecast, Uncertainty};
use crate::error::Result;
use crate::experiment::Experiment;
use crate::identify::refine::{Conduct, Fit, Fitter, search};
use crate::identify::{Problem, kinetics, lsrat, yields};
use crate::observe::{Criterion, Residual};

/// Models whose AICc lies less than this above the lowest are not ruled out: the best is then
/// less than e² ≈ 7 times as likely.
pub(crate) const TIE: f64 = 4.0;
/// With more runs than this, cross-validation leaves out a tenth of them at a time.
const FOLDS: usize = 10;

/// A candidate with its fit.
#[derive(Debug, Clone)]
pub(crate) struct Trial {
    pub fit: Fit,
    /// k.
    pub unknowns: usize,
    /// −2 ln L.
    pub deviance: f64,
    /// Infinite where there are too few readings.
    pub aicc: f64,
    pub bic: f64,
    left_out: Option<Vec<Residual>>,
    held_out: Option<Vec<Residual>>,
}

impl Trial {
    pub fn new(candidate: &mut Candidate, criterion: Criterion, cross_validate: bool) -> Result<Self> {
        let refinement =
            Refinement { criterion, conduct: Conduct::brief(None), parallel: false, checks_intervals: false };
        let Refined { problem, found, fit, .. } =
            refinement.run(&candidate.problem, &warm_start(&candidate.problem))?;
        // Under `minimax` a reading may lie where the stated noise cannot reach.
        let deviance =
            Some(2.0 * fit.neg_log_likelihood).filter(|it| it.is_finite()).unwrap_or(found.minimum.cost);
        let integrated = problem.unknowns.iter().filter(|unknown| unknown.population.is_some()).count();
        let unknowns = problem.unknowns.len() - integrated + problem.likelihood(criterion)?.unknowns();
        candidate.problem = problem;
        let problem = &candidate.problem;
        let (k, points) = (unknowns as f64, problem.points() as f64);
        let cross_validate = cross_validate && problem.experiments.len() > 1;
        Ok(Self {
            unknowns,
            deviance,
            aicc: deviance + 2.0 * k + 2.0 * k * (k + 1.0) / (points - k - 1.0).max(0.0),
            bic: deviance + k * points.ln(),
            left_out: cross_validate.then(|| leave_runs_out(problem, &fit)).flatten(),
            held_out: residuals(problem, &fit, &candidate.held_out),
            fit,
        })
    }

    /// Replaces the symmetric intervals by profiles where they need it. That is worth it for the best only.
    pub fn check_intervals(&mut self, candidate: &Candidate) -> Result<()> {
        let fitter = Fitter::new(&candidate.problem, self.fit.criterion)?;
        self.fit.estimates = super::intervals::checked(&fitter, self.fit.clone())?.estimates;
        Ok(())
    }

    /// The rms error of predicting each run from the others, and that of predicting the held-out
    /// runs. They are in units of the σ of `best`, so that a poor model cannot hide behind its own.
    pub fn errors(&self, best: &Self) -> [Option<f64>; 2] {
        [(&self.left_out, &best.left_out), (&self.held_out, &best.held_out)].map(|(own, best)| {
            let pairs = own.as_ref()?.iter().zip(best.as_ref()?);
            let count = pairs.len() as f64;
            Some((pairs.map(|(own, best)| (own.value / best.sd).powi(2)).sum::<f64>() / count).sqrt())
        })
    }
}

/// Akaike's weights, e^(−Δ/2) over their sum.
pub(crate) fn weights(aicc: &[f64]) -> Vec<f64> {
    let lowest = aicc.iter().copied().fold(f64::INFINITY, f64::min);
    let likelihoods = aicc.iter().map(|aicc| (0.5 * (lowest - aicc)).exp());
    let total: f64 = likelihoods.clone().sum();
    likelihoods.map(|likelihood| likelihood / total).collect()
}

/// What `yields` and `kinetics` give. Where they fail, the search starts from the data's scales.
fn warm_start(problem: &Problem) -> Vec<Option<f64>> {
    let has_yields = !problem.yields().is_empty();
    let yields = has_yields.then(|| yields::fit(problem, yields::Method::Ml).ok()).flatten().flatten();
    let kinetics = kinetics::fit(problem, yields.as_ref(), kinetics::Plan::of(lsrat::Method::LsRat)).ok();
    let value = |j: usize| {
        let later = kinetics.as_ref().and_then(|fit| fit.estimates[j]);
        later.or(yields.as_ref().and_then(|fit| fit.estimates[j])).map(|found| found.estimate)
    };
    (0..problem.unknowns.len()).map(|j| value(j).filter(|value| value.is_finite())).collect()
}

/// `None` if some run cannot be predicted from the others.
fn leave_runs_out(problem: &Problem, fit: &Fit) -> Option<Vec<Residual>> {
    let fold = |fold: usize| {
        let runs = |left_out: bool| -> Vec<Experiment> {
            let all = problem.experiments.iter().enumerate();
            all.filter(|(run, _)| (run % FOLDS == fold) == left_out).map(|(_, run)| run.clone()).collect()
        };
        let rest = problem.with_experiments(runs(false));
        let warm = rest.unknowns.iter().map(|unknown| Some(fit.values[problem.find_unknown(&unknown.name)?]));
        let fitter = Fitter::new(&rest, fit.criterion).ok()?;
        let found = search(&fitter, &warm.collect::<Vec<_>>(), Conduct::brief(Some(2))).ok()?;
        residuals(&rest, &Fit::at(&fitter, &found.axes, &found.minimum.values, true).ok()?, &runs(true))
    };
    Some((0..problem.experiments.len().min(FOLDS)).map(fold).collect::<Option<Vec<_>>>()?.concat())
}

/// Of runs that the fit has not seen, in an order that does not depend on the model.
/// `None` if there are none, or one cannot be simulated.
fn residuals(problem: &Problem, fit: &Fit, runs: &[Experiment]) -> Option<Vec<Residual>> {
    let uncertainty = (!runs.is_empty()).then(|| Uncertainty::of(problem, fit))?;
    let mut all = Vec::new();
    for run in runs {
        let forecast = Forecast::new(problem, &uncertainty, run).ok()?;
        let mut own: Vec<_> = run.data.readings.iter().zip(forecast.residuals.each).collect();
        own.sort_by_key(|(reading, _)| {
            (reading.sample, problem.model.variable(reading.variable).name.as_str())
        });
        all.extend(own.into_iter().map(|(_, residual)| residual));
    }
    Some(all)
}
