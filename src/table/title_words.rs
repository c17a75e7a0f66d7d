//! What the pieces of a column's title are: units, remarks, or words that are never guessed at.

use super::factor;
use super::unit::Unit;

/// The texts in outermost brackets.
pub(super) fn bracketed(text: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut start) = (0_usize, 0);
    text.char_indices().filter_map(move |(at, c)| {
        if "([{（".contains(c) {
            start = if depth == 0 { at + c.len_utf8() } else { start };
            depth += 1;
        } else if ")]}）".contains(c) && depth > 0 {
            depth -= 1;
            return Some(text[start..at].trim()).filter(|inner| depth == 0 && !inner.is_empty());
        }
        None
    })
}

/// A capital letter counts replicates, and `30 °C` or `5 g/L` is a condition of the run.
pub(crate) fn is_unit(text: &str) -> bool {
    let is_letter = text.len() == 1 && text != "M" && text.starts_with(char::is_uppercase);
    let is_amount = text.starts_with(|c: char| c.is_ascii_digit()) && !text.starts_with("1/");
    !is_letter && !is_amount && Unit::parse(text).is_some_and(|unit| unit.familiar)
}

/// Like `HPLC 1260` or `day 1`: a text beside a unit that says nothing about the size of the numbers.
pub(super) fn is_remark(text: &str) -> bool {
    let is_label = !text.contains('/') && text.split(' ').any(|word| word.parse::<f64>().is_ok());
    let is_ratio = text.split_once(':').is_some_and(|(_, rest)| rest.trim().parse::<f64>().is_ok());
    (is_label || !is_unit(text))
        && !is_ratio
        && factor::find(&format!(" {}", factor::plain(text))).is_empty()
        && unclear_piece(&format!("{text} of"), "", None).is_none()
        && unclear_piece(&format!("in {text}"), "", None).is_none()
        && unclear_piece(text, "", None).is_none()
}

/// The unit in the end of a title like `(g/L) (HPLC 1260)`, if all else there is a remark.
pub(super) fn unit_among_remarks(text: &str) -> Option<&str> {
    let unit = bracketed(text).find(|it| !is_remark(it))?;
    let (before, after) = text.split_once(unit)?;
    let mut others = [before, after].into_iter().flat_map(|it| it.split(['(', ')', '[', ']', '（', '）']));
    others.all(|it| is_remark(it.trim())).then_some(unit)
}

/// A word that changes what the numbers mean, in a way that is never guessed: `/1000`, `1000s`, `Mcells`, `log10`.
pub(super) fn unclear_piece<'a>(name: &'a str, role: &str, like: Option<&str>) -> Option<&'a str> {
    let is_round =
        |text: &str| text.len() > 1 && text.strip_prefix('1').is_some_and(|it| it.bytes().all(|b| b == b'0'));
    let divisor = name.rfind('/').map(|at| &name[at..]).filter(|tail| is_round(tail[1..].trim()));
    let is_logarithm = |text: &str| ["log", "log10", "log2", "lg", "ln"].contains(&&*text.to_lowercase());
    let takes_logarithms = [role, like.unwrap_or_default()].iter().any(|text| {
        let text = text.to_lowercase();
        ["log", "ln", "lg", "time"].iter().any(|word| text.starts_with(word))
    });
    let words: Vec<&str> =
        name.split([' ', '_', '(', ')', '[', ']', '/']).filter(|word| !word.is_empty()).collect();
    let is_unclear = |&at: &usize| match words[at] {
        word if at == 0 && words.len() > 1 && is_logarithm(word) => !takes_logarithms,
        "MM" => words.get(at + 1).is_some_and(|next| factor::is_count(next)),
        "ppb" | "lakh" => at > 0,
        word => {
            word.ends_with("000s")
                || word.strip_prefix(['M', 'k', 'K']).is_some_and(|it| it.starts_with("cell"))
        }
    };
    divisor.or_else(|| (0..words.len()).find(is_unclear).map(|at| words[at]))
}
