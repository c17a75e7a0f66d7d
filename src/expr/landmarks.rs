//! Finds the narrow features of a formula of the time, by interval arithmetic.
//!
//! An integrator sees a formula only where it evaluates it, so a long step can pass over a pulse. Bounds
//! on the formula over a span of time cannot miss one, and bisection then tells where to stop.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::graph::{Binary, Unary};
use super::tape::{Step, Tape};

/// The longest step through a formula of the time that cannot be searched, as a share of the run.
pub(crate) const WIDE: f64 = 0.02;
/// The share of the run to which a jump is narrowed down.
const NARROWEST: f64 = 1e-9;
/// A part of a formula is resolved on a span where it covers no more than this share of its whole range.
const RESOLVED: f64 = 0.3;
/// The most spans that one search looks at.
const BUDGET: usize = 500;

type Bounds = [f64; 2];

const ANY: Bounds = [f64::NEG_INFINITY, f64::INFINITY];

impl Tape {
    /// The first time after `from` in a run from 0 to `end` at which an integrator should stop, so as to see
    /// a narrow feature of any part of the formulas. Slot 0 is the time, and the others stay as they are.
    /// A feature that is wider than the integrator's `longest` step needs no stop.
    pub fn next_landmark(&self, slots: &[f64], [from, end]: [f64; 2], longest: f64) -> Option<f64> {
        let mut bounds = vec![ANY; self.steps.len()];
        self.enclose(slots, [0.0, end], &mut bounds);
        let allowed: Vec<f64> = bounds.iter().map(|[low, high]| RESOLVED * (high - low)).collect();
        let mut budget = BUDGET;
        let mut is_resolved = |span: Bounds| {
            budget = budget.checked_sub(1)?;
            self.enclose(slots, span, &mut bounds);
            Some(!bounds.iter().zip(&allowed).any(|([low, high], allowed)| high - low > *allowed))
        };
        let mut open = if is_resolved([from, end])? { Vec::new() } else { vec![[from, end]] };
        while let Some([a, b]) = open.pop() {
            let (middle, before) = (0.5 * (a + b), open.len());
            if b - a <= NARROWEST * end {
                return Some(b);
            }
            for half in [[middle, b], [a, middle]] {
                match is_resolved(half) {
                    None => return Some(middle),
                    Some(resolved) => open.extend((!resolved).then_some(half)),
                }
            }
            if open.len() == before && b - a <= longest {
                return Some(middle);
            }
        }
        None
    }

    fn enclose(&self, slots: &[f64], time: Bounds, bounds: &mut [Bounds]) {
        for (position, step) in self.steps.iter().enumerate() {
            bounds[position] = match *step {
                Step::Number(value) => [value; 2],
                Step::Slot(0) => time,
                Step::Slot(slot) => [slots[slot]; 2],
                Step::Unary(op, x) if bounds[x][0] == bounds[x][1] => [op.apply(bounds[x][0]); 2],
                Step::Unary(op, x) => unary(op, bounds[x]),
                Step::Binary(Binary::Mul, a, b) if a == b => unary(Unary::Abs, bounds[a]).map(|x| x * x),
                Step::Binary(op, a, b) if bounds[a][0] == bounds[a][1] && bounds[b][0] == bounds[b][1] => {
                    [op.apply(bounds[a][0], bounds[b][0]); 2]
                }
                Step::Binary(op, a, b) => binary(op, bounds[a], bounds[b]),
            };
        }
    }
}

fn hull<const N: usize>(values: [f64; N]) -> Bounds {
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| [low.min(x), high.max(x)])
}

fn unary(op: Unary, x @ [low, high]: Bounds) -> Bounds {
    let ends = hull([op.apply(low), op.apply(high)]);
    let holds = |phase: f64, period: f64| ((low - phase) / period).ceil() * period + phase <= high;
    let wave = |top: f64| {
        [if holds(top + PI, TAU) { -1.0 } else { ends[0] }, if holds(top, TAU) { 1.0 } else { ends[1] }]
    };
    match op {
        Unary::Abs if low < 0.0 && high > 0.0 => [0.0, ends[1]],
        Unary::Log | Unary::Log10 | Unary::Sqrt => x.map(|x| op.apply(x.max(0.0))),
        Unary::Sin => wave(FRAC_PI_2),
        Unary::Cos => wave(0.0),
        Unary::Tan if holds(FRAC_PI_2, PI) => ANY,
        _ => ends,
    }
}

fn binary(op: Binary, a: Bounds, b: Bounds) -> Bounds {
    let corners = |a: Bounds| {
        hull([op.apply(a[0], b[0]), op.apply(a[0], b[1]), op.apply(a[1], b[0]), op.apply(a[1], b[1])])
    };
    match op {
        Binary::Div if b[0] < 0.0 && b[1] > 0.0 => ANY,
        Binary::Pow if a[0] < 0.0 && a[1] > 0.0 => {
            let ([first, second], [third, fourth]) = (corners([a[0], 0.0]), corners([0.0, a[1]]));
            hull([first, second, third, fourth])
        }
        _ => corners(a),
    }
}
