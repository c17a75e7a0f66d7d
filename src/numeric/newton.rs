//! Newton's method by differences, for a smooth cost of a few coordinates whose natural step is about 1.

use nalgebra::{DMatrix, DVector};

/// The step of the difference quotients.
const STEP: f64 = 1e-3;
/// The longest step in any coordinate, unless a longer one proves better.
const REACH: f64 = 1.5;
const MOST_ITERATIONS: usize = 60;

/// A minimum, with the second derivatives near it.
#[derive(Debug, Clone)]
pub(crate) struct Bowl {
    pub at: Vec<f64>,
    pub cost: f64,
    pub hessian: DMatrix<f64>,
}

/// Minimises within `bounds`, until a step promises less than `decrease`.
pub(crate) fn newton(
    cost: impl Fn(&[f64]) -> f64,
    start: &[f64],
    bounds: &[[f64; 2]],
    decrease: f64,
) -> Bowl {
    newton_by_batches(|points| points.iter().map(|at| cost(at)).collect(), start, bounds, decrease)
}

/// The same for a cost that is quicker to work out at several points side by side.
pub(crate) fn newton_by_batches(
    costs: impl Fn(&[Vec<f64>]) -> Vec<f64>,
    start: &[f64],
    bounds: &[[f64; 2]],
    decrease: f64,
) -> Bowl {
    let (count, cost) = (start.len(), |at: &Vec<f64>| costs(std::slice::from_ref(at))[0]);
    let inside =
        |at: &dyn Fn(usize) -> f64| (0..count).map(|i| at(i).max(bounds[i][0]).min(bounds[i][1])).collect();
    let at: Vec<f64> = inside(&|i| start[i]);
    let mut bowl = Bowl { cost: cost(&at), at, hessian: DMatrix::zeros(count, count) };
    for _ in 0..MOST_ITERATIONS {
        let mut gradient;
        (gradient, bowl.hessian) = derivatives(&costs, &bowl);
        let mut hessian = bowl.hessian.clone();
        for i in 0..count {
            if bowl.at[i] == bounds[i][usize::from(gradient[i] < 0.0)] {
                hessian.fill_row(i, 0.0);
                hessian.fill_column(i, 0.0);
                (gradient[i], hessian[(i, i)]) = (0.0, 1.0);
            }
        }
        if !(gradient.sum() + hessian.sum()).is_finite() {
            break;
        }
        let step = downhill(&gradient, hessian);
        let promised = -0.5 * gradient.dot(&step);
        let moved = |share: f64| {
            let at: Vec<f64> = inside(&|i| bowl.at[i] + share * step[i]);
            (cost(&at), at)
        };
        let mut best = moved(1.0);
        if promised > decrease {
            // A cost that levels off exponentially falls by more than was promised, and for longer.
            let factor: f64 = if bowl.cost - best.0 > 1.15 * promised { 2.0 } else { 0.3 };
            for power in 1..8 {
                let was_better = best.0 < bowl.cost;
                let Some(next) = (factor > 1.0 || !was_better).then(|| moved(factor.powi(power))) else {
                    break;
                };
                if was_better && next.0.total_cmp(&(best.0 - decrease)).is_ge() {
                    break;
                }
                best = if next.0.is_nan() { best } else { next };
            }
        }
        let gain = bowl.cost - best.0;
        if gain > 0.0 {
            (bowl.cost, bowl.at) = best;
        }
        if !(gain > decrease && promised > decrease) {
            break;
        }
    }
    bowl
}

/// Newton's step, with each direction's curvature taken as positive and as large enough to keep it in reach.
fn downhill(gradient: &DVector<f64>, hessian: DMatrix<f64>) -> DVector<f64> {
    let eigen = hessian.symmetric_eigen();
    let along = eigen.eigenvectors.tr_mul(gradient);
    let steps = along
        .zip_map(&eigen.eigenvalues, |g, curvature| -g / curvature.abs().max(g.abs() / REACH).max(1e-12));
    eigen.eigenvectors * steps
}

fn derivatives(costs: &impl Fn(&[Vec<f64>]) -> Vec<f64>, bowl: &Bowl) -> (DVector<f64>, DMatrix<f64>) {
    let count = bowl.at.len();
    let moved = |moves: &[(usize, f64)]| {
        let mut at = bowl.at.clone();
        moves.iter().for_each(|&(i, side)| at[i] += side * STEP);
        at
    };
    let pairs = || (0..count).flat_map(|i| (0..i).map(move |j| (i, j)));
    let along = (0..count).flat_map(|i| [moved(&[(i, 1.0)]), moved(&[(i, -1.0)])]);
    let points: Vec<Vec<f64>> = along.chain(pairs().map(|(i, j)| moved(&[(i, 1.0), (j, 1.0)]))).collect();
    let rises: Vec<f64> = costs(&points).into_iter().map(|cost| cost - bowl.cost).collect();
    let (sides, across) = (rises[..2 * count].as_chunks::<2>().0, &rises[2 * count..]);
    let mut hessian = DMatrix::zeros(count, count);
    (0..count).for_each(|i| hessian[(i, i)] = (sides[i][0] + sides[i][1]) / (STEP * STEP));
    for ((i, j), rise) in pairs().zip(across) {
        hessian[(i, j)] = (rise - sides[i][0] - sides[j][0]) / (STEP * STEP);
        hessian[(j, i)] = hessian[(i, j)];
    }
    (DVector::from_fn(count, |i, _| (sides[i][0] - sides[i][1]) / (2.0 * STEP)), hessian)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    /// The first is the cost of ln σ for ten errors with a mean square of 4; the second falls for ever.
    #[test]
    fn finds_a_minimum_from_afar_and_follows_a_level_cost_down() {
        let cost =
            |x: &[f64]| 40.0 * (-2.0 * x[0]).exp() + 20.0 * x[0] + (2.0 * x[1]).exp() + (x[2] + 1.0).powi(2);
        let bowl = newton(cost, &[9.0, 0.0, 3.0], &[[-20.0, 20.0], [-20.0, 20.0], [0.0, 5.0]], 1e-9);
        assert_close(bowl.at[0], 2f64.ln(), 1e-5);
        assert_close(bowl.hessian[(0, 0)], 40.0, 0.01);
        assert!(bowl.at[1] < -9.0);
        assert_eq!(bowl.at[2], 0.0);
    }
}
