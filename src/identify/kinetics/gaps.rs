//! Fills gaps in one species from the others, through yields that are known.
//!
//! A substrate that is read every third hour runs out somewhere in between; the biomass says when.

use nalgebra::{DMatrix, DVector};

use crate::error::Result;
use crate::identify::curves::Curves;
use crate::identify::problem::Problem;
use crate::identify::summary::{DataSummary, Point};
use crate::numeric::Range;

/// Adds to the summary's series. `values` hold the yields and the initial values.
pub(super) fn fill(problem: &Problem, summary: &mut DataSummary, values: &[f64]) -> Result<()> {
    let most = problem.model.definition.rank.unwrap_or(usize::MAX);
    for (run, bindings) in problem.bindings.iter().enumerate() {
        let (curves, times) = (Curves::new(problem, summary, run)?, &problem.experiments[run].data.times);
        let series = &mut summary.series[run];
        let balanced: Vec<usize> = (0..bindings.initial.len()).filter(|&i| curves.is_balanced(i)).collect();
        // With few gaps the curves are as good, and a change of a parameter may be one of a yield.
        if balanced.iter().all(|&i| 4 * series[i].len() > 3 * times.len())
            || !curves.experiment.changes.is_empty()
            || curves.experiment.has_triggers(&problem.model)
            || curves.experiment.settles()
        {
            continue;
        }
        let (matrix, _) = problem.kernels.yield_matrix(&bindings.parameter_values(values));
        let mut filled = Vec::new();
        for (sample, transport) in curves.transport(times)?.iter().enumerate() {
            let unreacted =
                |i: usize| transport.fed[i] + transport.remaining() * bindings.initial[i].value(values);
            let reading = |i: usize| {
                series[i].binary_search_by_key(&sample, |point| point.sample).ok().map(|at| series[i][at])
            };
            let read: Vec<(usize, Point)> = balanced.iter().filter_map(|&i| Some((i, reading(i)?))).collect();
            let whitened =
                DMatrix::from_fn(read.len(), matrix.ncols(), |k, j| matrix[(read[k].0, j)] / read[k].1.sd);
            let changes =
                DVector::from_fn(read.len(), |k, _| (read[k].1.value - unreacted(read[k].0)) / read[k].1.sd);
            let Some(range) = Range::of(&whitened, most).filter(|_| read.len() < balanced.len()) else {
                continue;
            };
            for &i in balanced.iter().filter(|&&i| reading(i).is_none()) {
                let shares = matrix.row(i) * &range.inverse;
                let follows = (&shares * &whitened - matrix.row(i)).norm() <= 1e-6 * matrix.row(i).norm();
                let (value, sd) =
                    (unreacted(i) + shares.tr_dot(&changes), shares.norm().max(series[i][0].sd));
                if follows && sd < 4.0 * series[i][0].sd {
                    filled.push((i, Point { sample, time: times[sample], value, sd, censored: false }));
                }
            }
        }
        filled.into_iter().for_each(|(i, point)| series[i].push(point));
        series.iter_mut().for_each(|points| points.sort_by_key(|point| point.sample));
    }
    Ok(())
}
