//! The numbers of an operation, which may be formulas.

use std::sync::Arc;

use super::{Model, Slots, Symbol};
use crate::error::Result;
use crate::expr::{self, Gradient, Graph, Id, Scope, Tape};
use crate::source::Text;

/// The time since a stream's start.
pub(crate) const ELAPSED: Symbol = Symbol::Extra(0);

#[derive(Debug, Clone)]
pub(crate) enum Amount {
    Number(f64),
    Formula(Box<Formula>),
}

/// A formula over the slots of a model, in a small graph of its own.
#[derive(Debug, Clone)]
pub(crate) struct Formula {
    pub text: Text,
    parsed: Arc<Parsed>,
    /// Over the time, the volume and the inputs, if all else in it is known.
    course: Option<Arc<Tape>>,
    /// Its value, if it has neither those nor anything unknown.
    constant: Option<f64>,
}

#[derive(Debug)]
struct Parsed {
    graph: Graph,
    root: Id,
    symbols: Vec<Symbol>,
    gradient: Gradient,
}

impl Model {
    /// Reads a formula of the operation. Only that of a stream may use `elapsed`.
    pub fn formula(&self, text: &Text, in_stream: bool) -> Result<Formula> {
        let mut graph = Graph::default();
        let used: Vec<&str> = expr::names_in(text).filter(|name| self.scope.contains_key(*name)).collect();
        let roots: Vec<Id> = used.iter().map(|name| self.scope[*name]).collect();
        let roots = graph.import(&self.graph, &roots, Graph::slot);
        let mut scope: Scope = used.into_iter().map(str::to_owned).zip(roots).collect();
        if in_stream {
            scope.entry("elapsed".into()).or_insert(graph.slot(self.slots.of(ELAPSED)));
        }
        let root = expr::parse(&mut graph, &scope, text).or_else(|_| {
            // Again with every name, so that the error can suggest one.
            self.scope.keys().for_each(|name| _ = scope.entry(name.clone()).or_insert(graph.slot(0)));
            expr::parse(&mut graph, &scope, text)
        })?;
        let root = graph.without_overflow(&[root])[0];
        let symbols = graph.slots_of(&[root]).into_iter().map(|slot| self.slots.symbol(slot)).collect();
        let gradient = Gradient::new(&mut graph, root);
        let parsed = Arc::new(Parsed { graph, root, symbols, gradient });
        let mut formula = Formula { text: text.clone(), parsed, course: None, constant: None };
        formula.settle(self.slots, &|_| None, None);
        Ok(formula)
    }

    /// A number as it is, or else a formula.
    pub fn amount(&self, text: &Text) -> Result<Amount> {
        match text.trim().parse() {
            Ok(number) if f64::is_finite(number) => Ok(Amount::Number(number)),
            _ => self.formula(text, false).map(Amount::from),
        }
    }
}

impl Formula {
    pub fn symbols(&self) -> &[Symbol] {
        &self.parsed.symbols
    }

    pub fn parameters(&self) -> impl Iterator<Item = usize> {
        self.symbols()
            .iter()
            .filter_map(|symbol| if let Symbol::Parameter(p) = symbol { Some(*p) } else { None })
    }

    pub fn gradient(&self) -> &Gradient {
        &self.parsed.gradient
    }

    pub fn is_condition(&self) -> bool {
        let Parsed { graph, root, .. } = &*self.parsed;
        graph.is_condition(*root) && graph.as_number(*root).is_none()
    }

    /// Whether it has a jump or a kink.
    pub fn switches(&self) -> bool {
        let Parsed { graph, root, .. } = &*self.parsed;
        graph.reachable(&[*root]).into_iter().any(|id| graph.node(id).is_switch())
    }

    /// Copies it into a graph, with what `slot` gives in place of each slot.
    pub fn copy_to(&self, graph: &mut Graph, slot: impl FnMut(&mut Graph, usize) -> Id) -> Id {
        graph.import(&self.parsed.graph, &[self.parsed.root], slot)[0]
    }

    /// Works out what can be told beforehand, given the `known` parameters and the `start` of its stream.
    pub fn settle(&mut self, slots: Slots, known: &dyn Fn(usize) -> Option<f64>, start: Option<f64>) {
        let (mut graph, mut is_open) = (Graph::default(), false);
        let root = self.copy_to(&mut graph, |graph, slot| match (slots.symbol(slot), start) {
            (Symbol::Time | Symbol::Volume, _) => graph.slot(slot),
            (Symbol::Input(i), _) => graph.slot(2 + i),
            (Symbol::Parameter(p), _) if let Some(value) = known(p) => graph.number(value),
            (ELAPSED, Some(start)) => {
                let (t, start) = (graph.slot(0), graph.number(start));
                graph.sub(t, start)
            }
            _ => {
                is_open = true;
                graph.slot(0)
            }
        });
        self.course = (!is_open).then(|| Arc::new(Tape::new(&graph, &[root])));
        self.constant = graph.as_number(root).filter(|_| !is_open && !self.is_condition());
    }

    pub fn constant(&self) -> Option<f64> {
        self.constant
    }

    /// Whether it is known as a function of the time alone.
    pub fn is_timetable(&self) -> bool {
        self.course.as_ref().is_some_and(|tape| tape.slots <= 1)
    }

    /// The times up to `end` at which an integrator should stop, so as to miss no pulse of a known formula.
    pub fn landmarks(&self, end: f64) -> impl Iterator<Item = f64> {
        /// A formula with more features than this leaves an integrator no room for long steps.
        const MOST: usize = 20_000;
        let slots = vec![1.0; self.course.as_ref().map_or(0, |tape| tape.slots)];
        let next = move |&from: &f64| {
            self.course.as_ref()?.next_landmark(&slots, [from, end], expr::WIDE * end).filter(|&t| t < end)
        };
        std::iter::successors(Some(0.0), next).skip(1).take(MOST)
    }
}

impl Amount {
    pub const ZERO: Self = Self::Number(0.0);
    pub const NEVER: Self = Self::Number(f64::INFINITY);

    /// Its one value, if that can be told beforehand.
    pub fn known(&self) -> Option<f64> {
        match self {
            Self::Number(value) => Some(*value),
            Self::Formula(formula) => formula.constant,
        }
    }

    /// Whether it follows from the time, the volume and the inputs.
    pub fn is_known(&self) -> bool {
        self.formula().is_none_or(|formula| formula.course.is_some())
    }

    pub fn is_zero(&self) -> bool {
        self.known() == Some(0.0)
    }

    /// 0 unless it `is_known`.
    #[inline]
    pub fn at(&self, t: f64, volume: f64, input: impl Fn(usize) -> f64) -> f64 {
        let Some(tape) = self.formula().and_then(|formula| formula.course.as_ref()) else {
            return self.known().unwrap_or(0.0);
        };
        let mut value = [0.0];
        match tape.slots {
            ..=2 => tape.evaluate(&[t, volume], &mut value),
            count => tape.evaluate(
                &Vec::from_iter([t, volume].into_iter().chain((0..count - 2).map(input))),
                &mut value,
            ),
        }
        value[0]
    }

    /// At these values of all the model's slots.
    pub fn value(&self, slots: &[f64]) -> f64 {
        match self {
            Self::Number(value) => *value,
            Self::Formula(formula) => formula.gradient().at(slots).0,
        }
    }

    pub fn formula(&self) -> Option<&Formula> {
        if let Self::Formula(formula) = self { Some(formula) } else { None }
    }

    pub fn formula_mut(&mut self) -> Option<&mut Formula> {
        if let Self::Formula(formula) = self { Some(formula) } else { None }
    }

    /// As [`Formula::copy_to`].
    pub fn copy_to(&self, graph: &mut Graph, slot: impl FnMut(&mut Graph, usize) -> Id) -> Id {
        match self {
            Self::Number(value) => graph.number(*value),
            Self::Formula(formula) => formula.copy_to(graph, slot),
        }
    }
}

impl Default for Amount {
    fn default() -> Self {
        Self::ZERO
    }
}

impl From<f64> for Amount {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl From<Formula> for Amount {
    fn from(formula: Formula) -> Self {
        Self::Formula(Box::new(formula))
    }
}
