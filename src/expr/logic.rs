//! Conditions, built from `<`, `<=` and products.

use super::graph::{Binary, Graph, Id, Node};

impl Graph {
    /// 1 where `x` is not zero.
    pub fn truth(&mut self, x: Id) -> Id {
        if self.is_condition(x) {
            return x;
        }
        let is_zero = self.equal(x, Id::ZERO);
        self.not(is_zero)
    }

    pub fn equal(&mut self, a: Id, b: Id) -> Id {
        let [below, above] = [(a, b), (b, a)].map(|(a, b)| self.binary(Binary::LessOrEqual, a, b));
        self.mul(below, above)
    }

    pub fn not(&mut self, x: Id) -> Id {
        let x = self.truth(x);
        self.sub(Id::ONE, x)
    }

    pub fn and(&mut self, a: Id, b: Id) -> Id {
        let [a, b] = [a, b].map(|x| self.truth(x));
        self.mul(a, b)
    }

    pub fn or(&mut self, a: Id, b: Id) -> Id {
        let [a, b] = [a, b].map(|x| self.not(x));
        let neither = self.mul(a, b);
        self.not(neither)
    }

    /// `a` where `flag` is 1 and `b` where it is 0, whatever the other is.
    pub fn select(&mut self, flag: Id, a: Id, b: Id) -> Id {
        let otherwise = self.sub(Id::ONE, flag);
        let (a, b) = (self.gate(flag, a), self.gate(otherwise, b));
        self.add(a, b)
    }

    /// a·b. A condition among the factors gates all the others, as in `(t > lag) * k * sqrt(t - lag)`.
    pub(super) fn product(&mut self, a: Id, b: Id) -> Id {
        let split = |x: Id| match self.node(x) {
            _ if self.is_condition(x) => (x, Id::ONE),
            Node::Binary(Binary::Gate, condition, rest) => (condition, rest),
            _ => (Id::ONE, x),
        };
        let ((first, a), (second, b)) = (split(a), split(b));
        let (condition, rest) = (self.mul(first, second), self.mul(a, b));
        self.gate(condition, rest)
    }
}
