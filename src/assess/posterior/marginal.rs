//! What the draws say of each unknown, and where they rest on a fence and so say nothing.

use serde::Serialize;

use super::convergence::r_hat_and_ess;
use super::density::Posterior;
use super::nuts::Chain;
use crate::identify::refine::Fit;
use crate::identify::{Estimate, Status};
use crate::numeric::{mean_and_sd, percentile};

/// An unknown is open if more than this share of its draws lies in the outskirts of a fence.
const STRAYING: f64 = 0.005;
/// Another one rests on that fence if its mean moves by this many of its standard deviations when
/// only the quarter of the draws furthest from the fence is kept. Chance alone gives about 0.05.
const SHIFT: f64 = 0.25;
/// Beyond this R̂ the chains disagree too much for any status but `weak`.
const UNMIXED: f64 = 1.05;

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Marginal {
    /// The median, the standard deviation and the central 95 %.
    #[serde(flatten)]
    pub estimate: Estimate,
    pub r_hat: f64,
    pub ess: f64,
}

#[derive(Debug)]
pub(crate) struct Marginals {
    pub each: Vec<Marginal>,
    /// The unknowns that neither the data nor a prior holds, and those that move with them.
    /// Both keep the fit's value, and get no interval.
    pub open: Vec<usize>,
    pub dependent: Vec<usize>,
}

impl Posterior<'_> {
    pub fn marginals(&self, fit: &Fit, chains: &[Chain]) -> Marginals {
        let by_chain = |j: usize| -> Vec<Vec<f64>> {
            chains.iter().map(|chain| chain.values.iter().map(|values| values[j]).collect()).collect()
        };
        let mut each: Vec<Marginal> =
            (0..fit.values.len()).map(|j| marginal(&by_chain(j), fit.axes[j].is_log())).collect();
        let (mut open, mut inner_draws) = (Vec::new(), Vec::new());
        for j in 0..each.len() {
            let draws = by_chain(j).concat();
            for (end, sign) in self.coordinates[j].outskirts.into_iter().zip([-1.0, 1.0]) {
                let strays = draws.iter().filter(|&&draw| sign * draw > sign * end).count();
                if strays as f64 > STRAYING * draws.len() as f64 {
                    let mut order: Vec<usize> = (0..draws.len()).collect();
                    order.sort_unstable_by(|&a, &b| (sign * draws[a]).total_cmp(&(sign * draws[b])));
                    order.truncate(draws.len() / 4);
                    open.push(j);
                    inner_draws.push(order);
                }
            }
        }
        open.dedup();
        let is_dependent = |j: &usize| {
            let draws = by_chain(*j).concat();
            let (mean, sd) = mean_and_sd(&draws);
            let shift = |inner: &Vec<usize>| {
                inner.iter().map(|&at| draws[at] - mean).sum::<f64>() / inner.len() as f64
            };
            inner_draws.iter().any(|inner| shift(inner).abs() > SHIFT * sd)
        };
        let dependent: Vec<usize> =
            (0..each.len()).filter(|j| !open.contains(j)).filter(is_dependent).collect();
        for &j in open.iter().chain(&dependent) {
            let status = if open.contains(&j) { Status::Unidentifiable } else { Status::Weak };
            each[j].estimate = Estimate { status, ..Estimate::rough(fit.values[j]) };
        }
        Marginals { each, open, dependent }
    }
}

fn marginal(chains: &[Vec<f64>], is_positive: bool) -> Marginal {
    let ([r_hat, ess], mut draws) = (r_hat_and_ess(chains), chains.concat());
    draws.sort_unstable_by(f64::total_cmp);
    let [low, median, high] = [0.025, 0.5, 0.975].map(|share| percentile(&draws, share));
    let is_narrow =
        if is_positive { Estimate::is_narrow(low, high) } else { high - low < 2.0 * median.abs() };
    let status = if is_narrow && r_hat < UNMIXED { Status::Ok } else { Status::Weak };
    let std_error = Some(mean_and_sd(&draws).1);
    Marginal {
        estimate: Estimate { estimate: median, std_error, ci95: [Some(low), Some(high)], status },
        r_hat,
        ess,
    }
}
