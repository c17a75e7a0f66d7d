//! Every isolated root of n polynomials in n symbols, by homotopy continuation.
//!
//! The roots of gᵢ = xᵢ^dᵢ − 1, with dᵢ the degree of fᵢ, are followed along (1 − t)·γ·g + t·f = 0 from
//! t = 0 to 1. For almost every complex γ the paths never cross, and one ends at each root of f; the
//! others run off to infinity (Morgan's total-degree homotopy).

use nalgebra::{Complex, DMatrix, DVector};

use crate::expr::{Monomial, Polynomial};

pub(crate) type Number = Complex<f64>;

const MAX_PATHS: usize = 20_000;
const MAX_STEPS: usize = 2000;
/// In balanced symbols, a path beyond this is on its way to infinity.
const FAR: f64 = 1e8;
/// Roots that agree to this fraction are one; a double root is only found to about 10⁻⁸.
pub(super) const SAME: f64 = 1e-6;

/// The roots of `equations`, whose symbols are 0..n and may have negative powers.
pub(super) fn all(equations: &[Polynomial]) -> Result<Vec<Vec<Number>>, String> {
    let cleared: Vec<Polynomial> = equations.iter().map(without_negative_powers).collect();
    let (system, sizes) = balanced(&cleared).ok_or("the coefficients are too far apart")?;
    let degrees: Vec<usize> = system.iter().map(degree).collect();
    let paths = degrees.iter().try_fold(1_usize, |paths, &degree| paths.checked_mul(degree));
    let paths = paths
        .filter(|&paths| paths <= MAX_PATHS)
        .ok_or(format!("there may be more than {MAX_PATHS} of them"))?;
    let homotopy = Homotopy { system: &system, degrees: &degrees };
    let mut roots: Vec<Vec<Number>> = Vec::new();
    for end in (0..paths).filter_map(|path| homotopy.follow(path)) {
        let root: Vec<Number> = end.iter().zip(&sizes).map(|(x, size)| tidy(*x) * size).collect();
        if equations.iter().all(|f| vanishes(f, &root)) && !roots.iter().any(|other| same(other, &root)) {
            roots.push(root);
        }
    }
    Ok(roots)
}

pub(super) fn same(a: &[Number], b: &[Number]) -> bool {
    a.iter().zip(b).all(|(a, b)| length(a - b) <= SAME * length(*a))
}

pub(super) fn degree(polynomial: &Polynomial) -> usize {
    let of = |monomial: &Monomial| monomial.powers().map(|(_, power)| power.unsigned_abs() as usize).sum();
    polynomial.terms().map(|(monomial, _)| of(monomial)).max().unwrap_or(0)
}

fn length(x: Number) -> f64 {
    x.re.hypot(x.im)
}

/// Drops a part that is only rounding.
fn tidy(x: Number) -> Number {
    let part = |part: f64| if part.abs() <= (SAME * length(x)).max(1e-13) { 0.0 } else { part };
    Number::new(part(x.re), part(x.im))
}

fn terms_at(polynomial: &Polynomial, x: &[Number]) -> impl Iterator<Item = Number> {
    polynomial
        .terms()
        .map(|(monomial, c)| monomial.powers().map(|(i, p)| x[i].powi(p)).product::<Number>() * c)
}

fn vanishes(polynomial: &Polynomial, x: &[Number]) -> bool {
    let size: f64 = terms_at(polynomial, x).map(length).sum();
    size.is_finite() && length(terms_at(polynomial, x).sum()) <= 10.0 * SAME * size
}

fn without_negative_powers(polynomial: &Polynomial) -> Polynomial {
    polynomial.times(&Polynomial::term(1.0, polynomial.common_denominator(|_| true)))
}

/// Scales symbols and equations so that the coefficients are as near 1 as can be, whatever the units.
/// Gives the system and the size of each symbol.
fn balanced(equations: &[Polynomial]) -> Option<(Vec<Polynomial>, Vec<f64>)> {
    let n = equations.len();
    let terms: Vec<_> =
        equations.iter().enumerate().flat_map(|(i, f)| f.terms().map(move |(m, c)| (i, m, c))).collect();
    let powers = DMatrix::from_fn(terms.len(), 2 * n, |row, j| match j < n {
        true => f64::from(terms[row].1.power_of(j)),
        false => f64::from(j - n == terms[row].0),
    });
    let logs = DVector::from_iterator(terms.len(), terms.iter().map(|(_, _, c)| -c.abs().ln()));
    let ridged = powers.tr_mul(&powers) + DMatrix::identity(2 * n, 2 * n) * 1e-6;
    let scales = ridged.cholesky()?.solve(&powers.tr_mul(&logs)).map(f64::exp);
    let mut system = vec![Polynomial::default(); n];
    for (i, monomial, c) in terms {
        system[i].add_term(c * scales[n + i] * monomial.at(scales.as_slice()), monomial.clone());
    }
    scales.iter().all(|x| x.is_normal()).then(|| (system, scales.as_slice()[..n].to_vec()))
}

struct Homotopy<'a> {
    system: &'a [Polynomial],
    degrees: &'a [usize],
}

impl Homotopy<'_> {
    /// The end of one path, unless it leaves for infinity.
    fn follow(&self, mut path: usize) -> Option<DVector<Number>> {
        let unit_root = |&degree: &usize| {
            let angle = std::f64::consts::TAU * (path % degree) as f64 / degree as f64;
            path /= degree;
            Number::new(angle.cos(), angle.sin())
        };
        let mut x = DVector::from_iterator(self.degrees.len(), self.degrees.iter().map(unit_root));
        // `left` is 1 − t, which keeps its precision near the end.
        let (mut left, mut step) = (1.0_f64, 0.02_f64);
        for _ in 0..MAX_STEPS {
            let next = (left - step).max(0.1 * left);
            match self.advance(&x, left, next) {
                Some(moved) => (x, step, left) = (moved, (2.0 * (left - next)).min(0.1), next),
                None => step = 0.3 * (left - next),
            }
            if x.norm() > FAR {
                return None;
            } else if left < 1e-14 || step < 1e-9 * left {
                break;
            }
        }
        for _ in 0..30 {
            let Some(change) = self.newton(&x, 0.0) else { break };
            x -= change;
        }
        (x.norm() < FAR).then_some(x)
    }

    /// A step along the tangent, then Newton's method, which must converge at once lest it change paths.
    fn advance(&self, x: &DVector<Number>, from: f64, to: f64) -> Option<DVector<Number>> {
        let (_, derivatives, by_left) = self.at(x, from);
        let mut x = x - derivatives.lu().solve(&by_left)? * Number::from(to - from);
        for allowed in [2e-2, 1e-3, 1e-5] {
            let change = self.newton(&x, to).filter(|change| change.norm() < allowed * (1.0 + x.norm()))?;
            x -= change;
        }
        Some(x)
    }

    fn newton(&self, x: &DVector<Number>, left: f64) -> Option<DVector<Number>> {
        let (value, derivatives, _) = self.at(x, left);
        derivatives.lu().solve(&value).filter(|change| change.norm().is_finite())
    }

    /// H, ∂H/∂x and ∂H/∂left.
    fn at(&self, x: &DVector<Number>, left: f64) -> (DVector<Number>, DMatrix<Number>, DVector<Number>) {
        const GAMMA: Number = Number::new(0.6137, 0.7895);
        let n = x.len();
        let (mut value, mut derivatives, mut by_left) =
            (DVector::zeros(n), DMatrix::zeros(n, n), DVector::zeros(n));
        for (i, (f, &degree)) in self.system.iter().zip(self.degrees).enumerate() {
            let lowered = GAMMA * x[i].powi(degree as i32 - 1);
            let (start, end) = (lowered * x[i] - GAMMA, terms_at(f, x.as_slice()).sum::<Number>());
            (value[i], by_left[i]) = (start * left + end * (1.0 - left), start - end);
            derivatives[(i, i)] = lowered * (degree as f64 * left);
            for (monomial, c) in f.terms() {
                for (j, power) in monomial.powers() {
                    let rest: Number =
                        monomial.powers().map(|(k, p)| x[k].powi(p - i32::from(k == j))).product();
                    derivatives[(i, j)] += rest * (c * f64::from(power) * (1.0 - left));
                }
            }
        }
        (value, derivatives, by_left)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Σ xᵢ, Σ xᵢxⱼ, … for n symbols, each less its value at `root`.
    fn symmetric(root: &[f64]) -> Vec<Polynomial> {
        let mut equations = vec![Polynomial::default(); root.len()];
        for set in 1..1_usize << root.len() {
            let monomial = Monomial::new((0..root.len()).filter(|i| set >> i & 1 == 1).map(|i| (i, 1)));
            let equation = &mut equations[set.count_ones() as usize - 1];
            equation.add_term(-monomial.at(root), Monomial::default());
            equation.add_term(1.0, monomial);
        }
        equations
    }

    #[test]
    fn a_double_root_counts_once() {
        assert_eq!(all(&symmetric(&[2.0, 2.0])).unwrap().len(), 1);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(20))]

        #[test]
        fn every_permutation_is_found_in_any_units(gaps in prop::array::uniform4(1.3..9.0), unit in -8..8) {
            let root: Vec<f64> = (1..=4).map(|n| gaps[..n].iter().product::<f64>() * 10_f64.powi(unit)).collect();
            let roots = all(&symmetric(&root)).unwrap();
            prop_assert_eq!(roots.len(), 24);
            let root: Vec<Number> = root.into_iter().map(Number::from).collect();
            prop_assert!(roots.iter().any(|found| same(found, &root)));
        }
    }
}
