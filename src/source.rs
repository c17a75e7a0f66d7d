//! Positions in users' files, which travel with names and formulas so that any layer can point at them.

use std::fmt;
use std::ops::{Deref, Range};
use std::sync::Arc;

/// A stretch of one line in a user's file.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Place {
    pub file: Arc<str>,
    /// From 1; 0 stands for the file as a whole.
    pub line: usize,
    /// In characters, from 0.
    pub column: usize,
    pub width: usize,
    /// The line's text; empty where there is none to show.
    pub excerpt: Arc<str>,
}

impl Place {
    pub fn whole_file(file: impl Into<Arc<str>>) -> Self {
        Self { file: file.into(), line: 0, column: 0, width: 0, excerpt: "".into() }
    }

    /// The file's name and the line, with carets under the stretch.
    pub fn quoted(&self) -> String {
        const SHOWN: usize = 120;
        if self.excerpt.is_empty() {
            return format!("  --> {self}");
        }
        let skipped = if self.column < SHOWN * 3 / 4 { 0 } else { self.column - SHOWN / 3 };
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let shown: String = self.excerpt.chars().skip(skipped).take(SHOWN).map(printable).collect();
        let indent = self.column - skipped;
        let carets = "^".repeat(self.width.min(shown.chars().count().saturating_sub(indent)).max(1));
        let gutter = " ".repeat(self.line.to_string().len());
        let shown = shown.trim_end();
        format!("  --> {self}\n  {} | {shown}\n  {gutter} | {:indent$}{carets}", self.line, "")
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => f.write_str(&self.file),
            line => write!(f, "{}:{line}:{}", self.file, self.column + 1),
        }
    }
}

/// A name or a formula, and where the user wrote it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Text {
    pub text: String,
    pub place: Option<Place>,
}

impl Text {
    /// Some bytes of the text. Where folding or escapes make the text differ from its line, the
    /// place stays that of the whole.
    pub fn part(&self, bytes: Range<usize>) -> Text {
        let text = self.text.get(bytes.clone()).unwrap_or_default();
        let narrowed = |place: &Place| {
            let head = self.text.get(..bytes.end)?;
            let rest = &place.excerpt[place.excerpt.char_indices().nth(place.column)?.0..];
            let quote = usize::from(rest.starts_with(['"', '\'']) && !rest.starts_with(head));
            let before = self.text.get(..bytes.start)?.chars().count();
            rest[quote..].starts_with(head).then(|| Place {
                column: place.column + quote + before,
                width: text.chars().count(),
                ..place.clone()
            })
        };
        let place = self.place.as_ref().map(|place| narrowed(place).unwrap_or_else(|| place.clone()));
        Text { text: text.to_owned(), place }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }
}

impl Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

/// Texts are equal when they read the same, wherever they stand.
impl PartialEq for Text {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        Self { text, place: None }
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn carets_stand_under_the_part_inside_quotes() {
        let excerpt = "rate: 'µ * Kz'".into();
        let place = Place { file: "p.yaml".into(), line: 12, column: 6, width: 8, excerpt };
        let text = Text { text: "µ * Kz".into(), place: Some(place) };
        let expected = "bad\n  --> p.yaml:12:12\n  12 | rate: 'µ * Kz'\n     |            ^^";
        assert_eq!(text.error_in(5..7, "bad").to_string(), expected);
    }
}
