//! Bytes into text.

use std::borrow::Cow;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;

use crate::error::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Encoding {
    /// One that browsers know.
    Web(&'static encoding_rs::Encoding),
    /// A code page of DOS, by its number.
    Dos(u16),
}

impl Encoding {
    /// The one that browsers or Python know by this name.
    pub fn named(name: &str) -> Option<Self> {
        let bare = name.to_lowercase().replace(['-', '_', ' '], "");
        let alias =
            PYTHON_NAMES.iter().find(|(python, _)| *python == bare).map_or(&*bare, |(_, label)| label);
        let web = [name, &name.replace('_', "-"), alias]
            .iter()
            .find_map(|name| encoding_rs::Encoding::for_label_no_replacement(name.as_bytes()));
        let page = ["cp", "ibm", "oem", "dos", ""].iter().find_map(|it| bare.strip_prefix(it)?.parse().ok());
        web.map(Self::Web).or(page.filter(|page| DECODING_TABLE_CP_MAP.contains_key(page)).map(Self::Dos))
    }

    pub(super) fn name(self) -> String {
        match self {
            Self::Web(encoding) => encoding.name().into(),
            Self::Dos(page) => format!("cp{page}"),
        }
    }

    /// `None` if a byte has no meaning in it.
    fn text(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        match self {
            Self::Web(encoding) => encoding.decode_without_bom_handling_and_without_replacement(bytes),
            Self::Dos(page) => DECODING_TABLE_CP_MAP.get(&page)?.decode_string_checked(bytes).map(Cow::from),
        }
    }
}

/// The text, with every line ended by `\n`, and the encoding that it was in.
///
/// A byte-order mark decides, then the stated encoding. Without either, zero bytes give UTF-16 away,
/// and what is not UTF-8 is taken as Windows-1252, which includes Latin-1. Digits are the same in
/// all code pages, so a wrong guess there can only garble names, which then fail to match.
pub(super) fn decode(bytes: &[u8], stated: Option<Encoding>) -> Result<(String, Encoding)> {
    let (encoding, mark) = match encoding_rs::Encoding::for_bom(bytes) {
        Some((marked, length)) => (Encoding::Web(marked), length),
        None => (stated.unwrap_or_else(|| Encoding::Web(guess(bytes))), 0),
    };
    let text = encoding.text(&bytes[mark..]).ok_or_else(|| {
        let error = Error::input(format!("the file is not valid {}", encoding.name()));
        error.remedy("state its encoding, as in `encoding: shift_jis`, or save it as UTF-8")
    })?;
    // Loggers pad with zeros, and DOS programs end with Ctrl-Z.
    let text = text.trim_end_matches(['\0', '\x1a']).trim_start_matches('\u{feff}');
    if text.contains('\0') {
        let error = Error::input("the file is not text, a workbook or Parquet");
        return Err(error.remedy("export it as CSV in UTF-8, or as an Excel workbook"));
    }
    let text =
        if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() };
    Ok((text, encoding))
}

/// Python's names that browsers do not know, without their hyphens and underscores.
const PYTHON_NAMES: [(&str, &str); 20] = [
    ("utf8sig", "utf-8"),
    ("u8", "utf-8"),
    ("cp65001", "utf-8"),
    ("utf16", "utf-16"),
    ("utf16le", "utf-16le"),
    ("utf16be", "utf-16be"),
    ("latin", "latin1"),
    ("latin9", "iso-8859-15"),
    ("cp874", "windows-874"),
    ("cp932", "shift_jis"),
    ("mskanji", "shift_jis"),
    ("shiftjis", "shift_jis"),
    ("eucjp", "euc-jp"),
    ("cp936", "gbk"),
    ("cp949", "euc-kr"),
    ("uhc", "euc-kr"),
    ("euckr", "euc-kr"),
    ("cp950", "big5"),
    ("macroman", "macintosh"),
    ("maccyrillic", "x-mac-cyrillic"),
];

fn guess(bytes: &[u8]) -> &'static encoding_rs::Encoding {
    let head = &bytes[..bytes.len().min(256)];
    let half_zero =
        |half: usize| 2 * head.chunks_exact(2).filter(|pair| pair[half] == 0).count() > head.len() / 2;
    match (half_zero(0), half_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
