//! Sigmoids in a form that cannot overflow.

use super::graph::{Binary, Graph, Id, Node, Unary};

/// How deep into a product a factor is looked for.
const DEPTH: usize = 8;

impl Graph {
    /// Turns a·eˣ/(c + eˣ) into a/(c·e⁻ˣ + 1), and a·Sⁿ/(Kⁿ + Sⁿ) into a/((K/S)ⁿ + 1).
    /// As written, a steep one would be ∞/∞ on its upper side.
    pub fn without_overflow(&mut self, roots: &[Id]) -> Vec<Id> {
        self.rewrite(roots, |graph, node| {
            let Node::Binary(Binary::Div, above, below) = node else { return None };
            let Node::Binary(Binary::Add, a, b) = graph.node(below) else { return None };
            [(a, b), (b, a)].into_iter().find_map(|(large, other)| {
                let ratio = graph.ratio(other, large)?;
                let (above, below) = (graph.without_factor(above, large, DEPTH)?, graph.add(ratio, Id::ONE));
                Some(graph.div(above, below))
            })
        })
    }

    /// other/large, if that can be had without working out `large`.
    fn ratio(&mut self, other: Id, large: Id) -> Option<Id> {
        match (self.node(other), self.node(large)) {
            (Node::Unary(Unary::Exp, z), Node::Unary(Unary::Exp, x)) => {
                let difference = self.sub(z, x);
                Some(self.unary(Unary::Exp, difference))
            }
            (_, Node::Unary(Unary::Exp, x)) => {
                let minus = self.neg(x);
                let inverse = self.unary(Unary::Exp, minus);
                Some(self.gate(other, inverse))
            }
            (Node::Binary(Binary::Pow, k, m), Node::Binary(Binary::Pow, s, n)) if m == n => {
                let base = self.div(k, s);
                Some(self.pow(base, n))
            }
            _ => None,
        }
    }

    fn without_factor(&mut self, product: Id, factor: Id, depth: usize) -> Option<Id> {
        match self.node(product) {
            _ if product == factor => Some(Id::ONE),
            _ if depth == 0 => None,
            Node::Binary(op @ (Binary::Mul | Binary::Gate | Binary::Div), a, b) => {
                if let Some(a) = self.without_factor(a, factor, depth - 1) {
                    return Some(self.binary(op, a, b));
                }
                let b = self.without_factor(b, factor, depth - 1).filter(|_| op != Binary::Div)?;
                Some(self.binary(op, a, b))
            }
            _ => None,
        }
    }
}
