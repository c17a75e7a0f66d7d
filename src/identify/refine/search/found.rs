//! What a search has found.

use serde::Serialize;

use super::Search;
use super::sweep::Bracket;
use crate::numeric::{Axis, Covariance, Minimum};

/// The data cannot choose between minima whose costs are closer than this.
pub(crate) const TIED: f64 = 3.84;
/// A second optimum counts if it lies this many standard errors from the best, in an unknown whose
/// relative error is below `PRECISE`. Nearer ones lie on the same curved valley.
const APART: f64 = 6.0;
const PRECISE: f64 = 0.3;

/// Where the best minimum was reached from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Route {
    /// The values of the earlier stages.
    WarmStart,
    StatedStart,
    /// The sizes that the data suggest.
    Scales,
    /// Multiple shooting from either.
    Shooting,
    /// A fit to more and more of the data, from either.
    Horizon,
    /// A further start, drawn around those sizes or around the best minimum so far.
    Restart,
}

/// Why a search ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Ending {
    /// Nothing better was likely, or no further start was asked for.
    Settled,
    OutOfBudget,
    Interrupted,
}

#[derive(Debug, Clone)]
pub(crate) struct Found {
    pub minimum: Minimum,
    pub axes: Vec<Axis>,
    pub route: Route,
    /// The cost of the approach there, or wherever that was lower.
    pub rough_cost: f64,
    /// The cost at the end of each start; infinite where it failed.
    pub costs: Vec<f64>,
    /// How many of them ended in this minimum.
    pub hits: usize,
    pub ending: Ending,
    /// Whether it went on to a long search.
    pub is_long: bool,
    pub evaluations: usize,
    pub brackets: Vec<Bracket>,
    pub second: Option<SecondOptimum>,
}

/// A second minimum, by the unknown in which it differs most.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SecondOptimum {
    pub unknown: usize,
    pub value: f64,
    /// In −2 ln L.
    pub worse_by: f64,
}

impl Found {
    pub(super) fn new(minimum: Minimum, axes: Vec<Axis>, route: Route, rough_cost: f64) -> Self {
        Self {
            minimum,
            axes,
            route,
            rough_cost,
            costs: Vec::new(),
            hits: 1,
            ending: Ending::Settled,
            is_long: false,
            evaluations: 0,
            brackets: Vec::new(),
            second: None,
        }
    }
}

impl Search<'_, '_> {
    /// Another minimum that fits about as well, and yet lies far outside the errors of the best.
    pub(super) fn second(&self) -> Option<SecondOptimum> {
        let Found { minimum: best, axes, .. } = self.best.as_ref()?;
        let others =
            || self.minima.iter().filter(|(cost, values)| *cost < best.cost + TIED && *values != best.values);
        others().next()?;
        let covariance = Covariance::new(&best.linearised, axes, &best.values);
        let apart = |(cost, values): &(f64, Vec<f64>)| {
            let off = |j: usize| {
                let error =
                    covariance.std_error(j).filter(|&error| error < PRECISE * best.values[j].abs())?;
                let distance = axes[j].distance(best.values[j], values[j]).abs();
                (distance > 0.01).then(|| (j, distance * axes[j].unit(best.values[j]) / error))
            };
            let (unknown, off) = (0..axes.len()).filter_map(off).max_by(|a, b| a.1.total_cmp(&b.1))?;
            (off > APART).then_some(SecondOptimum {
                unknown,
                value: values[unknown],
                worse_by: (cost - best.cost).max(0.0),
            })
        };
        others().find_map(apart)
    }
}
