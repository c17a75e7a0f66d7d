//! An earlier fit as what is known before the first row.

use nalgebra::{DMatrix, DVector};

use crate::model::Variation;

/// It adds ‖rows·(x(θ) − x(θ̂))‖² to the cost, where x is the value or its logarithm.
#[derive(Debug, Clone, Default)]
pub(crate) struct Saved {
    pub unknowns: Vec<Earlier>,
    /// With a column for each of them.
    pub rows: DMatrix<f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct Earlier {
    pub name: String,
    pub value: f64,
    pub scale: Variation,
}

impl Saved {
    /// The residual of each row. `places` says where each of its unknowns stands among the `values`.
    pub(super) fn residuals(&self, places: &[usize], values: &[f64]) -> DVector<f64> {
        let shift = |(Earlier { value, scale, .. }, &j): (&Earlier, &usize)| {
            scale.coordinate(*value) - scale.coordinate(values[j])
        };
        &self.rows * DVector::from_iterator(places.len(), self.unknowns.iter().zip(places).map(shift))
    }

    /// The derivatives of a row by all the `values`.
    pub(super) fn sensitivities(&self, row: usize, places: &[usize], values: &[f64]) -> Vec<f64> {
        let mut sensitivities = vec![0.0; values.len()];
        for (at, (earlier, &j)) in self.unknowns.iter().zip(places).enumerate() {
            sensitivities[j] = self.rows[(row, at)] / earlier.scale.unit(values[j]);
        }
        sensitivities
    }
}
