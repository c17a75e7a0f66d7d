//! The yield matrix and its derivatives at values that are in no way special.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::expr::{Id, Tape};
use crate::model::{Model, Symbol};

/// In a balanced matrix, a singular value below this is zero.
pub(super) const ZERO: f64 = 1e-9;
const ATTEMPTS: usize = 40;
/// The matrices of a stated rank may form several families, so more than one point is looked at.
const POINTS_OF_STATED_RANK: usize = 3;

/// K and ∂K/∂k at one point, with rows and columns scaled so that no choice of units decides a rank.
pub(super) struct Point {
    pub matrix: DMatrix<f64>,
    /// For each unknown yield, the entries that depend on it.
    pub derivatives: Vec<Vec<Derivative>>,
}

#[derive(Clone, Copy)]
pub(super) struct Derivative {
    pub species: usize,
    pub reaction: usize,
    pub value: f64,
}

/// K as a function of its unknown parameters.
pub(super) struct Pattern<'a> {
    model: &'a Model,
    known: &'a [Option<f64>],
    /// The unknown parameters that K holds, in the model's order.
    pub yields: Vec<usize>,
    /// The entries of K, then each derivative of `places`.
    tape: Tape,
    /// Which yield, and which entry of K.
    places: Vec<(usize, usize)>,
}

impl<'a> Pattern<'a> {
    pub fn new(model: &'a Model, known: &'a [Option<f64>]) -> Self {
        let (mut graph, mut roots) = (model.graph.clone(), model.yield_entries());
        let yields: Vec<usize> =
            model.parameters_of(&roots).into_iter().filter(|&i| known[i].is_none()).collect();
        let mut places = Vec::new();
        for (entry, id) in roots.clone().into_iter().enumerate().filter(|(_, id)| *id != Id::ZERO) {
            for (slot, derivative) in graph.gradient(id) {
                if let Some(k) = yields.iter().position(|&i| model.slots.of(Symbol::Parameter(i)) == slot) {
                    places.push((k, entry));
                    roots.push(derivative);
                }
            }
        }
        Self { model, known, yields, tape: Tape::new(&graph, &roots), places }
    }

    /// Points that satisfy the stated rank; none if no such point is found. They are the same on every call.
    pub fn points(&self) -> Vec<Point> {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let attempt = |number: usize| {
            // Fractions first, which suit factors such as 1 − k; then larger values, for √(k − 1).
            let high = if number < ATTEMPTS / 2 { 0.9 } else { 9.0 };
            let values = self.yields.iter().map(|_| random.random_range(0.2..high)).collect();
            self.point_near(self.in_scale(values)?)
        };
        let wanted = if self.model.definition.rank.is_some() { POINTS_OF_STATED_RANK } else { 1 };
        (0..ATTEMPTS).filter_map(attempt).take(wanted).collect()
    }

    /// K and its derivatives in the logarithms of the yields, as the user's units give them.
    fn at(&self, values: &[f64]) -> Option<Point> {
        let mut parameters: Vec<f64> = self.known.iter().map(|value| value.unwrap_or(1.0)).collect();
        self.yields.iter().zip(values).for_each(|(&i, &value)| parameters[i] = value);
        let all = self.tape.values(&self.model.slots.with_parameters(&parameters));
        let (rows, columns) = (self.model.species().len(), self.model.reactions.len());
        let mut derivatives = vec![Vec::new(); values.len()];
        for (&(k, entry), derivative) in self.places.iter().zip(&all[rows * columns..]) {
            derivatives[k].push(Derivative {
                species: entry % rows,
                reaction: entry / rows,
                value: derivative * values[k],
            });
        }
        let matrix = DMatrix::from_column_slice(rows, columns, &all[..rows * columns]);
        all.iter().all(|x| x.is_finite()).then_some(Point { matrix, derivatives })
    }

    /// Brings each plain yield, k or 1/k, to the size that the known entries suggest for its place.
    fn in_scale(&self, mut values: Vec<f64>) -> Option<Vec<f64>> {
        let Point { matrix, derivatives } = self.at(&values)?;
        let mut known = matrix.clone();
        self.places.iter().for_each(|&(_, entry)| known[entry] = 0.0);
        let scales = balancing(&known);
        for (value, derivatives) in values.iter_mut().zip(derivatives) {
            let power = |derivative: &Derivative| {
                derivative.value / matrix[(derivative.species, derivative.reaction)]
            };
            if let Some(first) = derivatives
                .first()
                .filter(|_| derivatives.iter().all(|s| (power(s).abs() - 1.0).abs() < ZERO))
            {
                *value /= scales[(first.species, first.reaction)].powf(power(first));
            }
        }
        Some(values)
    }

    /// Newton's method on the singular values beyond the stated rank, with the shortest steps.
    fn point_near(&self, mut values: Vec<f64>) -> Option<Point> {
        let start = self.at(&values)?;
        let scales = balancing(&start.matrix);
        let start = start.scaled(&scales);
        let Some(rank) = self.model.definition.rank else { return Some(start) };
        for _ in 0..50 {
            let point = self.at(&values)?.scaled(&scales);
            let left = outside_range(&point.matrix, Some(rank))?;
            let right = outside_range(&point.matrix.transpose(), Some(rank))?;
            let excess = &left * &point.matrix * &right;
            if excess.norm() < 1e-13 * point.matrix.norm() {
                // A yield of zero is another scheme, not a solution.
                let kept = |(now, before): (&f64, &f64)| now.abs() >= 1e-4 * before.abs();
                return point.matrix.iter().zip(&start.matrix).all(kept).then_some(point);
            }
            let mut jacobian = DMatrix::zeros(excess.len(), values.len().max(1));
            for (k, derivatives) in point.derivatives.iter().enumerate() {
                for derivative in derivatives {
                    let change =
                        left.column(derivative.species) * right.row(derivative.reaction) * derivative.value;
                    jacobian.column_mut(k).axpy(1.0, &DVector::from_column_slice(change.as_slice()), 1.0);
                }
            }
            let svd = jacobian.try_svd(true, true, f64::EPSILON, 10_000)?;
            // Away from the solution, equations that will coincide there still differ a little.
            let floor = (0.1 * excess.norm()).min(0.1 * svd.singular_values.max()).max(ZERO);
            let step = svd.solve(&DVector::from_column_slice(excess.as_slice()), floor).ok()?;
            values.iter_mut().zip(&step).for_each(|(value, step)| *value *= 1.0 - step);
        }
        None
    }
}

impl Point {
    fn scaled(mut self, scales: &DMatrix<f64>) -> Self {
        self.matrix.component_mul_assign(scales);
        self.derivatives.iter_mut().flatten().for_each(|s| s.value *= scales[(s.species, s.reaction)]);
        self
    }
}

/// The factors rᵢ·cⱼ that bring the geometric mean of each row's and each column's nonzero entries to 1.
fn balancing(matrix: &DMatrix<f64>) -> DMatrix<f64> {
    let (rows, columns) = matrix.shape();
    let entries = matrix.iter().enumerate().filter(|(_, x)| **x != 0.0);
    let entries: Vec<_> = entries.map(|(at, x)| ([at % rows, at / rows], x.abs().ln())).collect();
    let mut logs = [vec![0.0; rows], vec![0.0; columns]];
    for side in (0..60).map(|sweep| sweep % 2) {
        let mut sums = vec![(0.0, 0.0_f64); logs[side].len()];
        for (at, size) in &entries {
            let (sum, count) = &mut sums[at[side]];
            (*sum, *count) = (*sum + size + logs[1 - side][at[1 - side]], *count + 1.0);
        }
        logs[side] = sums.iter().map(|(sum, count)| -sum / count.max(1.0)).collect();
    }
    DMatrix::from_fn(rows, columns, |i, j| (logs[0][i] + logs[1][j]).exp())
}

/// The projector LᵀL onto what the columns of `matrix` cannot reach, taken to have at most `rank`.
pub(super) fn outside_range(matrix: &DMatrix<f64>, rank: Option<usize>) -> Option<DMatrix<f64>> {
    let identity = DMatrix::identity(matrix.nrows(), matrix.nrows());
    if matrix.is_empty() {
        return Some(identity);
    }
    let svd = matrix.clone().try_svd(true, false, f64::EPSILON, 0)?;
    let rank = svd.rank(ZERO).min(rank.unwrap_or(usize::MAX));
    let range = svd.u?.columns(0, rank).into_owned();
    Some(identity - &range * range.transpose())
}
