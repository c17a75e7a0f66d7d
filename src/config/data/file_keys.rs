//! The keys that say how a file is written, which a table and the file joined to it both have.

use std::ops::RangeInclusive;

use crate::error::Result;
use crate::source::Text;
use crate::table::{Encoding, HeaderLines};

/// Declares a section whose first key is `file`, adds the keys of any file to its own, and gives it `file_request`.
macro_rules! file_section {
    (struct $name:ident { $($own:tt)* }) => {
        $crate::config::section! {
            pub(super) struct $name {
                $($own)*
                /// A workbook's sheet, by name or by number from 1.
                sheet: Option<Text>,
                /// The line of the header, a list of lines, or `none`.
                header: OneOrMany<Text>,
                /// Lines to pass over, as in `[7, 20-25]`.
                skip: OneOrMany<Text>,
                /// One character, `tab` or `space`.
                separator: Option<Text>,
                /// The decimal mark: `point` or `comma`.
                decimal: Option<Text>,
                /// A name such as `shift_jis` or `windows-1251`.
                encoding: Option<Text>,
            }
        }

        impl $name {
            /// `wanted` are names that the header is likely to hold.
            fn file_request(&self, wanted: Vec<String>) -> Result<$crate::table::Request> {
                use super::file_keys::{decimal, encoding, header_lines, lines, separator};
                let layout = $crate::table::Layout {
                    header: header_lines(&self.header.0)?,
                    wanted,
                    decimal: self.decimal.as_ref().map(decimal).transpose()?,
                    skip: self.skip.0.iter().map(lines).collect::<Result<_>>()?,
                };
                Ok($crate::table::Request {
                    path: self.file.path.clone(),
                    written: self.file.written.clone(),
                    sheet: self.sheet.clone(),
                    table: None,
                    encoding: self.encoding.as_ref().map(encoding).transpose()?,
                    separator: self.separator.as_ref().map(separator).transpose()?,
                    layout,
                })
            }
        }
    };
}
pub(super) use file_section;

pub(super) fn header_lines(texts: &[Text]) -> Result<HeaderLines> {
    let line = |text: &Text| text.parse().map_err(|_| text.error("expected the number of a line, or `none`"));
    Ok(match texts {
        [] => HeaderLines::Find,
        [text] if text.as_str() == "true" => HeaderLines::Find,
        [text] if ["none", "false"].contains(&text.as_str()) => HeaderLines::None,
        _ => HeaderLines::Stated(texts.iter().map(line).collect::<Result<_>>()?),
    })
}

pub(super) fn lines(text: &Text) -> Result<RangeInclusive<usize>> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err(text.error("expected the number of a line, or a range such as `20-25`")),
    }
}

pub(super) fn decimal(text: &Text) -> Result<char> {
    match text.as_str() {
        "point" | "." => Ok('.'),
        "comma" | "," => Ok(','),
        _ => Err(text.error("the decimal mark is `point` or `comma`")),
    }
}

pub(super) fn separator(text: &Text) -> Result<u8> {
    match text.as_bytes() {
        b"tab" | b"\t" | b"\\t" => Ok(b'\t'),
        b"space" | b" " => Ok(b' '),
        b"comma" => Ok(b','),
        b"semicolon" => Ok(b';'),
        &[mark] if mark.is_ascii_punctuation() && mark != b'"' => Ok(mark),
        _ => Err(text.error("the separator is `tab`, `space`, or one punctuation mark in quotes")),
    }
}

pub(super) fn encoding(text: &Text) -> Result<Encoding> {
    let known = Encoding::named(text);
    let usual = [
        "utf-8",
        "utf-16",
        "latin1",
        "windows-1250",
        "windows-1251",
        "macintosh",
        "shift_jis",
        "gbk",
        "cp437",
        "cp850",
    ];
    known.ok_or_else(|| text.error(format!("unknown encoding `{text}`")).suggest(text, usual))
}
