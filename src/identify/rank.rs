//! A stated rank of K, as least-squares rows that drive its further singular values to zero.

use nalgebra::DMatrix;

use super::problem::Problem;
use crate::numeric::Range;

/// What the rows weigh against a reading. More would make the valley too narrow to follow.
const WEIGHT: f64 = 3e3;

/// The rows [derivatives, residual] for one experiment, over the unknowns `columns`. There are none
/// where no rank is stated, and `None` where K is not finite.
pub(super) fn rows(
    problem: &Problem,
    run: usize,
    columns: &[usize],
    [values, units]: [&[f64]; 2],
) -> Option<Vec<f64>> {
    let (Some(rank), bindings) = (problem.model.definition.rank, &problem.bindings[run]) else {
        return Some(Vec::new());
    };
    let (matrix, derivatives) = problem.kernels.yield_matrix(&bindings.parameter_values(values));
    let sizes: Vec<f64> = matrix.row_iter().map(|row| row.norm().max(1e-300)).collect();
    let scaled = DMatrix::from_fn(sizes.len(), matrix.ncols(), |i, j| matrix[(i, j)] / sizes[i]);
    let (left, right) =
        (Range::of(&scaled, rank)?.complement(), Range::of(&scaled.transpose(), rank)?.complement());
    let mut rows = Vec::new();
    for (a, b) in left.row_iter().flat_map(|a| right.row_iter().map(move |b| (a, b))) {
        let first = rows.len();
        rows.resize(first + columns.len(), 0.0);
        for derivative in &derivatives {
            let share = a[derivative.species] * b[derivative.reaction] / sizes[derivative.species];
            bindings.parameters[derivative.parameter].derivatives(values, &mut |unknown, inner| {
                let Ok(column) = columns.binary_search(&unknown) else { return };
                rows[first + column] += WEIGHT * share * derivative.value * inner * units[unknown];
            });
        }
        rows.push(-WEIGHT * (a * &scaled).dot(&b));
    }
    Some(rows)
}
