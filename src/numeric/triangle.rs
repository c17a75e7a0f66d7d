//! The factor R of a QR decomposition, built up row by row in constant memory.

use multiversion::multiversion;

/// Rows wait until there are this many, so that each reflection works on whole vector registers.
const BATCH: usize = 16;

/// An upper triangle R with RᵀR = Σ rowᵀ·row over the rows pushed so far.
#[derive(Debug, Clone)]
pub(super) struct Triangle {
    size: usize,
    /// Row by row.
    r: Vec<f64>,
    /// The rows that wait, column by column.
    pending: Vec<[f64; BATCH]>,
    waiting: usize,
}

impl Triangle {
    pub fn new(size: usize) -> Self {
        Self { size, r: vec![0.0; size * size], pending: vec![[0.0; BATCH]; size], waiting: 0 }
    }

    /// Fills in some entries of the row that the next `push` adds.
    #[inline(always)]
    pub fn set(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        let (pending, row) = (&mut self.pending[..], self.waiting % BATCH);
        for (column, value) in entries {
            pending[column][row] = value;
        }
    }

    /// Adds a row given as (column, value); the other entries are zero.
    #[inline]
    pub fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        self.set(entries);
        self.waiting += 1;
        if self.waiting == BATCH {
            self.flush();
        }
    }

    /// Takes in the rows that wait, with one Householder reflection for each column.
    pub fn flush(&mut self) {
        if std::mem::take(&mut self.waiting) > 0 {
            reflect(self);
        }
    }

    /// Gives the unknowns `fixed` as (column, value) those values: they move into the last column, and leave an empty
    /// row and column each. Only their own rows need reducing again.
    pub fn substitute(&mut self, fixed: &[(usize, f64)]) {
        let size = self.size;
        for &(column, value) in fixed {
            for row in self.r.chunks_exact_mut(size).take(column + 1) {
                row[size - 1] -= value * std::mem::take(&mut row[column]);
            }
        }
        for &(row, _) in fixed {
            let slot = self.waiting;
            for (column, entry) in self.pending.iter_mut().zip(&mut self.r[row * size..][..size]) {
                column[slot] = std::mem::take(entry);
            }
            self.push([]);
        }
    }

    /// The triangle of the rows and columns from `first` on. Call `flush` first.
    pub fn corner(&self, first: usize) -> Self {
        let r = (first..self.size).flat_map(|i| &self.row(i)[first..]).copied().collect();
        Self { size: self.size - first, r, pending: self.pending[first..].to_vec(), waiting: 0 }
    }

    /// A whole row, with its leading zeros. Call `flush` first.
    pub fn row(&self, i: usize) -> &[f64] {
        debug_assert_eq!(self.waiting, 0);
        &self.r[i * self.size..][..self.size]
    }

    /// Solves the first `count` rows of R·x = b for the first `count` entries of x, given the rest.
    pub fn back_substitute(&self, count: usize, b: impl Fn(usize) -> f64, x: &mut [f64]) {
        for i in (0..count).rev() {
            let row = self.row(i);
            let known: f64 = row[i + 1..].iter().zip(&x[i + 1..]).map(|(r, x)| r * x).sum();
            x[i] = (b(i) - known) / row[i];
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn reflect(triangle: &mut Triangle) {
    for j in 0..triangle.size {
        let v = std::mem::replace(&mut triangle.pending[j], [0.0; BATCH]);
        let below = dot(&v, &v);
        if below < 1e-290 {
            continue;
        }
        let (diagonal, row) = triangle.r[j * triangle.size + j..(j + 1) * triangle.size].split_at_mut(1);
        let norm = (diagonal[0] * diagonal[0] + below).sqrt().copysign(diagonal[0]);
        let head = diagonal[0] + norm;
        let beta = 1.0 / (norm * head);
        diagonal[0] = -norm;
        for (top, column) in row.iter_mut().zip(&mut triangle.pending[j + 1..]) {
            let share = beta * (head * *top + dot(&v, column));
            *top -= share * head;
            for i in 0..BATCH {
                column[i] -= share * v[i];
            }
        }
    }
}

/// Four running sums, which the compiler can keep in vector registers.
#[inline(always)]
fn dot(a: &[f64; BATCH], b: &[f64; BATCH]) -> f64 {
    let mut sums = [0.0; 4];
    for i in 0..BATCH {
        sums[i % 4] += a[i] * b[i];
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}
