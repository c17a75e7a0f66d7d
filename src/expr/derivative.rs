//! Exact derivatives, built in the same graph so that they share work with the values.

use std::collections::HashMap;

use super::graph::{Binary, Graph, Id, Node, Unary};

impl Graph {
    /// ∂root/∂slot for each slot that `root` depends on, in the order of the slots.
    ///
    /// One reverse sweep gives them all, so the cost does not grow with the number of slots.
    pub fn gradient(&mut self, root: Id) -> Vec<(usize, Id)> {
        let mut adjoints = HashMap::from([(root, Id::ONE)]);
        let mut gradient = Vec::new();
        for id in self.reachable(&[root]).into_iter().rev() {
            let Some(adjoint) = adjoints.remove(&id).filter(|adjoint| *adjoint != Id::ZERO) else {
                continue;
            };
            let shares = match self.node(id) {
                Node::Number(_) => continue,
                Node::Slot(slot) => {
                    gradient.push((slot, adjoint));
                    continue;
                }
                Node::Unary(op, x) => vec![(x, self.unary_share(op, id, x, adjoint))],
                Node::Binary(op, a, b) => {
                    [a, b].into_iter().zip(self.binary_shares(op, id, a, b, adjoint)).collect()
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
    fn unary_share(&mut self, op: Unary, y: Id, x: Id, adjoint: Id) -> Id {
        let derivative = match op {
            Unary::Neg => return self.neg(adjoint),
            Unary::Log => return self.div(adjoint, x),
            Unary::Step => Id::ZERO,
            Unary::Finite => Id::ONE,
            Unary::Exp => y,
            Unary::Sqrt => {
                let half = self.number(0.5);
                let derivative = self.div(half, y);
                self.unary(Unary::Finite, derivative)
            }
            Unary::Abs => {
                let minus = self.neg(x);
                let (above, below) = (self.unary(Unary::Step, x), self.unary(Unary::Step, minus));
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
        self.mul(adjoint, derivative)
    }

    /// adjoint · ∂y/∂a and adjoint · ∂y/∂b, for y = op(a, b).
    fn binary_shares(&mut self, op: Binary, y: Id, a: Id, b: Id, adjoint: Id) -> [Id; 2] {
        match op {
            Binary::Add => [adjoint, adjoint],
            Binary::Sub => [adjoint, self.neg(adjoint)],
            Binary::Mul => [self.mul(adjoint, b), self.mul(adjoint, a)],
            Binary::Div => {
                // Where 0/0 was taken as 0, so is its derivative.
                let quotient = self.div(adjoint, b);
                let by_a = self.unary(Unary::Finite, quotient);
                let product = self.mul(by_a, y);
                [by_a, self.neg(product)]
            }
            Binary::Pow => {
                // b·a^(b−1) and a^b·ln a. At a = 0 the second tends to 0, and the first is taken as
                // 0 where it is infinite: a species that is absent has no sensitivity to pass on.
                let less = self.sub(b, Id::ONE);
                let (power, log) = (self.pow(a, less), self.unary(Unary::Log, a));
                [self.mul(b, power), self.mul(y, log)].map(|derivative| {
                    let derivative = self.unary(Unary::Finite, derivative);
                    self.mul(adjoint, derivative)
                })
            }
            Binary::Min | Binary::Max => {
                // A tie goes to `a`, as in the value.
                let lead = if op == Binary::Min { self.sub(a, b) } else { self.sub(b, a) };
                let b_wins = self.unary(Unary::Step, lead);
                let by_b = self.mul(adjoint, b_wins);
                [self.sub(adjoint, by_b), by_b]
            }
        }
    }
}
