//! The square-root information form of recursive least squares.

use nalgebra::{DMatrix, DVector};

use super::window::Equation;

/// A triangle [R b] such that ‖R·θ − b‖² is the weighted sum of squares of all equations so far.
///
/// RᵀR is the P⁻¹ of the textbook update P ← (P − gain·xᵀP)/α. Unlike P it needs no large first value,
/// stays positive, and cannot overflow while the data say nothing.
#[derive(Debug, Clone)]
pub(super) struct Memory {
    triangle: DMatrix<f64>,
    /// The sum of the equations' weights.
    pub count: f64,
    /// The part of the diagonal of RᵀR that is expected from noise in the regressors.
    pub spurious: DVector<f64>,
}

impl Memory {
    pub fn new(unknowns: usize) -> Self {
        Self {
            triangle: DMatrix::zeros(unknowns + 1, unknowns + 1),
            count: 0.0,
            spurious: DVector::zeros(unknowns),
        }
    }

    /// Multiplies the weight of every equation by α.
    pub fn forget(&mut self, factor: f64) {
        self.triangle *= factor.sqrt();
        self.count *= factor;
        self.spurious *= factor;
    }

    /// Adds sensitivities·(θ − at) = residual, by Givens rotations.
    pub fn add(&mut self, weight: f64, equation: &Equation, at: &[f64]) {
        let Equation { sensitivities, residual, sensitivity_variances, .. } = equation;
        sensitivity_variances.iter().for_each(|variances| self.spurious.axpy(weight, variances, 1.0));
        let target = residual
            + sensitivities.iter().zip(at).map(|(sensitivity, value)| sensitivity * value).sum::<f64>();
        let mut row = sensitivities.push(target) * weight.sqrt();
        for i in 0..row.len() {
            let length = self.triangle[(i, i)].hypot(row[i]);
            if length.is_normal() {
                let (cos, sin) = (self.triangle[(i, i)] / length, row[i] / length);
                for j in i..row.len() {
                    let old = self.triangle[(i, j)];
                    (self.triangle[(i, j)], row[j]) = (cos * old + sin * row[j], cos * row[j] - sin * old);
                }
            }
        }
        self.count += weight;
    }

    /// The rows of R, each with its residual at `values`.
    pub fn equations(&self, values: &[f64]) -> impl Iterator<Item = (DVector<f64>, f64)> {
        let rows = if self.count > 0.0 { values.len() + 1 } else { 0 };
        self.triangle.row_iter().take(rows).map(move |row| {
            let fitted: f64 = row.iter().zip(values).map(|(sensitivity, value)| sensitivity * value).sum();
            (row.columns(0, values.len()).transpose(), row[values.len()] - fitted)
        })
    }
}
