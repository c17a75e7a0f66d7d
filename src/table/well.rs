//! The names of wells.

use std::fmt;

/// The largest plate has 1536 wells, in the rows A to AF.
const MAX_ROWS: u8 = 32;
const MAX_COLUMNS: u8 = 48;

/// A place on a plate. Both count from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Well {
    pub row: u8,
    pub column: u8,
}

impl Well {
    /// From `A1`, `A01` or `a1`.
    pub fn parse(text: &str) -> Option<Self> {
        let (letters, digits) = text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count());
        Self::at(letters, digits).filter(|_| !digits.contains('.'))
    }

    /// From the cells at the side and on top of a plate.
    pub(super) fn at(letters: &str, number: &str) -> Option<Self> {
        Some(Self { row: Self::row_named(letters)?, column: Self::column_named(number)? })
    }

    /// Whether both name the same well.
    pub fn are_same(one: &str, other: &str) -> bool {
        Self::parse(one).is_some_and(|well| Self::parse(other) == Some(well))
    }

    /// A well's usual spelling, and any other text as it is.
    pub fn usual(text: &str) -> String {
        Self::parse(text).map_or_else(|| text.into(), |well| well.to_string())
    }

    /// `A` to `Z`, then `AA` to `AF`.
    pub(super) fn row_named(letters: &str) -> Option<u8> {
        let place = |letter: u8| letter.is_ascii_alphabetic().then(|| letter.to_ascii_uppercase() - b'A');
        match *letters.as_bytes() {
            [letter] => place(letter),
            [b'A', letter] => Some(26 + place(letter)?).filter(|&row| row < MAX_ROWS),
            _ => None,
        }
    }

    pub(super) fn column_named(digits: &str) -> Option<u8> {
        let number: u8 = digits.strip_suffix(".0").unwrap_or(digits).parse().ok()?;
        ((1..=MAX_COLUMNS).contains(&number) && !digits.starts_with('+')).then(|| number - 1)
    }

    pub fn row_name(row: u8) -> String {
        format!("{}{}", if row < 26 { "" } else { "A" }, char::from(b'A' + row % 26))
    }
}

impl fmt::Display for Well {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", Self::row_name(self.row), self.column + 1)
    }
}
