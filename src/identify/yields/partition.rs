//! The split of the measured species into a and b.

use nalgebra::DMatrix;

use crate::error::{Error, Result};
use crate::expr::Id;
use crate::identify::problem::Problem;
use crate::identify::summary::DataSummary;
use crate::numeric::Range;

/// Species whose rows K_a are independent and span all the others, and those others.
#[derive(Debug, Clone)]
pub(crate) struct Partition {
    pub a: Vec<usize>,
    pub b: Vec<usize>,
}

impl Partition {
    /// Takes into a first the species that the yields refer to, whose entries are known, and among
    /// equals those that stand out most from their noise. Only `ols` depends on this choice.
    pub(super) fn choose(
        problem: &Problem,
        summary: &DataSummary,
        measured: &[bool],
        values: &[f64],
    ) -> Result<Self> {
        let (model, bindings) = (&problem.model, &problem.bindings[0]);
        let is_known = |entry: Id| {
            model.parameters_of(&[entry]).iter().all(|&p| bindings.parameters[p].known().is_some())
        };
        let merit = |i: usize| {
            let entries = model.reactions.iter().map(|reaction| reaction.yields[i]);
            (
                entries.filter(|&entry| entry != Id::ZERO && is_known(entry)).count(),
                summary.levels.size[i] / summary.levels.scatter[i],
            )
        };
        let mut order: Vec<(usize, (usize, f64))> =
            (0..measured.len()).filter(|&i| measured[i]).map(|i| (i, merit(i))).collect();
        order.sort_by(|(_, x), (_, y)| y.0.cmp(&x.0).then(y.1.total_cmp(&x.1)));
        let (matrix, _) = problem.kernels.yield_matrix(&bindings.parameter_values(values));
        let most = model.definition.rank.unwrap_or(usize::MAX);
        let mut partition = Self { a: Vec::new(), b: Vec::new() };
        for (species, _) in order {
            let rows = matrix.select_rows(partition.a.iter().chain([&species]).collect::<Vec<_>>());
            let range = Range::of(&rows.transpose(), most);
            let rank = range.ok_or_else(|| Error::computation("the yield matrix is not finite"))?.rank();
            if rank > partition.a.len() { &mut partition.a } else { &mut partition.b }.push(species);
        }
        partition.a.sort_unstable();
        partition.b.sort_unstable();
        Ok(partition)
    }

    /// C = −K_b·K_a⁺.
    pub(super) fn c_matrix(&self, yields: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let inverse = Range::of(&yields.select_rows(&self.a).transpose(), usize::MAX)?.inverse.transpose();
        let (rows, sizes) = (yields.select_rows(&self.b), inverse.abs());
        // What is zero but for rounding is shown as zero.
        Some(
            (&rows * inverse)
                .zip_map(&(rows.abs() * sizes), |c, size| if c.abs() > 1e-12 * size { -c } else { 0.0 }),
        )
    }
}
