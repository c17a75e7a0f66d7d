//! The errors of all variables together.

use nalgebra::DMatrix;

use super::law::Law;

/// The observation model: as a pipeline states it, or with a fit's estimates filled in.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Noise {
    /// One law for each species, then for each output.
    pub variables: Vec<Law>,
    /// The σ of each input; 0 where it is exact.
    pub inputs: Vec<f64>,
    /// Whether all estimated σ are one and the same.
    pub pooled: bool,
    /// Pairs whose errors in one sample are correlated, and by how much. Inputs count after the variables.
    pub correlations: Vec<(usize, usize, f64)>,
}

impl Noise {
    pub fn has_noisy_inputs(&self) -> bool {
        self.inputs.iter().any(|&sd| sd > 0.0)
    }

    pub fn without_correlations(&self) -> Self {
        Self { correlations: Vec::new(), ..self.clone() }
    }

    /// The correlation matrix of the errors of these variables in one sample.
    pub(super) fn correlation_matrix(&self, variables: &[usize]) -> DMatrix<f64> {
        DMatrix::from_fn(variables.len(), variables.len(), |i, j| {
            let pair = [variables[i], variables[j]];
            let stated = self.correlations.iter().find(|&&(a, b, _)| [a, b] == pair || [b, a] == pair);
            stated.map_or(f64::from(i == j), |&(.., correlation)| correlation)
        })
    }

    /// The covariance matrix of variables whose σ is constant.
    pub fn covariance(&self, variables: &[usize]) -> DMatrix<f64> {
        let sd = |at: usize| self.variables[variables[at]].sd(0.0).unwrap_or(0.0);
        self.correlation_matrix(variables)
            .map_with_location(|i, j, correlation| correlation * (sd(i) * sd(j)))
    }

    /// L⁻¹, where L·Lᵀ is that correlation matrix: it makes errors over their σ independent.
    /// `None` where no errors are correlated, or the matrix is singular.
    pub fn whitening(&self, variables: &[usize]) -> Option<DMatrix<f64>> {
        (!self.correlations.is_empty()).then(|| inverse_factor(self.correlation_matrix(variables)))?
    }
}

/// L⁻¹ of a matrix L·Lᵀ.
pub(super) fn inverse_factor(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let mut inverse = DMatrix::identity(matrix.nrows(), matrix.ncols());
    matrix.cholesky()?.l().solve_lower_triangular_mut(&mut inverse).then_some(inverse)
}
