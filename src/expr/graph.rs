//! Expressions as one graph in which equal subexpressions are one node.

use std::collections::HashMap;

/// A node of a [`Graph`]. Operands always come before the nodes that use them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Id(u32);

impl Id {
    pub const ZERO: Id = Id(0);
    pub const ONE: Id = Id(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Node {
    Number(f64),
    /// An argument of the expression, by position.
    Slot(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Neg,
    Exp,
    Log,
    Sqrt,
    Abs,
    Sin,
    Cos,
    Atan,
    /// 1 above zero, else 0.
    Step,
    /// The operand where it is finite, else 0: the derivative of √x or xⁿ at x = 0.
    Finite,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    /// With 0/0 = 0, so that a law such as S/(K·X + S) vanishes in an empty vessel.
    Div,
    Pow,
    Min,
    Max,
}

impl Unary {
    #[inline]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Sqrt => x.sqrt(),
            Self::Abs => x.abs(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Atan => x.atan(),
            Self::Step => f64::from(x > 0.0),
            Self::Finite if x.is_finite() => x,
            Self::Finite => 0.0,
        }
    }
}

impl Binary {
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div if a == 0.0 => 0.0,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Min if b < a => b,
            Self::Max if a < b => b,
            Self::Min | Self::Max => a,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Number(u64),
    Slot(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
}

/// A store of expressions that folds constants and drops neutral elements as they are built.
#[derive(Debug, Clone)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    known: HashMap<Key, Id>,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Self { nodes: Vec::new(), known: HashMap::new() };
        graph.number(0.0);
        graph.number(1.0);
        graph
    }
}

impl Graph {
    fn intern(&mut self, key: Key, node: Node) -> Id {
        *self.known.entry(key).or_insert_with(|| {
            self.nodes.push(node);
            Id(self.nodes.len() as u32 - 1)
        })
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id.index()]
    }

    pub fn as_number(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Number(value) => Some(value),
            _ => None,
        }
    }

    pub fn number(&mut self, value: f64) -> Id {
        let value = value + 0.0; // −0 becomes 0
        self.intern(Key::Number(value.to_bits()), Node::Number(value))
    }

    pub fn slot(&mut self, slot: usize) -> Id {
        self.intern(Key::Slot(slot), Node::Slot(slot))
    }

    pub fn unary(&mut self, op: Unary, x: Id) -> Id {
        match (op, self.node(x)) {
            (_, Node::Number(value)) => self.number(op.apply(value)),
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            _ => self.intern(Key::Unary(op, x), Node::Unary(op, x)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Div, Mul, Pow, Sub};
        if let (Some(a), Some(b)) = (self.as_number(a), self.as_number(b)) {
            return self.number(op.apply(a, b));
        }
        let (a, b) = if matches!(op, Add | Mul) && b < a { (b, a) } else { (a, b) };
        match (op, a, b) {
            (Add, Id::ZERO, x) | (Sub, x, Id::ZERO) | (Mul, Id::ONE, x) | (Div | Pow, x, Id::ONE) => x,
            (Mul | Div, Id::ZERO, _) => Id::ZERO,
            (Sub, Id::ZERO, x) => self.neg(x),
            (Sub, ..) if a == b => Id::ZERO,
            (Pow, _, Id::ZERO) => Id::ONE,
            _ => self.intern(Key::Binary(op, a, b), Node::Binary(op, a, b)),
        }
    }

    pub fn neg(&mut self, x: Id) -> Id {
        self.unary(Unary::Neg, x)
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Div, a, b)
    }

    /// a^b. Small whole powers become products, which are faster and keep a law visibly rational.
    pub fn pow(&mut self, a: Id, b: Id) -> Id {
        match self.as_number(b) {
            Some(0.5) => self.unary(Unary::Sqrt, a),
            Some(n) if n.fract() == 0.0 && n.abs() <= 16.0 => {
                let product = (0..n.abs() as usize).fold(Id::ONE, |product, _| self.mul(product, a));
                if n < 0.0 { self.div(Id::ONE, product) } else { product }
            }
            _ => self.binary(Binary::Pow, a, b),
        }
    }

    /// The nodes that `roots` are made of, operands first. Every walk over the graph is a loop over
    /// this list, so the depth of an expression never reaches the call stack.
    pub fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        let mut seen = vec![false; roots.iter().max().map_or(0, |last| last.index() + 1)];
        let (mut found, mut open) = (Vec::new(), roots.to_vec());
        while let Some(id) = open.pop() {
            if !std::mem::replace(&mut seen[id.index()], true) {
                found.push(id);
                match self.node(id) {
                    Node::Unary(_, x) => open.push(x),
                    Node::Binary(_, a, b) => open.extend([a, b]),
                    Node::Number(_) | Node::Slot(_) => {}
                }
            }
        }
        found.sort_unstable();
        found
    }

    /// The slots that `roots` depend on, in rising order.
    pub fn slots_of(&self, roots: &[Id]) -> Vec<usize> {
        let slot = |id| if let Node::Slot(slot) = self.node(id) { Some(slot) } else { None };
        let mut slots: Vec<usize> = self.reachable(roots).into_iter().filter_map(slot).collect();
        slots.sort_unstable();
        slots
    }

    /// Rebuilds `roots` with each slot for which `with` gives an expression replaced by it.
    pub fn substitute(
        &mut self,
        roots: &[Id],
        mut with: impl FnMut(&mut Self, usize) -> Option<Id>,
    ) -> Vec<Id> {
        let mut rebuilt = HashMap::new();
        for id in self.reachable(roots) {
            let new = match self.node(id) {
                Node::Number(_) => id,
                Node::Slot(slot) => with(self, slot).unwrap_or(id),
                Node::Unary(op, x) => self.unary(op, rebuilt[&x]),
                Node::Binary(Binary::Pow, a, b) => self.pow(rebuilt[&a], rebuilt[&b]),
                Node::Binary(op, a, b) => self.binary(op, rebuilt[&a], rebuilt[&b]),
            };
            rebuilt.insert(id, new);
        }
        roots.iter().map(|root| rebuilt[root]).collect()
    }
}
