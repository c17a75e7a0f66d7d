//! Expressions as a list of operations, and its interpreter.

use std::collections::HashMap;

use super::graph::{Binary, Graph, Id, Node, Unary};

/// One operation, whose operands are earlier operations by position.
#[derive(Debug, Clone, Copy)]
pub(super) enum Step {
    Number(f64),
    Slot(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
}

/// Expressions as a straight list of operations. For one-off values, and the reference that the
/// machine code is tested against.
#[derive(Debug, Clone, Default)]
pub(crate) struct Tape {
    pub(super) steps: Vec<Step>,
    pub(super) results: Vec<usize>,
    /// One more than the highest slot read.
    pub slots: usize,
}

impl Tape {
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        let ids = graph.reachable(roots);
        let position: HashMap<Id, usize> = ids.iter().copied().zip(0..).collect();
        let step = |&id| match graph.node(id) {
            Node::Number(value) => Step::Number(value),
            Node::Slot(slot) => Step::Slot(slot),
            Node::Unary(op, x) => Step::Unary(op, position[&x]),
            Node::Binary(op, a, b) => Step::Binary(op, position[&a], position[&b]),
        };
        Self {
            steps: ids.iter().map(step).collect(),
            results: roots.iter().map(|root| position[root]).collect(),
            slots: graph.slots_of(roots).last().map_or(0, |last| last + 1),
        }
    }

    /// Writes the value of each expression to `results`.
    pub fn evaluate(&self, slots: &[f64], results: &mut [f64]) {
        const ON_STACK: usize = 64;
        if self.steps.len() <= ON_STACK {
            self.run(slots, results, &mut [0.0; ON_STACK]);
        } else {
            self.run(slots, results, &mut vec![0.0; self.steps.len()]);
        }
    }

    /// The value of each expression.
    pub fn values(&self, slots: &[f64]) -> Vec<f64> {
        let mut results = vec![0.0; self.results.len()];
        self.evaluate(slots, &mut results);
        results
    }

    fn run(&self, slots: &[f64], results: &mut [f64], values: &mut [f64]) {
        for (position, step) in self.steps.iter().enumerate() {
            values[position] = match *step {
                Step::Number(value) => value,
                Step::Slot(slot) => slots[slot],
                Step::Unary(op, x) => op.apply(values[x]),
                Step::Binary(op, a, b) => op.apply(values[a], values[b]),
            };
        }
        for (result, &position) in results.iter_mut().zip(&self.results) {
            *result = values[position];
        }
    }
}
