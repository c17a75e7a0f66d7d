//! Formulas as MathML.
//!
//! In the graph a condition is a number, and `if` is a sum of gated terms. MathML tells truth from
//! numbers, so they are turned back into `and`, `not` and `piecewise`.
//!
//! RoadRunner 2.12 cannot compile a model that names an assignment rule both inside a piece and outside it.
//! So rules are written out within a piece, and a choice between formulas too long for that is a sum of products.

use std::collections::HashMap;

use super::draft::Key;
use super::merge::{Document, Form, Variable};
use crate::expr::{Binary, Id, Node, Unary};

const TIME: &str =
    r#"<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>"#;
/// A part of a formula with more terms or levels than this gets a rule of its own. That keeps what the
/// graph shares from being written out again and again, and long logs within the limits of readers.
const MOST_TERMS: usize = 400;
const MOST_LEVELS: usize = 40;

/// The most terms that a piece may have, with its rules written out.
const MOST_IN_A_PIECE: usize = 200;

#[derive(Clone, Copy)]
pub(super) struct Writer<'a> {
    document: &'a Document,
    /// The formulas that a rule has, each with that rule's slot.
    named: &'a HashMap<Id, usize>,
    is_in_piece: bool,
}

impl Document {
    /// The formula of a rule, for its slot.
    fn behind(&self, id: Id) -> Id {
        match self.variable(id).map(|variable| &variable.form) {
            Some(&Form::Rule(formula)) => self.behind(formula),
            _ => id,
        }
    }

    /// The number of terms of a formula with its rules written out, if a piece may have that many.
    fn terms_in_a_piece(&self, root: Id) -> Option<usize> {
        let mut open = vec![root];
        for terms in 0..MOST_IN_A_PIECE {
            match open.pop().map(|id| self.graph.node(self.behind(id))) {
                None => return Some(terms),
                Some(Node::Unary(_, x)) => open.push(x),
                Some(Node::Binary(_, a, b)) => open.extend([a, b]),
                Some(_) => {}
            }
        }
        None
    }

    /// Finds the formulas that can be written by a name, and adds rules for those that need one.
    pub fn name_parts(&mut self) -> HashMap<Id, usize> {
        let (mut named, mut roots) = (HashMap::new(), Vec::from_iter(self.reactions.iter().map(|it| it.1)));
        for (slot, variable) in self.variables.iter().enumerate() {
            match variable.form {
                Form::Species(root) | Form::Constant(root) => roots.push(root),
                Form::Changing { initial, rate } => roots.extend([initial, rate]),
                Form::Rule(root) => {
                    roots.push(root);
                    let is_compound = matches!(self.graph.node(root), Node::Unary(..) | Node::Binary(..));
                    if is_compound && !self.graph.is_condition(root) {
                        named.entry(root).or_insert(slot);
                    }
                }
                Form::Time | Form::Unknown(_) | Form::Column(_) => {}
            }
        }
        roots.extend(self.reactions.iter().flat_map(|(it, _)| &it.participants).map(|it| it.1));
        for event in &self.events {
            roots.extend(event.assignments.iter().map(|it| it.1).chain([event.trigger]));
        }
        let (mut sizes, mut parts) = (HashMap::<Id, (usize, usize)>::new(), 0);
        for id in self.graph.reachable(&roots) {
            let (terms, levels) = match self.graph.node(id) {
                Node::Binary(Binary::Gate, condition, value)
                    if let Some(terms) = self.terms_in_a_piece(value) =>
                {
                    (terms + sizes[&condition].0, sizes[&condition].1.max(sizes[&value].1))
                }
                Node::Unary(_, x) => sizes[&x],
                Node::Binary(_, a, b) => (sizes[&a].0 + sizes[&b].0, sizes[&a].1.max(sizes[&b].1)),
                _ => (0, 0),
            };
            if (terms > MOST_TERMS || levels > MOST_LEVELS) && !named.contains_key(&id) {
                parts += 1;
                let key = Key::new("", &format!("part {parts}"));
                named.insert(id, self.variables.len());
                self.variables.push(Variable {
                    id: self.ids.of(&key),
                    key,
                    unit: None,
                    form: Form::Rule(id),
                });
            }
            sizes.insert(id, if named.contains_key(&id) { (1, 1) } else { (terms + 1, levels + 1) });
        }
        named
    }
}

pub(super) fn apply(operator: &str, operands: &[String]) -> String {
    format!("<apply><{operator}/>{}</apply>", operands.concat())
}

pub(super) fn name(id: &str) -> String {
    format!("<ci>{id}</ci>")
}

fn number(value: f64) -> String {
    match super::number(value).split_once('e') {
        _ if value.is_nan() => "<notanumber/>".into(),
        _ if value == f64::INFINITY => "<infinity/>".into(),
        _ if value.is_infinite() => apply("minus", &[number(-value)]),
        Some((mantissa, power)) => format!(r#"<cn type="e-notation">{mantissa}<sep/>{power}</cn>"#),
        None => format!("<cn>{value}</cn>"),
    }
}

impl<'a> Writer<'a> {
    pub fn new(document: &'a Document, named: &'a HashMap<Id, usize>) -> Self {
        Self { document, named, is_in_piece: false }
    }

    /// A node, unless it is written by its name.
    fn open(&self, id: Id) -> Option<Node> {
        (self.is_in_piece || !self.named.contains_key(&id)).then(|| self.document.graph.node(id))
    }

    fn is_condition(&self, id: Id) -> bool {
        self.document.graph.is_condition(id) && self.document.graph.as_number(id).is_none()
    }

    pub fn value(&self, id: Id) -> String {
        match self.named.get(&id) {
            _ if self.is_in_piece => self.spelt_out(self.document.behind(id)),
            Some(&slot) => name(&self.document.variables[slot].id),
            None => self.spelt_out(id),
        }
    }

    /// The formula of the rule for this slot.
    pub fn rule(&self, slot: usize, id: Id) -> String {
        if self.named.get(&id) == Some(&slot) { self.spelt_out(id) } else { self.value(id) }
    }

    fn spelt_out(&self, id: Id) -> String {
        let node = self.document.graph.node(id);
        if self.is_condition(id) {
            return self.piecewise(self.logic(node), Id::ONE, Id::ZERO);
        } else if let Some((condition, a, b)) = self.choice(node) {
            return self.piecewise(self.truth(condition), a, b);
        }
        match node {
            Node::Number(value) => number(value),
            Node::Slot(slot) if matches!(self.document.variables[slot].form, Form::Time) => TIME.into(),
            Node::Slot(slot) => name(&self.document.variables[slot].id),
            Node::Unary(op, x) => self.unary(op, x),
            Node::Binary(op, a, b) => {
                let operands = [a, b].map(|operand| self.operands(op, operand)).concat();
                let operator = match op {
                    Binary::Add => "plus",
                    Binary::Sub => "minus",
                    Binary::Mul | Binary::Gate => "times",
                    Binary::Div => "divide",
                    Binary::Pow => "power",
                    Binary::Min => "min",
                    Binary::Max => "max",
                    Binary::Less => "lt",
                    Binary::LessOrEqual => "leq",
                };
                apply(operator, &operands)
            }
        }
    }

    /// Sums of sums and products of products are written as one.
    fn operands(&self, op: Binary, id: Id) -> Vec<String> {
        match self.open(id) {
            Some(node @ Node::Binary(inner @ (Binary::Add | Binary::Mul), a, b))
                if inner == op && !self.is_condition(id) && self.choice(node).is_none() =>
            {
                [a, b].map(|operand| self.operands(op, operand)).concat()
            }
            _ => vec![self.value(id)],
        }
    }

    fn unary(&self, op: Unary, x: Id) -> String {
        let operator = match op {
            Unary::Neg => "minus",
            Unary::Exp => "exp",
            Unary::Log => "ln",
            Unary::Log10 => "log",
            Unary::Sqrt => "root",
            Unary::Abs => "abs",
            Unary::Sin => "sin",
            Unary::Cos => "cos",
            Unary::Tan => "tan",
            Unary::Atan => "arctan",
            Unary::Tanh => "tanh",
            Unary::Floor => "floor",
            Unary::Ceil => "ceiling",
            Unary::Factorial => "factorial",
            // Only derivatives have it.
            Unary::Finite => return self.value(x),
        };
        apply(operator, &[self.value(x)])
    }

    fn piecewise(&self, condition: String, a: Id, b: Id) -> String {
        let [a, b] = [a, b].map(|piece| Self { is_in_piece: true, ..*self }.value(piece));
        format!("<piecewise><piece>{a}{condition}</piece><otherwise>{b}</otherwise></piecewise>")
    }

    /// A node as `if(condition, a, b)`, if it is one.
    fn choice(&self, node: Node) -> Option<(Id, Id, Id)> {
        let Node::Binary(Binary::Add, a, b) = node else {
            return self.gated(node).map(|(condition, value)| (condition, value, Id::ZERO));
        };
        let part = |id| if self.is_condition(id) { Some((id, Id::ONE)) } else { self.gated(self.open(id)?) };
        let (a, b) = (part(a)?, part(b)?);
        let denies =
            |no: Id, yes: Id| self.document.graph.node(no) == Node::Binary(Binary::Sub, Id::ONE, yes);
        [(a, b), (b, a)]
            .into_iter()
            .find(|(yes, no)| denies(no.0, yes.0))
            .map(|(yes, no)| (yes.0, yes.1, no.1))
    }

    /// The condition and the value of a term that is 0 unless that holds.
    fn gated(&self, node: Node) -> Option<(Id, Id)> {
        match node {
            Node::Binary(Binary::Gate | Binary::Mul, a, b) if self.is_condition(a) => Some((a, b)),
            Node::Binary(Binary::Mul, a, b) if self.is_condition(b) => Some((b, a)),
            _ => None,
        }
        .filter(|&(_, value)| self.document.terms_in_a_piece(value).is_some())
    }

    /// A condition.
    pub fn truth(&self, id: Id) -> String {
        self.open(id).map_or_else(|| apply("gt", &[self.value(id), number(0.5)]), |node| self.logic(node))
    }

    fn logic(&self, node: Node) -> String {
        let compare = |operator, a, b| apply(operator, &[self.value(a), self.value(b)]);
        match node {
            Node::Number(0.0) => "<false/>".into(),
            Node::Binary(Binary::Less, a, b) => compare("lt", a, b),
            Node::Binary(Binary::LessOrEqual, a, b) => compare("leq", a, b),
            Node::Binary(Binary::Sub, _, denied) => match self.open(denied) {
                Some(Node::Binary(Binary::Sub, _, twice)) => self.truth(twice),
                _ => apply("not", &[self.truth(denied)]),
            },
            Node::Binary(_, a, b) => apply("and", &[self.truth(a), self.truth(b)]),
            _ => "<true/>".into(),
        }
    }
}
