//! The pqR method (Khairudin and Keesman): a linear compartment model as one linear regression.
//!
//! Euler steps of Δt turn dx/dt = A(ϑ)·x + B(ϑ)·u, y = C·x into a ratio of polynomials in the shift q.
//! Each is p(ϑ)ᵀ·R·q, with p the monomials in ϑ, R constant and q the powers of the shift. Cross-multiplied,
//! this is linear in a few combinations θ of the unknowns, and ϑ follows as the roots of θ(ϑ) = θ̂.
//!
//! The estimates are those of the Euler model, and noise on y enters the regressors, so they are starts
//! for the refinement and carry no standard errors.

mod regression;
mod roots;
mod solve;
mod transfer;

use std::collections::BTreeSet;

use nalgebra::DVector;
use regression::{Grid, Regression, shifts};
pub(crate) use roots::Number;
use serde::Serialize;
use solve::Inversion;
use transfer::{Drive, LinearModel};

use super::Problem;
use crate::error::{Error, Result};
use crate::expr::{Monomial, Polynomial};
use crate::numeric::median;

#[derive(Debug, Clone)]
pub(crate) struct PqrFit {
    pub step: f64,
    pub decomposition: Vec<Decomposition>,
    /// Each θ, as a polynomial in the problem's unknowns, with its value.
    pub combinations: Vec<(Polynomial, f64)>,
    /// The left side of each equation of the regression, and its fitted value.
    pub equations: Vec<[f64; 2]>,
    /// For each unknown, whether the combinations leave it only finitely many values.
    pub identifiable: Vec<bool>,
    /// The physical ones first.
    pub solutions: Vec<Solution>,
    /// Why the solutions could not be listed.
    pub unsolved: Option<String>,
}

/// One side of a transfer function, as monomialsᵀ·matrix·(qⁿ, …, q, 1).
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Decomposition {
    pub experiment: String,
    pub variable: String,
    /// What the polynomial acts on: the variable itself for the denominator.
    pub acts_on: String,
    pub monomials: Vec<String>,
    pub matrix: Vec<Vec<f64>>,
}

#[derive(Debug, Clone)]
pub(crate) struct Solution {
    /// Each identifiable unknown with its value.
    pub values: Vec<(usize, Number)>,
    pub real: bool,
    /// Real, and with every sign and bound that the model states.
    pub physical: bool,
}

impl Solution {
    pub fn kind(&self) -> &'static str {
        match (self.physical, self.real) {
            (true, _) => "physical",
            (_, true) => "out of bounds",
            _ => "complex",
        }
    }
}

/// Refuses a model that is not linear.
pub(crate) fn check(problem: &Problem) -> Result<()> {
    if problem.model.species().is_empty() {
        let error = Error::input("`pqr` needs a compartment model, but this is a static law");
        return Err(error.remedy("use the stage `kinetics`"));
    }
    (0..problem.experiments.len()).try_for_each(|experiment| LinearModel::new(problem, experiment).map(drop))
}

/// Fits with Euler steps of `step`, by default the median time between samples.
pub(crate) fn fit(problem: &Problem, step: Option<f64>) -> Result<PqrFit> {
    let gaps =
        problem.experiments.iter().flat_map(|run| run.data.times.windows(2).map(|pair| pair[1] - pair[0]));
    let step =
        step.or(median(gaps)).ok_or_else(|| Error::input("`pqr` needs samples at more than one time"))?;
    let (regression, decomposition) = regress(problem, step)?;
    let (fitted, metric) = least_squares(&regression)?;
    let Regression { combinations, design, target } = regression;
    let inversion =
        Inversion { combinations: &combinations, fitted: &fitted, metric, unknowns: problem.unknowns.len() };
    let structure = inversion.structure();
    let roots = inversion.solutions(&structure);
    Ok(PqrFit {
        step,
        decomposition,
        equations: target.iter().zip(&(design * &fitted)).map(|(left, right)| [*left, *right]).collect(),
        solutions: judged(problem, roots.as_deref().unwrap_or_default(), &structure.identifiable),
        unsolved: roots.err(),
        combinations: combinations.into_iter().zip(fitted.iter().copied()).collect(),
        identifiable: structure.identifiable,
    })
}

fn regress(problem: &Problem, step: f64) -> Result<(Regression, Vec<Decomposition>)> {
    let (mut blocks, mut decomposition) = (Vec::new(), Vec::new());
    for (experiment, run) in problem.experiments.iter().enumerate() {
        let (mut model, grid) =
            (LinearModel::new(problem, experiment)?, Grid::new(problem, experiment, step)?);
        model.drives.retain(|drive, _| !matches!(drive, Drive::Supply(species) if !grid.supplies(*species)));
        for variable in (0..problem.model.variable_count()).filter(|&variable| run.data.measures(variable)) {
            let (transfer, name) =
                (model.transfer(variable)?, problem.model.variable(variable).name.to_string());
            blocks.push(grid.equations(&model, variable, &transfer));
            let numerators =
                transfer.numerators.iter().map(|(drive, side)| (model.describe(drive, &problem.model), side));
            for (acts_on, side) in [(name.clone(), &transfer.denominator)].into_iter().chain(numerators) {
                let (monomials, matrix) = decomposed(problem, side, step);
                let (experiment, variable) = (run.name.to_string(), name.clone());
                decomposition.push(Decomposition { experiment, variable, acts_on, monomials, matrix });
            }
        }
    }
    Ok((Regression::new(&blocks), decomposition))
}

/// The names of p and the rows of R, for the coefficients of δ⁰, δ¹, ….
fn decomposed(problem: &Problem, side: &[Polynomial], step: f64) -> (Vec<String>, Vec<Vec<f64>>) {
    let monomials: BTreeSet<&Monomial> =
        side.iter().flat_map(|c| c.terms().map(|(monomial, _)| monomial)).collect();
    let row = |monomial: &Monomial| {
        let part = |(power, c): (usize, &Polynomial)| {
            DVector::from_vec(shifts(power, side.len() - 1, step)) * c.coefficient(monomial)
        };
        side.iter().enumerate().map(part).sum::<DVector<f64>>().iter().map(|entry| entry + 0.0).collect()
    };
    monomials
        .into_iter()
        .map(|monomial| (monomial.written(|i| &problem.unknowns[i].name), row(monomial)))
        .unzip()
}

/// θ̂, and the factor R with which ‖R·(θ − θ̂)‖² is the rise of the squared residuals over their mean.
fn least_squares(regression: &Regression) -> Result<(DVector<f64>, nalgebra::DMatrix<f64>)> {
    let Regression { design, target, combinations } = regression;
    if combinations.is_empty() {
        let error = Error::computation("no unknown acts on the measured variables");
        return Err(
            error.remedy("check that an input, a feed or an initial value sets the compartments going")
        );
    }
    if design.nrows() <= combinations.len() {
        let cause = format!("the data give only {} equations, which any values would fit", design.nrows());
        return Err(Error::computation(cause).remedy("take more samples, or state a shorter `step`"));
    }
    let (orthogonal, triangle) = design.clone().qr().unpack();
    let fitted = triangle.solve_upper_triangular(&orthogonal.tr_mul(target));
    let fitted = fitted.filter(|fitted| fitted.sum().is_finite());
    let fitted = fitted.ok_or_else(|| Error::computation("the regression is singular"))?;
    let spread =
        (design * &fitted - target).norm().max(1e-6 * target.norm()) / (design.nrows() as f64).sqrt();
    Ok((fitted, triangle / spread.max(f64::MIN_POSITIVE)))
}

/// The roots that differ in an identifiable unknown, each with its verdict.
fn judged(problem: &Problem, roots: &[Vec<Number>], identifiable: &[bool]) -> Vec<Solution> {
    let allowed = |&(unknown, value): &(usize, Number)| {
        let freedom = problem.unknowns[unknown].freedom;
        let lowest = freedom.min.unwrap_or(if freedom.signed { f64::NEG_INFINITY } else { 0.0 });
        (lowest..=freedom.max.unwrap_or(f64::INFINITY)).contains(&value.re)
    };
    let unknowns: Vec<usize> = (0..identifiable.len()).filter(|&i| identifiable[i]).collect();
    let (mut seen, mut solutions) = (Vec::<Vec<Number>>::new(), Vec::new());
    for root in roots.iter().filter(|_| !unknowns.is_empty()) {
        let own: Vec<Number> = unknowns.iter().map(|&i| root[i]).collect();
        if !seen.iter().any(|other| roots::same(other, &own)) {
            let values: Vec<(usize, Number)> = unknowns.iter().copied().zip(own.iter().copied()).collect();
            let real = own.iter().all(|value| value.im == 0.0);
            solutions.push(Solution { physical: real && values.iter().all(allowed), real, values });
            seen.push(own);
        }
    }
    solutions.sort_by_key(|solution| (!solution.physical, !solution.real));
    solutions
}
