//! The inverse of a Fisher matrix F = JᵀJ, also where that is singular.

use super::axis::Axis;
use super::linearised::{Eliminated, Linearised, RIDGE, Side};

/// An unknown is unseen if its error is this many times what it would be with all others known.
const UNSEEN: f64 = 3e6;

/// A covariance matrix L·Lᵀ in the unknowns' own units, kept as the sparse rows of L = R⁻¹.
#[derive(Debug, Clone)]
pub(crate) struct Covariance {
    rows: Vec<FactorRow>,
    /// The error of each unknown if all others were known: infinite for one without effect.
    alone: Vec<f64>,
}

#[derive(Debug, Clone, Default)]
struct FactorRow {
    shared: Vec<f64>,
    block: usize,
    own: Vec<f64>,
}

impl Covariance {
    /// For a problem that was linearised at `values` along `axes`. Fixed unknowns get no variance.
    pub fn new(problem: &Linearised, axes: &[Axis], values: &[f64]) -> Self {
        let norms = problem.column_norms();
        let sides = Side::ridged(&norms, |j| !axes[j].is_fixed());
        let mut rows = inverse_rows(&problem.eliminate(&sides), problem.shared(), axes.len());
        let mut alone = Vec::new();
        for (j, row) in rows.iter_mut().enumerate() {
            let unit = if matches!(sides[j], Side::Fixed(_)) { 0.0 } else { axes[j].unit(values[j]) };
            row.shared.iter_mut().chain(&mut row.own).for_each(|entry| *entry *= unit);
            alone.push(match sides[j] {
                Side::Fixed(_) if axes[j].is_fixed() => 0.0,
                Side::Fixed(_) => f64::INFINITY,
                Side::Pulled { .. } => unit / norms[j],
            });
        }
        Self { rows, alone }
    }

    /// From what [`Covariance::shared_row`] gave for each unknown.
    pub fn from_shared_rows(rows: impl IntoIterator<Item = (Vec<f64>, f64)>) -> Self {
        let row = |(shared, alone)| (FactorRow { shared, ..FactorRow::default() }, alone);
        let (rows, alone) = rows.into_iter().map(row).unzip();
        Self { rows, alone }
    }

    /// A shared unknown's row of L, and its error if all others were known.
    pub fn shared_row(&self, j: usize) -> (&[f64], f64) {
        (&self.rows[j].shared, self.alone[j])
    }

    pub fn between(&self, i: usize, j: usize) -> f64 {
        let (a, b) = (&self.rows[i], &self.rows[j]);
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        dot(&a.shared, &b.shared) + if a.block == b.block { dot(&a.own, &b.own) } else { 0.0 }
    }

    /// `None` for an unknown that the data cannot see, alone or in a combination.
    pub fn std_error(&self, j: usize) -> Option<f64> {
        let error = self.between(j, j).sqrt();
        (self.has_effect(j) && error <= UNSEEN * self.alone[j]).then_some(error)
    }

    /// The standard error of Σ sensitivity·unknown, for unknowns of one block. `None` if the data cannot
    /// see that sum. Working on L keeps the huge variances of unseen directions from cancelling.
    pub fn error_along(&self, unknowns: &[usize], sensitivities: &[f64]) -> Option<f64> {
        let (mut shared, mut own, mut alone) = (Vec::new(), Vec::new(), 0.0f64);
        for (&j, &sensitivity) in
            unknowns.iter().zip(sensitivities).filter(|(_, sensitivity)| **sensitivity != 0.0)
        {
            for (sum, row) in [(&mut shared, &self.rows[j].shared), (&mut own, &self.rows[j].own)] {
                sum.resize(sum.len().max(row.len()), 0.0);
                sum.iter_mut().zip(row).for_each(|(sum, entry)| *sum += sensitivity * entry);
            }
            alone = alone.hypot(sensitivity * self.alone[j]);
        }
        let error = shared.iter().chain(&own).map(|entry| entry * entry).sum::<f64>().sqrt();
        (alone.is_finite() && error <= UNSEEN * alone).then_some(error)
    }

    pub fn has_effect(&self, j: usize) -> bool {
        self.alone[j].is_finite()
    }

    /// The share of an unknown that the data resolve, from 0 to 1. The shares add up to the rank of F.
    pub fn resolved(&self, j: usize) -> f64 {
        if self.has_effect(j) { 1.0 - self.between(j, j) * (RIDGE / self.alone[j]).powi(2) } else { 0.0 }
    }

    pub fn correlation(&self, i: usize, j: usize) -> f64 {
        self.between(i, j) / (self.between(i, i).sqrt() * self.between(j, j).sqrt())
    }

    /// How each unknown follows when unknown `j` grows by one and the fit is kept as good as it can be.
    pub fn valley(&self, j: usize) -> Vec<f64> {
        let variance = self.between(j, j);
        (0..self.rows.len()).map(|i| self.between(i, j) / variance).collect()
    }

    /// The sets of unknowns that have an effect, but can offset each other exactly.
    pub fn unseen_groups(&self) -> Vec<Vec<usize>> {
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for j in (0..self.rows.len()).filter(|&j| self.has_effect(j) && self.std_error(j).is_none()) {
            let tied = |group: &mut Vec<usize>| group.iter().any(|&i| self.correlation(i, j).abs() > 0.01);
            let mut merged: Vec<usize> = groups.extract_if(.., tied).flatten().chain([j]).collect();
            merged.sort_unstable();
            groups.push(merged);
        }
        groups
    }
}

/// The rows of R⁻¹, one column at a time by back substitution.
fn inverse_rows(factor: &Eliminated, shared: usize, count: usize) -> Vec<FactorRow> {
    let mut rows = vec![FactorRow { shared: vec![0.0; shared], ..FactorRow::default() }; count];
    for k in 0..shared {
        let mut column = vec![0.0; shared];
        factor.shared.back_substitute(shared, |i| f64::from(i == k), &mut column);
        (0..shared).for_each(|j| rows[j].shared[k] = column[j]);
        for block in &factor.blocks {
            let own = block.complete(|_| 0.0, |j| column[j]);
            block.own_columns().iter().zip(own).for_each(|(&j, entry)| rows[j].shared[k] = entry);
        }
    }
    for (b, block) in factor.blocks.iter().enumerate() {
        for k in 0..block.own_columns().len() {
            for (&j, entry) in block.own_columns().iter().zip(block.complete(|i| f64::from(i == k), |_| 0.0))
            {
                rows[j].block = b;
                rows[j].own.push(entry);
            }
        }
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Block;
    use crate::testing::assert_close;

    /// y = a + (b + 3c)·x at x = −1, 0, 1, and d unused: the error of a stays 1/√3.
    #[test]
    fn a_singular_matrix_names_what_is_unseen_and_keeps_the_rest() {
        let mut block = Block::new(&[0, 1, 2, 3], 4);
        [-1.0, 0.0, 1.0].into_iter().for_each(|x| block.push(1.0, &[1.0, x, 3.0 * x, 0.0], 0.0));
        let problem = Linearised::new(0.0, 4, 4, vec![block]).unwrap();
        let covariance = Covariance::new(&problem, &[Axis::linear(1.0); 4], &[0.0; 4]);
        assert_close(covariance.std_error(0).unwrap(), 3f64.sqrt().recip(), 1e-9);
        assert_eq!(covariance.unseen_groups(), [[1, 2]]);
        assert_close(covariance.valley(2)[1], -3.0, 1e-6);
        assert!(!covariance.has_effect(3));
    }
}
