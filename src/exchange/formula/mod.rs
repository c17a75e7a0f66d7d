//! Formulas as trees that keep the author's names and order, on their way into our own notation.

mod functions;
mod order;
mod print;

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::rc::Rc;

pub(super) use functions::apply;
pub(super) use order::in_order;

use crate::error::{Error, Result};
use crate::expr::{self, Graph, Id, Scope};
use crate::source::Place;

/// The deepest nesting of a formula.
pub(super) const MAX_DEPTH: usize = 300;
/// The most numbers, names and operations in one, with its functions written out.
const MAX_SIZE: usize = 20_000;

/// Clones share their parts, so writing out a function costs nothing until the limits are checked.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Formula {
    term: Rc<Term>,
    size: usize,
    depth: usize,
}

/// A sign always stands in front of a whole product, so a number is never negative.
#[derive(Debug, PartialEq)]
pub(super) enum Term {
    Number(f64),
    Name(String),
    Time,
    Negative(Formula),
    Binary(Operator, [Formula; 2]),
    /// One of our own functions.
    Call(&'static str, Vec<Formula>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    /// With its symbol.
    Compare(&'static str),
    And,
    Or,
}

/// A formula, and where it was written.
#[derive(Debug, Clone)]
pub(super) struct Math {
    pub formula: Formula,
    pub place: Place,
}

impl Term {
    fn operands(&self) -> &[Formula] {
        match self {
            Self::Number(_) | Self::Name(_) | Self::Time => &[],
            Self::Negative(operand) => std::slice::from_ref(operand),
            Self::Binary(_, operands) => operands,
            Self::Call(_, operands) => operands,
        }
    }
}

impl Formula {
    fn new(term: Term) -> Self {
        let size = term.operands().iter().fold(1, |size: usize, it| size.saturating_add(it.size));
        let depth = 1 + term.operands().iter().map(|it| it.depth).max().unwrap_or(0);
        Self { term: Rc::new(term), size, depth }
    }

    pub fn number(value: f64) -> Self {
        let size = Self::new(Term::Number(value.abs()));
        if value < 0.0 { -size } else { size }
    }

    pub fn name(name: &str) -> Self {
        Self::new(Term::Name(name.into()))
    }

    pub fn time() -> Self {
        Self::new(Term::Time)
    }

    pub fn call(function: &'static str, arguments: impl Into<Vec<Self>>) -> Self {
        Self::new(Term::Call(function, arguments.into()))
    }

    /// Drops neutral elements, and moves signs outwards.
    pub fn binary(operator: Operator, a: Self, b: Self) -> Self {
        use Operator::{Add, Divide, Multiply, Power, Subtract};
        match (operator, a.term(), b.term()) {
            (Add, Term::Number(0.0), _)
            | (Multiply, Term::Number(1.0), _)
            | (Multiply, _, Term::Number(0.0)) => b,
            (Add | Subtract, _, Term::Number(0.0))
            | (Multiply | Divide | Power, _, Term::Number(1.0))
            | (Multiply | Divide, Term::Number(0.0), _) => a,
            (Subtract, Term::Number(0.0), _) => -b,
            (Add, _, Term::Negative(b)) => a - b.clone(),
            (Subtract, _, Term::Negative(b)) => a + b.clone(),
            (Multiply | Divide, Term::Negative(a), _) => -Self::binary(operator, a.clone(), b),
            (Multiply | Divide, _, Term::Negative(b)) => -Self::binary(operator, a, b.clone()),
            (Multiply, Term::Binary(Divide, [above, below]), Term::Name(_)) if *below == b => above.clone(),
            _ => Self::new(Term::Binary(operator, [a, b])),
        }
    }

    /// Joins any number of operands by an associative operator, in a tree that stays shallow.
    pub fn joined(operator: Operator, operands: &[Self]) -> Self {
        match operands {
            [] => Self::number(f64::from(matches!(operator, Operator::Multiply | Operator::And))),
            [one] => one.clone(),
            _ => {
                let (first, second) = operands.split_at(operands.len().div_ceil(2));
                Self::binary(operator, Self::joined(operator, first), Self::joined(operator, second))
            }
        }
    }

    /// As a condition: any number but zero is true.
    pub fn truth(self) -> Self {
        match self.term() {
            Term::Binary(Operator::Compare(_) | Operator::And | Operator::Or, _) => self,
            _ => Self::binary(Operator::Compare("!="), self, Self::number(0.0)),
        }
    }

    /// Divided by a name, which cancels if it is a factor.
    pub fn per(&self, name: &str) -> Self {
        self.without_factor(name).unwrap_or_else(|| self.clone() / Self::name(name))
    }

    fn without_factor(&self, name: &str) -> Option<Self> {
        let without = |part: &Self| part.without_factor(name);
        match self.term() {
            Term::Name(own) if own == name => Some(Self::number(1.0)),
            Term::Negative(operand) => Some(-without(operand)?),
            Term::Binary(Operator::Multiply, [a, b]) => {
                without(a).map(|a| a * b.clone()).or_else(|| Some(a.clone() * without(b)?))
            }
            Term::Binary(Operator::Divide, [a, b]) => Some(without(a)? / b.clone()),
            Term::Binary(operator @ (Operator::Add | Operator::Subtract), [a, b]) => {
                Some(Self::binary(*operator, without(a)?, without(b)?))
            }
            _ => None,
        }
    }

    pub fn term(&self) -> &Term {
        &self.term
    }

    /// Its value, if it is written as a finite number.
    pub fn as_number(&self) -> Option<f64> {
        match self.term() {
            Term::Number(value) => Some(*value).filter(|value| value.is_finite()),
            Term::Negative(operand) => Some(-operand.as_number()?),
            _ => None,
        }
    }

    pub fn as_name(&self) -> Option<&str> {
        if let Term::Name(name) = self.term() { Some(name) } else { None }
    }

    /// It and all its parts.
    fn parts(&self) -> impl Iterator<Item = &Self> {
        let mut open = vec![self];
        std::iter::from_fn(move || open.pop().inspect(|part| open.extend(part.term.operands().iter().rev())))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.parts().filter_map(Self::as_name)
    }

    pub fn has_time(&self) -> bool {
        self.parts().any(|part| *part.term() == Term::Time)
    }

    /// With each part for which `with` gives a formula replaced by that.
    pub fn replaced(&self, with: &impl Fn(&Self) -> Option<Self>) -> Self {
        with(self).unwrap_or_else(|| match self.term() {
            Term::Number(_) | Term::Name(_) | Term::Time => self.clone(),
            Term::Negative(operand) => -operand.replaced(with),
            Term::Binary(operator, [a, b]) => Self::binary(*operator, a.replaced(with), b.replaced(with)),
            Term::Call(function, operands) => {
                Self::call(function, Vec::from_iter(operands.iter().map(|it| it.replaced(with))))
            }
        })
    }

    pub fn with_time(&self, time: &Self) -> Self {
        self.replaced(&|part| (*part.term() == Term::Time).then(|| time.clone()))
    }

    /// Refuses a formula beyond the limits.
    pub fn checked(self) -> Result<Self> {
        if self.depth > MAX_DEPTH {
            return Err(too_deep());
        }
        if self.size > MAX_SIZE {
            return Err(Error::input(format!(
                "written out, this formula passes the limit of {MAX_SIZE} terms"
            )));
        }
        Ok(self)
    }

    /// As a node of a graph, which works out whatever the scope makes constant.
    pub fn parsed(&self, graph: &mut Graph, scope: &Scope) -> Option<Id> {
        expr::parse(graph, scope, &self.to_string().into()).ok()
    }

    /// Its value, if it names nothing.
    pub fn value(&self) -> Option<f64> {
        let mut graph = Graph::default();
        self.as_number().or_else(|| self.parsed(&mut graph, &Scope::new()).and_then(|id| graph.as_number(id)))
    }

    pub fn at(self, place: &Place) -> Math {
        Math { formula: self, place: place.clone() }
    }
}

pub(super) fn too_deep() -> Error {
    Error::input(format!("this formula is nested deeper than the limit of {MAX_DEPTH}"))
}

impl Math {
    pub fn error(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(self.place.clone())
    }

    /// Another formula at the same place.
    pub fn map(&self, change: impl FnOnce(Formula) -> Formula) -> Self {
        change(self.formula.clone()).at(&self.place)
    }
}

impl Neg for Formula {
    type Output = Self;

    fn neg(self) -> Self {
        match self.term() {
            Term::Negative(operand) => operand.clone(),
            Term::Number(0.0) => self,
            _ => Self::new(Term::Negative(self)),
        }
    }
}

macro_rules! operators {
    ($($kind:ident $method:ident $operator:ident),*) => {$(
        impl $kind for Formula {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self::binary(Operator::$operator, self, other)
            }
        }
    )*};
}

operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);
