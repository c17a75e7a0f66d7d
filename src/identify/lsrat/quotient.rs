//! The step from moments to constants. It never touches the data, so its cost does not grow with them.

use nalgebra::{DMatrix, DVector};

use super::Scales;
use super::regression::{Moments, Regression};

/// A positive constant is held near its typical size as if its logarithm had been measured with this σ.
/// That moves a well-determined constant by a small part of its error, and keeps one that the data
/// bound on one side only from running to zero or infinity.
const LOG_SPREAD: f64 = 5.0;
const MAX_STEPS: usize = 100;
/// The longest step in the logarithm of a constant.
const MAX_LOG_STEP: f64 = 3.0;
/// The search ends when a step gains less than this fraction.
const SMALL_GAIN: f64 = 1e-9;

/// The criterion θᵀAθ / θᵀBθ for θ = θ(ρ).
///
/// Its minimum is the σ² at which θᵀ(A − σ²B)θ reaches zero. So it measures the distance from θ(ρ) to the
/// bias-compensated θ in the metric of the compensated moments, and needs no σ to do so.
pub(super) struct Quotient<'a> {
    pub regression: &'a Regression,
    pub moments: &'a Moments,
    pub scales: Scales<'a>,
    /// The rise of the criterion that counts as one unit of χ².
    pub unit: f64,
}

impl Scales<'_> {
    /// For each unknown, how many `LOG_SPREAD`s it lies from its typical size; 0 if it is signed.
    pub fn strain(self, values: &[f64]) -> DVector<f64> {
        DVector::from_fn(values.len(), |i, _| {
            if self.signed[i] { 0.0 } else { (values[i] / self.typical[i]).ln() / LOG_SPREAD }
        })
    }

    /// The values read off θ, with the typical size for any that is missing or has the wrong sign.
    pub fn start(self, regression: &Regression, theta: &DVector<f64>) -> Vec<f64> {
        let admissible = |i: usize, value: f64| value.is_finite() && (self.signed[i] || value > 0.0);
        let pick = |(i, read): (usize, Option<(f64, usize)>)| {
            read.map(|(value, _)| value).filter(|&value| admissible(i, value)).unwrap_or(self.typical[i])
        };
        regression.read(theta).into_iter().enumerate().map(pick).collect()
    }
}

impl Quotient<'_> {
    /// Damped Gauss-Newton steps from `start`, in log ρ for the unknowns that are not signed.
    pub fn minimise(&self, start: &[f64]) -> Vec<f64> {
        let (mut values, mut cost, mut damping) = (start.to_vec(), self.cost(start), 1e-6_f64);
        for _ in 0..MAX_STEPS {
            let (normal, gradient) = self.normal_equations(&values);
            let better = loop {
                let trial = self.step(&values, &normal, &gradient, damping).map(|x| (self.cost(&x), x));
                match trial {
                    Some(trial) if trial.0 <= cost => break trial,
                    _ if damping > 1e8 => return values,
                    _ => damping *= 10.0,
                }
            };
            let settled = better.0 >= cost * (1.0 - SMALL_GAIN);
            ((cost, values), damping) = (better, (damping / 10.0).max(1e-14));
            if settled {
                break;
            }
        }
        values
    }

    pub fn cost(&self, values: &[f64]) -> f64 {
        let theta = self.regression.theta(values).component_mul(&self.moments.scale);
        let quotient =
            (&self.moments.data * &theta).norm_squared() / (&self.moments.noise * &theta).norm_squared();
        let cost = quotient + self.unit * self.scales.strain(values).norm_squared();
        if cost.is_nan() { f64::INFINITY } else { cost }
    }

    /// JᵀJ and Jᵀr for the residuals r = √A·θ/|√B·θ| and the strain.
    fn normal_equations(&self, values: &[f64]) -> (DMatrix<f64>, DVector<f64>) {
        let Moments { data, noise, scale } = self.moments;
        let theta = self.regression.theta(values).component_mul(scale);
        let mut derivatives = self.regression.theta_derivatives(values);
        for (i, mut column) in derivatives.column_iter_mut().enumerate() {
            column.component_mul_assign(scale);
            column *= if self.scales.signed[i] { 1.0 } else { values[i] };
        }
        let below = noise * &theta;
        let size = below.norm();
        let residuals = data * &theta / size;
        let jacobian =
            (data * &derivatives - &residuals * (below / size).tr_mul(&(noise * &derivatives))) / size;
        let mut normal = jacobian.tr_mul(&jacobian);
        for i in (0..values.len()).filter(|&i| !self.scales.signed[i]) {
            normal[(i, i)] += self.unit / (LOG_SPREAD * LOG_SPREAD);
        }
        (normal, jacobian.tr_mul(&residuals) + self.scales.strain(values) * (self.unit / LOG_SPREAD))
    }

    fn step(
        &self,
        values: &[f64],
        normal: &DMatrix<f64>,
        gradient: &DVector<f64>,
        damping: f64,
    ) -> Option<Vec<f64>> {
        let signed = self.scales.signed;
        let mut damped = normal.clone();
        damped.set_diagonal(&normal.diagonal().map(|x| if x > 0.0 { x * (1.0 + damping) } else { 1.0 }));
        let step = -damped.cholesky()?.solve(gradient);
        let moved = |i: usize| match signed[i] {
            true => values[i] + step[i],
            false => values[i] * step[i].clamp(-MAX_LOG_STEP, MAX_LOG_STEP).exp(),
        };
        Some((0..values.len()).map(moved).collect())
    }
}
