//! From the fitted combinations θ back to the physical parameters ϑ.

use nalgebra::{DMatrix, DVector};

use super::roots::{self, Number};
use crate::expr::{Monomial, Polynomial};
use crate::numeric::{Axis, Block, Linearised, Objective, Stopping, independent_columns, minimise};

/// The equations θ(ϑ) = θ̂, with the metric R of the regression.
pub(super) struct Inversion<'a> {
    pub combinations: &'a [Polynomial],
    pub fitted: &'a DVector<f64>,
    pub metric: DMatrix<f64>,
    pub unknowns: usize,
}

/// What the combinations can say about the unknowns, at generic values.
pub(super) struct Structure {
    /// Whether each unknown has only finitely many values.
    pub identifiable: Vec<bool>,
    /// As many unknowns as the combinations can fix, and as many of the simplest combinations as that takes.
    unknowns: Vec<usize>,
    equations: Vec<usize>,
}

/// A value for an unknown that nothing fixes; any would do that is not special.
fn generic(unknown: usize) -> f64 {
    1.0 + 0.5 * (1.7 * (unknown * unknown + 1) as f64).sin()
}

impl Inversion<'_> {
    fn sensitivities(&self, values: &[f64]) -> DMatrix<f64> {
        DMatrix::from_fn(self.combinations.len(), values.len(), |k, i| {
            self.combinations[k].terms().map(|(monomial, c)| c * monomial.derivative(i, values)).sum()
        })
    }

    pub fn structure(&self) -> Structure {
        let mut derivatives = self.sensitivities(&(0..self.unknowns).map(generic).collect::<Vec<_>>());
        derivatives.row_iter_mut().for_each(|mut row| row /= row.amax().max(f64::MIN_POSITIVE));
        let (unknowns, merge) = independent_columns(derivatives.clone());
        let mut identifiable = vec![false; self.unknowns];
        for (row, &unknown) in unknowns.iter().enumerate() {
            identifiable[unknown] = merge.row(row).iter().filter(|share| **share != 0.0).count() == 1;
        }
        let mut order: Vec<usize> = (0..self.combinations.len()).collect();
        order.sort_by_key(|&k| roots::degree(&self.combinations[k]));
        let (simplest, _) =
            independent_columns(derivatives.select_rows(&order).select_columns(&unknowns).transpose());
        Structure { identifiable, unknowns, equations: simplest.into_iter().map(|at| order[at]).collect() }
    }

    /// Every solution, as a value for each unknown. With more combinations than the unknowns can match,
    /// these are the real values that fit the regression best.
    pub fn solutions(&self, structure: &Structure) -> Result<Vec<Vec<Number>>, String> {
        let Structure { unknowns, equations, .. } = structure;
        if equations.len() != unknowns.len() {
            return Err("the combinations are too nearly dependent".to_owned());
        }
        let others: Vec<f64> = (0..self.unknowns).map(generic).collect();
        let position = |unknown: usize| unknowns.iter().position(|&other| other == unknown);
        let equation = |&k: &usize| {
            let mut equation = Polynomial::term(-self.fitted[k], Monomial::default());
            for (monomial, coefficient) in self.combinations[k].terms() {
                let (own, rest) = monomial.split(position);
                equation.add_term(coefficient * rest.at(&others), own);
            }
            equation
        };
        let completed = |root: Vec<Number>| {
            (0..others.len()).map(|i| position(i).map_or(others[i].into(), |at| root[at])).collect()
        };
        let roots = roots::all(&equations.iter().map(equation).collect::<Vec<_>>())?;
        let roots: Vec<Vec<Number>> = roots.into_iter().map(completed).collect();
        Ok(if equations.len() < self.combinations.len() { self.best_fits(&roots, unknowns) } else { roots })
    }

    /// Least squares from each root of the simplest equations; keeps those that end at the lowest cost.
    fn best_fits(&self, roots: &[Vec<Number>], free: &[usize]) -> Vec<Vec<Number>> {
        let fit = |root: &Vec<Number>| {
            // Adding the imaginary part sends the two of a conjugate pair to opposite sides.
            let start: Vec<f64> = root.iter().map(|x| x.re + x.im).collect();
            let axis = |i: usize| {
                let axis = Axis::linear(if start[i] == 0.0 { 1.0 } else { start[i].abs() });
                if free.contains(&i) { axis } else { axis.fixed_at(start[i]) }
            };
            let axes: Vec<Axis> = (0..start.len()).map(axis).collect();
            minimise(self, &axes, &start, Stopping { decrease: 1e-14, step: 1e-10, iterations: 300 })
        };
        let fits: Vec<_> = roots.iter().filter_map(fit).collect();
        let lowest = fits.iter().map(|fit| fit.cost).fold(f64::INFINITY, f64::min);
        let best = fits.iter().filter(|fit| fit.cost <= lowest * (1.0 + 1e-6) + 1e-6);
        best.map(|fit| fit.values.iter().map(Number::from).collect()).collect()
    }
}

impl Objective for Inversion<'_> {
    fn linearise(&self, values: &[f64], units: &[f64]) -> Option<Linearised> {
        let theta = DVector::from_iterator(self.fitted.len(), self.combinations.iter().map(|p| p.at(values)));
        let residuals = &self.metric * (self.fitted - theta);
        let derivatives = &self.metric
            * self.sensitivities(values)
            * DMatrix::from_diagonal(&DVector::from_column_slice(units));
        let mut block = Block::new(&(0..values.len()).collect::<Vec<_>>(), values.len());
        for (row, residual) in derivatives.row_iter().zip(&residuals) {
            block.push(1.0, row.transpose().as_slice(), *residual);
        }
        Linearised::new(residuals.norm_squared(), values.len(), values.len(), vec![block])
    }
}
