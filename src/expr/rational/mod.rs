//! Writes an expression as one ratio of polynomials, N/D.

mod polynomial;

pub(crate) use polynomial::{Monomial, Polynomial};

use super::graph::{Binary, Unary};
use super::tape::{Step, Tape};

/// The most terms of N or of D, and the highest power in them.
const MAX_TERMS: usize = 256;
const MAX_POWER: u32 = 64;

/// An expression as N/D, multiplied out in the slots that were named as its variables.
///
/// The symbols of N and D are slots, and whole subexpressions that are free of the variables, such as
/// exp(−t). D holds each of its factors once, so a·S/(K+S) + b·P/(S+K) has D = K + S.
#[derive(Debug, Clone)]
pub(crate) struct RationalForm {
    pub numerator: Polynomial,
    pub denominator: Polynomial,
    /// Symbol i is step i of this tape.
    symbols: Tape,
}

/// Why an expression has no rational form.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum NotRational {
    /// A variable stands inside this function or power.
    Inside(String),
    DividesByZero,
    TooLarge,
}

impl NotRational {
    /// A clause about `variable`, such as "an unknown".
    pub fn explain(&self, variable: &str) -> String {
        match self {
            Self::Inside(function) => format!("{variable} stands inside {function}"),
            Self::DividesByZero => "it divides by a term that is always zero".to_owned(),
            Self::TooLarge => {
                format!("multiplied out, it has more than {MAX_TERMS} terms or a power above {MAX_POWER}")
            }
        }
    }
}

impl RationalForm {
    /// The form of the first expression of `tape`.
    pub fn new(tape: &Tape, variables: &[usize]) -> Result<Self, NotRational> {
        let mut parts: Vec<Product> = Vec::with_capacity(tape.steps.len());
        let mut varies: Vec<bool> = Vec::with_capacity(tape.steps.len());
        for (position, &step) in tape.steps.iter().enumerate() {
            varies.push(match step {
                Step::Number(_) => false,
                Step::Slot(slot) => variables.contains(&slot),
                Step::Unary(_, x) => varies[x],
                Step::Binary(_, a, b) => varies[a] || varies[b],
            });
            let part = match step {
                Step::Number(value) => Product::term(value, Monomial::default()),
                Step::Unary(Unary::Neg, x) => parts[x].negated(),
                Step::Binary(Binary::Mul | Binary::Gate, a, b) => parts[a].times(&parts[b])?,
                Step::Binary(Binary::Div, a, b) => parts[a].times(&parts[b].inverse()?)?,
                Step::Slot(_) => Product::symbol(position),
                _ if !varies[position] => Product::symbol(position),
                Step::Binary(Binary::Add, a, b) => parts[a].plus(&parts[b])?,
                Step::Binary(Binary::Sub, a, b) => parts[a].plus(&parts[b].negated())?,
                Step::Binary(Binary::Pow, ..) => {
                    return Err(NotRational::Inside("a power whose exponent is not a whole number".into()));
                }
                Step::Binary(Binary::Less | Binary::LessOrEqual, ..) => {
                    return Err(NotRational::Inside("a condition".into()));
                }
                Step::Binary(op, ..) => return Err(NotRational::Inside(format!("`{op:?}`").to_lowercase())),
                Step::Unary(op, _) => return Err(NotRational::Inside(format!("`{op:?}`").to_lowercase())),
            };
            parts.push(part);
        }
        let whole = &parts[tape.results[0]];
        Ok(Self {
            numerator: whole.numerator()?,
            denominator: Product { factors: whole.factors.clone(), ..Product::one() }
                .inverse()?
                .numerator()?,
            symbols: Tape { results: (0..tape.steps.len()).collect(), ..tape.clone() },
        })
    }

    /// The slot that a symbol is, unless it is a subexpression.
    pub fn slot_of(&self, symbol: usize) -> Option<usize> {
        if let Step::Slot(slot) = self.symbols.steps[symbol] { Some(slot) } else { None }
    }

    /// The value of every symbol.
    pub fn symbols_at(&self, slots: &[f64]) -> Vec<f64> {
        self.symbols.values(slots)
    }
}

/// coefficient × monomial × Π factorᵖᵒʷᵉʳ. Sums stay factors until the end, so that equal ones cancel.
#[derive(Debug, Clone)]
struct Product {
    coefficient: f64,
    monomial: Monomial,
    factors: Vec<(Polynomial, i32)>,
}

impl Product {
    fn term(coefficient: f64, monomial: Monomial) -> Self {
        Self { coefficient, monomial, factors: Vec::new() }
    }

    fn one() -> Self {
        Self::term(1.0, Monomial::default())
    }

    fn symbol(symbol: usize) -> Self {
        Self::term(1.0, Monomial::new([(symbol, 1)]))
    }

    fn negated(&self) -> Self {
        Self { coefficient: -self.coefficient, ..self.clone() }
    }

    fn inverse(&self) -> Result<Self, NotRational> {
        if self.coefficient == 0.0 {
            return Err(NotRational::DividesByZero);
        }
        let factors = self.factors.iter().map(|(factor, power)| (factor.clone(), -power)).collect();
        Ok(Self { coefficient: 1.0 / self.coefficient, monomial: self.monomial.inverse(), factors })
    }

    fn power_of(&self, factor: &Polynomial) -> i32 {
        self.factors.iter().find(|(own, _)| own.agrees_with(factor)).map_or(0, |(_, power)| *power)
    }

    /// Each factor of either, with the power that `combine` makes of its two.
    fn merged_factors(&self, other: &Self, combine: fn(i32, i32) -> i32) -> Vec<(Polynomial, i32)> {
        let new = other.factors.iter().filter(|(factor, _)| self.power_of(factor) == 0);
        (self.factors.iter().chain(new))
            .map(|(factor, _)| (factor.clone(), combine(self.power_of(factor), other.power_of(factor))))
            .filter(|(_, power)| *power != 0)
            .collect()
    }

    fn times(&self, other: &Self) -> Result<Self, NotRational> {
        let monomial = self.monomial.times(&other.monomial);
        let factors = self.merged_factors(other, |a, b| a + b);
        let mut powers = monomial.powers().map(|(_, p)| p).chain(factors.iter().map(|(_, p)| *p));
        if factors.len() > MAX_TERMS || powers.any(|power| power.unsigned_abs() > MAX_POWER) {
            return Err(NotRational::TooLarge);
        }
        drop(powers);
        Ok(Self { coefficient: self.coefficient * other.coefficient, monomial, factors })
    }

    /// Takes out the shared factors and the least common denominator, and adds what is left.
    fn plus(&self, other: &Self) -> Result<Self, NotRational> {
        let common = Self { factors: self.merged_factors(other, i32::min), ..Self::one() };
        let rest = |part: &Self| part.times(&common.inverse()?)?.numerator();
        let mut sum = rest(self)?;
        sum.add(1.0, &rest(other)?);
        let (coefficient, monomial, sum) = sum.factored();
        let factors = if sum.terms().len() > 1 { vec![(sum, 1)] } else { Vec::new() };
        common.times(&Self { coefficient, monomial, factors })
    }

    /// All but the factors with a negative power, multiplied out.
    fn numerator(&self) -> Result<Polynomial, NotRational> {
        let mut product = Polynomial::term(self.coefficient, self.monomial.clone());
        for (factor, power) in &self.factors {
            for _ in 0..*power {
                product = product.times(factor);
                if product.terms().len() > MAX_TERMS {
                    return Err(NotRational::TooLarge);
                }
            }
        }
        Ok(product)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::expr::{Graph, parse};

    /// A formula of the data S and P and the variables a, b and K.
    fn tape(formula: &str) -> Option<Tape> {
        let mut graph = Graph::default();
        let scope = ["S", "P", "a", "b", "K"]
            .iter()
            .zip(0..)
            .map(|(name, slot)| (name.to_string(), graph.slot(slot)));
        let scope = scope.collect();
        let root = parse(&mut graph, &scope, &formula.into()).ok()?;
        Some(Tape::new(&graph, &[root]))
    }

    fn sizes(formula: &str) -> Result<(usize, usize), NotRational> {
        let form = RationalForm::new(&tape(formula).unwrap(), &[2, 3, 4])?;
        Ok((form.numerator.terms().len(), form.denominator.terms().len()))
    }

    #[test]
    fn denominators_are_shared_and_cancelled() {
        assert_eq!(sizes("a * monod(S, K) + b * P / (S + K)"), Ok((2, 2)));
        assert_eq!(sizes("a / (1 + K / S) + b / (2 * K + 2 * S)"), Ok((2, 2)));
        assert_eq!(sizes("a * (1 - monod(S, K))"), Ok((1, 2)));
        assert_eq!(sizes("a * (monod(S, K) + inhibition(S, K))"), Ok((1, 1)));
        assert_eq!(sizes("a * haldane(S, K, b)"), Ok((1, 3)));
    }

    #[test]
    fn only_the_variables_need_be_rational() {
        assert_eq!(sizes("a * exp(-P) * S^1.5 / (K + sqrt(S + P))"), Ok((1, 2)));
        assert_eq!(sizes("a * tessier(S, K)"), Err(NotRational::Inside("`exp`".into())));
        assert!(matches!(sizes("S^a"), Err(NotRational::Inside(_))));
        assert_eq!(sizes("1 / (a + b + K + S + P)^16"), Err(NotRational::TooLarge));
        assert_eq!(sizes("(((a^16)^16)^16)^16"), Err(NotRational::TooLarge));
        assert_eq!(sizes("S / (a + b - a - b)"), Err(NotRational::DividesByZero));
    }

    fn formulas() -> impl Strategy<Value = String> {
        "S|P|a|b|K|2|exp\\(S\\)".prop_recursive(4, 16, 2, |inner| {
            (inner.clone(), "[+*/]", inner).prop_map(|(left, op, right)| format!("({left} {op} {right})"))
        })
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]

        #[test]
        fn the_form_has_the_value_of_the_formula(
            (left, right) in (formulas(), formulas()),
            slots in prop::array::uniform5(0.5..2.0),
        ) {
            let tape = tape(&format!("{left} - 0.3 * {right}")).unwrap();
            let form = RationalForm::new(&tape, &[2, 3, 4]).unwrap();
            let (symbols, value) = (form.symbols_at(&slots), tape.values(&slots)[0]);
            let ratio = form.numerator.at(&symbols) / form.denominator.at(&symbols);
            prop_assert!((ratio - value).abs() < 1e-9 * (1.0 + value.abs()));
        }
    }
}
