//! A start for runs with events: fits the beginning of the data, and then more and more of them.
//!
//! An event that comes a little early puts every later one out of step, and the cost jumps wherever one passes a
//! sample. So the horizon grows only as the fit learns the pace. Until the end the loss is Cauchy's, under which
//! a sample on the wrong side of an event hardly pulls.

use super::fitter::Fitter;
use crate::numeric::{Axis, Covariance, Linearised, Minimum, Objective, Stopping, median, minimise};
use crate::observe::tempered;

/// The share of each run's samples in each round.
const HORIZONS: [f64; 9] = [0.12, 0.17, 0.24, 0.34, 0.46, 0.6, 0.8, 1.0, 1.0];
const FEWEST_SAMPLES: f64 = 3.0;
/// A residual of this many times the usual size has half its weight.
const HALF_WEIGHT: f64 = 3.0;

/// Values that follow the whole of the data, from `start`.
pub(super) fn extend(fitter: &Fitter, start: &[f64], typical: &[f64]) -> Option<Vec<f64>> {
    let axes = Fitter::held_gently(&fitter.axes(start, typical), start);
    let (mut values, mut last) = (start.to_vec(), None);
    for share in HORIZONS {
        let mut stage = Stage { fitter, within: within(fitter, share), scale: 1.0 };
        let (_, residuals) = fitter.rough(&values, None)?;
        let sizes = residuals.each.iter().zip(&stage.within).filter(|it| *it.1).map(|it| it.0.whitened.abs());
        stage.scale = (1.5 * median(sizes)?).max(1.0);
        let minimum =
            minimise(&stage, &axes, &values, Stopping { decrease: 0.2, step: 1e-3, iterations: 20 })?;
        (values, last) = (minimum.values.clone(), Some(minimum));
    }
    Some(on_the_right_side(fitter, &axes, &last?))
}

/// For each reading, whether it lies within the horizon.
fn within(fitter: &Fitter, share: f64) -> Vec<bool> {
    let runs = fitter.problem.experiments.iter().flat_map(|run| {
        let samples = (share * run.data.times.len() as f64).max(FEWEST_SAMPLES);
        run.data.readings.iter().map(move |it| !run.is_time_course() || (it.sample as f64) < samples)
    });
    runs.collect()
}

/// The best of the points within a few standard errors, where an event may lie on the other side of a sample.
fn on_the_right_side(
    fitter: &Fitter,
    axes: &[Axis],
    Minimum { values, linearised, .. }: &Minimum,
) -> Vec<f64> {
    let (covariance, mut points) = (Covariance::new(linearised, axes, values), vec![values.clone()]);
    for (j, error) in (0..values.len()).filter_map(|j| Some((j, covariance.std_error(j)?))) {
        let valley = covariance.valley(j);
        let moved =
            |by: f64| (0..values.len()).map(|k| axes[k].clamp(values[k] + by * error * valley[k])).collect();
        points.extend([-3.0, -1.2, 1.2, 3.0].map(moved));
    }
    points.into_iter().min_by_key(|point| fitter.rank(point, true)).unwrap_or_default()
}

struct Stage<'f, 'a> {
    fitter: &'f Fitter<'a>,
    within: Vec<bool>,
    /// The usual size of a residual, in σ.
    scale: f64,
}

impl Objective for Stage<'_, '_> {
    fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised> {
        let (trajectories, mut residuals) = self.fitter.rough(values, Some(units))?;
        let (_, tempering) = tempered(residuals.chi_squared(), residuals.each.len());
        residuals.cost = 0.0;
        for (residual, &counts) in residuals.each.iter_mut().zip(&self.within) {
            let excess = (residual.whitened / (HALF_WEIGHT * self.scale)).powi(2);
            let factor = if counts { 1.0 / (self.scale * tempering * (1.0 + excess).sqrt()) } else { 0.0 };
            residual.reweigh(factor);
            residuals.cost += if counts { HALF_WEIGHT * HALF_WEIGHT * excess.ln_1p() } else { 0.0 };
        }
        self.fitter.assemble(&trajectories, &residuals, &[], [values, units])
    }
}
