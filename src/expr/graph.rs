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
    Log10,
    Tan,
    Tanh,
    Floor,
    Ceil,
    /// Of a whole number; of any other it is undefined.
    Factorial,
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
    /// 1 or 0, like every condition.
    Less,
    LessOrEqual,
    /// A product that is 0 where its first factor is, even if the second is not finite.
    Gate,
}

impl Node {
    /// Whether it has a jump or a kink.
    pub fn is_switch(self) -> bool {
        use Binary::{Less, LessOrEqual, Max, Min};
        matches!(
            self,
            Self::Binary(Less | LessOrEqual | Min | Max, ..)
                | Self::Unary(Unary::Abs | Unary::Floor | Unary::Ceil, _)
        )
    }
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
            Self::Log10 => x.log10(),
            Self::Tan => x.tan(),
            Self::Tanh => x.tanh(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
            // From 171 on it is infinite.
            Self::Factorial if x >= 0.0 && x.fract() == 0.0 => {
                (1..=x.min(171.0) as u32).map(f64::from).product()
            }
            Self::Factorial => f64::NAN,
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
            Self::Div | Self::Gate if a == 0.0 => 0.0,
            Self::Mul | Self::Gate => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Min if b < a => b,
            Self::Max if a < b => b,
            Self::Min | Self::Max => a,
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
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
    /// For each node, whether its form lets it be only 1 or 0.
    conditions: Vec<bool>,
    known: HashMap<Key, Id>,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Self { nodes: Vec::new(), conditions: Vec::new(), known: HashMap::new() };
        graph.number(0.0);
        graph.number(1.0);
        graph
    }
}

impl PartialEq for Graph {
    fn eq(&self, other: &Self) -> bool {
        self.nodes == other.nodes
    }
}

impl Graph {
    fn intern(&mut self, key: Key, node: Node) -> Id {
        *self.known.entry(key).or_insert_with(|| {
            let is_condition = |id: Id| self.conditions[id.index()];
            let is_condition = match node {
                Node::Number(value) => value == 0.0 || value == 1.0,
                Node::Binary(Binary::Less | Binary::LessOrEqual, ..) => true,
                Node::Binary(Binary::Sub, Id::ONE, x) => is_condition(x),
                Node::Binary(Binary::Mul | Binary::Gate, a, b) => is_condition(a) && is_condition(b),
                _ => false,
            };
            self.conditions.push(is_condition);
            self.nodes.push(node);
            Id(self.nodes.len() as u32 - 1)
        })
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id.index()]
    }

    pub fn is_condition(&self, id: Id) -> bool {
        self.conditions[id.index()]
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
        use Binary::{Add, Div, Gate, Mul, Pow, Sub};
        if let (Some(a), Some(b)) = (self.as_number(a), self.as_number(b)) {
            return self.number(op.apply(a, b));
        }
        let (a, b) = if matches!(op, Add | Mul) && b < a { (b, a) } else { (a, b) };
        match (op, a, b) {
            (Add, Id::ZERO, x) | (Sub, x, Id::ZERO) | (Mul, Id::ONE, x) | (Div | Pow, x, Id::ONE) => x,
            (Mul | Div, Id::ZERO, _) => Id::ZERO,
            (Gate, ..) if self.as_number(a).or(self.as_number(b)).is_some_and(f64::is_finite) => {
                self.mul(a, b)
            }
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

    pub fn gate(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Gate, a, b)
    }

    pub fn less(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Less, a, b)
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
        self.rewrite(roots, |graph, node| if let Node::Slot(slot) = node { with(graph, slot) } else { None })
    }

    /// Rebuilds `roots` from their operands up. `with` sees each node with its new operands, and may replace it.
    pub fn rewrite(&mut self, roots: &[Id], with: impl FnMut(&mut Self, Node) -> Option<Id>) -> Vec<Id> {
        let nodes = self.listed(roots);
        self.rebuild(nodes, roots, with)
    }

    /// Copies `roots` from another graph, with what `slot` gives in place of each slot.
    pub fn import(
        &mut self,
        other: &Self,
        roots: &[Id],
        mut slot: impl FnMut(&mut Self, usize) -> Id,
    ) -> Vec<Id> {
        let with =
            |graph: &mut Self, node| if let Node::Slot(at) = node { Some(slot(graph, at)) } else { None };
        self.rebuild(other.listed(roots), roots, with)
    }

    fn listed(&self, roots: &[Id]) -> Vec<(Id, Node)> {
        self.reachable(roots).into_iter().map(|id| (id, self.node(id))).collect()
    }

    fn rebuild(
        &mut self,
        nodes: Vec<(Id, Node)>,
        roots: &[Id],
        mut with: impl FnMut(&mut Self, Node) -> Option<Id>,
    ) -> Vec<Id> {
        let mut rebuilt = HashMap::with_capacity(nodes.len());
        for (id, node) in nodes {
            let node = match node {
                Node::Unary(op, x) => Node::Unary(op, rebuilt[&x]),
                Node::Binary(op, a, b) => Node::Binary(op, rebuilt[&a], rebuilt[&b]),
                leaf => leaf,
            };
            let new = with(self, node).unwrap_or_else(|| match node {
                Node::Number(value) => self.number(value),
                Node::Slot(slot) => self.slot(slot),
                Node::Unary(op, x) => self.unary(op, x),
                Node::Binary(Binary::Pow, a, b) => self.pow(a, b),
                Node::Binary(op, a, b) => self.binary(op, a, b),
            });
            rebuilt.insert(id, new);
        }
        roots.iter().map(|root| rebuilt[root]).collect()
    }
}
