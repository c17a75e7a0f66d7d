//! Reads a reaction as chemists write it: `kS S + 2 O -> X + (1/Y) P`.

use std::ops::Range;

use crate::error::Result;
use crate::expr::{name_length, number_length};
use crate::source::Text;

const FORM: &str = "write it as in `kS S + 2 O -> X + (1/Y) P`; a side may be empty";

/// One species on one side of the arrow.
#[derive(Debug)]
pub(super) struct Term {
    pub species: Text,
    /// A number, a name or an expression in brackets; `None` is 1.
    pub factor: Option<Text>,
    pub consumed: bool,
}

pub(super) fn parse(scheme: &Text) -> Result<Vec<Term>> {
    if let Some(at) = scheme.find(['<', '⇌', '↔']) {
        let error = scheme.error_in(at..scheme.len(), "a reaction runs one way");
        return Err(error.remedy("write two reactions, or one whose rate can change sign"));
    }
    let arrow = ["->", "→"].iter().find_map(|arrow| scheme.find(arrow).map(|at| at..at + arrow.len()));
    let arrow = arrow.ok_or_else(|| scheme.error("this scheme has no arrow `->`").remedy(FORM))?;
    let mut terms = side(scheme, 0..arrow.start, true)?;
    terms.extend(side(scheme, arrow.end..scheme.len(), false)?);
    if terms.is_empty() {
        return Err(scheme.error("this scheme has no species").remedy(FORM));
    }
    Ok(terms)
}

fn side(scheme: &Text, bytes: Range<usize>, consumed: bool) -> Result<Vec<Term>> {
    let words = words(scheme, bytes)?;
    if words.is_empty() {
        return Ok(Vec::new());
    }
    let term = |words: &[Text]| match words {
        [species] => Ok((None, species.clone())),
        [factor, species] => Ok((Some(factor.clone()), species.clone())),
        [factor, times, species] if times.as_str() == "*" => Ok((Some(factor.clone()), species.clone())),
        [] => Err(scheme.error("a `+` in this scheme has no species beside it").remedy(FORM)),
        [_, _, extra, ..] => {
            Err(extra.error("expected `+` or `->` after a factor and its species").remedy(FORM))
        }
    };
    let terms = words.split(|word| word.as_str() == "+").map(term);
    terms.map(|term| term.map(|(factor, species)| Term { species, factor, consumed })).collect()
}

/// Cuts one side into numbers, names, bracketed expressions, `+` and `*`.
fn words(scheme: &Text, bytes: Range<usize>) -> Result<Vec<Text>> {
    let mut words = Vec::new();
    let mut rest = scheme[bytes.clone()].trim_start();
    while let Some(first) = rest.chars().next() {
        let start = bytes.end - rest.len();
        let fault = |cause: String| scheme.error_in(start..start + first.len_utf8(), cause);
        let length = match first {
            '+' | '*' => 1,
            '(' => bracket_length(rest)
                .ok_or_else(|| fault("this bracket is never closed".into()).remedy(FORM))?,
            '0'..='9' | '.' => number_length(rest),
            c if c.is_alphabetic() || c == '_' => name_length(rest),
            '-' if rest.starts_with("->") => {
                return Err(
                    fault("a scheme has only one arrow".into()).remedy("write one reaction for each step")
                );
            }
            c => return Err(fault(format!("`{c}` can stand in a scheme only inside brackets")).remedy(FORM)),
        };
        words.push(scheme.part(start..start + length));
        rest = rest[length..].trim_start();
    }
    Ok(words)
}

fn bracket_length(text: &str) -> Option<usize> {
    let mut depth = 0;
    let close = text.bytes().position(|byte| {
        depth += i64::from(byte == b'(') - i64::from(byte == b')');
        depth == 0
    });
    close.map(|at| at + 1)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(scheme: &str) -> String {
        let show = |term: &Term| {
            let sign = if term.consumed { '-' } else { '+' };
            format!("{sign}{}:{}", term.factor.as_deref().unwrap_or("1"), term.species)
        };
        match parse(&scheme.into()) {
            Ok(terms) => terms.iter().map(show).collect::<Vec<_>>().join(" "),
            Err(error) => error.cause().to_owned(),
        }
    }

    #[test]
    fn reads_every_kind_of_factor() {
        assert_eq!(read("kS S + 2O -> X + (1/(Y+1)) P"), "-kS:S -2:O +1:X +(1/(Y+1)):P");
        assert_eq!(read("1e+3 * S → 2E"), "-1e+3:S +2:E");
        assert_eq!(read("X ->"), "-1:X");
        assert_eq!(read("-> mAb"), "+1:mAb");
    }

    #[test]
    fn refuses_what_it_would_have_to_guess() {
        assert!(read("A -> B -> C").contains("only one arrow"));
        assert!(read("A <-> B").contains("one way"));
        assert!(read("1/Y S -> X").contains("inside brackets"));
        assert!(read("A + -> B").contains("no species beside"));
        assert!(read("2 k S -> X").contains("expected `+`"));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn no_scheme_panics(scheme in r"([SX2ek.()+*<µ→ ]|->|\PC){0,20}") {
            let named = |terms: Vec<Term>| terms.iter().all(|term| scheme.contains(term.species.as_str()));
            prop_assert!(parse(&scheme.as_str().into()).ok().is_none_or(named));
        }
    }
}
