//! The unit that a workbook shows beside a number, which is no part of the cell's value.

use std::sync::Arc;

use crate::table::stored::FRACTION;
use crate::table::title_words::is_unit;

/// From an Excel format such as `0.0%` or `0" mg/L"`.
pub(super) fn unit_in_code(code: &str) -> Option<Arc<str>> {
    let (mut letters, mut literal, mut pattern) = (code.chars(), String::new(), String::new());
    while let Some(letter) = letters.next() {
        match letter {
            ';' => break,
            '"' => literal.extend(letters.by_ref().take_while(|&it| it != '"')),
            '\\' => literal.extend(letters.next()),
            '[' => letters.by_ref().take_while(|&it| it != ']').for_each(drop),
            '_' | '*' => letters.by_ref().take(1).for_each(drop),
            _ => pattern.push(letter),
        }
    }
    if pattern.contains('%') {
        return Some(FRACTION.into());
    }
    // A comma at the end shows thousands, so the unit is not that of the stored number.
    (!pattern.trim_end().ends_with(',') && is_unit(literal.trim())).then(|| literal.trim().into())
}

/// From the text that OpenDocument keeps beside the value, such as `200 mg/L`.
pub(super) fn unit_in_text(shown: &str) -> Option<Arc<str>> {
    let unit =
        shown.trim_start_matches(|c: char| c.is_ascii_digit() || c.is_whitespace() || ".,-".contains(c));
    (!unit.is_empty() && is_unit(unit)).then(|| unit.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_unit_of_the_stored_number_counts() {
        for (code, unit) in
            [("0.0%", FRACTION), (r#"0"%""#, "%"), (r"0\ \m\i\n", "min"), (r#"[Red]0.0" g/L"_);0"#, "g/L")]
        {
            assert_eq!(unit_in_code(code).as_deref(), Some(unit), "{code}");
        }
        for code in ["General", "0.00E+00", r#"0.0," kg""#, r#""No. "0"#, r#"#,##0.00\ "€""#] {
            assert_eq!(unit_in_code(code), None, "{code}");
        }
    }
}
