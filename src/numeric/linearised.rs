//! A least-squares problem to first order, stored by blocks so that its cost grows in proportion to
//! their number.

use nalgebra::DMatrix;

use super::triangle::Triangle;

/// A column of J can get a further row with this share of its norm. That changes no variance that
/// means anything, and gives every direction that J cannot see a finite, huge one.
pub(super) const RIDGE: f64 = 1e-9;

/// cost(x + δ) ≈ cost + ‖Jδ − e‖² − ‖e‖².
///
/// The unknowns `0..shared` may occur in any block, and each of the others in one alone.
#[derive(Debug, Clone)]
pub(crate) struct Linearised {
    pub cost: f64,
    shared: usize,
    count: usize,
    blocks: Vec<Block>,
}

/// The rows [J e] of one experiment, reduced to a triangle.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    /// The unknown of each column: the block's own, then shared ones.
    columns: Vec<usize>,
    own: usize,
    /// The columns that a full row has.
    dense: usize,
    factor: Triangle,
}

/// What is asked of one entry of δ beside the rows of J.
#[derive(Debug, Clone, Copy)]
pub(super) enum Side {
    /// One more row, weight·(δ − target).
    Pulled {
        weight: f64,
        target: f64,
    },
    Fixed(f64),
}

/// The problem with each block's own unknowns eliminated: [R_own R_own,shared; 0 R_shared].
pub(super) struct Eliminated {
    pub blocks: Vec<Block>,
    pub shared: Triangle,
}

/// The least cost of a linearised problem over some of its unknowns.
pub(crate) struct Bottom {
    pub step: Vec<f64>,
    pub decrease: f64,
    /// Of JᵀJ over those unknowns.
    pub log_determinant: f64,
}

impl Block {
    /// An empty block over `unknowns`, which are in rising order; those below `shared` are shared.
    pub fn new(unknowns: &[usize], shared: usize) -> Self {
        Self::with_further(unknowns, shared, &[])
    }

    /// With `further` shared unknowns, which occur only in rows given to [`Block::push_sparse`].
    pub fn with_further(unknowns: &[usize], shared: usize, further: &[usize]) -> Self {
        let mut columns = unknowns.to_vec();
        let in_common = unknowns.partition_point(|&unknown| unknown < shared);
        columns.rotate_left(in_common);
        columns.extend(further);
        Self {
            own: unknowns.len() - in_common,
            dense: unknowns.len(),
            factor: Triangle::new(columns.len() + 1),
            columns,
        }
    }

    /// Adds the row [weight·sensitivities, residual], with the sensitivities in the order of the unknowns.
    #[inline]
    pub fn push(&mut self, weight: f64, sensitivities: &[f64], residual: f64) {
        let (shared, own) = sensitivities[..self.dense].split_at(self.dense - self.own);
        self.factor.set(own.iter().enumerate().map(|(c, entry)| (c, weight * entry)));
        self.factor.set(shared.iter().enumerate().map(|(c, entry)| (self.own + c, weight * entry)));
        self.factor.push([(self.columns.len(), residual)]);
    }

    /// Adds a row that is given as (unknown, entry).
    pub fn push_sparse(&mut self, entries: &[(usize, f64)], residual: f64) {
        let column = |&(unknown, entry): &(usize, f64)| {
            Some((self.columns.iter().position(|&j| j == unknown)?, entry))
        };
        self.factor.push(entries.iter().filter_map(column).chain([(self.columns.len(), residual)]));
    }

    pub(super) fn own_columns(&self) -> &[usize] {
        &self.columns[..self.own]
    }

    /// Fills in the block's own entries of `x` from its shared ones, for the right-hand side `b`.
    pub(super) fn complete(&self, b: impl Fn(usize) -> f64, x: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut local = vec![0.0; self.columns.len()];
        (self.own..local.len()).for_each(|c| local[c] = x(self.columns[c]));
        self.factor.back_substitute(self.own, b, &mut local);
        local.truncate(self.own);
        local
    }

    /// The rows as (sensitivities, residual).
    fn rows(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let width = self.columns.len();
        (0..width).map(move |i| (&self.factor.row(i)[..width], self.factor.row(i)[width]))
    }

    /// The block with fixed unknowns moved into the residual, and with the rows for its own unknowns.
    fn constrained(&self, sides: &[Side]) -> Self {
        let width = self.columns.len();
        let fixed =
            |c: usize| if let Side::Fixed(step) = sides[self.columns[c]] { Some((c, step)) } else { None };
        let mut block = self.clone();
        block.factor.substitute(&Vec::from_iter((0..width).filter_map(fixed)));
        (0..self.own).for_each(|c| block.factor.push(sides[self.columns[c]].row(c, width)));
        block.factor.flush();
        block
    }
}

impl Side {
    /// The ridge for each unknown that is `free` and has an effect; the others stay.
    pub fn ridged(norms: &[f64], free: impl Fn(usize) -> bool) -> Vec<Self> {
        let side = |(j, &norm): (usize, &f64)| match free(j) && norm >= 1e-130 {
            true => Self::Pulled { weight: RIDGE * norm, target: 0.0 },
            false => Self::Fixed(0.0),
        };
        norms.iter().enumerate().map(side).collect()
    }

    fn row(self, column: usize, last: usize) -> [(usize, f64); 2] {
        match self {
            Self::Pulled { weight, target } => [(column, weight), (last, weight * target)],
            Self::Fixed(step) => [(column, 1.0), (last, step)],
        }
    }
}

impl Linearised {
    /// `None` where the cost or a sensitivity is not finite.
    pub fn new(cost: f64, count: usize, shared: usize, mut blocks: Vec<Block>) -> Option<Self> {
        blocks.iter_mut().for_each(|block| block.factor.flush());
        let finite = |block: &Block| block.rows().all(|(row, e)| (e + row.iter().sum::<f64>()).is_finite());
        (cost.is_finite() && blocks.iter().all(finite)).then_some(Self { cost, shared, count, blocks })
    }

    /// From each block's unknowns and its rows [sensitivities, residual], one after the other. `weigh`
    /// turns the sum of squared residuals into the cost and a weight for all rows.
    pub fn from_rows(
        tables: &[(&[usize], Vec<f64>)],
        count: usize,
        shared: usize,
        weigh: impl Fn(f64) -> (f64, f64),
    ) -> Option<Self> {
        let residuals = tables
            .iter()
            .flat_map(|(unknowns, rows)| rows.iter().skip(unknowns.len()).step_by(unknowns.len() + 1));
        let (cost, weight) = weigh(residuals.map(|e| e * e).sum());
        let block = |(unknowns, rows): &(&[usize], Vec<f64>)| {
            let mut block = Block::new(unknowns, shared);
            rows.chunks(unknowns.len() + 1)
                .for_each(|row| block.push(weight, row, weight * row[unknowns.len()]));
            block
        };
        Self::new(cost, count, shared, tables.iter().map(block).collect())
    }

    /// For each unknown, the sum of `term(sensitivity, residual)` over its column.
    fn by_column(&self, term: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.count];
        for block in &self.blocks {
            for (sensitivities, residual) in block.rows() {
                block
                    .columns
                    .iter()
                    .zip(sensitivities)
                    .for_each(|(&j, &sensitivity)| sums[j] += term(sensitivity, residual));
            }
        }
        sums
    }

    /// Jᵀe: the direction of steepest descent.
    pub fn descent(&self) -> Vec<f64> {
        self.by_column(|sensitivity, residual| sensitivity * residual)
    }

    pub fn column_norms(&self) -> Vec<f64> {
        self.by_column(|sensitivity, _| sensitivity * sensitivity).into_iter().map(f64::sqrt).collect()
    }

    /// ‖e‖² − ‖Jδ − e‖².
    pub fn decrease(&self, step: &[f64]) -> f64 {
        let of_block = |block: &Block| -> f64 {
            let of_row = |(sensitivities, residual): (&[f64], f64)| {
                let change: f64 = block
                    .columns
                    .iter()
                    .zip(sensitivities)
                    .map(|(&j, sensitivity)| sensitivity * step[j])
                    .sum();
                change * (2.0 * residual - change)
            };
            block.rows().map(of_row).sum()
        };
        self.blocks.iter().map(of_block).sum()
    }

    /// The slope of the cost along unknown `j` after a step: 2·Jⱼᵀ(Jδ − e).
    pub fn slope(&self, j: usize, step: &[f64]) -> f64 {
        let [back, forth] = [-1.0, 1.0].map(|by| {
            let mut step = step.to_vec();
            step[j] += by;
            self.decrease(&step)
        });
        0.5 * (back - forth)
    }

    pub(super) fn shared(&self) -> usize {
        self.shared
    }

    pub(super) fn eliminate(&self, sides: &[Side]) -> Eliminated {
        let blocks: Vec<Block> = self.blocks.iter().map(|block| block.constrained(sides)).collect();
        // What a block with all shared unknowns leaves of them is a triangle already.
        let whole =
            blocks.first().filter(|block| block.columns[block.own..].iter().copied().eq(0..self.shared));
        let mut shared =
            whole.map_or_else(|| Triangle::new(self.shared + 1), |block| block.factor.corner(block.own));
        for block in &blocks[usize::from(whole.is_some())..] {
            for (sensitivities, residual) in block.rows().skip(block.own) {
                let entries =
                    block.columns.iter().copied().zip(sensitivities.iter().copied()).skip(block.own);
                shared.push(entries.chain([(self.shared, residual)]));
            }
        }
        (0..self.shared).for_each(|j| shared.push(sides[j].row(j, self.shared)));
        shared.flush();
        Eliminated { blocks, shared }
    }

    /// The δ that minimises ‖Jδ − e‖² together with what `sides` ask.
    pub(super) fn solve(&self, sides: &[Side]) -> Vec<f64> {
        self.back_substitute(&self.eliminate(sides))
    }

    /// With the unknowns that are not `free` held.
    pub fn bottom(&self, free: impl Fn(usize) -> bool) -> Bottom {
        let eliminated = self.eliminate(&Side::ridged(&self.column_norms(), free));
        let own = eliminated.blocks.iter().flat_map(|block| (0..block.own).map(|i| block.factor.row(i)[i]));
        let diagonal = own.chain((0..self.shared).map(|i| eliminated.shared.row(i)[i]));
        let step = self.back_substitute(&eliminated);
        Bottom {
            decrease: self.decrease(&step),
            log_determinant: diagonal.map(|it| 2.0 * it.abs().ln()).sum(),
            step,
        }
    }

    /// Each block's unknowns, and its JᵀJ.
    pub fn by_block(&self) -> impl Iterator<Item = (&[usize], DMatrix<f64>)> {
        self.blocks.iter().map(|block| {
            let factor =
                DMatrix::from_fn(block.columns.len(), block.columns.len(), |i, j| block.factor.row(i)[j]);
            (block.columns.as_slice(), factor.tr_mul(&factor))
        })
    }

    fn back_substitute(&self, Eliminated { blocks, shared }: &Eliminated) -> Vec<f64> {
        let mut step = vec![0.0; self.count];
        shared.back_substitute(self.shared, |i| shared.row(i)[self.shared], &mut step[..self.shared]);
        for block in blocks {
            let own = block.complete(|i| block.factor.row(i)[block.columns.len()], |j| step[j]);
            block.columns.iter().zip(own).for_each(|(&j, value)| step[j] = value);
        }
        step
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use proptest::prelude::*;

    use super::*;
    use crate::numeric::{Axis, Covariance};
    use crate::testing::{assert_close, seeded};

    proptest! {
        #![proptest_config(seeded(32))]

        /// One block with all unknowns, of which some are fixed, against dense algebra on the others.
        #[test]
        fn fixed_unknowns_move_into_the_residual(
            cells in prop::collection::vec(-1.0..1.0, 40 * 25),
            fixed in prop::collection::vec(prop::option::weighted(0.6, -2.0..2.0), 24),
        ) {
            let rows = DMatrix::from_row_slice(40, 25, &cells);
            let mut block = Block::new(&Vec::from_iter(0..24), 20);
            cells.chunks(25).for_each(|row| block.push(1.0, row, row[24]));
            let side = |fixed: &Option<f64>| fixed.map_or(Side::Pulled { weight: 0.0, target: 0.0 }, Side::Fixed);
            let step = Linearised::new(0.0, 24, 20, vec![block]).unwrap().solve(&Vec::from_iter(fixed.iter().map(side)));
            let slopes = rows.columns(0, 24).tr_mul(&(rows.columns(0, 24) * DVector::from_row_slice(&step) - rows.column(24)));
            for j in 0..24 {
                prop_assert!(fixed[j].map_or(slopes[j], |value| step[j] - value).abs() < 1e-10);
            }
        }

        /// Two shared unknowns and three blocks with two more each, against dense algebra.
        #[test]
        fn blocks_give_the_dense_solution_and_covariance(cells in prop::collection::vec(-1.0..1.0, 300)) {
            let (mut j, mut e) = (DMatrix::zeros(60, 8), DVector::zeros(60));
            let unknowns = |b: usize| [0, 1, 2 + 2 * b, 3 + 2 * b];
            let mut blocks: Vec<Block> = (0..3).map(|b| Block::new(&unknowns(b), 2)).collect();
            for (i, row) in cells.chunks(5).enumerate() {
                blocks[i % 3].push(1.0, row, row[4]);
                unknowns(i % 3).iter().zip(row).for_each(|(&c, &sensitivity)| j[(i, c)] = sensitivity);
                e[i] = row[4];
            }
            let problem = Linearised::new(0.0, 8, 2, blocks).unwrap();
            let inverse = (j.transpose() * &j).try_inverse().unwrap();
            let expected = &inverse * j.transpose() * e;
            let step = problem.solve(&[Side::Pulled { weight: 0.0, target: 0.0 }; 8]);
            let covariance = Covariance::new(&problem, &[Axis::linear(1.0); 8], &[0.0; 8]);
            for a in 0..8 {
                assert_close(step[a], expected[a], 1e-12);
                (0..8).for_each(|b| assert_close(covariance.between(a, b), inverse[(a, b)], 1e-12));
            }
        }
    }
}
