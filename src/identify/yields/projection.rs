//! The likelihood of the yields, by variable projection (Golub and Pereyra, 1973).
//!
//! A whitened sample v = (ξ − u − ξ(0)/a)/σ is A·x plus unit noise, with A = K/σ and free extents x.
//! The residual is e = (I − A·A⁺)·v, so that ‖e‖² is the eᵀ(GΣGᵀ)⁻¹e of any partition. Its derivative is
//! Kaufman's: (I − A·A⁺)·(∂A·x + ∂ξ(0)/(a·σ)).

use nalgebra::{DMatrix, DVector};

use super::samples::Pattern;
use crate::identify::problem::Problem;
use crate::identify::rank;
use crate::numeric::{Linearised, Objective, Range};
use crate::observe::tempered;

/// The share of a projection's largest entry below which another is a rounding error.
const ROUNDING: f64 = 1e-13;

#[derive(Clone)]
pub(super) struct Projection<'a> {
    problem: &'a Problem,
    /// Each experiment's patterns, and the unknowns that they depend on.
    runs: Vec<(&'a [Pattern], Vec<usize>)>,
    tempered: bool,
}

/// K in one experiment, and its derivatives as (species, reaction, unknown, value).
struct Yields {
    matrix: DMatrix<f64>,
    derivatives: Vec<(usize, usize, usize, f64)>,
}

impl<'a> Projection<'a> {
    pub fn new(problem: &'a Problem, patterns: &'a [Pattern], yields: &[usize]) -> Self {
        let run = |patterns: &'a [Pattern]| {
            let bindings = &problem.bindings[patterns[0].run];
            let mut columns = Vec::new();
            bindings.initial.iter().for_each(|binding| binding.list_unknowns(&mut columns));
            columns.extend(bindings.unknowns().into_iter().filter(|j| yields.binary_search(j).is_ok()));
            columns.sort_unstable();
            columns.dedup();
            (patterns, columns)
        };
        Self { problem, runs: patterns.chunk_by(|a, b| a.run == b.run).map(run).collect(), tempered: false }
    }

    /// The same with a cost that suits the first steps, far from the optimum.
    pub fn tempered(&self) -> Self {
        Self { tempered: true, ..self.clone() }
    }

    /// The number of independent residuals.
    pub fn constraints(&self) -> usize {
        let patterns = self.runs.iter().flat_map(|run| run.0);
        patterns.map(|pattern| pattern.samples.len() * (pattern.species.len() - pattern.rank)).sum()
    }

    fn yields(&self, run: usize, values: &[f64]) -> Yields {
        let bindings = &self.problem.bindings[run];
        let (matrix, derivatives) = self.problem.kernels.yield_matrix(&bindings.parameter_values(values));
        let mut by_unknowns = Vec::new();
        for by in derivatives {
            bindings.parameters[by.parameter].derivatives(values, &mut |j, inner| {
                by_unknowns.push((by.species, by.reaction, j, by.value * inner))
            });
        }
        Yields { matrix, derivatives: by_unknowns }
    }

    /// What the noise in the fitted extents alone adds to the information along `direction`:
    /// Σ ‖(I − A·A⁺)·∂A·A⁺‖², since those extents have the covariance A⁺·A⁺ᵀ.
    pub fn noise_information(&self, values: &[f64], direction: &[f64]) -> f64 {
        let of_run = |patterns: &[Pattern]| -> f64 {
            let Yields { matrix, derivatives } = self.yields(patterns[0].run, values);
            let mut change = DMatrix::zeros(matrix.nrows(), matrix.ncols());
            derivatives
                .iter()
                .for_each(|&(i, j, unknown, derivative)| change[(i, j)] += derivative * direction[unknown]);
            let of_pattern = |pattern: &Pattern| {
                let range = Range::of(&pattern.whiten(&matrix), pattern.rank)?;
                Some(
                    pattern.samples.len() as f64
                        * (range.outside() * pattern.whiten(&change) * range.inverse).norm_squared(),
                )
            };
            patterns.iter().filter_map(of_pattern).sum()
        };
        self.runs.iter().map(|run| of_run(run.0)).sum()
    }

    /// Appends a pattern's rows [derivatives, residual] to `rows`.
    fn add_rows(
        &self,
        pattern: &Pattern,
        yields: &Yields,
        columns: &[usize],
        at: [&[f64]; 2],
        rows: &mut Vec<f64>,
    ) -> Option<()> {
        let ([values, units], initial) = (at, &self.problem.bindings[pattern.run].initial);
        let range = Range::of(&pattern.whiten(&yields.matrix), pattern.rank)?;
        let (mut outside, inverse) =
            (pattern.of_unwhitened(range.complement()), pattern.of_unwhitened(range.inverse));
        // A species that no balance holds must not enter by rounding: its unknowns would pass for regressors.
        let rounding = ROUNDING * outside.amax();
        outside.iter_mut().filter(|entry| entry.abs() < rounding).for_each(|entry| *entry = 0.0);
        let start = DVector::from_fn(pattern.sd.len(), |k, _| {
            initial[pattern.species[k]].value(values) / pattern.sd[k]
        });
        // Each derivative as (row, column, the reaction whose extent it goes with, factor).
        let place = |species: usize, unknown: usize, reaction: Option<usize>, derivative: f64| {
            let (row, column) =
                (pattern.species.binary_search(&species).ok()?, columns.binary_search(&unknown).ok()?);
            Some((row, column, reaction, derivative * units[unknown] / pattern.sd[row]))
        };
        let of_yields = yields
            .derivatives
            .iter()
            .filter_map(|&(i, j, unknown, derivative)| place(i, unknown, Some(j), derivative));
        let mut derivatives: Vec<_> = of_yields.collect();
        for &i in &pattern.species {
            initial[i].derivatives(values, &mut |unknown, derivative| {
                derivatives.extend(place(i, unknown, None, derivative))
            });
        }
        for (remaining, net) in &pattern.samples {
            let v = net - &start * *remaining;
            let extents = &inverse * &v;
            for direction in outside.row_iter() {
                let first = rows.len();
                rows.resize(first + columns.len(), 0.0);
                for &(row, column, reaction, factor) in &derivatives {
                    rows[first + column] +=
                        direction[row] * factor * reaction.map_or(*remaining, |j| extents[j]);
                }
                rows.push(direction.tr_dot(&v));
            }
        }
        Some(())
    }
}

impl Objective for Projection<'_> {
    fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised> {
        let mut tables = Vec::new();
        for (patterns, columns) in &self.runs {
            let (yields, mut rows) = (self.yields(patterns[0].run, values), Vec::new());
            patterns.iter().try_for_each(|pattern| {
                self.add_rows(pattern, &yields, columns, [values, units], &mut rows)
            })?;
            rows.extend(rank::rows(self.problem, patterns[0].run, columns, [values, units])?);
            tables.push((columns.as_slice(), rows));
        }
        let weigh = |chi_squared| {
            if self.tempered { tempered(chi_squared, self.constraints()) } else { (chi_squared, 1.0) }
        };
        Linearised::from_rows(&tables, values.len(), self.problem.shared(), weigh)
    }
}
