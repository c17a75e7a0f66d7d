//! Compensated total least squares (Doeswijk and Keesman, 2009), for noise on the inputs too.
//!
//! The z of the multiplied-out law are polynomials in the noisy quantities. In Σ z·zᵀ each power xⁿ is
//! replaced by the polynomial whose mean is the true xⁿ, and θ is the eigenvector of the smallest
//! eigenvalue. All points have the same weight, since one that depended on a noisy input would bring
//! the bias back.

use nalgebra::{DMatrix, DVector};

use super::quotient::Quotient;
use super::regression::{Moments, Regression};
use super::{RateData, RationalLaw, Scales};
use crate::expr::{Monomial, Polynomial};

pub(super) fn fit(
    law: &RationalLaw,
    data: &RateData,
    scales: Scales,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>, String> {
    let noisy: Vec<usize> = (0..data.slot_sd.len()).filter(|&slot| data.slot_sd[slot] > 0.0).collect();
    if noisy.is_empty() {
        notes.push(
            "no input has a stated `noise`, so `ctls` compensates only for that of the rate".to_owned(),
        );
    }
    let law = polynomial_in(law, &noisy)?;
    let regression = Regression::new(&law, data, false)?;
    regression.check_separable()?;
    if regression.points() < regression.columns() {
        return Err(format!("the regression needs at least {} points", regression.columns()));
    }
    let scale = regression.moments(&regression.equal_weights()).scale;
    let [moments, noise] =
        unbiased_moments(&law, &regression, data).map(|m| m.component_div(&(&scale * scale.transpose())));
    let variance = match moments.clone().cholesky() {
        _ if data.sd_known => 1.0,
        Some(root) => {
            let noise = square_root(noise.clone(), false)?.0;
            Moments { data: root.l().transpose(), noise, scale: scale.clone() }.noise_variance()
        }
        None => 0.0,
    };
    let (root, direction) = square_root(moments - noise * variance, true)?;
    let theta = direction.component_div(&scale);
    let negative =
        |(read, signed): (&Option<(f64, usize)>, &bool)| !signed && read.is_some_and(|(x, _)| x <= 0.0);
    if regression.read(&theta).iter().zip(scales.signed).any(negative) {
        notes.push(
            "the compensated regression has a negative constant: the inputs are too noisy for so few points"
                .to_owned(),
        );
    }
    // Where θ has more entries than there are unknowns, take the nearest θ(ρ) in the moments' own metric.
    let moments = Moments { noise: DMatrix::identity(root.nrows(), root.ncols()), data: root, scale };
    let quotient = Quotient { regression: &regression, moments: &moments, scales, unit: 0.0 };
    let minima =
        [scales.start(&regression, &theta), scales.typical.to_vec()].map(|start| quotient.minimise(&start));
    let [first, second] = minima;
    Ok(if quotient.cost(&first) <= quotient.cost(&second) { first } else { second })
}

/// The law multiplied out in the noisy slots too, with no negative power of one.
fn polynomial_in(law: &RationalLaw, noisy: &[usize]) -> Result<RationalLaw, String> {
    let mut law = RationalLaw::expand(law.tape.clone(), &law.unknown_slots, noisy).map_err(|why| {
        format!("`ctls` needs a law that is rational in its noisy inputs, but {}", why.explain("one"))
    })?;
    let is_noisy = |symbol| law.form.slot_of(symbol).is_some_and(|slot| noisy.contains(&slot));
    let divisor = Polynomial::term(1.0, law.form.numerator.common_denominator(is_noisy));
    for term in &mut law.terms {
        (term.denominator, term.numerator) =
            (term.denominator.times(&divisor), term.numerator.times(&divisor));
    }
    Ok(law)
}

/// Σ z·zᵀ and Σ σ²·d·dᵀ, both free of the bias that the noise on the inputs brings.
fn unbiased_moments(law: &RationalLaw, regression: &Regression, data: &RateData) -> [DMatrix<f64>; 2] {
    let points: Vec<Vec<f64>> = (regression.kept_points.iter())
        .map(|&point| law.form.symbols_at(&data.slots[point * data.width..][..data.width]))
        .collect();
    let sd = |symbol| law.form.slot_of(symbol).and_then(|slot| data.slot_sd.get(slot)).map_or(0.0, |sd| *sd);
    let unbiased = |polynomial: Polynomial| {
        let at = |symbols: &Vec<f64>| -> f64 {
            let term = |monomial: &Monomial| -> f64 {
                monomial.powers().map(|(symbol, n)| unbiased_power(symbols[symbol], n, sd(symbol))).product()
            };
            polynomial.terms().map(|(monomial, coefficient)| coefficient * term(monomial)).sum()
        };
        DVector::from_iterator(points.len(), points.iter().map(at))
    };
    let columns = regression.columns();
    let [mut moments, mut noise] = [(); 2].map(|()| DMatrix::zeros(columns, columns));
    for (j, k) in (0..columns).flat_map(|j| (0..=j).map(move |k| (j, k))) {
        let [a, b] = [j, k].map(|column| &law.terms[regression.kept_terms[column]]);
        let below = unbiased(a.denominator.times(&b.denominator));
        let mixed = unbiased(a.denominator.times(&b.numerator)) + unbiased(a.numerator.times(&b.denominator));
        let above = unbiased(a.numerator.times(&b.numerator));
        moments[(j, k)] =
            (below.component_mul(&regression.rates) - mixed).dot(&regression.rates) + above.sum();
        noise[(j, k)] = below.component_mul(&regression.sd).dot(&regression.sd);
    }
    moments.fill_upper_triangle_with_lower_triangle();
    noise.fill_upper_triangle_with_lower_triangle();
    [moments, noise]
}

/// The Hermite polynomial x, x² − σ², x³ − 3σ²x, … whose mean under Gaussian noise is the true xⁿ.
fn unbiased_power(x: f64, n: i32, sd: f64) -> f64 {
    if sd == 0.0 {
        return x.powi(n);
    }
    (0..n).fold((0.0, 1.0), |(lower, power), k| (power, x * power - f64::from(k) * sd * sd * lower)).1
}

/// R with RᵀR = M, less its smallest eigenvalue if `shift`, and that eigenvalue's vector.
fn square_root(matrix: DMatrix<f64>, shift: bool) -> Result<(DMatrix<f64>, DVector<f64>), String> {
    let finite = matrix.iter().all(|x| x.is_finite()).then_some(matrix);
    let eigen = finite
        .and_then(|m| m.try_symmetric_eigen(f64::EPSILON, 10_000))
        .ok_or("the moments of the data overflow")?;
    let (smallest, least) = eigen.eigenvalues.argmin();
    let roots = eigen.eigenvalues.map(|value| (value - if shift { least } else { 0.0 }).max(0.0).sqrt());
    Ok((
        DMatrix::from_diagonal(&roots) * eigen.eigenvectors.transpose(),
        eigen.eigenvectors.column(smallest).into_owned(),
    ))
}
