//! The bootstrap: new data from the fitted model and its noise, and the same fit to each set.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::error::Result;
use crate::identify::refine::{Conduct, Fit, Fitter, search};
use crate::identify::{About, Estimate, Problem, Status};
use crate::numeric::{Axis, mean_and_sd, percentile, quantile_95};
use crate::observe::Resampling;

/// Where the new errors come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Method {
    Parametric,
    Residuals,
}

pub(crate) struct Resampler<'a> {
    fitter: &'a Fitter<'a>,
    fit: &'a Fit,
    resampling: Resampling<'a>,
}

impl<'a> Resampler<'a> {
    pub fn new(fitter: &'a Fitter<'a>, fit: &'a Fit, method: Method) -> Result<Self> {
        let resampling = match method {
            Method::Parametric => Resampling::parametric(&fitter.likelihood, &fit.residuals),
            Method::Residuals => {
                Resampling::of_residuals(&fitter.likelihood, &fit.residuals, fit.effective_unknowns)?
            }
        };
        Ok(Self { fitter, fit, resampling })
    }

    /// The estimates from one new set of data; `None` if their fit fails. Runs that vary draw new
    /// values. A prior counts as one more reading, so its centre is drawn anew about the estimate.
    pub fn refit(&self, rng: &mut impl Rng) -> Option<Vec<f64>> {
        let (original, fit) = (self.fitter.problem, self.fit);
        let (mut truth, mut penalties) = (fit.values.clone(), original.penalties.clone());
        for penalty in &mut penalties {
            let (j, z) = (penalty.unknown, rng.sample::<f64, _>(StandardNormal));
            match &mut penalty.about {
                About::Prior { centre, sd } => *centre = penalty.scale.shifted(truth[j], *sd * z),
                About::Population { centre, spread } => {
                    truth[j] =
                        fit.axes[j].clamp(penalty.scale.shifted(truth[*centre], fit.corrected[*spread] * z));
                }
            }
        }
        let redrawn = original
            .has_variation()
            .then(|| self.fitter.evaluate(&truth, None, self.fitter.tolerance, Some(&fit.held.noise)));
        let redrawn = redrawn.transpose().ok()?;
        let experiments =
            self.resampling.draw(redrawn.as_ref().map_or(&fit.predictions, |at| &at.predictions), rng);
        let problem = Problem { penalties, ..original.with_experiments(experiments) };
        let fitter = Fitter::new(&problem, fit.criterion).ok()?;
        // An estimate that has run off would stay there whatever the new data say.
        let is_firm = |(estimate, axis): (&Estimate, &Axis)| estimate.status == Status::Ok || axis.is_fixed();
        let (minimum, axes) = if fit.estimates.iter().zip(&fit.axes).all(is_firm) {
            (fitter.polish(&fit.axes, &truth)?, fit.axes.clone())
        } else {
            let warm: Vec<Option<f64>> = truth.iter().copied().map(Some).collect();
            search(&fitter, &warm, Conduct::brief(Some(2))).map(|found| (found.minimum, found.axes)).ok()?
        };
        if !fitter.has_latent_values() {
            return minimum.converged.then_some(minimum.values);
        }
        let mut optimum =
            fitter.conclude(&axes, &minimum.values, minimum.converged).filter(|it| it.converged)?;
        for (j, unknown) in problem.unknowns.iter().enumerate() {
            // What counts of a run's own value is its error, and not where it was drawn.
            let Some((scale, _)) = unknown.population else { continue };
            optimum.values[j] = scale
                .shifted(fit.values[j], scale.coordinate(optimum.values[j]) - scale.coordinate(truth[j]));
        }
        Some(optimum.values)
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
    let (_, deviation) = mean_and_sd(&values);
    let tail = Normal::standard().sf(quantile_95(fit.degrees_of_freedom));
    let end = |side: usize| {
        let open = before.ci95[side].is_none() && before.ci95[1 - side].is_some();
        (!open).then(|| percentile(&values, [tail, 1.0 - tail][side]))
    };
    let ci95 = [end(0), end(1)];
    Estimate { std_error: ci95[1].and(Some(deviation)), ci95, ..before }
}
