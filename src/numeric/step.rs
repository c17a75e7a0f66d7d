//! One damped Gauss-Newton step inside a box: it minimises ‖Jδ − e‖² + λ‖δ‖², by QR.

use super::axis::Axis;
use super::levenberg_marquardt::Minimum;
use super::linearised::Side;

pub(super) struct Step {
    pub along: Vec<f64>,
    /// The fall of the cost, by the linear model.
    pub promised: f64,
    /// λ.
    pub damping: f64,
}

impl Step {
    pub fn length(&self) -> f64 {
        self.along.iter().fold(0.0, |longest, step| step.abs().max(longest))
    }

    /// The step for the least damping from `damping` on at which the box leaves it a descent.
    pub fn new(from: &Minimum, axes: &[Axis], mut damping: f64) -> Self {
        while damping < 1e100 {
            let step = Self::boxed(from, axes, damping);
            if step.promised >= 0.0 {
                return step;
            }
            damping *= 10.0;
        }
        Self { along: vec![0.0; axes.len()], promised: 0.0, damping }
    }

    /// Damps, from `damping` on, until the step is no longer than `length`.
    pub fn within(from: &Minimum, axes: &[Axis], damping: f64, length: f64) -> Self {
        let mut step = Self::new(from, axes, damping);
        while step.length() > length {
            step = Self::new(from, axes, 3.0 * step.damping);
        }
        step
    }

    /// Solves, holds each unknown that left the box at its edge, and solves again for the others.
    fn boxed(Minimum { values, linearised, .. }: &Minimum, axes: &[Axis], damping: f64) -> Self {
        let pulls: Vec<(f64, f64)> = axes.iter().zip(values).map(|(axis, &v)| axis.pull(v)).collect();
        let rooms: Vec<[f64; 2]> = axes.iter().zip(values).map(|(axis, &v)| axis.room(v)).collect();
        let descent = linearised.descent();
        let side = |j: usize| {
            let (precision, offset) = pulls[j];
            if rooms[j][usize::from(descent[j] + precision * offset > 0.0)] == 0.0 {
                return Side::Fixed(0.0);
            }
            let total = precision + damping;
            Side::Pulled { weight: total.sqrt(), target: offset * precision / total }
        };
        let mut sides: Vec<Side> = (0..values.len()).map(side).collect();
        let along = loop {
            let mut along = linearised.solve(&sides);
            let mut settled = true;
            for ((step, side), &[least, most]) in along.iter_mut().zip(&mut sides).zip(&rooms) {
                if let Side::Fixed(fixed) = *side {
                    *step = fixed;
                } else if *step < least || *step > most {
                    (*side, settled) = (Side::Fixed(step.clamp(least, most)), false);
                }
            }
            if settled {
                break along;
            }
        };
        let of_prior =
            |(step, (precision, offset)): (&f64, &(f64, f64))| precision * step * (2.0 * offset - step);
        let promised = linearised.decrease(&along) + along.iter().zip(&pulls).map(of_prior).sum::<f64>();
        Self { along, promised, damping }
    }
}
