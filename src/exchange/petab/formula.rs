//! The formulas in PEtab's cells, with `**` for a power too, as version 1 took them from Python.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::exchange::formula::{Formula, MAX_DEPTH, apply, too_deep};
use crate::expr::{name_length, number_length};
use crate::source::Text;

/// From the loosest to the tightest, each with its name in MathML. All of them group from the left.
const LEVELS: [&[(&str, &str)]; 4] = [
    &[("&&", "and"), ("||", "or")],
    &[("<=", "leq"), (">=", "geq"), ("==", "eq"), ("!=", "neq"), ("<", "lt"), (">", "gt")],
    &[("+", "plus"), ("-", "minus")],
    &[("*", "times"), ("/", "divide")],
];

pub(super) fn parse(text: &Text, resolve: &dyn Fn(&Text) -> Result<Formula>) -> Result<Formula> {
    let mut parser = Parser { text, resolve, at: 0, depth: 0 };
    let formula = parser.chain(0).map_err(|error| error.at(text.place.clone()))?;
    if parser.rest().is_empty() { Ok(formula) } else { Err(parser.expected("an operator")) }
}

struct Parser<'a> {
    text: &'a Text,
    resolve: &'a dyn Fn(&Text) -> Result<Formula>,
    at: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// What follows, after any spaces.
    fn rest(&mut self) -> &'a str {
        let rest = self.text.as_str()[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn take(&mut self, symbol: &str) -> bool {
        let is_next = self.rest().starts_with(symbol);
        self.at += if is_next { symbol.len() } else { 0 };
        is_next
    }

    fn advance(&mut self, length: usize) -> Range<usize> {
        self.at += length;
        self.at - length..self.at
    }

    fn expected(&mut self, what: &str) -> Error {
        match self.rest().chars().next() {
            Some(c) => self
                .text
                .error_in(self.at..self.at + c.len_utf8(), format!("expected {what}, but found `{c}`")),
            None => self.text.error(format!("the formula ends where {what} should follow")),
        }
    }

    fn chain(&mut self, level: usize) -> Result<Formula> {
        let Some(operators) = LEVELS.get(level) else { return self.signed() };
        let mut left = self.chain(level + 1)?;
        while let Some((_, name)) = operators.iter().find(|(symbol, _)| self.take(symbol)) {
            left = apply(name, &[left, self.chain(level + 1)?])?;
        }
        Ok(left)
    }

    fn signed(&mut self) -> Result<Formula> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(too_deep());
        }
        let formula =
            match [("-", "minus"), ("+", "plus"), ("!", "not")].into_iter().find(|it| self.take(it.0)) {
                Some((_, name)) => apply(name, &[self.signed()?])?,
                None => {
                    let base = self.atom()?;
                    if self.take("^") || self.take("**") {
                        apply("power", &[base, self.signed()?])?
                    } else {
                        base
                    }
                }
            };
        self.depth -= 1;
        Ok(formula)
    }

    fn atom(&mut self) -> Result<Formula> {
        let rest = self.rest();
        if self.take("(") {
            let inner = self.chain(0)?;
            return if self.take(")") { Ok(inner) } else { Err(self.expected("`)`")) };
        }
        if rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            let number = self.text.part(self.advance(number_length(rest)));
            return super::tsv::number(&number).map(Formula::number);
        }
        if !rest.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            return Err(self.expected("a number, an id or `(`"));
        }
        let name = self.text.part(self.advance(name_length(rest)));
        if !self.take("(") {
            return (self.resolve)(&name);
        }
        let mut arguments = vec![self.chain(0)?];
        while self.take(",") {
            arguments.push(self.chain(0)?);
        }
        if !self.take(")") {
            return Err(self.expected("`,` or `)`"));
        }
        call(&name.to_lowercase(), arguments).map_err(|error| error.at(name.place))
    }
}

fn call(name: &str, mut arguments: Vec<Formula>) -> Result<Formula> {
    match (name, arguments.len()) {
        ("pow", _) => apply("power", &arguments),
        ("log", 1) => apply("ln", &arguments),
        ("log2", 1) => {
            arguments.push(Formula::number(2.0));
            apply("log", &arguments)
        }
        _ => apply(name, &arguments),
    }
}
