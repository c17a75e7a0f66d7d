//! Reads a formula into the graph.
//!
//! ```text
//! formula = all {"or" all}
//! all     = test {"and" test}
//! test    = {"not"} sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
//! sum     = product {("+" | "-") product}
//! product = signed {("*" | "/") signed}
//! signed  = ("+" | "-") signed | atom ["^" signed]
//! atom    = number | name | name "(" formula {"," formula} ")" | "(" formula ")"
//! ```

use std::ops::Range;

use indexmap::IndexMap;

use super::graph::{Binary, Graph, Id};
use super::laws::{self, FUNCTIONS, Function};
use crate::error::{Error, Result};
use crate::source::Text;

/// The deepest nesting of brackets, signs and powers.
const MAX_DEPTH: usize = 100;
/// The longest formula, in bytes.
const MAX_LENGTH: usize = 20_000;

/// What each name stands for.
pub(crate) type Scope = IndexMap<String, Id>;

/// Parses `text`, whose names must all be in `scope`.
pub(crate) fn parse(graph: &mut Graph, scope: &Scope, text: &Text) -> Result<Id> {
    if text.len() > MAX_LENGTH {
        let cause = format!("this formula is longer than the limit of {MAX_LENGTH} characters");
        return Err(text.error(cause).remedy("name its parts under `let`"));
    }
    let mut parser = Parser { graph, scope, text, token: next_token(text, 0), depth: 0, is_special: false };
    let root = parser.formula()?;
    match parser.token.kind {
        Kind::End => Ok(root),
        _ => Err(parser.expected_operator("the end of the formula")),
    }
}

/// The names that a formula uses, other than those it calls.
pub(crate) fn names_in(text: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(next_token(text, 0)), |token| Some(next_token(text, token.bytes.end)))
        .take_while(|token| token.kind != Kind::End)
        .filter(|token| {
            token.kind == Kind::Name && next_token(text, token.bytes.end).kind != Kind::Symbol('(')
        })
        .map(|token| &text[token.bytes])
}

/// Whether a formula could refer to something by this name.
pub(crate) fn is_name(text: &str) -> bool {
    let token = next_token(text, 0);
    token.kind == Kind::Name && token.bytes == (0..text.len())
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    Number,
    Name,
    Symbol(char),
    Comparison,
    End,
}

#[derive(Debug, Clone)]
struct Token {
    kind: Kind,
    bytes: Range<usize>,
}

fn next_token(text: &str, from: usize) -> Token {
    let rest = text[from..].trim_start();
    let start = text.len() - rest.len();
    let (kind, length) = match rest.chars().next() {
        None => (Kind::End, 0),
        Some(c) if c.is_ascii_digit() || c == '.' => (Kind::Number, number_length(rest)),
        Some(c) if c.is_alphabetic() || c == '_' => (Kind::Name, name_length(rest)),
        Some('<' | '>' | '=' | '!') if rest[1..].starts_with('=') => (Kind::Comparison, 2),
        Some('<' | '>') => (Kind::Comparison, 1),
        Some(c) => (Kind::Symbol(c), c.len_utf8()),
    };
    Token { kind, bytes: start..start + length }
}

/// The bytes of the name that `text` starts with. Subscripts belong to it (CO₂), superscripts do not.
pub(crate) fn name_length(text: &str) -> usize {
    let belongs = |c: char| c.is_alphabetic() || matches!(c, '0'..='9' | '₀'..='₉' | '_');
    text.find(|c| !belongs(c)).unwrap_or(text.len())
}

/// The bytes of the number that `text` starts with.
pub(crate) fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let mantissa = bytes.iter().take_while(|b| b.is_ascii_digit() || **b == b'.').count();
    let digits_from = match bytes[mantissa..] {
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => mantissa + 2,
        [b'e' | b'E', b'0'..=b'9', ..] => mantissa + 1,
        _ => return mantissa,
    };
    digits_from + bytes[digits_from..].iter().take_while(|b| b.is_ascii_digit()).count()
}

struct Parser<'a> {
    graph: &'a mut Graph,
    scope: &'a Scope,
    text: &'a Text,
    token: Token,
    depth: usize,
    /// Whether a value that is not finite has been asked for.
    is_special: bool,
}

impl Parser<'_> {
    fn advance(&mut self) -> Range<usize> {
        let next = next_token(self.text, self.token.bytes.end);
        std::mem::replace(&mut self.token, next).bytes
    }

    fn take(&mut self, symbol: char) -> bool {
        let found = self.token.kind == Kind::Symbol(symbol);
        if found {
            self.advance();
        }
        found
    }

    fn take_word(&mut self, word: &str) -> bool {
        let found = self.token.kind == Kind::Name && self.text[self.token.bytes.clone()] == *word;
        if found {
            self.advance();
        }
        found
    }

    fn formula(&mut self) -> Result<Id> {
        let mut any = self.all()?;
        while self.take_word("or") {
            let other = self.all()?;
            any = self.graph.or(any, other);
        }
        Ok(any)
    }

    fn all(&mut self) -> Result<Id> {
        let mut all = self.test()?;
        while self.take_word("and") {
            let other = self.test()?;
            all = self.graph.and(all, other);
        }
        Ok(all)
    }

    fn test(&mut self) -> Result<Id> {
        let mut denials = 0;
        while !self.scope.contains_key("not") && self.take_word("not") {
            denials += 1;
        }
        let mut value = self.sum()?;
        if self.token.kind == Kind::Comparison {
            let (operator, a, b) = (self.advance(), value, self.sum()?);
            value = match &self.text[operator] {
                "<" => self.graph.less(a, b),
                ">" => self.graph.less(b, a),
                "<=" => self.graph.binary(Binary::LessOrEqual, a, b),
                ">=" => self.graph.binary(Binary::LessOrEqual, b, a),
                other => {
                    denials += usize::from(other == "!=");
                    self.graph.equal(a, b)
                }
            };
        }
        Ok((0..denials).fold(value, |value, _| self.graph.not(value)))
    }

    fn sum(&mut self) -> Result<Id> {
        self.chain([('+', Binary::Add), ('-', Binary::Sub)], Self::product)
    }

    fn product(&mut self) -> Result<Id> {
        self.chain([('*', Binary::Mul), ('/', Binary::Div)], Self::signed)
    }

    fn chain(&mut self, operators: [(char, Binary); 2], operand: fn(&mut Self) -> Result<Id>) -> Result<Id> {
        let start = self.token.bytes.start;
        let mut left = operand(self)?;
        while let Some((_, op)) = operators.into_iter().find(|(symbol, _)| self.take(*symbol)) {
            let right = operand(self)?;
            if op == Binary::Div && right == Id::ZERO {
                return Err(self.text.error_in(start..self.token.bytes.start, "this divides by zero"));
            }
            left = if op == Binary::Mul {
                self.graph.product(left, right)
            } else {
                self.graph.binary(op, left, right)
            };
        }
        self.finite(left, start)
    }

    fn finite(&self, id: Id, start: usize) -> Result<Id> {
        match self.graph.as_number(id) {
            Some(value) if !value.is_finite() && !self.is_special => {
                Err(self.text.error_in(start..self.token.bytes.start, "this term has no finite value"))
            }
            _ => Ok(id),
        }
    }

    fn signed(&mut self) -> Result<Id> {
        if self.depth == MAX_DEPTH {
            let cause = format!("this formula is nested deeper than the limit of {MAX_DEPTH}");
            return Err(self.here(cause).remedy("name its parts under `let`"));
        }
        self.depth += 1;
        let start = self.token.bytes.start;
        let value = if self.take('-') {
            let operand = self.signed()?;
            self.graph.neg(operand)
        } else if self.take('+') {
            self.signed()?
        } else {
            let base = self.atom()?;
            let exponent = if self.take('^') { self.signed()? } else { Id::ONE };
            self.graph.pow(base, exponent)
        };
        self.depth -= 1;
        self.finite(value, start)
    }

    fn atom(&mut self) -> Result<Id> {
        let text = self.text;
        let word = &text[self.token.bytes.clone()];
        match self.token.kind {
            Kind::Number => {
                let value = word.parse().map_err(|_| self.here(format!("`{word}` is not a number")))?;
                self.advance();
                Ok(self.graph.number(value))
            }
            Kind::Name => {
                let bytes = self.advance();
                if self.token.kind == Kind::Symbol('(') { self.call(bytes) } else { self.name(bytes) }
            }
            Kind::Symbol('(') => {
                let open = self.advance();
                let inner = self.formula()?;
                self.close(open)?;
                Ok(inner)
            }
            Kind::Symbol('*') if text[..self.token.bytes.start].ends_with('*') => {
                Err(self.here("`**` is not an operator").remedy("write a power as `x^2`"))
            }
            Kind::Symbol(_) | Kind::Comparison => {
                Err(self.here(format!("expected a number, a name or `(`, but found `{word}`")))
            }
            Kind::End if text.trim().is_empty() => Err(self.here("the formula is empty")),
            Kind::End => Err(self.here("the formula ends where a number or a name should follow")),
        }
    }

    fn name(&mut self, bytes: Range<usize>) -> Result<Id> {
        let name = &self.text[bytes.clone()];
        let is_special = |id: &Id| self.graph.as_number(*id).is_some_and(|value| !value.is_finite());
        self.is_special |= self.scope.get(name).is_some_and(is_special);
        self.scope.get(name).copied().ok_or_else(|| {
            let error = self.text.error_in(bytes, format!("`{name}` is not known here"));
            match name {
                "e" | "pi" => error.remedy("there are no built-in constants: declare it under `parameters`"),
                _ if laws::find(name).is_some() => error.remedy(format!("call it, as in `{name}(…)`")),
                _ => error.suggest(name, self.scope.keys().map(String::as_str)),
            }
        })
    }

    fn call(&mut self, bytes: Range<usize>) -> Result<Id> {
        let text = self.text;
        let name = &text[bytes.clone()];
        let function = laws::find(name).ok_or_else(|| {
            let error = text.error_in(bytes.clone(), format!("`{name}` is not a function or a law"));
            match name {
                _ if self.scope.contains_key(name) => {
                    error.remedy(format!("to multiply, write `{name} * (…)`"))
                }
                "ln" => error.remedy("`log` is the natural logarithm"),
                _ => error.suggest(name, FUNCTIONS.iter().map(|(name, _)| *name)),
            }
        })?;
        let open = self.advance();
        if let Function::Special(value) = function {
            self.is_special = true;
            return self.close(open).map(|()| self.graph.number(*value));
        }
        let mut given = vec![self.formula()?];
        while self.take(',') {
            given.push(self.formula()?);
        }
        self.close(open)?;
        let wanted = match (function, given.as_slice()) {
            (Function::Unary(op), [x]) => return Ok(self.graph.unary(*op, *x)),
            (Function::If, &[condition, a, b]) => {
                let flag = self.graph.truth(condition);
                return Ok(self.graph.select(flag, a, b));
            }
            (Function::Fold(op), [first, rest @ ..]) if !rest.is_empty() => {
                return Ok(rest.iter().fold(*first, |a, b| self.graph.binary(*op, a, *b)));
            }
            (Function::Law { arguments, formula }, _) if arguments.len() == given.len() => {
                let scope = arguments.iter().map(|name| (*name).to_owned()).zip(given).collect();
                return parse(self.graph, &scope, &Text::from(*formula))
                    .map_err(|error| error.at(text.part(bytes).place));
            }
            (Function::Law { arguments, .. }, _) => arguments.join(", "),
            (Function::Unary(_) | Function::Special(_), _) => "x".to_owned(),
            (Function::If, _) => "condition, a, b".to_owned(),
            (Function::Fold(_), _) => "a, b".to_owned(),
        };
        let cause = format!("`{name}` has the wrong number of arguments: {}", given.len());
        Err(text.error_in(bytes, cause).remedy(format!("write `{name}({wanted})`")))
    }

    fn close(&mut self, open: Range<usize>) -> Result<()> {
        if self.take(')') {
            return Ok(());
        }
        match self.token.kind {
            Kind::End => Err(self
                .text
                .error_in(open, "this bracket is never closed")
                .remedy("add `)`; inside `{…}` or `[…]` YAML cuts a formula at a comma, so quote it there")),
            _ => Err(self.expected_operator("`)`")),
        }
    }

    fn expected_operator(&self, or: &str) -> Error {
        let found = &self.text[self.token.bytes.clone()];
        let error = self.here(format!("expected an operator or {or}, but found `{found}`"));
        match self.token.kind {
            Kind::Name | Kind::Number | Kind::Symbol('(') => error.remedy("write a product with `*`"),
            Kind::Symbol(',') => error.remedy("write decimals with a point"),
            Kind::Symbol(')') => error.remedy("this bracket was never opened"),
            Kind::Comparison => error.remedy("join two comparisons with `and`, as in `2 < t and t < 5`"),
            Kind::Symbol('=') => error.remedy("compare with `==`, `<=` or `>=`"),
            Kind::Symbol('&' | '|' | '!') => error.remedy("join conditions with `and`, `or` and `not`"),
            _ => error.remedy("the operators are + - * / ^ < <= > >= == !="),
        }
    }

    fn here(&self, cause: impl Into<String>) -> Error {
        self.text.error_in(self.token.bytes.clone(), cause)
    }
}
