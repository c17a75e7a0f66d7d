//! Which yields the measurements determine without any rate law (Chen and Bastin, 1996).
//!
//! The data fix the conserved combinations L of the measured species, which satisfy L·K(k) = 0. A yield
//! is determined exactly when it is zero in every null vector of ∂(L·K)/∂k, with L held fixed. No
//! partition of K enters, and yields may be shared or stand in expressions.

mod explain;
mod generic;

pub(crate) use explain::{Assessment, Verdict};
use generic::{Pattern, Point, outside_range};
use nalgebra::DMatrix;

use super::{Problem, Role};
use crate::model::Model;
use crate::simulate::Binding;

/// A share of a unit vector that is only rounding.
const NEGLIGIBLE: f64 = 1e-6;

/// For each parameter, whether it is an unknown yield that the C-matrix step determines.
///
/// `known` has an entry for each parameter and `measured` one for each species.
pub(crate) fn determined(model: &Model, known: &[Option<f64>], measured: &[bool]) -> Vec<bool> {
    let pattern = Pattern::new(model, known);
    let mut determined = vec![false; known.len()];
    if !pattern.yields.is_empty() {
        let verdicts = verdicts(&pattern.points(), measured, &vec![false; pattern.yields.len()]);
        pattern.yields.iter().zip(verdicts).for_each(|(&i, verdict)| determined[i] = verdict);
    }
    determined
}

/// A smallest set of unknown yields that may take any value, because the others can make up for them.
pub(crate) fn arbitrary(model: &Model, known: &[Option<f64>], measured: &[bool]) -> Vec<usize> {
    let pattern = Pattern::new(model, known);
    let pivots = |point: &Point| Slack::new(point, measured, &vec![false; pattern.yields.len()]).pivots();
    pattern.points().first().map(pivots).into_iter().flatten().map(|k| pattern.yields[k]).collect()
}

/// The value of each parameter that no experiment estimates.
pub(crate) fn known_values(problem: &Problem) -> Vec<Option<f64>> {
    let value = |i: usize| match problem.bindings.first().map(|bindings| &bindings.parameters[i]) {
        _ if problem.unknowns.iter().any(|unknown| unknown.role == Role::Parameter(i)) => None,
        Some(Binding::Known(value)) => Some(*value),
        Some(Binding::Derived(_)) => None,
        _ => problem.model.parameters()[i].value.known(),
    };
    (0..problem.model.parameters().len()).map(value).collect()
}

/// For each yield, whether it is fixed at every point, if those that are `given` were known.
fn verdicts(points: &[Point], measured: &[bool], given: &[bool]) -> Vec<bool> {
    let slack: Vec<Slack> = points.iter().map(|point| Slack::new(point, measured, given)).collect();
    (0..given.len()).map(|k| !slack.is_empty() && slack.iter().all(|slack| slack.fixes(k))).collect()
}

/// The changes of the yields that no measurement would show.
#[derive(Clone)]
struct Slack {
    /// The projector onto those changes, in the logarithms of the yields times `sizes`.
    projector: DMatrix<f64>,
    sizes: Vec<f64>,
    /// The number of conserved combinations, n − p.
    invariants: usize,
}

impl Slack {
    fn new(point: &Point, measured: &[bool], given: &[bool]) -> Self {
        let rows: Vec<usize> = (0..measured.len()).filter(|&i| measured[i]).collect();
        let conserved = outside_range(&point.matrix.select_rows(&rows), None);
        let conserved = conserved.unwrap_or_else(|| DMatrix::zeros(rows.len(), rows.len()));
        let size =
            |k: usize| point.derivatives[k].iter().map(|s| s.value.abs()).fold(f64::MIN_POSITIVE, f64::max);
        let sizes: Vec<f64> = (0..given.len()).map(size).collect();
        let mut projector = DMatrix::zeros(given.len(), given.len());
        for (yields, reactions) in coupled(point, given) {
            // A row for each yield: the change of L·K, reaction after reaction.
            let mut changes = DMatrix::zeros(yields.len(), rows.len() * reactions.len());
            for (row, &k) in yields.iter().enumerate() {
                for derivative in &point.derivatives[k] {
                    if let (Ok(i), Ok(j)) = (
                        rows.binary_search(&derivative.species),
                        reactions.binary_search(&derivative.reaction),
                    ) {
                        let mut part = changes.view_mut((row, j * rows.len()), (1, rows.len()));
                        part += conserved.row(i) * (derivative.value / sizes[k]);
                    }
                }
            }
            let unseen = outside_range(&changes, None)
                .unwrap_or_else(|| DMatrix::identity(yields.len(), yields.len()));
            for (at, share) in unseen.iter().enumerate() {
                projector[(yields[at % yields.len()], yields[at / yields.len()])] = *share;
            }
        }
        Self { projector, sizes, invariants: conserved.trace().round() as usize }
    }

    fn fixes(&self, k: usize) -> bool {
        self.projector.column(k).norm() < NEGLIGIBLE
    }

    /// What is left once an open yield is known.
    fn given(&self, k: usize) -> Self {
        let own = self.projector.column(k) * self.projector.row(k) / self.projector[(k, k)];
        Self { projector: &self.projector - own, ..self.clone() }
    }

    /// A smallest set of yields whose values would leave no slack.
    fn pivots(&self) -> Vec<usize> {
        let (mut left, mut pivots) = (self.clone(), Vec::new());
        for k in 0..self.sizes.len() {
            if !left.fixes(k) {
                left = left.given(k);
                pivots.push(k);
            }
        }
        pivots
    }
}

/// The yields that are not `given`, in groups that share no reaction, each with its reactions in order.
fn coupled(point: &Point, given: &[bool]) -> Vec<(Vec<usize>, Vec<usize>)> {
    let mut groups: Vec<(Vec<usize>, Vec<usize>)> = Vec::new();
    for k in (0..given.len()).filter(|&k| !given[k]) {
        let own: Vec<usize> = point.derivatives[k].iter().map(|derivative| derivative.reaction).collect();
        let (mut yields, mut reactions) = (vec![k], own.clone());
        for (others, theirs) in groups.extract_if(.., |(_, theirs)| theirs.iter().any(|j| own.contains(j))) {
            yields.extend(others);
            reactions.extend(theirs);
        }
        reactions.sort_unstable();
        reactions.dedup();
        groups.push((yields, reactions));
    }
    groups
}

#[cfg(test)]
mod tests;
