//! The residuals at one set of predictions, and the rows of their Gauss-Newton model.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::noise::Noise;
use crate::experiment::Data;
use crate::simulate::Trajectory;

/// One reading against the model.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Residual {
    pub predicted: f64,
    /// y − ŷ. For a reading beyond a limit it is zero while the model lies beyond that limit too.
    pub value: f64,
    pub sd: f64,
    /// Independent of all others and of unit variance, if the model and the noise are right.
    pub whitened: f64,
    /// The w and the e of this reading's term in ‖w·J·δ − e‖².
    pub(super) weight: f64,
    pub(super) target: f64,
}

/// All readings against the model, one experiment after the other.
#[derive(Debug, Clone, Default)]
pub(crate) struct Residuals {
    pub each: Vec<Residual>,
    /// With estimates in place of what was unknown.
    pub noise: Noise,
    /// −2 ln L, less `constant`.
    pub cost: f64,
    pub constant: f64,
    /// Where errors are correlated: the first reading of each sample, and the matrix that whitens it.
    pub(super) whitening: Vec<(usize, Arc<DMatrix<f64>>)>,
}

impl Residual {
    /// Over its σ.
    pub fn standardised(&self) -> f64 {
        self.value / self.sd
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

    /// Gives `push` the whitened rows of one experiment, each as a weight, the sensitivities that it
    /// multiplies, and a target. That experiment's readings start at number `first`.
    #[inline]
    pub fn rows(
        &self,
        first: usize,
        data: &Data,
        model: &Trajectory,
        mut push: impl FnMut(f64, &[f64], f64),
    ) {
        let own = self.whitening.partition_point(|(start, _)| *start < first);
        let (mut whitenings, mut first) = (self.whitening[own..].iter().peekable(), first);
        for sample in data.by_sample() {
            let of = |i: usize| model.sensitivities(sample[i].sample, sample[i].variable);
            let own = &self.each[first..first + sample.len()];
            match whitenings.next_if(|(start, _)| *start == first) {
                None => own.iter().enumerate().for_each(|(i, row)| push(row.weight, of(i), row.target)),
                Some((_, whitening)) => {
                    for shares in whitening.row_iter() {
                        let mix =
                            |entry: &dyn Fn(usize) -> f64| (0..own.len()).map(|i| shares[i] * entry(i)).sum();
                        let mixed: Vec<f64> =
                            (0..of(0).len()).map(|c| mix(&|i| own[i].weight * of(i)[c])).collect();
                        push(1.0, &mixed, mix(&|i| own[i].target));
                    }
                }
            }
            first += sample.len();
        }
    }
}
