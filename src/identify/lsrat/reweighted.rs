//! The default method: weight by 1/D², take out the noise, keep θ on the law, and repeat.

use nalgebra::DVector;

use super::Scales;
use super::quotient::Quotient;
use super::regression::Regression;

const MAX_ROUNDS: usize = 12;
/// The weights have settled when none moves by more than this fraction.
const SETTLED: f64 = 1e-2;

/// Follows the iteration from a few first guesses, and keeps the constants that predict the rates best.
pub(super) fn fit(regression: &Regression, scales: Scales) -> Result<Vec<f64>, String> {
    if regression.columns() < 2 {
        return Err("the law's unknowns have no effect at the points measured".to_owned());
    }
    let mut candidates = Vec::new();
    let mut first_weights = vec![regression.weights(scales.typical)];
    if scales.signed.contains(&true) {
        // A typical size says nothing of a sign, so its D may be far off. Start from D = 1 as well.
        first_weights.push(regression.sd.map(f64::recip));
    }
    for weights in first_weights {
        let moments = regression.moments(&weights);
        let variance = moments.noise_variance();
        let quotient =
            Quotient { regression, moments: &moments, scales, unit: variance / regression.points() as f64 };
        let linear = [variance, 0.0].map(|variance| moments.solve(0, variance));
        let mut starts = vec![scales.typical.to_vec()];
        starts.extend(linear.iter().flatten().map(|theta| scales.start(regression, theta)));
        if scales.signed.contains(&true) {
            starts.push(
                scales.typical.iter().zip(scales.signed).map(|(x, &s)| if s { 0.0 } else { *x }).collect(),
            );
        }
        let mut minima: Vec<Vec<f64>> = starts.iter().map(|start| quotient.minimise(start)).collect();
        minima.dedup_by(|a, b| {
            settled(&regression.weights(a), &regression.weights(b)) && {
                (quotient.cost(a) - quotient.cost(b)).abs() <= quotient.unit
            }
        });
        candidates.extend(starts);
        for minimum in minima {
            reweight(regression, scales, minimum, &mut candidates);
        }
    }
    let ranked = candidates.into_iter().map(|values| (rank(regression, scales, &values), values));
    let best = ranked.filter(|(rank, _)| *rank < f64::INFINITY).min_by(|a, b| a.0.total_cmp(&b.0));
    best.map(|(_, values)| values).ok_or_else(|| "the law has no finite value on these data".to_owned())
}

/// Updates the weights and the constants in turn, and adds each round's constants to `visited`.
fn reweight(regression: &Regression, scales: Scales, mut values: Vec<f64>, visited: &mut Vec<Vec<f64>>) {
    let mut weights = regression.weights(&values);
    for _ in 0..MAX_ROUNDS {
        let moments = regression.moments(&weights);
        let mut quotient = Quotient { regression, moments: &moments, scales, unit: 0.0 };
        quotient.unit = quotient.cost(&values) / regression.points() as f64;
        let next = quotient.minimise(&values);
        visited.push(std::mem::replace(&mut values, next));
        let previous = std::mem::replace(&mut weights, regression.weights(&values));
        if settled(&previous, &weights) {
            break;
        }
    }
    visited.push(values);
}

/// Whether two sets of weights are the same but for a common factor.
fn settled(before: &DVector<f64>, after: &DVector<f64>) -> bool {
    let ratios = after.component_div(before);
    ratios.max() <= ratios.min() * (1.0 + SETTLED)
}

/// −2 ln of the likelihood with σ estimated, plus the strain. A pole between two points can buy a close
/// fit and is a trap for the refinement, so it counts as a tenfold squared error.
fn rank(regression: &Regression, scales: Scales, values: &[f64]) -> f64 {
    let error = regression.prediction_error(values) * if regression.has_pole(values) { 10.0 } else { 1.0 };
    regression.points() as f64 * error.max(f64::MIN_POSITIVE).ln() + scales.strain(values).norm_squared()
}
