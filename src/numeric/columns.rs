//! Finds the columns of a matrix that are combinations of others.

use nalgebra::DMatrix;

/// A column is a combination of earlier ones if less than this fraction of it is left.
const DEPENDENT: f64 = 1e-11;

/// The columns that are no combination of earlier ones, and the matrix T with all = those · T.
pub(crate) fn independent_columns(mut columns: DMatrix<f64>) -> (Vec<usize>, DMatrix<f64>) {
    let count = columns.ncols();
    let sizes: Vec<f64> = columns.column_iter().map(|column| column.norm()).collect();
    // Modified Gram-Schmidt, with `shares` as its triangular factor.
    let (mut kept, mut shares) = (Vec::new(), DMatrix::zeros(count, count));
    for (j, size) in sizes.iter().enumerate() {
        let left = columns.column(j).norm();
        if left > DEPENDENT * size {
            let direction = columns.column(j) / left;
            for later in j..count {
                let share = direction.dot(&columns.column(later));
                columns.column_mut(later).axpy(-share, &direction, 1.0);
                shares[(kept.len(), later)] = share;
            }
            kept.push(j);
        }
    }
    let mut merge = shares.rows(0, kept.len()).into_owned();
    merge.select_columns(&kept).solve_upper_triangular_mut(&mut merge);
    let is_rounding = |k: usize, j: usize| (merge[(k, j)] * sizes[kept[k]]).abs() <= 1e-9 * sizes[j];
    let cleaned = DMatrix::from_fn(kept.len(), count, |k, j| match kept.contains(&j) {
        true => f64::from(kept[k] == j),
        false if is_rounding(k, j) => 0.0,
        false => merge[(k, j)],
    });
    (kept, cleaned)
}
