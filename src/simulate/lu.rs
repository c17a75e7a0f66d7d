//! Gaussian elimination that allocates once, and solves for whole lanes of right-hand sides.
//!
//! A species takes part in few reactions, so the factors are mostly zeros. The solves pass over those.

use super::lanes::add_scaled;

/// P·A = L·U for a small square matrix.
pub(super) struct Lu {
    size: usize,
    /// Row by row: L below the diagonal, 1/U on it, and U above.
    entries: Vec<f64>,
    pivots: Vec<usize>,
    /// The column and the value of each entry off the diagonal that is not zero, row by row.
    sparse: Vec<(usize, f64)>,
    /// Where each row's part of L starts in `sparse`, then its part of U, and at last the end of all.
    starts: Vec<usize>,
}

impl Lu {
    pub fn new(size: usize) -> Self {
        Self {
            size,
            entries: vec![0.0; size * size],
            pivots: vec![0; size],
            sparse: vec![(0, 0.0); size * size],
            starts: vec![0; 2 * size + 1],
        }
    }

    /// Factors the matrix that `fill` writes row by row. `None` if it is singular or not finite.
    #[inline(always)]
    pub fn factor(&mut self, fill: impl FnOnce(&mut [f64])) -> Option<()> {
        let (n, a) = (self.size, self.entries.as_mut_slice());
        fill(a);
        for k in 0..n {
            let pivot = (k + 1..n)
                .fold(k, |best, i| if a[i * n + k].abs() > a[best * n + k].abs() { i } else { best });
            self.pivots[k] = pivot;
            if pivot != k {
                (0..n).for_each(|j| a.swap(k * n + j, pivot * n + j));
            }
            let (row, below) = a[k * n..].split_at_mut(n);
            row[k] = Some(1.0 / row[k]).filter(|inverse| inverse.is_normal())?;
            for other in below.chunks_exact_mut(n).filter(|other| other[k] != 0.0) {
                other[k] *= row[k];
                let factor = other[k];
                for (entry, above) in other[k + 1..].iter_mut().zip(&row[k + 1..]) {
                    *entry -= factor * above;
                }
            }
        }
        let mut count = 0;
        for (i, row) in a.chunks_exact(n).enumerate() {
            for (part, columns) in [0..i, i + 1..n].into_iter().enumerate() {
                for j in columns {
                    self.sparse[count] = (j, row[j]);
                    count += usize::from(row[j] != 0.0);
                }
                self.starts[2 * i + part + 1] = count;
            }
        }
        Some(())
    }

    /// Replaces b by A⁻¹·b.
    #[inline(always)]
    pub fn solve<const WIDTH: usize>(&self, b: &mut [[f64; WIDTH]]) {
        let n = self.size;
        (0..n).for_each(|k| b.swap(k, self.pivots[k]));
        for i in 0..n {
            b[i] = self.less(b[i], 2 * i, b);
        }
        for i in (0..n).rev() {
            let rest = self.less(b[i], 2 * i + 1, b);
            b[i] = [0.0; WIDTH];
            add_scaled(&mut b[i], self.entries[i * n + i], &rest);
        }
    }

    /// from − Σ entry·x over one part of a row.
    #[inline(always)]
    fn less<const WIDTH: usize>(
        &self,
        mut from: [f64; WIDTH],
        part: usize,
        x: &[[f64; WIDTH]],
    ) -> [f64; WIDTH] {
        for &(column, entry) in &self.sparse[self.starts[part]..self.starts[part + 1]] {
            add_scaled(&mut from, -entry, &x[column]);
        }
        from
    }
}
