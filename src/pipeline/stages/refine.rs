//! The `refine` stage: maximum likelihood on all unknowns.

use serde_json::{Value as Json, json};

use crate::config::{Read, section, words};
use crate::error::Result;
use crate::identify::refine::{Fit, Fitter, Found, Route, search};
use crate::identify::{Criterion, Problem, Spread};
use crate::pipeline::{Job, Stage};
use crate::report::NoiseResult;
use crate::report::terminal::significant;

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
    /// Fits all unknowns by maximum likelihood, and gives their standard errors and intervals.
    pub(crate) struct Refine {
        criterion: Criterion = Criterion::Gaussian,
        /// The most further starts to try while the fit is in doubt. By default 40, or about a second's worth.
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
        problem.model.rates().map(drop)
    }

    fn run(&self, job: &mut Job) -> Result<Json> {
        let (problem, context) = (job.problem.clone(), job.context);
        let warm = if self.warm_start { job.best.clone() } else { vec![None; job.best.len()] };
        let mut fitter = Fitter::new(&problem, self.criterion)?;
        let worthwhile = problem.experiments.len() > 1 && problem.points() >= PARALLEL_POINTS;
        let (found, fit) = context.with_threads(worthwhile, |parallel| {
            fitter.parallel = parallel;
            let found =
                search(&fitter, &warm, self.restarts, &|done, total| context.progress.advance(done, total))?;
            Fit::at(&fitter, &found.axes, &found.minimum.values).map(|fit| (found, fit))
        })?;
        job.say(remark(&found));
        if let Some(rival) = found.rival {
            job.warn(format!(
                "a second optimum fits about as well (−2 ln L is higher by {:.2}), with `{}` = {}; the errors \
                 hold only around the one shown. If you know which is right, say so with `min` or `max`",
                rival.worse_by,
                problem.unknowns[rival.unknown].name,
                significant(rival.value, 3),
            ));
        }
        let mut entry = json!({
            "criterion": self.criterion.shown(),
            "route": found.route,
            "starts": found.starts,
            "evaluations": fitter.evaluations(),
        });
        if let Some(covariance) = &fit.noise.covariance {
            let measured = (0..covariance.nrows()).filter(|&v| problem.readings().any(|r| r.variable == v));
            let row = |v: usize| (problem.model.variable(v).name.to_string(), v);
            let measured: Vec<(String, usize)> = measured.map(row).collect();
            let cells = |i: usize| {
                measured.iter().map(|(name, j)| (name, json!(covariance[(i, *j)]))).collect::<Json>()
            };
            entry["noise_covariance"] = measured.iter().map(|(name, i)| (name, cells(*i))).collect();
        }
        adopt(job, fit, found.minimum.converged, &mut entry);
        Ok(entry)
    }
}

/// Makes a fit the job's result, adds its diagnosis to `entry`, and keeps it for the later stages.
pub(super) fn adopt(job: &mut Job, mut fit: Fit, converged: bool, entry: &mut Json) {
    if !converged {
        job.warn(
            "the fit did not converge: its values are only the best that were found, and have no errors. \
             The model may be right all the same: try `refine: {restarts: 200}`, or a `start`",
        );
        fit.distrust(|_| true);
    }
    super::diagnosis::retract_warnings(job);
    super::diagnosis::add(job, &mut fit, entry);
    fit.estimates.iter().enumerate().for_each(|(j, estimate)| job.record(j, *estimate));
    fit.warnings.iter().for_each(|warning| job.warn(warning));
    job.set_converged(converged);
    job.fit.sum_of_squares = Some(fit.sum_of_squares);
    job.fit.chi_squared = Some(fit.chi_squared);
    job.fit.neg_log_likelihood = Some(fit.neg_log_likelihood()).filter(|value| value.is_finite());
    for (noise, spread) in job.noise.iter_mut().zip(&fit.noise.spreads) {
        *noise = match *spread {
            Spread::Mixed { absolute, relative: 0.0 } => NoiseResult::Constant { sd: Some(absolute) },
            Spread::Mixed { absolute, relative } => NoiseResult::Mixed { absolute, relative },
            Spread::Power { a, b } => NoiseResult::Power { a: Some(a), b: Some(b) },
            Spread::Column => *noise,
        };
    }
    job.keep(fit);
}

fn remark(found: &Found) -> String {
    let origin = match found.route {
        Route::WarmStart => "the earlier stages' values",
        Route::StatedStart => "the stated start",
        Route::Scales => "the scales of the data",
        Route::Restart => "a further start",
    };
    let others =
        if found.starts > 1 { format!(", the best of {} starts", found.starts) } else { String::new() };
    format!("from {origin}{others}")
}
