//! The points behind the fitted C, for plots.

use super::YieldFit;
use crate::error::Result;
use crate::identify::curves::Curves;
use crate::identify::problem::Problem;
use crate::identify::summary::DataSummary;

/// With z = ξ − u − ξ(0)/a, what the reactions have made: z_b of one sample, and −C·z_a.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reacted {
    pub run: usize,
    pub found: f64,
    pub expected: f64,
}

impl YieldFit {
    /// For each b species, its samples in the runs that share this C.
    pub fn reacted(&self, problem: &Problem) -> Result<Vec<Vec<Reacted>>> {
        let summary = DataSummary::new(problem);
        let yields = problem.model.yield_parameters();
        let mut rows = vec![Vec::new(); self.partition.b.len()];
        for (run, experiment) in problem.experiments.iter().enumerate() {
            let is_shared =
                |&p: &usize| problem.bindings[run].parameters[p] == problem.bindings[0].parameters[p];
            if !yields.iter().all(is_shared) {
                continue;
            }
            let until = experiment.constant_until(&problem.model, &yields);
            let curves = Curves::new(problem, &summary, run)?;
            let (series, transport) = (&summary.series[run], curves.transport(&curves.times)?);
            let made = |i: usize, sample: usize| {
                let time = curves.times[sample];
                let level = match series[i].binary_search_by_key(&sample, |point| point.sample) {
                    Ok(at) => Some(series[i][at]).filter(|point| !point.censored)?.value,
                    Err(_) => curves.at(i, time).filter(|_| self.interpolated && curves.covers(i, time))?,
                };
                let start = curves.at(i, 0.0).filter(|_| curves.is_balanced(i) && time <= until)?;
                Some(level - transport[sample].fed[i] - start * transport[sample].remaining())
            };
            for (row, &b) in self.partition.b.iter().enumerate() {
                let terms =
                    || self.partition.a.iter().zip(0..).filter(|&(_, k)| self.c_matrix[(row, k)] != 0.0);
                let point = |sample: usize| {
                    let parts = terms().map(|(&a, k)| Some(-self.c_matrix[(row, k)] * made(a, sample)?));
                    let point =
                        Reacted { run, found: made(b, sample)?, expected: parts.sum::<Option<f64>>()? };
                    Some((point, transport[sample].remaining()))
                };
                let mut points: Vec<_> = (0..transport.len()).filter_map(point).collect();
                let is_stated = |i: usize| experiment.initial[i].is_some_and(|value| value.known().is_some());
                if !is_stated(b) || !terms().all(|(&a, _)| is_stated(a)) {
                    fit_start(&mut points);
                }
                rows[row].extend(points.into_iter().map(|(point, _)| point));
            }
        }
        Ok(rows)
    }
}

/// The noise of a first sample would shift all others by a multiple of 1/a, which each point comes with.
/// Like the regression, this takes the best such multiple off.
fn fit_start(points: &mut [(Reacted, f64)]) {
    let residuals: f64 = points.iter().map(|(point, share)| share * (point.found - point.expected)).sum();
    let shift = residuals / points.iter().map(|(_, share)| share * share).sum::<f64>().max(f64::MIN_POSITIVE);
    points.iter_mut().for_each(|(point, share)| point.found -= shift * *share);
}
