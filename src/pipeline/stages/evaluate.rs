//! The `evaluate` stage: the likelihood at stated values.

use crate::config::section;
use crate::error::{Error, Result};
use crate::identify::refine::Fitter;
use crate::identify::{Problem, Role, Unknown};
use crate::observe::{Criterion, Residuals};
use crate::outcome::fit::Evaluated;
use crate::outcome::{FitSummary, NoiseResult, Outcome, current_fit};
use crate::pipeline::{Job, Stage};
use crate::table::Frame;

section! {
    /// Works out the likelihood with each unknown at its `start`, and writes `evaluation.csv`. It fits nothing.
    pub(crate) struct Evaluate {}
}

impl Stage for Evaluate {
    fn needs_data(&self) -> bool {
        true
    }

    fn check(&self, problem: &Problem) -> Result<()> {
        problem.model.rates().map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        let problem = job.problem.clone();
        let values = problem.unknowns.iter().map(|it| stated(&problem, it)).collect::<Result<Vec<_>>>()?;
        let residuals = Fitter::new(&problem, Criterion::Gaussian)?.residuals_at(&values)?;
        let fit = FitSummary {
            converged: None,
            points: problem.points(),
            sum_of_squares: Some(residuals.sum_of_squares()),
            chi_squared: Some(residuals.chi_squared()),
            neg_log_likelihood: Some(0.5 * residuals.deviance()),
            neg_log_prior: problem.neg_log_prior(&values),
        };
        // After a fit, the result's `fit` stays with the estimates beside it.
        if current_fit(&job.history).is_none() {
            job.fit = fit;
            job.noise = residuals.noise.variables.iter().map(NoiseResult::of).collect();
        }
        job.write_table("evaluation.csv", || table(&problem, &residuals));
        let values = problem.unknowns.iter().map(|unknown| unknown.name.clone()).zip(values).collect();
        Ok(Evaluated { values, fit }.into())
    }
}

fn stated(problem: &Problem, unknown: &Unknown) -> Result<f64> {
    unknown.freedom.nominal.or(unknown.freedom.start).ok_or_else(|| {
        let place = match (unknown.role, unknown.experiment) {
            (Role::Parameter(i), None) => problem.model.parameters()[i].name.place.clone(),
            (_, run) => run.and_then(|run| problem.experiments[run].name.place.clone()),
        };
        let error = Error::input(format!("`{}` has no value to be evaluated at", unknown.name)).at(place);
        error.remedy("give it a `start` or, in a PEtab problem, a `nominalValue`")
    })
}

/// A row for each reading.
fn table(problem: &Problem, residuals: &Residuals) -> Frame {
    let readings =
        || problem.experiments.iter().flat_map(|run| run.data.readings.iter().map(move |it| (run, it)));
    let samples = readings()
        .map(|(run, it)| (run.name.as_str(), run.data.times[it.sample], run.data.inputs_at(it.sample)));
    super::samples::sample_columns(&problem.model, samples)
        .column("name", readings().map(|(_, it)| problem.model.variable(it.variable).name.as_str()))
        .column("measured", readings().map(|(_, it)| it.value))
        .column("predicted", residuals.each.iter().map(|it| it.predicted))
        .column("whitened", residuals.each.iter().map(|it| it.whitened))
}
