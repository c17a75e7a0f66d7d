//! The Kalman filter and smoother of one series, in de Jong's form, which inverts no matrix.
//!
//! The state at each node is the level ξ, the rate q, the rate's slope, and the instrument's drift over its σ.
//! The slope is a random walk, so the prior of q is a penalty on its second derivative.

use std::array::from_fn;

pub(super) type Vector = [f64; 4];
type Matrix = [Vector; 4];

pub(super) const LEVEL: usize = 0;
pub(super) const RATE: usize = 1;
const SLOPE: usize = 2;
pub(super) const DRIFT: usize = 3;

/// A linear function of the state: row·x + offset.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Linear {
    pub row: Vector,
    pub offset: f64,
}

/// From one node to the next.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Cell {
    /// Its length on the clock that the rate is smooth in.
    pub width: f64,
    /// The level at its end.
    pub level: Linear,
    /// The share of the drift that is left at its end.
    pub drift_left: f64,
    /// The mean of the readings from its start on, less the offset of their `Linear`.
    pub reading: Option<Observation>,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Observation {
    pub row: Vector,
    pub value: f64,
    pub variance: f64,
}

/// The variances of a sudden change in the rate and in its slope.
pub(super) type Kick = [f64; 2];

/// One series as a linear Gaussian model. Each list has an entry for each node.
#[derive(Debug, Clone, Default)]
pub(super) struct Chain {
    pub cells: Vec<Cell>,
    /// The first is the prior of the rate and its slope.
    pub kicks: Vec<Kick>,
    /// The mean and the variance of the first level.
    pub start: [f64; 2],
    /// The variance that the slope gains in a unit of time.
    pub roughness: f64,
}

/// The state at a node as the earlier readings foretell it, and what its own reading adds.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Forecast {
    mean: Vector,
    covariance: Matrix,
    gain: Vector,
    /// 1/F and v/F, for the innovation v with the variance F. Both are zero without a reading.
    precision: f64,
    weighted: f64,
}

/// The gradient r and the curvature N of ln L by a shift of the state at one node (de Jong and Penzer, 1998).
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Pull(Vector, Matrix);

#[inline(always)]
pub(super) fn dot(a: &Vector, b: &Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
}

#[inline(always)]
fn plus(a: &Vector, factor: f64, b: &Vector) -> Vector {
    [a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]]
}

#[inline(always)]
fn times(m: &Matrix, x: &Vector) -> Vector {
    [dot(&m[0], x), dot(&m[1], x), dot(&m[2], x), dot(&m[3], x)]
}

/// A·M·Aᵀ for a symmetric M, where `map` multiplies by A.
#[inline(always)]
fn sandwich(m: &Matrix, map: impl Fn(&Vector) -> Vector) -> Matrix {
    let [a, b, c, d] = [map(&m[0]), map(&m[1]), map(&m[2]), map(&m[3])];
    let column = |j: usize| map(&[a[j], b[j], c[j], d[j]]);
    let [a, b, c, d] = [column(0), column(1), column(2), column(3)];
    // One triangle stands for both, or rounding would make them drift apart.
    [a, [a[1], b[1], b[2], b[3]], [a[2], b[2], c[2], c[3]], [a[3], b[3], c[3], d[3]]]
}

impl Cell {
    /// T·x, with T the transition over the cell.
    #[inline(always)]
    fn forward(&self, x: &Vector) -> Vector {
        let [a, b, c, _] = self.level.row;
        [a * x[0] + b * x[1] + c * x[2], x[1] + self.width * x[2], x[2], self.drift_left * x[3]]
    }

    /// Tᵀ·x.
    #[inline(always)]
    fn backward(&self, x: &Vector) -> Vector {
        let [a, b, c, _] = self.level.row;
        [a * x[0], b * x[0] + x[1], c * x[0] + self.width * x[1] + x[2], self.drift_left * x[3]]
    }

    /// Adds the covariance that a twice integrated random walk gains over the cell.
    #[inline(always)]
    fn disturb(&self, roughness: f64, covariance: &mut Matrix) {
        let (h, gain, slope) = (self.width, self.level.row[RATE], roughness * self.width);
        let (rate, level) = (slope * h, slope * h * gain);
        let added = [
            [level * h * gain * (1.0 / 20.0), level * h * 0.125, level * (1.0 / 6.0), 0.0],
            [level * h * 0.125, rate * h * (1.0 / 3.0), rate * 0.5, 0.0],
            [level * (1.0 / 6.0), rate * 0.5, slope, 0.0],
            [0.0, 0.0, 0.0, 1.0 - self.drift_left * self.drift_left],
        ];
        *covariance = from_fn(|i| plus(&covariance[i], 1.0, &added[i]));
    }
}

impl Chain {
    /// The forward pass. Returns ln L, but for a constant.
    #[inline(always)]
    fn filter(&self, mut visit: impl FnMut(Forecast)) -> f64 {
        let (mut mean, mut covariance) = ([self.start[0], 0.0, 0.0, 0.0], Matrix::default());
        (covariance[LEVEL][LEVEL], covariance[DRIFT][DRIFT]) = (self.start[1], 1.0);
        let mut deviance = 0.0;
        for (cell, kick) in self.cells.iter().zip(&self.kicks) {
            covariance[RATE][RATE] += kick[0];
            covariance[SLOPE][SLOPE] += kick[1];
            let mut forecast = Forecast { mean, covariance, ..Forecast::default() };
            if let Some(Observation { row, value, variance }) = &cell.reading {
                let shared = times(&covariance, row);
                let (innovation, total) = (value - dot(row, &mean), dot(row, &shared).max(0.0) + variance);
                forecast.precision = total.recip();
                forecast.weighted = innovation * forecast.precision;
                forecast.gain = plus(&[0.0; 4], forecast.precision, &shared);
                mean = plus(&mean, forecast.weighted, &shared);
                covariance = from_fn(|i| plus(&covariance[i], -forecast.gain[i], &shared));
                deviance += total.ln() + innovation * forecast.weighted;
            }
            visit(forecast);
            mean = cell.forward(&mean);
            mean[LEVEL] += cell.level.offset;
            covariance = sandwich(&covariance, |x| cell.forward(x));
            cell.disturb(self.roughness, &mut covariance);
        }
        -0.5 * deviance
    }

    pub fn log_likelihood(&self) -> f64 {
        self.filter(|_| ())
    }

    pub fn forecasts(&self) -> Vec<Forecast> {
        let mut forecasts = Vec::with_capacity(self.cells.len());
        self.filter(|forecast| forecasts.push(forecast));
        forecasts
    }

    /// The backward pass, which visits the nodes from the last to the first.
    pub fn smooth(&self, forecasts: &[Forecast], mut visit: impl FnMut(usize, &Pull)) {
        let Pull(mut r, mut n) = Pull::default();
        for (node, (cell, forecast)) in self.cells.iter().zip(forecasts).enumerate().rev() {
            (r, n) = (cell.backward(&r), sandwich(&n, |x| cell.backward(x)));
            if let Some(Observation { row, .. }) = &cell.reading {
                r = plus(&r, forecast.weighted - dot(&forecast.gain, &r), row);
                n = sandwich(&n, |x| plus(x, -dot(&forecast.gain, x), row));
                n = from_fn(|i| plus(&n[i], forecast.precision * row[i], row));
            }
            visit(node, &Pull(r, n));
        }
    }

    /// The variance of Σ weight·level over the nodes, given all readings. The sum is carried along as a further state.
    pub fn variance_of_sum(&self, forecasts: &[Forecast], weights: &[f64]) -> f64 {
        let (mut variance, mut shared) = (0.0, [0.0; 4]);
        for ((cell, forecast), &weight) in self.cells.iter().zip(forecasts).zip(weights) {
            let own = &forecast.covariance[LEVEL];
            variance += weight * (weight * own[LEVEL] + 2.0 * shared[LEVEL]);
            shared = plus(&shared, weight, own);
            if let Some(Observation { row, .. }) = &cell.reading {
                let seen = dot(row, &shared);
                variance -= seen * seen * forecast.precision;
                shared = plus(&shared, -seen, &forecast.gain);
            }
            shared = cell.forward(&shared);
        }
        variance.max(0.0)
    }
}

impl Pull {
    /// The mean of the state, given all readings.
    #[inline]
    pub fn mean(&self, forecast: &Forecast) -> Vector {
        plus(&forecast.mean, 1.0, &times(&forecast.covariance, &self.0))
    }

    /// The variance of one entry of the state, given all readings.
    #[inline]
    pub fn variance(&self, forecast: &Forecast, entry: usize) -> f64 {
        let shared = &forecast.covariance[entry];
        (shared[entry] - dot(shared, &times(&self.1, shared))).max(0.0)
    }

    /// With a further kick Σ at this node, L grows by the factor exp(a)·b. Returns a = ½·rᵀ(Σ⁻¹ + N)⁻¹r and
    /// b = |I + ΣN|^−½.
    #[inline]
    pub fn gain_from(&self, [jump, bend]: Kick) -> (f64, f64) {
        let ([_, r, s, _], n) = (self.0, &self.1);
        let (a, d) = (1.0 + jump * n[RATE][RATE].max(0.0), 1.0 + bend * n[SLOPE][SLOPE].max(0.0));
        let both = jump * bend * n[RATE][SLOPE];
        let inverse = (a * d - both * n[RATE][SLOPE]).max(a + d - 1.0).recip();
        (0.5 * inverse * (jump * d * r * r - 2.0 * both * r * s + bend * a * s * s), inverse.sqrt())
    }
}
