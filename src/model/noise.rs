//! What is known about the measurement errors.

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
}

impl NoiseLaw {
    /// The σ of a reading whose true value is `y`, where the law alone settles it.
    pub fn sd(self, y: f64) -> Option<f64> {
        match self {
            Self::Known { absolute, relative } => Some(absolute.hypot(relative * y)),
            _ => None,
        }
    }
}
