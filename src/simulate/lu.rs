//! Gaussian elimination that allocates once, and solves for whole lanes of right-hand sides.

use super::lanes::add_scaled;

/// P·A = L·U for a small square matrix.
pub(super) struct Lu {
    size: usize,
    /// Row by row: L below the diagonal, 1/U on it, and U above.
    entries: Vec<f64>,
    pivots: Vec<usize>,
}

impl Lu {
    pub fn new(size: usize) -> Self {
        Self { size, entries: vec![0.0; size * size], pivots: vec![0; size] }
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
                for j in k + 1..n {
                    other[j] -= other[k] * row[j];
                }
            }
        }
        Some(())
    }

    /// Replaces b by A⁻¹·b.
    #[inline(always)]
    pub fn solve<const WIDTH: usize>(&self, b: &mut [[f64; WIDTH]]) {
        let n = self.size;
        (0..n).for_each(|k| b.swap(k, self.pivots[k]));
        for (i, row) in self.entries.chunks_exact(n).enumerate() {
            b[i] = less(b[i], &row[..i], &b[..i]);
        }
        for (i, row) in self.entries.chunks_exact(n).enumerate().rev() {
            let rest = less(b[i], &row[i + 1..], &b[i + 1..]);
            b[i] = [0.0; WIDTH];
            add_scaled(&mut b[i], row[i], &rest);
        }
    }
}

/// from − Σ factor·x.
#[inline(always)]
fn less<const WIDTH: usize>(mut from: [f64; WIDTH], factors: &[f64], x: &[[f64; WIDTH]]) -> [f64; WIDTH] {
    for (factor, x) in factors.iter().zip(x) {
        add_scaled(&mut from, -factor, x);
    }
    from
}
