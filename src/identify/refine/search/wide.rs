//! The long search of a hard problem.
//!
//! Where species are not measured, the data say little of the scales, and the cost has many minima. Starts then come
//! from far around, and from the best ends so far with some of their unknowns drawn anew. They run in rounds of
//! a fixed size, so the result does not depend on the number of threads.

use std::sync::OnceLock;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::descent::{Depth, Descent};
use super::{Ending, Host, Route, SAME, Search, Verdict};
use crate::identify::problem::Role;
use crate::numeric::percentile;
use crate::observe::Criterion;

/// The starts of one round.
const ROUND: usize = 12;
/// No start is made that would take the work beyond this, about a minute's worth on two cores.
const WORK: usize = 100_000_000_000;
/// It ends once this many starts for each unknown have brought no gain: the first if the best
/// value has been found again `CONFIRMED` times from fresh starts or agrees with the noise, else the second.
const PATIENCE: [usize; 2] = [4, 40];
const CONFIRMED: usize = 4;
/// A gain below this is a step along a valley, and no reason for more patience.
const NEWS: f64 = 0.3;
/// Of the approaches, this share is followed further.
const FOLLOWED: f64 = 0.5;
/// The most ends that are bred from.
const PARENTS: usize = 8;
/// A fresh start is the best of this many draws.
const DRAWS: usize = 4;

impl Search<'_, '_> {
    pub(super) fn has_hidden_species(&self) -> bool {
        let (series, problem) = (&self.fitter.summary.series, self.fitter.problem);
        (0..problem.model.slots.species).any(|i| series.iter().all(|run| run[i].is_empty()))
    }

    /// Whether the starts near the data's scales cannot be trusted to have found the best minimum.
    pub(super) fn is_hard(&self) -> bool {
        /// With fewer unknowns than this, starts that mostly agree have covered the ground.
        const MANY: usize = 6;
        let drawn = self.drawn();
        let is_boxed = drawn.len() >= MANY && drawn.iter().all(|&j| self.bounds(j).is_some());
        let agree = 2 * self.hits > self.costs.len();
        self.fitter.likelihood.criterion == Criterion::Gaussian
            && !drawn.is_empty()
            && self.has_hidden_species()
            && match self.verdict() {
                Verdict::Good => {
                    drawn.len() >= MANY && 4 * self.hits < 3 * self.costs.len() && !self.loose().is_empty()
                }
                Verdict::Untested | Verdict::Suspicious => is_boxed || !agree,
                Verdict::Gross | Verdict::None => drawn.len() >= MANY || !agree,
            }
    }

    /// `None` if no start was left to make.
    pub(super) fn widen(&mut self, host: &dyn Host, restarts: Option<usize>) -> Option<Ending> {
        let drawn = self.drawn();
        let mut left = restarts.map_or(usize::MAX, |most| most.saturating_sub(self.costs.len()));
        let (mut ends, mut roughs) = (self.minima.clone(), vec![self.nearest]);
        let (mut idle, mut confirmed, mut record) = (0, 0, self.cost());
        while left > 0 {
            let patience =
                drawn.len() * PATIENCE[usize::from(confirmed < CONFIRMED && self.verdict() != Verdict::Good)];
            let affordable = WORK.saturating_sub(self.fitter.work()) / self.work_of_a_start().max(1);
            if restarts.is_none() && idle >= patience {
                return Some(Ending::Settled);
            } else if restarts.is_none() && affordable < 2 {
                return Some(Ending::OutOfBudget);
            } else if host.should_stop() {
                return Some(Ending::Interrupted);
            }
            host.report(
                self.costs.len(),
                restarts.unwrap_or(self.costs.len() + patience - idle.min(patience)),
                self.cost(),
            );
            self.is_long = true;
            choose_parents(&mut ends);
            let is_fresh = |index: usize, ends: &[_]| index.is_multiple_of(2) || ends.is_empty();
            let plan = |index| {
                if is_fresh(index, &ends) { self.fresh(&drawn) } else { vec![self.bred(&drawn, &ends)] }
            };
            let plans: Vec<Vec<Vec<f64>>> =
                (0..ROUND.min(restarts.map_or(affordable, |_| left))).map(plan).collect();
            let fresh = Vec::from_iter((0..plans.len()).map(|index| is_fresh(index, &ends)));
            for (descent, is_fresh) in self.run_round(host, &plans, &mut roughs).into_iter().zip(fresh) {
                let cost = descent.cost;
                let end = descent.end.as_ref().map(|(minimum, _)| &minimum.values).or(descent.path.as_ref());
                ends.extend(end.filter(|_| cost.is_finite()).map(|values| (cost, values.clone())));
                self.enter(descent, Route::Restart);
                if cost < record - NEWS {
                    (idle, confirmed, record) = (0, 0, cost);
                }
                (idle, left) = (idle + 1, left - 1);
                confirmed += usize::from(is_fresh && cost < record + NEWS);
            }
        }
        self.is_long.then_some(Ending::OutOfBudget)
    }

    /// Descends from the best draw of each plan.
    fn run_round(&self, host: &dyn Host, plans: &[Vec<Vec<f64>>], roughs: &mut Vec<f64>) -> Vec<Descent> {
        let mut sieve = self.sieve();
        roughs.sort_unstable_by(f64::total_cmp);
        sieve.hopeless =
            if roughs.len() > 1 { sieve.hopeless.max(percentile(roughs, FOLLOWED)) } else { f64::INFINITY };
        let descents: Vec<OnceLock<Descent>> = plans.iter().map(|_| OnceLock::new()).collect();
        host.run_all(plans.len(), &|index| {
            let start = match &plans[index][..] {
                [only] => Some(only),
                draws => draws.iter().min_by_key(|start| sieve.fitter.rank(start, false)),
            };
            start
                .filter(|_| !host.should_stop())
                .inspect(|start| _ = descents[index].set(sieve.descend(start, Depth::Sounded)));
        });
        let descents: Vec<Descent> = descents.into_iter().filter_map(OnceLock::into_inner).collect();
        roughs.extend(descents.iter().map(|descent| descent.rough).filter(|rough| rough.is_finite()));
        descents
    }

    /// The unknowns that are drawn. One that only shapes the noise begins at its typical size.
    fn drawn(&self) -> Vec<usize> {
        let problem = self.fitter.problem;
        let of_noise = problem.unknowns_of_noise_alone();
        let is_drawn = |j: &usize| {
            self.varies(*j) && !of_noise.contains(j) && !matches!(problem.unknowns[*j].role, Role::Centre(_))
        };
        (0..self.typical.len()).filter(is_drawn).collect()
    }

    fn bounds(&self, j: usize) -> Option<[f64; 2]> {
        let freedom = self.fitter.problem.unknowns[j].freedom;
        Some([freedom.min.or((!freedom.signed).then_some(0.0))?, freedom.max?])
    }

    /// A value `width` e-folds around the typical one or, for `None`, anywhere within the bounds.
    fn value(&mut self, j: usize, width: Option<f64>) -> f64 {
        let (axis, typical) = (self.fitter.problem.unknowns[j].axis(1.0), self.typical[j]);
        let (share, deviate): (f64, f64) = (self.rng.random(), self.rng.sample(StandardNormal));
        match (width, self.bounds(j)) {
            (None, Some([low, high])) if low > 0.0 => low * (high / low).powf(share),
            (None, Some([low, high])) => low + (high - low) * share,
            _ => {
                let sign = if !axis.is_log() && share < 0.4 { -1.0 } else { 1.0 };
                let value = sign * typical * (width.unwrap_or(4.0) * deviate).exp();
                if axis.clamp(value) == value || width.is_none() {
                    axis.clamp(value)
                } else {
                    self.value(j, None)
                }
            }
        }
    }

    fn width(&mut self) -> Option<f64> {
        [Some(1.5), Some(3.0), None][self.rng.random_range(0..3)]
    }

    fn fresh(&mut self, drawn: &[usize]) -> Vec<Vec<f64>> {
        let width = self.width();
        let draw = |_| {
            let mut values = self.first.clone();
            drawn.iter().for_each(|&j| values[j] = self.value(j, width));
            values
        };
        (0..DRAWS).map(draw).collect()
    }

    /// One of the best ends, the better the likelier, with some unknowns drawn anew, taken from another end, or all shaken.
    fn bred(&mut self, drawn: &[usize], parents: &[(f64, Vec<f64>)]) -> Vec<f64> {
        let [own, other] = [2, 1]
            .map(|power| &parents[(self.rng.random::<f64>().powi(power) * parents.len() as f64) as usize].1);
        let (mut values, kind, width) = (self.first.clone(), self.rng.random_range(0..4), self.width());
        let (share, forced) = (self.rng.random_range(0.1..0.4), drawn[self.rng.random_range(0..drawn.len())]);
        for &j in drawn {
            let axis = self.fitter.problem.unknowns[j].axis(own[j]);
            // One that has run off has lost its slope, and needs bringing back.
            let is_lost = axis.is_log() && (own[j] / self.typical[j]).ln().abs() > 9.0
                || own[j] == axis.lower
                || own[j] == axis.upper;
            values[j] = match kind {
                0 => axis.moved(own[j], 4.0 * share * self.rng.sample::<f64, _>(StandardNormal)),
                1 if j != forced => {
                    if self.rng.random_bool(0.5) {
                        other[j]
                    } else {
                        own[j]
                    }
                }
                _ if j == forced || self.rng.random_bool(if is_lost && kind == 2 { 0.7 } else { share }) => {
                    self.value(j, width)
                }
                _ => own[j],
            };
        }
        values
    }
}

/// Keeps the best few ends, one of each value.
fn choose_parents(ends: &mut Vec<(f64, Vec<f64>)>) {
    ends.sort_by(|a, b| a.0.total_cmp(&b.0));
    ends.dedup_by(|next, kept| next.0 < kept.0 + 25.0 * SAME);
    ends.truncate(PARENTS);
}
