//! The published methods that `ls-rat` is compared with. None keeps a constant positive.

use std::cmp::Reverse;

use nalgebra::{DMatrix, DVector};

use super::quotient::Quotient;
use super::regression::{Moments, Regression};
use super::{RationalLaw, Scales};
use crate::expr::{Monomial, Polynomial};

const MAX_ROUNDS: usize = 100;
/// The published iteration ends when θ moves by less than this fraction.
const SETTLED: f64 = 1e-3;

type Fit = Result<Vec<f64>, String>;

/// Ordinary least squares on the multiplied-out law. It is biased, because v is in the regressors too.
pub(super) fn ols(regression: &Regression, scales: Scales) -> Fit {
    Ok(regress(regression, scales, &regression.equal_weights(), 0, false)?.1)
}

/// Bias-compensated least squares: `ols` with the moments of the noise taken out.
pub(super) fn bcls(regression: &Regression, scales: Scales) -> Fit {
    Ok(regress(regression, scales, &regression.equal_weights(), 0, true)?.1)
}

/// LS-RAT as published: from `ols`, repeat `bcls` with W = 1/D² until θ settles or the prediction worsens.
pub(super) fn classic(regression: &Regression, scales: Scales) -> Fit {
    let (mut theta, mut values) = regress(regression, scales, &regression.equal_weights(), 0, false)?;
    let mut error = regression.prediction_error(&values);
    for _ in 0..MAX_ROUNDS {
        let Ok((next_theta, next)) = regress(regression, scales, &regression.weights(&values), 0, true)
        else {
            break;
        };
        let next_error = regression.prediction_error(&next);
        if next_error > error {
            break;
        }
        let settled = (&next_theta - &theta).norm() < SETTLED * theta.norm();
        (theta, values, error) = (next_theta, next, next_error);
        if settled {
            break;
        }
    }
    Ok(values)
}

/// The double-reciprocal plot: 1/v = Σ θₖ·dₖ/n, which for Monod is 1/v on 1/S.
pub(super) fn lineweaver_burk(regression: &Regression, scales: Scales) -> Fit {
    let above = single_numerator(regression)?;
    let weights = reciprocals(regression.numerator.column(above).component_mul(&regression.rates));
    Ok(regress(regression, scales, &weights, above, false)?.1)
}

/// v = V − Σ θₖ·dₖ·v/n, which for Monod is v on v/S. A further factor of the numerator divides out:
/// for V·S·X/(K + S) it is v/X on v/(S·X).
pub(super) fn eadie_hofstee(law: &RationalLaw, regression: &Regression, scales: Scales) -> Fit {
    let numerator = single_numerator(regression)?;
    let above = regression.numerator.column(numerator);
    let like_numerator = |&k: &usize| {
        let below = regression.denominator.column(k);
        (below / below.dot(&above) * above.norm_squared() - above).norm() <= 1e-9 * above.norm()
    };
    let term = |k: usize| &law.terms[regression.kept_terms[k]];
    let factor_above = common_factor(&term(numerator).numerator);
    // The largest term that divides the numerator and, of two alike, the one with fewer unknowns.
    let rank = |k: usize| {
        let factor = common_factor(&term(k).denominator);
        let divides = factor.powers().all(|(symbol, power)| power <= factor_above.power_of(symbol));
        let degree: i32 = factor.powers().map(|(_, power)| power).sum();
        (divides && degree > 0).then(|| (degree, Reverse(term(k).monomial.powers().count()), k))
    };
    let dividing = || (0..regression.columns()).filter_map(rank).max().map(|(.., k)| k);
    let target = (0..regression.columns()).find(like_numerator).or_else(dividing).ok_or(
        "this plot needs a saturating law, whose numerator holds a term of its denominator as in V·S/(K + S)",
    )?;
    Ok(regress(regression, scales, &reciprocals(above.into_owned()), target, false)?.1)
}

/// The monomial that divides every term.
fn common_factor(sum: &Polynomial) -> Monomial {
    let lowest = |symbol| sum.terms().map(|(monomial, _)| monomial.power_of(symbol)).min().unwrap_or(0);
    let first = sum.terms().take(1).flat_map(|(monomial, _)| monomial.powers());
    Monomial::new(first.map(|(symbol, _)| (symbol, lowest(symbol))))
}

/// The column of the numerator, for a law with one unknown factor above and a sum below.
fn single_numerator(regression: &Regression) -> Result<usize, String> {
    let mut above = (0..regression.columns()).filter(|&k| regression.numerator.column(k).amax() > 0.0);
    match (above.next(), above.next()) {
        (Some(k), None) if regression.denominator.column(k).amax() == 0.0 && regression.columns() > 2 => {
            Ok(k)
        }
        _ => Err("this plot needs a law with a single term above a sum, as V·S/(K + S) with V and K unknown"
            .into()),
    }
}

/// A point whose divisor is zero cannot be plotted, and gets no weight.
fn reciprocals(divisors: DVector<f64>) -> DVector<f64> {
    divisors.map(|x| if x.is_normal() { x.abs().recip() } else { 0.0 })
}

/// Regresses the `target` column on the others, and gives θ and ρ.
fn regress(
    regression: &Regression,
    scales: Scales,
    weights: &DVector<f64>,
    target: usize,
    compensate: bool,
) -> Result<(DVector<f64>, Vec<f64>), String> {
    regression.check_separable()?;
    let (points, coefficients) = (weights.iter().filter(|w| **w > 0.0).count(), regression.columns() - 1);
    if points < coefficients {
        return Err(format!(
            "the regression has {coefficients} coefficients, but only {points} usable points"
        ));
    }
    let moments = regression.moments(weights);
    let variance = match (compensate, regression.sd_known) {
        (false, _) => 0.0,
        (true, true) => 1.0,
        (true, false) => moments.noise_variance(),
    };
    let theta = moments.solve(target, variance).ok_or("the regression is singular on these data")?;
    let values =
        pseudo_inverse(regression, &theta).unwrap_or_else(|| nearest(regression, scales, &theta, moments));
    Ok((theta, values))
}

/// The paper's ρ = H⁺θ. Each entry of θ is taken as linear in one unknown, with the others as read
/// off θ: in the unknown that was read off that entry, or else in the largest that it holds.
fn pseudo_inverse(regression: &Regression, theta: &DVector<f64>) -> Option<Vec<f64>> {
    let read: Vec<(f64, usize)> = regression.read(theta).into_iter().collect::<Option<_>>()?;
    let direct: Vec<f64> = read.iter().map(|(value, _)| *value).collect();
    // H has one entry in each row, so HᵀH is diagonal.
    let mut sums = vec![(0.0, 0.0); direct.len()];
    for (column, monomial, value) in regression.plain_entries(theta) {
        let linear = monomial.powers().filter(|&(_, power)| power == 1).map(|(i, _)| i);
        let largest = linear.max_by(|&a, &b| direct[a].abs().total_cmp(&direct[b].abs()));
        let owner = read.iter().position(|(_, source)| *source == column).or(largest);
        if let Some(i) = owner.filter(|&i| monomial.power_of(i) == 1) {
            let slope = monomial.at(&direct) / direct[i];
            sums[i] = (sums[i].0 + slope * value, sums[i].1 + slope * slope);
        }
    }
    Some(sums.iter().zip(direct).map(|(&(a, b), direct)| if b > 0.0 { a / b } else { direct }).collect())
}

/// The ρ whose θ(ρ) points most nearly along `theta`, for laws whose θ holds sums of unknowns.
fn nearest(regression: &Regression, scales: Scales, theta: &DVector<f64>, moments: Moments) -> Vec<f64> {
    let direction = theta.component_mul(&moments.scale).normalize();
    let noise = DMatrix::identity(theta.len(), theta.len());
    let moments = Moments { data: &noise - &direction * direction.transpose(), noise, ..moments };
    let start = scales.start(regression, theta);
    let start = Quotient { regression, moments: &moments, scales, unit: 0.0 }.minimise(&start);
    let scales = Scales { signed: &vec![true; start.len()], ..scales };
    Quotient { regression, moments: &moments, scales, unit: 0.0 }.minimise(&start)
}
