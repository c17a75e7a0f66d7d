//! Predictions, and the residuals that they leave.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::noise::Noise;

/// What the model says of one reading.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Prediction {
    pub value: f64,
    /// Its σ, where that comes from a formula or from a column.
    pub sd: f64,
}

/// What the model says of all readings, one experiment after the other.
#[derive(Debug, Clone, Default)]
pub(crate) struct Predictions {
    pub each: Vec<Prediction>,
    /// Where inputs have noise: for each reading, what one σ of each input does to its prediction.
    pub(super) input_effects: Vec<Vec<f64>>,
}

/// One reading against the model.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Residual {
    pub predicted: f64,
    /// y − ŷ. For a reading beyond a limit it is zero while the model lies beyond that limit too.
    pub value: f64,
    /// The σ of the whole error, in the variable's unit.
    pub sd: f64,
    /// Normal with unit variance and independent of other samples, if the model and the noise are right.
    pub standardised: f64,
    /// Also independent of the other readings of its sample. A Laplace error is just divided by its scale.
    pub whitened: f64,
    /// The w and the e of this reading's term in ‖w·J·δ − e‖².
    pub(super) weight: f64,
    pub(super) target: f64,
}

/// All readings against the model, one experiment after the other.
#[derive(Debug, Clone, Default)]
pub(crate) struct Residuals {
    pub each: Vec<Residual>,
    /// The noise that they were weighted by.
    pub noise: Noise,
    /// −2 ln L, less `constant`.
    pub cost: f64,
    /// The part of −2 ln L that a fit does not try to lower.
    pub constant: f64,
    /// Whether the rows make up the Fisher matrix.
    pub expected: bool,
    /// The share of a scale over which the corners of the cost were rounded.
    pub(super) rounding: f64,
    /// Where errors are correlated: the first reading of each sample, and the matrix that whitens it.
    pub(super) whitening: Vec<(usize, Arc<DMatrix<f64>>)>,
}

impl Residual {
    /// Makes its σ this many times as large.
    pub(super) fn widen(&mut self, factor: f64) {
        self.sd *= factor;
        [&mut self.standardised, &mut self.weight, &mut self.target].into_iter().for_each(|it| *it /= factor);
    }
}

impl Residuals {
    pub fn sum_of_squares(&self) -> f64 {
        self.each.iter().map(|residual| residual.value.powi(2)).sum()
    }

    /// The sum of the whitened squares.
    pub fn chi_squared(&self) -> f64 {
        self.each.iter().map(|residual| residual.whitened.powi(2)).sum()
    }

    /// −2 ln L.
    pub fn deviance(&self) -> f64 {
        self.cost + self.constant
    }

    /// The matrix that whitens the sample which starts at this reading, if it needs one.
    pub(super) fn whitening_at(&self, first: usize) -> Option<&DMatrix<f64>> {
        let at = self.whitening.binary_search_by_key(&first, |(start, _)| *start).ok()?;
        Some(&self.whitening[at].1)
    }
}

impl Residual {
    /// Multiplies its row by `factor`.
    pub fn reweigh(&mut self, factor: f64) {
        (self.weight, self.target) = (factor * self.weight, factor * self.target);
    }
}
