//! One start, from its first values down to a minimum.

use crate::identify::problem::Role;
use crate::identify::refine::fitter::Fitter;
use crate::numeric::{Axis, Minimum};

/// Two approaches end in one place if the cost between them rises by less than this, and no axis is further apart.
const TOGETHER: f64 = 1.0;
/// A sounding that ends this far above the best minimum is not polished.
const OUTDONE: f64 = 1.0;
/// An unknown that has run towards zero is brought back if that alone promises this much.
const WORTH_REVIVING: f64 = 4.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Depth {
    Polish,
    /// The rough approach, then the polish.
    Both,
    /// Between them a sounding: the likelihood itself at a loose tolerance. It pays where most starts miss.
    Sounded,
}

/// What decides how far a start is followed.
pub(super) struct Sieve<'f, 'a> {
    pub fitter: &'f Fitter<'a>,
    pub typical: &'f [f64],
    /// Where the approaches ended that led to the best minimum.
    pub paths: &'f [Vec<f64>],
    /// An approach whose cost ends above this goes no further.
    pub hopeless: f64,
    /// The cost of the best minimum.
    pub best: f64,
}

pub(super) struct Descent {
    /// The cost at the end of the approach, and the values there.
    pub rough: f64,
    pub path: Option<Vec<f64>>,
    /// The cost where it ended.
    pub cost: f64,
    /// The minimum, if it went all the way.
    pub end: Option<(Minimum, Vec<Axis>)>,
}

impl Sieve<'_, '_> {
    pub fn descend(&self, start: &[f64], depth: Depth) -> Descent {
        let mut descent = Descent { rough: f64::INFINITY, path: None, cost: f64::INFINITY, end: None };
        self.follow(start, depth, &mut descent);
        descent
    }

    fn follow(&self, start: &[f64], depth: Depth, descent: &mut Descent) -> Option<()> {
        let (fitter, problem, mut values) = (self.fitter, self.fitter.problem, start.to_vec());
        problem.recentre(&mut values);
        // All descents hold the same spreads, so that their costs compare.
        let spreads = (0..values.len()).filter(|&j| matches!(problem.unknowns[j].role, Role::Spread(_)));
        spreads.for_each(|j| values[j] = self.typical[j]);
        if depth != Depth::Polish {
            let axes = fitter.axes(&values, self.typical);
            let near = fitter.approach(&axes, &values)?;
            descent.rough = near.linearised.cost;
            let is_joined = |other: &Vec<f64>| {
                let way = Vec::from_iter((0..axes.len()).map(|j| axes[j].distance(near.values[j], other[j])));
                way.iter().all(|step| step.abs() < TOGETHER)
                    && near.linearised.decrease(&way).abs() < TOGETHER
            };
            if descent.rough > self.hopeless {
                descent.cost = fitter.sound(&axes, &near.values, 0)?.cost.max(self.best + OUTDONE);
                descent.path = Some(near.values);
                return None;
            } else if self.paths.iter().any(is_joined) {
                descent.cost = self.best;
                return None;
            }
            values = near.values;
            descent.path = Some(values.clone());
        }
        if depth == Depth::Sounded {
            let sounded = fitter.sound(&fitter.axes(&values, self.typical), &values, 150)?;
            if sounded.cost > self.best + OUTDONE {
                (descent.cost, descent.path) = (sounded.cost, Some(sounded.values));
                return None;
            }
            values = sounded.values;
        }
        let axes = fitter.axes(&values, self.typical);
        let mut minimum = fitter.polish(&axes, &values)?;
        while let Some(lower) =
            self.revived(&minimum, &axes).filter(|it| it.cost < minimum.cost - WORTH_REVIVING)
        {
            minimum = lower;
        }
        (descent.cost, descent.end) = (minimum.cost, Some((minimum, axes)));
        Some(())
    }

    /// On a logarithmic axis an unknown near zero has no slope, even where the cost falls as it grows.
    /// Gauss-Newton's step for the unknown itself shows that, and takes it back up.
    fn revived(&self, minimum: &Minimum, axes: &[Axis]) -> Option<Minimum> {
        let (descent, norms) = (minimum.linearised.descent(), minimum.linearised.column_norms());
        let mut values = minimum.values.clone();
        for (j, value) in values.iter_mut().enumerate().filter(|&(j, _)| axes[j].is_log()) {
            let (gain, step) = (descent[j] / norms[j], descent[j] / (norms[j] * norms[j]));
            if gain > WORTH_REVIVING.sqrt() && step > 1e3 {
                *value = axes[j].clamp(axes[j].unit(*value) * step);
            }
        }
        (values != minimum.values).then(|| self.fitter.polish(axes, &values))?
    }
}
