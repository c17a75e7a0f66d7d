//! Powers of ten as they are written in headers and units: `x10^6`, `10E6`, `million`, `106`.

use std::ops::{Range, RangeInclusive};

/// A stretch of text that may be a factor.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Factor {
    pub span: Range<usize>,
    pub exponent: i32,
    pub form: Form,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// `10^6`, `x1e6`, `x106` or `million`, which are nothing else.
    Plain,
    /// `1E6` or `10E6`, which could name a clone.
    Scientific,
    /// `E6`, which could be a well.
    Exponent,
    /// `106` or `10 6`, which could be just numbers.
    Flattened,
    /// `x100` or `10x`, which could be a dilution.
    Multiple,
}

const WORDS: [(&[&str], i32); 3] = [
    (&["thousand", "thousands", "tsd"], 3),
    (&["million", "millions", "millionen", "mio", "mill", "mln"], 6),
    (&["billion", "billions", "mrd"], 9),
];

/// The powers that counts of cells come in.
const USUAL_EXPONENTS: RangeInclusive<i32> = 3..=12;
/// No header or unit says anything of use after this many characters.
const MAX_LENGTH: usize = 200;

/// The text with every way to raise a number written as `^`.
pub(super) fn plain(text: &str) -> String {
    const RAISED: [char; 12] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹', '⁻', '⁺'];
    let mut plain = String::new();
    let mut was_raised = false;
    for c in text.chars().take(MAX_LENGTH) {
        let raised = RAISED.iter().position(|&it| it == c);
        plain.extend((raised.is_some() && !was_raised).then_some('^'));
        plain.push(raised.map_or(c, |index| char::from(b"0123456789-+"[index])));
        was_raised = raised.is_some();
    }
    let spellings =
        [("−", "-"), ("**", "^"), ("ˆ", "^"), ("<sup>", "^"), ("</sup>", ""), (" ^", "^"), ("^ ", "^")];
    let plain = spellings.iter().fold(plain, |text, (from, to)| text.replace(from, to));
    // Clinical analysers write `10*6/mL`.
    match plain.split_once("10*") {
        Some((before, power)) if power.starts_with(|c: char| c.is_ascii_digit()) => {
            format!("{before}10^{power}")
        }
        _ => plain,
    }
}

/// All that may be a factor in a `plain` text, from left to right.
pub(super) fn find(text: &str) -> Vec<Factor> {
    let mut found: Vec<Factor> = Vec::new();
    for (at, _) in text.char_indices() {
        if found.last().is_none_or(|last| last.span.end <= at)
            && let Some((exponent, form, rest)) = starting(&text[..at], &text[at..])
        {
            found.push(Factor { span: at..text.len() - rest.len(), exponent, form });
        }
    }
    found
}

/// The factor with which `text` begins, and what follows it.
fn starting<'a>(before: &str, text: &'a str) -> Option<(i32, Form, &'a str)> {
    let begins_word = !before.ends_with(|c: char| c.is_alphanumeric() || ".^".contains(c));
    // A capital X is mostly the biomass, and so is an x that comes first.
    let after_times = (text.strip_prefix(['×', '*', '·', '⋅']))
        .or_else(|| text.strip_prefix('x').filter(|_| !before.is_empty() && begins_word))
        .map(|rest| rest.trim_start_matches([' ', '_']));
    let (is_times, number) = (after_times.is_some(), after_times.unwrap_or(text));
    let joined = number.strip_prefix(['x', 'X']).unwrap_or(number);
    let ends_word = |rest: &str| !rest.starts_with(char::is_alphanumeric) || is_count(rest);
    let usual =
        |text| integer(text).filter(|(power, rest)| USUAL_EXPONENTS.contains(power) && ends_word(rest));

    if let Some(power) =
        joined.strip_prefix("10^").filter(|_| joined != text || !before.ends_with(char::is_numeric))
    {
        let inner = power.trim_start_matches(['(', '{']);
        let (exponent, rest) = integer(inner)?;
        let rest = if inner == power { rest } else { rest.strip_prefix([')', '}'])? };
        return Some((exponent, Form::Plain, rest));
    }
    if !begins_word && joined == text {
        return None;
    }
    let scientific =
        ["1.00", "1.0", "10", "1"].iter().find_map(|it| joined.strip_prefix(it)?.strip_prefix(['e', 'E']));
    if let Some((exponent, rest)) = scientific.and_then(integer).filter(|it| ends_word(it.1)) {
        return Some((exponent, if joined == text { Form::Scientific } else { Form::Plain }, rest));
    }
    if !begins_word && !is_times {
        return None;
    }
    let flattened = number.strip_prefix("10").map(|rest| rest.strip_prefix([' ', '_']).unwrap_or(rest));
    if let Some((exponent, rest)) = flattened.filter(|it| !it.starts_with(['0', '+'])).and_then(usual) {
        return Some((exponent, if is_times { Form::Plain } else { Form::Flattened }, rest));
    }
    if let Some((exponent, rest)) = number.strip_prefix(['e', 'E']).and_then(usual) {
        return Some((exponent, Form::Exponent, rest));
    }
    if let Some(zeros) = number.strip_prefix('1') {
        let rest = zeros.trim_start_matches(['0', ',', '\'']);
        let exponent = zeros[..zeros.len() - rest.len()].matches('0').count() as i32;
        let rest = if is_times { rest } else { rest.strip_prefix(['x', '×'])? };
        return (exponent > 0 && ends_word(rest) && !rest.starts_with('.')).then_some((
            exponent,
            Form::Multiple,
            rest,
        ));
    }
    let (word, rest) = number.split_at(number.find(|c: char| !c.is_alphabetic()).unwrap_or(number.len()));
    let (_, exponent) = WORDS.iter().find(|(words, _)| words.contains(&&*word.to_lowercase()))?;
    Some((*exponent, Form::Plain, rest.strip_prefix('.').unwrap_or(rest)))
}

/// The whole number with which the text begins, and what follows it.
fn integer(text: &str) -> Option<(i32, &str)> {
    let rest = text.strip_prefix(['+', '-']).unwrap_or(text).trim_start_matches(|c: char| c.is_ascii_digit());
    let has_fraction = rest.strip_prefix('.').is_some_and(|it| it.starts_with(|c: char| c.is_ascii_digit()));
    Some((text[..text.len() - rest.len()].parse().ok()?, rest)).filter(|_| !has_fraction)
}

/// Whether a unit, but for its factor, begins with things that are counted.
pub(super) fn is_count(unit: &str) -> bool {
    let unit = unit.trim_start_matches([' ', '_', '(', ')', '[', ']']).to_lowercase();
    ["cell", "cfu", "vc", "viable", "zellen", "spore", "particle", "count", "/"]
        .iter()
        .any(|it| unit.starts_with(it))
}

/// A `plain` unit with its factors written like `1e6`. `None` if one has two meanings.
pub(super) fn as_numbers(unit: &str) -> Option<String> {
    let mut unit = format!(" {unit}");
    for Factor { span, exponent, form } in find(&unit).into_iter().rev() {
        let (before, after) = (&unit[..span.start], &unit[span.end..]);
        let is_last = before.contains(char::is_alphabetic) && !after.contains(char::is_alphabetic);
        // In `cells/mL x10^-6` and `g/L x10` the numbers may have been multiplied already.
        let is_applied = is_last && (exponent < 0 || form == Form::Multiple);
        // `10e-3` is a hundredth to a programmer and a thousandth to others.
        if is_applied || (exponent < 0 && unit[span.clone()].to_lowercase().contains("10e")) {
            return None;
        }
        if !matches!(form, Form::Exponent | Form::Flattened) || is_count(after) {
            unit.replace_range(span, &format!(" 1e{exponent} "));
        }
    }
    Some(unit)
}
