//! The range of a matrix, whatever the units of its columns.

use nalgebra::DMatrix;

/// An orthonormal basis of the range of A, and a generalised inverse A⁺ with A·A⁺ = basis·basisᵀ.
#[derive(Debug, Clone)]
pub(crate) struct Range {
    pub basis: DMatrix<f64>,
    pub inverse: DMatrix<f64>,
}

impl Range {
    /// Of rank `most` or less. `None` if the matrix is not finite.
    pub fn of(matrix: &DMatrix<f64>, most: usize) -> Option<Self> {
        let (rows, columns) = matrix.shape();
        if !matrix.sum().is_finite() {
            return None;
        }
        if most.min(rows).min(columns) == 0 {
            return Some(Self { basis: DMatrix::zeros(rows, 0), inverse: DMatrix::zeros(columns, rows) });
        }
        let norms: Vec<f64> = matrix.column_iter().map(|column| column.norm().max(1e-300)).collect();
        let scaled = DMatrix::from_fn(rows, columns, |i, j| matrix[(i, j)] / norms[j]);
        let svd = scaled.try_svd(true, true, f64::EPSILON, 1000)?;
        let (values, v_t) = (svd.singular_values, svd.v_t?);
        let rank = values.iter().take(most).take_while(|&&value| value > 1e-10).count();
        let basis = svd.u?.columns(0, rank).into_owned();
        let inverse =
            DMatrix::from_fn(columns, rank, |j, k| v_t[(k, j)] / (values[k] * norms[j])) * basis.transpose();
        Some(Self { basis, inverse })
    }

    pub fn rank(&self) -> usize {
        self.basis.ncols()
    }

    /// Orthonormal rows that span what lies outside the range.
    pub fn complement(&self) -> DMatrix<f64> {
        let (rows, rank) = self.basis.shape();
        let mut all = DMatrix::identity(rows, rows);
        if rank > 0 {
            self.basis.clone().qr().q_tr_mul(&mut all);
        }
        all.rows(rank, rows - rank).into_owned()
    }

    /// The projection I − A·A⁺ on what lies outside the range.
    pub fn outside(&self) -> DMatrix<f64> {
        DMatrix::identity(self.basis.nrows(), self.basis.nrows()) - &self.basis * self.basis.transpose()
    }
}
