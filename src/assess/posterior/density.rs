//! The logarithm of the posterior density and its gradient, in coordinates that make it nearly round.

use nalgebra::{DMatrix, DVector};

use super::Draw;
use super::coordinate::{Coordinate, Position};
use crate::error::{Error, Result};
use crate::identify::refine::{Fit, Fitter};
use crate::observe::{Criterion, Noise, OpenLaw, Purpose};

/// Up to this many coordinates are also turned to undo their correlations. That costs their number squared.
const MOST_TURNED: usize = 200;
/// The step for the derivatives by the numbers of the noise, which need no simulation.
const NOISE_STEP: f64 = 1e-5;

/// The unknowns come first among the coordinates, then the open numbers of each law.
pub(crate) struct Posterior<'a> {
    fitter: &'a Fitter<'a>,
    laws: Vec<OpenLaw>,
    pub(super) coordinates: Vec<Coordinate>,
    shape: Shape,
}

/// u = centre + L·w, where L·Lᵀ is the fit's covariance along the coordinates.
enum Shape {
    Turned(DMatrix<f64>),
    Scaled(DVector<f64>),
}

impl<'a> Posterior<'a> {
    pub fn new(fitter: &'a Fitter<'a>, fit: &Fit) -> Result<Self> {
        if fit.criterion != Criterion::Gaussian {
            let error = Error::input("`sample` needs a fit by the `gaussian` criterion");
            return Err(error.remedy("remove `criterion`; `student` noise resists outliers too"));
        }
        let laws = fitter.likelihood.open_laws();
        let of_unknowns = (0..fit.values.len()).map(|j| Coordinate::of_unknown(fitter.problem, fit, j));
        let of_noise = laws.iter().flat_map(|law| {
            let numbers = law.bounds.iter().zip(law.coordinates(&fit.residuals.noise)).zip(law.parts());
            numbers.map(|((&bounds, start), is_part)| Coordinate::of_noise(bounds, start, is_part))
        });
        let coordinates: Vec<Coordinate> = of_unknowns.chain(of_noise).collect();
        let shape = Shape::Scaled(DVector::repeat(coordinates.len(), 1.0));
        let mut posterior = Self { fitter, laws, coordinates, shape };
        let unfit = || Error::computation("the model cannot be evaluated about the fit's values");
        posterior.shape = posterior.shape_at_centre().ok_or_else(unfit)?;
        Ok(posterior)
    }

    pub(super) fn dimension(&self) -> usize {
        self.coordinates.len()
    }

    fn shape_at_centre(&self) -> Option<Shape> {
        let (count, positions) = (self.dimension(), self.positions(&vec![0.0; self.dimension()]));
        let ([values, units], numbers) = self.split(&positions);
        let noise = self.noise(&numbers);
        let at = self.fitter.evaluate(&values, Some(&units), self.fitter.tolerance, Some(&noise)).ok()?;
        let residuals = self.fitter.likelihood.residuals(&at.predictions, noise, Purpose::Information);
        let linearised = self.fitter.assemble(&at.trajectories, &residuals, &[], [&values, &units])?;
        let mut diagonal = DVector::from_fn(count, |i, _| self.coordinates[i].widest.powi(-2));
        if count > MOST_TURNED {
            diagonal
                .iter_mut()
                .zip(linearised.column_norms())
                .for_each(|(entry, norm)| *entry += norm * norm);
            return Some(Shape::Scaled(diagonal.map(|precision| precision.sqrt().recip())));
        }
        let mut precision = DMatrix::from_diagonal(&diagonal);
        for (columns, part) in linearised.by_block() {
            for (a, &i) in columns.iter().enumerate() {
                columns.iter().enumerate().for_each(|(b, &j)| precision[(i, j)] += part[(a, b)]);
            }
        }
        // Rounding must not make the matrix of a very sharp combination indefinite.
        (0..count).for_each(|i| precision[(i, i)] *= 1.0 + 1e-12);
        precision
            .cholesky()?
            .l()
            .tr_solve_lower_triangular(&DMatrix::identity(count, count))
            .map(Shape::Turned)
    }

    fn positions(&self, point: &[f64]) -> Vec<Position> {
        let point = DVector::from_column_slice(point);
        let offsets = match &self.shape {
            Shape::Turned(factor) => factor * point,
            Shape::Scaled(widths) => widths.component_mul(&point),
        };
        self.coordinates.iter().zip(&offsets).map(|(it, offset)| it.at(it.centre + offset)).collect()
    }

    /// The values and units of the unknowns, and the numbers of the noise.
    fn split(&self, positions: &[Position]) -> ([Vec<f64>; 2], Vec<f64>) {
        let (unknowns, noise) = positions.split_at(self.fitter.problem.unknowns.len());
        let (values, units) = unknowns.iter().map(|it| (it.value, it.unit)).unzip();
        ([values, units], noise.iter().map(|it| it.value).collect())
    }

    fn noise(&self, mut numbers: &[f64]) -> Noise {
        let mut noise = self.fitter.likelihood.noise.clone();
        for law in &self.laws {
            let own;
            (own, numbers) = numbers.split_at(law.bounds.len());
            law.set(&mut noise, own);
        }
        noise
    }

    /// The values of the unknowns at a point.
    pub(super) fn values(&self, point: &[f64]) -> Vec<f64> {
        let ([values, _], _) = self.split(&self.positions(point));
        values
    }

    pub fn draw(&self, point: &[f64]) -> Draw {
        let ([values, _], numbers) = self.split(&self.positions(point));
        Draw { values, noise: self.fitter.likelihood.noise_of_new_readings(self.noise(&numbers)) }
    }

    /// Up to a constant; `None` where the model cannot be evaluated.
    pub(super) fn log_density(&self, point: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let (fitter, positions) = (self.fitter, self.positions(point));
        let ([values, units], mut numbers) = self.split(&positions);
        let noise = self.noise(&numbers);
        let at = fitter.evaluate(&values, Some(&units), fitter.tolerance, Some(&noise)).ok()?;
        let residuals =
            |noise| fitter.likelihood.residuals(&at.predictions, noise, Purpose::Descent { rounding: 0.0 });
        let linearised = fitter.assemble(&at.trajectories, &residuals(noise), &[], [&values, &units])?;
        let mut ascent = linearised.descent();
        for i in 0..numbers.len() {
            let Position { value, unit, .. } = positions[values.len() + i];
            let [before, after] = [-NOISE_STEP, NOISE_STEP].map(|step| {
                numbers[i] = value + step;
                residuals(self.noise(&numbers)).cost
            });
            numbers[i] = value;
            ascent.push(0.25 * (before - after) / NOISE_STEP * unit);
        }
        let ascent = DVector::from_fn(ascent.len(), |i, _| ascent[i] + positions[i].log_jacobian[1]);
        let turned = match &self.shape {
            Shape::Turned(factor) => factor.tr_mul(&ascent),
            Shape::Scaled(widths) => widths.component_mul(&ascent),
        };
        gradient.copy_from_slice(turned.as_slice());
        let log_jacobian: f64 = positions.iter().map(|it| it.log_jacobian[0]).sum();
        let log_density = log_jacobian - 0.5 * (linearised.cost + fitter.problem.normalisation(&values));
        (log_density + turned.sum()).is_finite().then_some(log_density)
    }
}
