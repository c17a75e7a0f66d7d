//! The bootstrap: new data from the fitted model and its noise, and the same fit to each set.

use rand::Rng;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::error::Result;
use crate::identify::refine::{Fit, Fitter, search};
use crate::identify::{Estimate, Problem, Status};
use crate::numeric::quantile_95;
use crate::observe::Resampling;

/// Where the new errors come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Method {
    Parametric,
    Residuals,
}

pub(crate) struct Resampler<'a> {
    problem: &'a Problem,
    fit: &'a Fit,
    resampling: Resampling<'a>,
}

impl<'a> Resampler<'a> {
    pub fn new(problem: &'a Problem, fit: &'a Fit, method: Method) -> Result<Self> {
        let likelihood = problem.likelihood(fit.criterion)?;
        let resampling = match method {
            Method::Parametric => Resampling::parametric(likelihood, &fit.residuals),
            Method::Residuals => Resampling::of_residuals(likelihood, &fit.residuals, fit.values.len())?,
        };
        Ok(Self { problem, fit, resampling })
    }

    /// The estimates from one new set of data; `None` if their fit fails.
    pub fn refit(&self, rng: &mut impl Rng) -> Option<Vec<f64>> {
        let problem = self.problem.with_experiments(self.resampling.draw(rng).ok()?);
        let fitter = Fitter::new(&problem, self.fit.criterion).ok()?;
        // An estimate that has run off would stay there whatever the new data say.
        let minimum = if self.fit.estimates.iter().all(|estimate| estimate.status == Status::Ok) {
            fitter.polish(&self.fit.axes, &self.fit.values)?
        } else {
            let warm: Vec<Option<f64>> = self.fit.values.iter().copied().map(Some).collect();
            search(&fitter, &warm, Some(2), &|_, _| {}).ok()?.minimum
        };
        minimum.converged.then_some(minimum.values)
    }
}

/// The fit's estimate of unknown `j` with the standard deviation and the percentiles of its refits.
/// Where σ is estimated the percentiles move out as Student's quantile does (Hesterberg, 2015). An end
/// that the data leave open stays open: refits that stop somewhere on a plateau do not close it.
pub(crate) fn estimate(fit: &Fit, j: usize, refits: &[Vec<f64>]) -> Estimate {
    let before = fit.estimates[j];
    if before.status == Status::Unidentifiable {
        return before;
    }
    let mut values: Vec<f64> = refits.iter().map(|refit| refit[j]).collect();
    values.sort_unstable_by(f64::total_cmp);
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let deviation = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
    let tail = Normal::standard().sf(quantile_95(fit.degrees_of_freedom));
    let end = |side: usize| {
        let open = before.ci95[side].is_none() && before.ci95[1 - side].is_some();
        (!open).then(|| percentile(&values, [tail, 1.0 - tail][side]))
    };
    let ci95 = [end(0), end(1)];
    Estimate { std_error: ci95[1].and(Some(deviation)), ci95, ..before }
}

/// Of rising values, of which the k-th of n stands at k/(n + 1).
fn percentile(values: &[f64], share: f64) -> f64 {
    let at = (share * (values.len() + 1) as f64 - 1.0).clamp(0.0, (values.len() - 1) as f64);
    let (below, above) = (values[at.floor() as usize], values[at.ceil() as usize]);
    below + (above - below) * at.fract()
}
