//! What is known about the measurement errors.

use nalgebra::DMatrix;

/// The errors of one measured variable.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum NoiseLaw {
    /// One constant σ, to be estimated.
    #[default]
    Estimated,
    /// σ² = absolute² + (relative·y)², with y from the model.
    Known { absolute: f64, relative: f64 },
    /// Each reading brings its own σ, from a column of the data.
    Column,
    /// σ² = a·|y|^b, with a and b to be estimated.
    Power,
    /// The same with a and b given.
    KnownPower { a: f64, b: f64 },
}

/// The errors of all variables.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Noise {
    /// One law for each species, then for each output.
    pub variables: Vec<NoiseLaw>,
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

    /// The correlation matrix of the errors of these variables in one sample.
    pub fn correlation_matrix(&self, variables: &[usize]) -> DMatrix<f64> {
        DMatrix::from_fn(variables.len(), variables.len(), |i, j| {
            let pair = [variables[i], variables[j]];
            let stated = self.correlations.iter().find(|&&(a, b, _)| [a, b] == pair || [b, a] == pair);
            stated.map_or(f64::from(i == j), |&(.., correlation)| correlation)
        })
    }
}

impl NoiseLaw {
    /// Whether nothing of it is left to estimate.
    pub fn is_stated(self) -> bool {
        matches!(self, Self::Known { .. } | Self::KnownPower { .. } | Self::Column)
    }

    /// The σ of a reading whose true value is `y`, where the law alone settles it.
    pub fn sd(self, y: f64) -> Option<f64> {
        match self {
            Self::Known { absolute, relative } => Some(absolute.hypot(relative * y)),
            Self::KnownPower { a, b } => Some((a * y.abs().powf(b)).sqrt()),
            _ => None,
        }
    }
}
