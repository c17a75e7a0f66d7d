//! Finds the species that cannot fall below zero.
//!
//! SBML lets any quantity turn negative. A species that provably stays positive is better off as an
//! ordinary one of ours: formulas see it clamped at zero, so that a step which overshoots does no harm.

use std::collections::HashMap;

use super::{System, Value};
use crate::exchange::formula::{Formula, Math, Operator, Term};

/// Each round makes more species signed. A longer chain of them is not followed.
const MOST_ROUNDS: usize = 20;

/// Whether a value may be negative, zero and positive.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::exchange) struct Sign([bool; 3]);

impl Sign {
    pub const ANY: Self = Self([true; 3]);
    pub const POSITIVE: Self = Self([false, false, true]);
    pub const NOT_NEGATIVE: Self = Self([false, true, true]);
    const ZERO: Self = Self([false, true, false]);
    const NONE: Self = Self([false; 3]);

    fn of(value: f64) -> Self {
        Self([value < 0.0, value == 0.0, value > 0.0])
    }

    fn or(self, other: Self) -> Self {
        Self([0, 1, 2].map(|i| self.0[i] || other.0[i]))
    }

    fn may_be_negative(self) -> bool {
        self.0[0]
    }

    /// What an operation can give, from what it gives for each pair of −1, 0 and 1.
    fn pairs(self, other: Self, operation: impl Fn(f64, f64) -> Self) -> Self {
        let values = |sign: Self| [-1.0, 0.0, 1.0].into_iter().zip(sign.0).filter(|it| it.1).map(|it| it.0);
        let pairs = values(self).flat_map(|a| values(other).map(move |b| (a, b)));
        pairs.fold(Self::NONE, |all, (a, b)| all.or(operation(a, b)))
    }
}

type Signs<'a> = HashMap<&'a str, Sign>;

fn sign(formula: &Formula, signs: &Signs) -> Sign {
    let sum = |a: f64, b: f64| if a * b < 0.0 { Sign::ANY } else { Sign::of(a + b) };
    let of = |formula| sign(formula, signs);
    match formula.term() {
        Term::Number(value) => Sign::of(*value),
        Term::Name(name) => signs.get(name.as_str()).copied().unwrap_or(Sign::ANY),
        Term::Time => Sign::NOT_NEGATIVE,
        Term::Negative(x) => of(x).pairs(Sign::ZERO, |x, _| Sign::of(-x)),
        Term::Binary(operator, [a, b]) => of(a).pairs(of(b), |a, b| match operator {
            Operator::Add => sum(a, b),
            Operator::Subtract => sum(a, -b),
            Operator::Multiply => Sign::of(a * b),
            // Near 0/0 a rate need not vanish with its species.
            Operator::Divide if a == 0.0 && b == 0.0 => Sign::NOT_NEGATIVE,
            Operator::Divide => Sign::of(a / b),
            Operator::Power if a < 0.0 => Sign::ANY,
            Operator::Power => Sign::of(a.powf(b)),
            Operator::Compare(_) | Operator::And | Operator::Or => Sign::NOT_NEGATIVE,
        }),
        Term::Call(function, operands) => match (*function, &operands[..]) {
            ("exp", _) => Sign::POSITIVE,
            ("abs" | "sqrt", [x]) => of(x).pairs(Sign::ZERO, |x, _| Sign::of(x.abs())),
            ("if", [_, choices @ ..]) | ("min" | "max", choices) => {
                choices.iter().map(of).fold(Sign::NONE, Sign::or)
            }
            _ => Sign::ANY,
        },
    }
}

impl System {
    /// `set` holds the values that runs give to species and parameters.
    pub fn find_signs(&mut self, set: &[(&String, &Math)]) {
        let is_signed = self.signs(set).map(|signs| {
            Vec::from_iter(self.species.keys().map(|name| signs[name.as_str()].may_be_negative()))
        });
        self.species
            .values_mut()
            .zip(is_signed.unwrap_or_default())
            .for_each(|(it, sign)| it.is_signed = sign);
    }

    /// Starts from the best case, and widens each sign until no formula contradicts it.
    fn signs<'a>(&'a self, set: &[(&'a String, &'a Math)]) -> Option<Signs<'a>> {
        let mut values = set.to_vec();
        values.extend(self.events.values().flat_map(|event| &event.assignments));
        values.extend(self.species.iter().filter_map(|(name, it)| Some((name, it.initial.as_ref()?))));
        let mut signs: Signs = self.species.keys().map(|name| (name.as_str(), Sign::NOT_NEGATIVE)).collect();
        for (name, parameter) in &self.parameters {
            let sign = match &parameter.value {
                Value::Number(value) => {
                    Sign::of(*value).or(if *value == 0.0 { Sign::POSITIVE } else { Sign::NONE })
                }
                Value::Unknown(_, sign) => *sign,
                Value::OfRun(_) | Value::Missing => Sign::POSITIVE,
            };
            values.extend(if let Value::OfRun(math) = &parameter.value { Some((name, math)) } else { None });
            signs.insert(name, sign);
        }
        for _ in 0..MOST_ROUNDS {
            self.define(&mut signs);
            let before = signs.clone();
            for (name, math) in &values {
                let sign = sign(&math.formula, &before);
                signs.entry(name).and_modify(|known| *known = known.or(sign));
            }
            for name in self.species.keys().filter(|name| self.falls_at_zero(name, before.clone())) {
                signs.insert(name, Sign::ANY);
            }
            if signs == before {
                return Some(signs);
            }
        }
        None
    }

    fn define<'a>(&'a self, signs: &mut Signs<'a>) {
        for (name, math) in &self.definitions {
            let sign = sign(&math.formula, signs);
            signs.insert(name, sign);
        }
    }

    /// Whether any term of a species' balance may be negative where that species is zero.
    fn falls_at_zero<'a>(&'a self, species: &'a str, mut signs: Signs<'a>) -> bool {
        signs.insert(species, Sign::ZERO);
        self.define(&mut signs);
        let of_reactions = self.reactions.values().flat_map(|reaction| {
            let own = reaction.participants.iter().filter(|it| it.species == species);
            own.filter_map(|it| Some(it.flux(reaction.rate.as_ref()?.formula.clone())))
        });
        let exchange = self.species[species].exchange.iter().map(|math| math.formula.clone());
        of_reactions.chain(exchange).any(|term| sign(&term, &signs).may_be_negative())
    }
}
