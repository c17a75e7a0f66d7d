//! Sparse polynomials in numbered symbols, whose powers may be negative.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// Coefficients that agree to this fraction are the same number, reached by two routes.
const ROUNDING: f64 = 1e-13;

/// A product of powers: (symbol, power), with rising symbols and no power of zero.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Monomial(Vec<(usize, i32)>);

impl Monomial {
    /// The product of these powers, in any order.
    pub fn new(powers: impl IntoIterator<Item = (usize, i32)>) -> Self {
        let mut powers: Vec<_> = powers.into_iter().collect();
        powers.sort_unstable();
        powers.dedup_by(|next, kept| {
            if next.0 == kept.0 {
                kept.1 = kept.1.saturating_add(next.1);
            }
            next.0 == kept.0
        });
        powers.retain(|&(_, power)| power != 0);
        Self(powers)
    }

    pub fn powers(&self) -> impl Iterator<Item = (usize, i32)> + Clone {
        self.0.iter().copied()
    }

    pub fn power_of(&self, symbol: usize) -> i32 {
        self.powers().find(|&(other, _)| other == symbol).map_or(0, |(_, power)| power)
    }

    pub fn is_one(&self) -> bool {
        self.0.is_empty()
    }

    pub fn times(&self, other: &Self) -> Self {
        Self::new(self.powers().chain(other.powers()))
    }

    pub fn inverse(&self) -> Self {
        Self(self.powers().map(|(symbol, power)| (symbol, power.saturating_neg())).collect())
    }

    /// The powers of the symbols for which `rename` gives a new number, and then the other powers.
    pub fn split(&self, rename: impl Fn(usize) -> Option<usize>) -> (Self, Self) {
        let renamed = self.powers().filter_map(|(symbol, power)| Some((rename(symbol)?, power)));
        (Self::new(renamed), Self(self.powers().filter(|&(symbol, _)| rename(symbol).is_none()).collect()))
    }

    pub fn at(&self, symbols: &[f64]) -> f64 {
        let factor = |(symbol, power): (usize, i32)| match power {
            1 => symbols[symbol],
            _ => symbols[symbol].powi(power),
        };
        self.powers().map(factor).product()
    }

    /// The derivative by one symbol.
    pub fn derivative(&self, symbol: usize, symbols: &[f64]) -> f64 {
        let lowered =
            self.powers().map(|(other, power)| symbols[other].powi(power - i32::from(other == symbol)));
        match self.power_of(symbol) {
            0 => 0.0,
            power => f64::from(power) * lowered.product::<f64>(),
        }
    }

    /// As in `a*b^2/V`.
    pub fn written<'a>(&self, name: impl Fn(usize) -> &'a str) -> String {
        let side = |sign: i32| -> Vec<String> {
            let factor = |(symbol, power): (usize, i32)| match power * sign {
                1 => name(symbol).to_owned(),
                power => format!("{}^{power}", name(symbol)),
            };
            self.powers().filter(|(_, power)| power.signum() == sign).map(factor).collect()
        };
        let above = Some(side(1).join("*")).filter(|above| !above.is_empty()).unwrap_or("1".to_owned());
        [vec![above], side(-1)].concat().join("/")
    }
}

/// A sum of monomials, none with a coefficient of zero.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Polynomial(BTreeMap<Monomial, f64>);

impl Polynomial {
    pub fn term(coefficient: f64, monomial: Monomial) -> Self {
        let mut polynomial = Self::default();
        polynomial.add_term(coefficient, monomial);
        polynomial
    }

    pub fn constant(value: f64) -> Self {
        Self::term(value, Monomial::default())
    }

    pub fn terms(&self) -> impl ExactSizeIterator<Item = (&Monomial, f64)> + Clone {
        self.0.iter().map(|(monomial, coefficient)| (monomial, *coefficient))
    }

    pub fn coefficient(&self, monomial: &Monomial) -> f64 {
        self.0.get(monomial).copied().unwrap_or(0.0)
    }

    /// The least monomial that, as a factor, leaves no negative power of a `chosen` symbol.
    pub fn common_denominator(&self, chosen: impl Fn(usize) -> bool) -> Monomial {
        self.0.keys().fold(Monomial::default(), |found, monomial| {
            let left = monomial.times(&found);
            found.times(
                &Monomial::new(left.powers().filter(|&(symbol, power)| power < 0 && chosen(symbol)))
                    .inverse(),
            )
        })
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add_term(&mut self, coefficient: f64, monomial: Monomial) {
        match self.0.entry(monomial) {
            Entry::Occupied(entry) if agree(*entry.get(), -coefficient) => drop(entry.remove()),
            Entry::Occupied(mut entry) => *entry.get_mut() += coefficient,
            Entry::Vacant(entry) if coefficient != 0.0 => drop(entry.insert(coefficient)),
            Entry::Vacant(_) => {}
        }
    }

    /// Adds `factor` × `other`.
    pub fn add(&mut self, factor: f64, other: &Self) {
        for (monomial, coefficient) in other.terms() {
            self.add_term(factor * coefficient, monomial.clone());
        }
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product = Self::default();
        for (left, a) in self.terms() {
            for (right, b) in other.terms() {
                product.add_term(a * b, left.times(right));
            }
        }
        product
    }

    pub fn at(&self, symbols: &[f64]) -> f64 {
        self.terms().map(|(monomial, coefficient)| coefficient * monomial.at(symbols)).sum()
    }

    /// Whether the two are equal but for rounding.
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.0.len() == other.0.len()
            && self.terms().zip(other.terms()).all(|((left, a), (right, b))| left == right && agree(a, b))
    }

    /// Splits off a coefficient and a monomial, so that the lowest power of each symbol in the rest is 0
    /// and its first coefficient is 1. Thus K + S and 2 + 2K/S leave the same rest.
    pub(super) fn factored(&self) -> (f64, Monomial, Self) {
        let lowest = |symbol| self.0.keys().map(|monomial| monomial.power_of(symbol)).min().unwrap_or(0);
        let mut symbols: Vec<usize> = self.0.keys().flat_map(Monomial::powers).map(|(s, _)| s).collect();
        symbols.sort_unstable();
        symbols.dedup();
        let common = Monomial::new(symbols.into_iter().map(|symbol| (symbol, lowest(symbol))));
        let mut rest = self.times(&Self::term(1.0, common.inverse()));
        let first = rest.0.values().next().copied().unwrap_or(0.0);
        rest.0.values_mut().for_each(|coefficient| *coefficient /= first);
        (first, common, rest)
    }
}

fn agree(a: f64, b: f64) -> bool {
    (a - b).abs() <= ROUNDING * a.abs()
}
