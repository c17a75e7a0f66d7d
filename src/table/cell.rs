//! What the text of one cell means.

use super::frame::FORMULA_STARTS;
use crate::experiment::Limit;

/// The meaning of a cell in a column of numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Cell {
    Missing,
    Number(f64),
    /// Below or above this limit of the instrument.
    Beyond(Limit, f64),
    /// Like `1,234`, where nothing tells a decimal mark from one between thousands.
    Ambiguous,
    Text,
}

/// What is known about the decimal mark.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Decimal {
    Stated(char),
    /// Stated for a file that also stores true numbers, which are spelt with a point.
    StatedForText(char),
    /// The marks seen in numbers that can be read in one way only.
    Seen {
        point: bool,
        comma: bool,
    },
    /// No number shows the mark, and some look as if points parted their thousands.
    Doubtful,
}

const MISSING: [&str; 14] =
    ["", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "nat", "null"];

impl Cell {
    pub(super) fn read(text: &str, decimal: Decimal) -> Self {
        let side = if text.starts_with(['>', '≥']) { Limit::Above } else { Limit::Below };
        let limit = text.strip_prefix(['<', '>']).map(|rest| rest.strip_prefix('=').unwrap_or(rest));
        match limit.or_else(|| text.strip_prefix(['≤', '≥'])).map(str::trim_start) {
            None => match number(text, decimal) {
                Self::Text if is_missing(text) => Self::Missing,
                cell => cell,
            },
            Some(_) if is_missing(text) => Self::Missing,
            Some(limit) => match number(limit, decimal) {
                Self::Number(limit) => Self::Beyond(side, limit),
                cell => cell,
            },
        }
    }
}

impl Decimal {
    pub const UNKNOWN: Self = Self::Seen { point: false, comma: false };

    /// Learns from one more cell.
    pub fn observe(&mut self, text: &str) {
        let Self::Seen { point, comma } = self else { return };
        for (seen, mark) in [(point, '.'), (comma, ',')] {
            if !*seen && text.contains(mark) {
                let text = text.trim_start_matches(['<', '≤', '>', '≥', '=', ' ']);
                *seen = !could_be_thousands(text, mark) && with_mark(text, mark).is_some();
            }
        }
    }
}

pub(super) fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Whether the cell is a number or a limit, in any notation.
pub(super) fn is_number(text: &str) -> bool {
    !matches!(Cell::read(text, Decimal::UNKNOWN), Cell::Missing | Cell::Text)
}

/// Whether the cell is data rather than a name: a number, a limit, or digits set like a date or a time.
pub(super) fn is_value(text: &str) -> bool {
    let like_stamp = || {
        let text = text.trim_start_matches('+');
        text.starts_with(|c: char| c.is_ascii_digit())
            && text.chars().all(|c| c.is_ascii_digit() || " :/.-+TZAPM".contains(c))
            && (text.contains(':') || ['/', '.', '-'].iter().any(|&mark| text.matches(mark).count() == 2))
    };
    is_number(text) || like_stamp() || text == super::stored::UNCOMPUTED
}

/// A cell as a name: doubled quotes made single, and our guard against formulas taken off.
pub(super) fn label(text: &str) -> String {
    let guarded =
        text.strip_prefix('\'').filter(|rest| rest.trim_start_matches('\'').starts_with(FORMULA_STARTS));
    guarded.unwrap_or(text).replace("\"\"", "\"")
}

fn number(text: &str, decimal: Decimal) -> Cell {
    let value = match decimal {
        Decimal::Stated(mark) => with_mark(text, mark),
        Decimal::StatedForText(mark) => with_mark(text, mark).or_else(|| with_mark(text, '.')),
        Decimal::Seen { comma: true, .. } | Decimal::Doubtful if could_be_thousands(text, '.') => {
            return Cell::Ambiguous;
        }
        Decimal::Doubtful => return number(text, Decimal::UNKNOWN),
        Decimal::Seen { point, comma } if could_be_thousands(text, ',') => match comma && !point {
            true => with_mark(text, ','),
            false => return Cell::Ambiguous,
        },
        Decimal::Seen { .. } => with_mark(text, '.').or_else(|| with_mark(text, ',')),
    };
    value.map_or(Cell::Text, Cell::Number)
}

/// Whether the text is like `1,234` or `-123,456`.
pub(super) fn could_be_thousands(text: &str, mark: char) -> bool {
    text.len() <= 10 && text.matches(mark).count() == 1 && is_grouped(text, &[mark])
}

/// Like `969` or `1.234.567`, beside which `1.493` may well be a whole number too.
pub(super) fn is_whole(text: &str) -> bool {
    is_grouped(text, &['.']) && !could_be_thousands(text, '.')
}

/// Whether the text is a whole number with one of these marks after each group of thousands.
fn is_grouped(text: &str, marks: &[char]) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = text.trim_start_matches(['-', '+', '−']).split(marks);
    groups
        .next()
        .is_some_and(|first| (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && digits(group))
}

/// The finite number that the text spells if `mark` is the decimal mark.
fn with_mark(text: &str, mark: char) -> Option<f64> {
    let finite = |text: &str| text.parse::<f64>().ok().filter(|value| value.is_finite());
    if let (Some(value), '.') = (finite(text), mark) {
        return Some(value);
    }
    if !text.ends_with(char::is_numeric) {
        return None;
    }
    let other = if mark == '.' { ',' } else { '.' };
    let thousands = [other, '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    // All groups are parted by one mark, so in `2 399,782` the comma is not among them.
    let parting = whole.chars().find(|c| thousands.contains(c));
    if fraction.contains(thousands) || parting.is_some_and(|mark| !is_grouped(whole, &[mark])) {
        return None;
    }
    let plain = |c: char| match c {
        '−' => '-',
        // Full-width forms, as East Asian keyboards type them.
        '－' | '．' | '０'..='９' => char::from((u32::from(c) - 0xFEE0) as u8),
        _ if c == mark => '.',
        _ => c,
    };
    finite(&text.chars().filter(|c| !thousands.contains(c)).map(plain).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::Cell::*;
    use super::*;

    fn beside(others: &[&str], text: &str) -> Cell {
        let mut decimal = Decimal::UNKNOWN;
        others.iter().for_each(|other| decimal.observe(other));
        Cell::read(text, decimal)
    }

    #[test]
    fn reads_what_has_one_meaning() {
        for (text, value) in [
            ("1.234", 1.234),
            ("0,234", 0.234),
            ("8,5E-02", 0.085),
            ("−2.5", -2.5),
            ("０．５", 0.5),
            ("1,234.5", 1234.5),
            ("1.234,5", 1234.5),
            ("1\u{a0}234,5", 1234.5),
            ("2\u{a0}399,782", 2399.782),
            ("1.234.567", 1_234_567.0),
        ] {
            assert_eq!(beside(&[], text), Number(value), "{text}");
        }
        for text in
            ["inf", "1e999", "09.12.2020", "1,2,3", "12,34.5", "5 g", ">", "<", "<LOD", "#DIV/0!", "1 2"]
        {
            assert_eq!(beside(&[], text), Text, "{text}");
        }
    }

    #[test]
    fn three_digits_after_a_mark_need_evidence() {
        assert_eq!(beside(&[], "1,234"), Ambiguous);
        assert_eq!(beside(&["0.5"], "1,234"), Ambiguous);
        assert_eq!(beside(&["<0,5"], "1,234"), Number(1.234));
        assert_eq!(beside(&["0,5"], "1.234"), Ambiguous);
        assert_eq!(Cell::read("1.234", Decimal::Stated(',')), Number(1234.0));
        assert_eq!(Cell::read("1.5", Decimal::Stated(',')), Text);
    }
}
