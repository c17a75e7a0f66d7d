//! What the single cells of an export look like. Their meaning as numbers is left to `cell` and `stamp`.

use crate::table::cell::{is_number, is_value};
use crate::table::header::is_quantity;
use crate::table::unit::Unit;
use crate::table::well::Well;

const OVERFLOW: [&str; 7] = ["ovrflw", "over", "overflow", "ovfl", "#sat", "sat", "saturated"];
const FAILED: [&str; 6] = ["invalid", "nodata", "missed", "masked", "#low", "range?"];

/// Why a cell holds no reading, if it is an instrument's word for that.
pub(crate) fn no_reading(text: &str) -> Option<&'static str> {
    let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let is_struck_out = text.len() > 2 && text.bytes().all(|byte| byte == b'?' || byte == b'*');
    let is_masked = text.strip_prefix('*').and_then(|rest| rest.strip_suffix('*')).is_some_and(is_number);
    if is_among(&OVERFLOW) {
        Some("above the instrument's range")
    } else {
        (is_among(&FAILED) || is_struck_out || is_masked).then_some("marked as invalid by the instrument")
    }
}

/// The number of a well that has no row letter, as in `101` or `Well 101`.
pub(super) fn well_number(text: &str) -> Option<u16> {
    after_word(text, "well").unwrap_or(text).trim_start().parse().ok()
}

/// What follows, if the text begins with this word in any letter case.
pub(super) fn after_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (first, rest) = text.split_at_checked(word.len())?;
    (first.eq_ignore_ascii_case(word) && !rest.starts_with(char::is_alphabetic)).then_some(rest)
}

fn begins_with(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| after_word(text, word).is_some())
}

pub(super) fn names_time(text: &str) -> bool {
    let is_small_t = text
        .strip_prefix('t')
        .is_some_and(|rest| rest.is_empty() || rest.trim_start().starts_with(['[', '(', '/']));
    is_small_t || begins_with(text, &["time", "timestamp", "elapsed", "kinetic read", "zeit"])
}

/// What a plate reader notes beside each time.
pub(super) fn names_condition(text: &str) -> bool {
    text.starts_with("T°") || begins_with(text, &["cycle", "temp", "temperature", "o2", "co2", "humidity"])
}

pub(super) fn names_blank(text: &str) -> bool {
    begins_with(text, &["blank"])
}

/// Whether a column with this header holds one well of a plate.
pub(super) fn heads_well(name: &str) -> bool {
    Well::parse(name).is_some() || well_number(name).is_some() || names_blank(name)
}

/// A number, a date, a clock or a number with a word: what may stand in a column of times.
pub(super) fn could_be_time(text: &str) -> bool {
    is_value(text) || is_quantity(text)
}

/// Like `0:30:00`, `600s` or `1 h 24 min`: a time that needs no header to be known as one.
pub(super) fn is_duration(text: &str) -> bool {
    if !text.trim_start_matches('+').starts_with(|c: char| c.is_ascii_digit()) {
        return false;
    }
    let mut words = text
        .split(|c: char| c.is_ascii_digit() || c.is_whitespace() || ".,+:".contains(c))
        .filter(|it| !it.is_empty());
    let has_word = words.clone().next().is_some();
    (has_word || text.contains(':')) && words.all(|word| Unit::seconds(word).is_some())
}

/// The time within a caption, and the text before it: `Cycle 2 (0 h 6 min)`, `Raw Data 2 - 0 h 6 min`, `t = 2 h`.
pub(super) fn time_in_caption(text: &str) -> Option<(&str, &str)> {
    let bracketed = text.strip_suffix(')').and_then(|rest| rest.rsplit_once('('));
    let named = || {
        Some(("", after_word(text, "time").or(after_word(text, "t"))?.trim_start_matches([' ', ':', '='])))
    };
    let parts = [bracketed, text.rsplit_once(" - "), named(), Some(("", text))].into_iter().flatten();
    let (before, time) =
        parts.map(|(before, time)| (before, time.trim())).find(|(_, time)| is_duration(time))?;
    // The count of the cycle is no part of the title.
    let before =
        before.trim_end().rsplit_once(' ').filter(|it| it.1.parse::<u32>().is_ok()).map_or(before, |it| it.0);
    let before =
        ["Time", "Cycle", "Read"].iter().find_map(|word| before.strip_suffix(word)).unwrap_or(before);
    Some((before.trim_end_matches([' ', '-']), time))
}
