//! The one test of whether a model fits within the stated noise.

use super::likelihood::{Criterion, Likelihood};
use super::residuals::{Residual, Residuals};
use crate::numeric::chi_squared_tail;

/// A right model is called poor once in a thousand fits, so that a plate of wells seldom raises a false alarm.
const LEVEL: f64 = 1e-3;

/// A sum of whitened squares, and the value that chance leads one to expect.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct TestOfFit {
    pub chi_squared: f64,
    pub degrees_of_freedom: f64,
}

impl TestOfFit {
    pub fn is_poor(self) -> bool {
        chi_squared_tail(self.chi_squared, self.degrees_of_freedom) < LEVEL
    }

    /// How many times as large the noise would have to be.
    pub fn excess(self) -> f64 {
        (self.chi_squared / self.degrees_of_freedom).sqrt()
    }
}

impl Likelihood<'_> {
    /// The test of each variable whose noise is stated; an estimated σ would always pass. The
    /// `unknowns` use up degrees of freedom evenly over all readings.
    pub fn tests_by_variable(&self, residuals: &Residuals, unknowns: f64) -> Vec<(usize, TestOfFit)> {
        let share = 1.0 - unknowns / self.readings.len() as f64;
        let test = |variable: usize| {
            let own = self.by_variable[variable].iter();
            let is_laplace = self.noise.variables[variable].laplace;
            let normal = |it: &Residual| if is_laplace { it.standardised } else { it.whitened };
            let chi_squared = own.clone().map(|&i| normal(&residuals.each[i]).powi(2)).sum();
            (variable, TestOfFit { chi_squared, degrees_of_freedom: share * own.len() as f64 })
        };
        let applies = |&v: &usize| {
            self.criterion == Criterion::Gaussian && share > 0.0 && self.noise.variables[v].is_stated()
        };
        self.measured().into_iter().filter(applies).map(test).collect()
    }

    /// All of those together; `None` where there is nothing to test.
    pub fn test_of_fit(&self, residuals: &Residuals, unknowns: f64) -> Option<TestOfFit> {
        self.tests_by_variable(residuals, unknowns).into_iter().map(|(_, test)| test).reduce(|a, b| {
            TestOfFit {
                chi_squared: a.chi_squared + b.chi_squared,
                degrees_of_freedom: a.degrees_of_freedom + b.degrees_of_freedom,
            }
        })
    }
}
