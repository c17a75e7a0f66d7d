//! Evaluates a list of expressions as machine code.

use std::sync::{Arc, OnceLock};

use super::graph::{Graph, Id};
use super::jit::Compiled;
use super::tape::Tape;

/// Expressions for inner loops: compiled on first use, and interpreted only on a processor that
/// Cranelift has no back end for. Both ways give the same bits.
#[derive(Clone)]
pub(crate) struct Kernel {
    tape: Tape,
    compiled: Arc<OnceLock<Option<Compiled>>>,
}

impl Kernel {
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        Self { tape: Tape::new(graph, roots), compiled: Arc::default() }
    }

    /// The number of expressions.
    pub fn results(&self) -> usize {
        self.tape.results.len()
    }

    pub fn is_empty(&self) -> bool {
        self.tape.results.is_empty()
    }

    /// As `evaluate`, for so few calls that compiling would not pay.
    pub fn interpret(&self, slots: &[f64], results: &mut [f64]) {
        self.tape.evaluate(slots, results);
    }

    /// Writes the value of each expression to `results`.
    #[inline]
    pub fn evaluate(&self, slots: &[f64], results: &mut [f64]) {
        match self.compiled.get_or_init(|| Compiled::new(&self.tape)) {
            Some(compiled) => compiled.call(slots, results),
            None => self.tape.evaluate(slots, results),
        }
    }
}

impl std::fmt::Debug for Kernel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.tape.fmt(f)
    }
}
