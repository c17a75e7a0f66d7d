//! A multiplied-out law on its data: the regressors, their weights and moments, and the way from θ to ρ.

use nalgebra::{DMatrix, DVector};

use super::{RateData, RationalLaw};
use crate::expr::Monomial;
use crate::numeric::independent_columns;

/// In a weight, |D| counts as at least this fraction of the sum of its terms' sizes.
const NEAR_POLE: f64 = 1e-3;
/// Keeps a triangular factor invertible where the data are exact.
const RIDGE: f64 = 1e-14;

/// The equations Σₖ θₖ(ρ)·(dₖ·v − nₖ) = 0, one for each usable point.
///
/// Terms whose data are dependent share a column: (K₁ + S)(K₂ + S) has θ = (1, K₁ + K₂, K₁K₂).
pub(super) struct Regression {
    /// d and n, with a row for each point and a column for each θ.
    pub denominator: DMatrix<f64>,
    pub numerator: DMatrix<f64>,
    pub rates: DVector<f64>,
    pub sd: DVector<f64>,
    pub sd_known: bool,
    /// Each point's position in the data, and each column's among the law's terms.
    pub kept_points: Vec<usize>,
    pub kept_terms: Vec<usize>,
    /// θ = merge · monomials(ρ).
    merge: DMatrix<f64>,
    monomials: Vec<Monomial>,
    unknowns: usize,
    dropped: usize,
}

/// Square roots of A = ΣW·z·zᵀ and B = ΣW·σ²·d·dᵀ, for columns divided by `scale`.
pub(super) struct Moments {
    pub data: DMatrix<f64>,
    pub noise: DMatrix<f64>,
    pub scale: DVector<f64>,
}

impl Regression {
    /// In `integral` form, a rate with parts gets their mean of d, and an n that makes d·v − n their mean of that.
    pub fn new(law: &RationalLaw, data: &RateData, integral: bool) -> Result<Self, String> {
        let (mut below, mut above, mut kept_points) = (Vec::new(), Vec::new(), Vec::new());
        let (terms, unknowns) = (law.terms.len(), law.unknown_slots.len());
        for (point, slots) in data.slots.chunks_exact(data.width.max(1)).enumerate() {
            let (start, parts) =
                (below.len(), data.parts.get(point).filter(|parts| integral && !parts.is_empty()));
            let mut add = |slots: &[f64], share: f64, excess: f64| {
                let symbols = law.form.symbols_at(slots);
                below.resize(start + terms, 0.0);
                above.resize(start + terms, 0.0);
                for (k, term) in law.terms.iter().enumerate() {
                    let d = term.denominator.at(&symbols);
                    below[start + k] += share * d;
                    above[start + k] += share * (term.numerator.at(&symbols) - d * excess);
                }
            };
            match parts {
                None => add(slots, 1.0, 0.0),
                Some(parts) => parts.iter().for_each(|part| {
                    add(
                        &[&part.conditions, &slots[part.conditions.len()..]].concat(),
                        part.share,
                        part.rate - data.rates[point],
                    );
                }),
            }
            let finite = below[start..].iter().chain(&above[start..]).all(|x| x.is_finite());
            let defined = finite && below[start..].iter().any(|&d| d != 0.0);
            if defined && data.rates[point].is_finite() && data.sd[point] > 0.0 && data.sd[point].is_finite()
            {
                kept_points.push(point);
            } else {
                below.truncate(start);
                above.truncate(start);
            }
        }
        let points = kept_points.len();
        if points < unknowns.max(1) {
            return Err(format!("the law has {unknowns} unknowns, but only {points} rates are usable"));
        }
        let of_kept = |all: &[f64]| DVector::from_iterator(points, kept_points.iter().map(|&i| all[i]));
        let (rates, sd) = (of_kept(&data.rates), of_kept(&data.sd));
        let [below, above] = [below, above].map(|rows| DMatrix::from_row_slice(points, terms, &rows));
        let size = Some(rates.amax()).filter(|size| *size > 0.0).unwrap_or(1.0);
        let stacked = |i, j| if i < points { size * below[(i, j)] } else { above[(i - points, j)] };
        let (kept_terms, merge) = independent_columns(DMatrix::from_fn(2 * points, terms, stacked));
        Ok(Self {
            denominator: below.select_columns(&kept_terms),
            numerator: above.select_columns(&kept_terms),
            rates,
            sd,
            sd_known: data.sd_known,
            kept_points,
            kept_terms,
            merge,
            monomials: law.terms.iter().map(|term| term.monomial.clone()).collect(),
            unknowns,
            dropped: data.rates.len() - points,
        })
    }

    pub fn points(&self) -> usize {
        self.rates.len()
    }

    pub fn columns(&self) -> usize {
        self.kept_terms.len()
    }

    pub fn notes(&self) -> Vec<String> {
        let dropped = (self.dropped > 0).then(|| {
            format!("{} points were left out: the law or the rate has no value there", self.dropped)
        });
        dropped.into_iter().chain(self.check_separable().err()).collect()
    }

    /// Fails if the regression has fewer coefficients than the law has unknowns.
    pub fn check_separable(&self) -> Result<(), String> {
        match (self.columns().saturating_sub(1), self.unknowns) {
            (seen, unknowns) if seen < unknowns => {
                Err(format!("these data show only {seen} combinations of the law's {unknowns} unknowns"))
            }
            _ => Ok(()),
        }
    }

    pub fn theta(&self, values: &[f64]) -> DVector<f64> {
        &self.merge
            * DVector::from_iterator(self.monomials.len(), self.monomials.iter().map(|m| m.at(values)))
    }

    /// ∂θ/∂ρ.
    pub fn theta_derivatives(&self, values: &[f64]) -> DMatrix<f64> {
        let derivatives = DMatrix::from_fn(self.monomials.len(), values.len(), |j, i| {
            self.monomials[j].derivative(i, values)
        });
        &self.merge * derivatives
    }

    /// Σ((v − v̂)/σ)², or infinity where that has no value.
    pub fn prediction_error(&self, values: &[f64]) -> f64 {
        let theta = self.theta(values);
        let predicted = (&self.numerator * &theta).component_div(&(&self.denominator * &theta));
        let error = (predicted - &self.rates).component_div(&self.sd).norm_squared();
        if error.is_nan() { f64::INFINITY } else { error }
    }

    /// Whether D changes sign among the points.
    pub fn has_pole(&self, values: &[f64]) -> bool {
        let denominators = &self.denominator * self.theta(values);
        denominators.min() * denominators.max() <= 0.0
    }

    /// √W = 1/(σ·|D|), which turns the equation error back into the error of the rate.
    pub fn weights(&self, values: &[f64]) -> DVector<f64> {
        let theta = self.theta(values);
        let floors = self.denominator.abs() * theta.abs() * NEAR_POLE;
        let weight =
            |d: f64, floor: f64, sd: f64| Some(1.0 / (sd * d.abs().max(floor))).filter(|w| w.is_finite());
        (&self.denominator * theta)
            .zip_zip_map(&floors, &self.sd, |d, floor, sd| weight(d, floor, sd).unwrap_or(0.0))
    }

    pub fn equal_weights(&self) -> DVector<f64> {
        DVector::repeat(self.points(), 1.0)
    }

    /// The moments for the weights √W.
    pub fn moments(&self, weights: &DVector<f64>) -> Moments {
        let (points, columns) = self.denominator.shape();
        let (mut data, mut noise) =
            (DMatrix::zeros(points + columns, columns), DMatrix::zeros(points, columns));
        let mut scale = DVector::zeros(columns);
        for k in 0..columns {
            let below = self.denominator.column(k).component_mul(weights);
            let z = below.component_mul(&self.rates) - self.numerator.column(k).component_mul(weights);
            scale[k] = Some(z.norm()).filter(|norm| norm.is_normal()).unwrap_or(1.0);
            data.column_mut(k).rows_mut(0, points).copy_from(&(z / scale[k]));
            data[(points + k, k)] = RIDGE;
            noise.set_column(k, &(below.component_mul(&self.sd) / scale[k]));
        }
        Moments { data: data.qr().unpack_r(), noise: noise.qr().unpack_r(), scale }
    }

    /// Reads each unknown off the simplest entry of θ that holds it: r₂ = θ₁, then v_max = θ₄/r₂.
    /// With each value comes that entry's column. An unknown that is only part of a sum gets none.
    pub fn read(&self, theta: &DVector<f64>) -> Vec<Option<(f64, usize)>> {
        let mut found: Vec<Option<(f64, usize)>> = vec![None; self.unknowns];
        let plain = self.plain_entries(theta);
        loop {
            let next = plain.iter().filter_map(|(column, monomial, value)| {
                let mut open = monomial.powers().filter(|&(i, _)| found[i].is_none());
                let first = open.next().filter(|_| open.next().is_none())?;
                Some((monomial.powers().count(), first, *column, monomial, *value))
            });
            let Some((_, (unknown, power), column, monomial, value)) = next.min_by_key(|entry| entry.0)
            else {
                return found;
            };
            let others: f64 = monomial.powers().filter_map(|(i, p)| Some(found[i]?.0.powi(p))).product();
            let own = value / others;
            found[unknown] = Some((own.signum() * own.abs().powf(1.0 / f64::from(power)), column));
        }
    }

    /// The entries of θ/θ₀ that are a single monomial: their column, the monomial and its value.
    pub fn plain_entries(&self, theta: &DVector<f64>) -> Vec<(usize, Monomial, f64)> {
        let plain = |k: usize| self.merge.row(k).iter().filter(|share| **share != 0.0).count() == 1;
        let monomial = |k: usize| &self.monomials[self.kept_terms[k]];
        let entry = |k: usize| (k, monomial(k).times(&monomial(0).inverse()), theta[k] / theta[0]);
        (1..self.columns()).filter(|&k| plain(0) && plain(k)).map(entry).collect()
    }
}

impl Moments {
    /// The smallest σ² that makes A − σ²B singular: the noise that would explain all of the misfit.
    pub fn noise_variance(&self) -> f64 {
        let whitened = self.data.tr_solve_upper_triangular(&self.noise.transpose());
        let whitened = whitened.filter(|matrix| matrix.iter().all(|x| x.is_finite()));
        let largest = whitened.and_then(|matrix| matrix.try_svd(false, false, f64::EPSILON, 1000));
        largest.map(|svd| svd.singular_values.max().powi(-2)).filter(|x| x.is_finite()).unwrap_or(0.0)
    }

    /// The θ with θ[target] = 1 that solves the other rows of (A − σ²B)·θ = 0. With σ² = 0 this is the
    /// ordinary regression of the target column on the rest.
    pub fn solve(&self, target: usize, variance: f64) -> Option<DVector<f64>> {
        let mut normal = self.data.tr_mul(&self.data) - self.noise.tr_mul(&self.noise) * variance;
        normal.row_mut(target).fill(0.0);
        normal[(target, target)] = 1.0;
        let unit = DVector::from_fn(self.scale.len(), |k, _| f64::from(k == target));
        let theta = normal.lu().solve(&unit)?.component_div(&self.scale) * self.scale[target];
        theta.iter().all(|x| x.is_finite()).then_some(theta)
    }
}
