//! Exact derivatives, built in the same graph so that they share work with the values.

use std::collections::HashMap;

use super::graph::{Binary, Graph, Id, Node, Unary};
use super::tape::Tape;

/// How an adjoint is multiplied by a derivative.
type Times = fn(&mut Graph, Id, Id) -> Id;

/// An expression with its derivatives by all its slots, for one-off values.
#[derive(Debug, Clone)]
pub(crate) struct Gradient {
    tape: Tape,
    /// The slots that have a derivative, in rising order.
    by: Vec<usize>,
}

impl Gradient {
    pub fn new(graph: &mut Graph, root: Id) -> Self {
        let (by, derivatives): (Vec<usize>, Vec<Id>) = graph.gradient(root).into_iter().unzip();
        Self { tape: Tape::new(graph, &[&[root], &derivatives[..]].concat()), by }
    }

    /// The value, and each slot with the derivative by it.
    pub fn at(&self, slots: &[f64]) -> (f64, impl Iterator<Item = (usize, f64)> + use<'_>) {
        let values = self.tape.values(slots);
        (values[0], self.by.iter().copied().zip(values.into_iter().skip(1)))
    }
}

impl Graph {
    /// ∂root/∂slot for each slot that `root` depends on, in the order of the slots.
    ///
    /// One reverse sweep gives them all, so the cost does not grow with the number of slots.
    pub fn gradient(&mut self, root: Id) -> Vec<(usize, Id)> {
        let mut adjoints = HashMap::from([(root, Id::ONE)]);
        let mut gradient = Vec::new();
        let ids = self.reachable(&[root]);
        // Behind a closed gate, or where eˣ has overflowed, an adjoint of 0 meets a derivative that is not finite.
        let may_meet = |&id: &Id| {
            matches!(self.node(id), Node::Binary(Binary::Gate | Binary::Pow, ..) | Node::Unary(Unary::Exp, _))
        };
        let times = if ids.iter().any(may_meet) { Self::gate } else { Self::mul };
        for id in ids.into_iter().rev() {
            let Some(adjoint) = adjoints.remove(&id).filter(|adjoint| *adjoint != Id::ZERO) else {
                continue;
            };
            let shares = match self.node(id) {
                Node::Number(_) => continue,
                Node::Slot(slot) => {
                    gradient.push((slot, adjoint));
                    continue;
                }
                Node::Unary(op, x) => vec![(x, self.unary_share(op, [id, x], adjoint, times))],
                Node::Binary(op, a, b) => {
                    [a, b].into_iter().zip(self.binary_shares(op, [id, a, b], adjoint, times)).collect()
                }
            };
            for (operand, share) in shares {
                let sum = adjoints.entry(operand).or_insert(Id::ZERO);
                *sum = self.add(*sum, share);
            }
        }
        gradient.sort_unstable();
        gradient
    }

    /// adjoint · ∂y/∂x, for y = op(x).
    fn unary_share(&mut self, op: Unary, [y, x]: [Id; 2], adjoint: Id, times: Times) -> Id {
        let derivative = match op {
            Unary::Neg => return self.neg(adjoint),
            Unary::Log => return self.div(adjoint, x),
            Unary::Log10 => {
                let factor = self.number(std::f64::consts::LN_10);
                let scaled = self.mul(factor, x);
                return self.div(adjoint, scaled);
            }
            Unary::Floor | Unary::Ceil | Unary::Factorial => Id::ZERO,
            Unary::Tan | Unary::Tanh => {
                let square = self.mul(y, y);
                self.binary(if op == Unary::Tan { Binary::Add } else { Binary::Sub }, Id::ONE, square)
            }
            Unary::Finite => Id::ONE,
            Unary::Exp => y,
            Unary::Sqrt => {
                let half = self.number(0.5);
                let derivative = self.div(half, y);
                self.unary(Unary::Finite, derivative)
            }
            Unary::Abs => {
                let (above, below) = (self.less(Id::ZERO, x), self.less(x, Id::ZERO));
                self.sub(above, below)
            }
            Unary::Sin => self.unary(Unary::Cos, x),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, x);
                self.neg(sine)
            }
            Unary::Atan => {
                let square = self.mul(x, x);
                let sum = self.add(Id::ONE, square);
                return self.div(adjoint, sum);
            }
        };
        times(self, adjoint, derivative)
    }

    /// adjoint · ∂y/∂a and adjoint · ∂y/∂b, for y = op(a, b).
    fn binary_shares(&mut self, op: Binary, [y, a, b]: [Id; 3], adjoint: Id, times: Times) -> [Id; 2] {
        match op {
            Binary::Add => [adjoint, adjoint],
            Binary::Sub => [adjoint, self.neg(adjoint)],
            Binary::Mul => [times(self, adjoint, b), times(self, adjoint, a)],
            Binary::Gate => [times(self, adjoint, b), self.gate(a, adjoint)],
            Binary::Less | Binary::LessOrEqual => [Id::ZERO; 2],
            Binary::Div => {
                // Where 0/0 was taken as 0, so is its derivative.
                let quotient = self.div(adjoint, b);
                let by_a = self.unary(Unary::Finite, quotient);
                let product = times(self, by_a, y);
                [by_a, self.neg(product)]
            }
            Binary::Pow => {
                // b·a^(b−1) and a^b·ln a. At a = 0 the second tends to 0, and the first is taken as
                // 0 where it is infinite: a species that is absent has no sensitivity to pass on.
                let less = self.sub(b, Id::ONE);
                let (power, log) = (self.pow(a, less), self.unary(Unary::Log, a));
                [self.mul(b, power), self.mul(y, log)].map(|derivative| {
                    let derivative = self.unary(Unary::Finite, derivative);
                    times(self, adjoint, derivative)
                })
            }
            Binary::Min | Binary::Max => {
                // A tie goes to `a`, as in the value.
                let b_wins = if op == Binary::Min { self.less(b, a) } else { self.less(a, b) };
                let by_b = self.mul(adjoint, b_wins);
                [self.sub(adjoint, by_b), by_b]
            }
        }
    }
}
