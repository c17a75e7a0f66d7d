//! The sheets in the `content.xml` of an OpenDocument file. calamine does not tell of its merged cells,
//! and fills the whole rectangle up to a stray one.

use super::format::unit_in_text;
use super::sheet::{Book, Content, Sheet};
use super::{Sheets, damaged};
use crate::error::Result;
use crate::table::grid::{MAX_ROWS, spell_duration};
use crate::table::stamp::duration_seconds;
use crate::table::stored::{FRACTION, UNCOMPUTED};

/// A tag without its angle brackets, and the text up to the next one.
#[derive(Clone, Copy)]
struct Tag<'a> {
    inside: &'a str,
    text: &'a str,
}

pub(super) fn read(book: &mut Book, xml: &str) -> Result<Sheets> {
    let mut tags = xml.split('<').filter_map(Tag::new);
    let mut sheets = Vec::new();
    while let Some(tag) = tags.next() {
        match tag.name() {
            "table:null-date" => book.counts_from_1904 = tag.inside.contains("1904-"),
            "table:table" => {
                let name = unescape(tag.attribute("table:name").unwrap_or_default());
                let mut sheet = Sheet::new(book, &name);
                let filled = read_rows(&mut sheet, &mut tag.children(&mut tags));
                sheets.push((name, filled.and_then(|()| sheet.finish(book))));
            }
            "/office:spreadsheet" => return Ok(sheets),
            _ => {}
        }
    }
    Err(damaged(&book.file, "it is cut short, or is not a spreadsheet"))
}

fn read_rows<'a>(sheet: &mut Sheet, tags: &mut impl Iterator<Item = Tag<'a>>) -> Result<()> {
    let mut row = 0;
    while let Some(row_tag) = tags.find(|tag| tag.name() == "table:table-row") {
        let (mut cells, mut column) = (Vec::new(), 0);
        let mut inside = row_tag.children(tags);
        while let Some(tag) =
            inside.find(|tag| ["table:table-cell", "table:covered-table-cell"].contains(&tag.name()))
        {
            let columns = column..column + tag.count("table:number-columns-repeated");
            column = columns.end;
            if let Some(content) = content(tag, tag.children(&mut inside)) {
                if let spanned @ 2.. = tag.count("table:number-rows-spanned") {
                    sheet.merge(row..=row + spanned - 1, columns.start);
                }
                cells.push((columns, content));
            }
        }
        let rows = row..row + row_tag.count("table:number-rows-repeated");
        row = rows.end;
        let Some((last, _)) = cells.last() else { continue };
        sheet.check_size(rows.len(), last.end)?;
        for row in rows {
            for (columns, content) in &cells {
                columns.clone().try_for_each(|column| sheet.push(row, column, content.clone()))?;
            }
        }
    }
    Ok(())
}

fn content<'a>(cell: Tag, mut inside: impl Iterator<Item = Tag<'a>>) -> Option<Content> {
    let mut shown: Option<String> = None;
    while let Some(tag) = inside.next() {
        match tag.name() {
            name if name == "office:annotation" || name.starts_with("draw:") => {
                tag.children(&mut inside).for_each(drop)
            }
            name if name.trim_start_matches('/').starts_with("text:") && name != "/text:p" => {
                let text = shown.get_or_insert_default();
                text.extend(
                    ["text:p", "text:s", "text:tab", "text:line-break"].contains(&name).then_some(' '),
                );
                text.push_str(tag.text);
            }
            _ => {}
        }
    }
    let is_error = cell.attribute("calcext:value-type") == Some("error");
    let stored = |name| cell.attribute(name).filter(|value| !value.is_empty() && !is_error);
    if let Some(value) = stored("office:value").and_then(|value| value.parse().ok()) {
        let unit = match cell.attribute("office:value-type") {
            Some("percentage") => Some(FRACTION.into()),
            _ => shown.as_deref().and_then(unit_in_text),
        };
        return Some(Content::Number(value, unit));
    }
    let duration = stored("office:time-value").and_then(|text| {
        text.parse::<jiff::SignedDuration>()
            .map(|it| it.as_secs_f64())
            .ok()
            .or_else(|| duration_seconds(text))
    });
    let others = ["office:date-value", "office:boolean-value", "office:string-value"];
    let text = others.into_iter().find_map(stored).or(shown.as_deref()).map(unescape);
    let is_uncomputed =
        cell.attribute("table:formula").is_some() && cell.attribute("office:string-value").is_none();
    let text = duration.map(spell_duration).or(text).or_else(|| is_uncomputed.then(|| UNCOMPUTED.into()));
    text.filter(|text| !text.trim().is_empty()).map(Content::Text)
}

impl<'a> Tag<'a> {
    /// From all that stands between one `<` and the next.
    fn new(piece: &'a str) -> Option<Self> {
        let mut quote = None;
        let is_end = |c: char| {
            if quote == Some(c) || (quote.is_none() && "\"'".contains(c)) {
                quote = quote.xor(Some(c));
            }
            c == '>' && quote.is_none()
        };
        piece.split_once(is_end).map(|(inside, text)| Self { inside, text })
    }

    fn name(self) -> &'a str {
        self.inside.split_ascii_whitespace().next().unwrap_or_default().trim_end_matches('/')
    }

    fn attribute(self, name: &str) -> Option<&'a str> {
        let mut rest = self.inside;
        loop {
            let (key, value) = rest.split_once('=')?;
            let value = value.trim_start();
            let (value, after) = value.get(1..)?.split_once(value.chars().next()?)?;
            if key.split_ascii_whitespace().next_back() == Some(name) {
                return Some(value);
            }
            rest = after;
        }
    }

    /// How many rows or columns an attribute says; more than any table may have is as good as any more.
    fn count(self, name: &str) -> usize {
        self.attribute(name).and_then(|it| it.parse().ok()).unwrap_or(1).min(MAX_ROWS + 1)
    }

    /// Takes the tags up to the one that closes this one.
    fn children<'b>(self, tags: &mut impl Iterator<Item = Tag<'b>>) -> impl Iterator<Item = Tag<'b>> {
        let mut is_open = !self.inside.ends_with('/');
        std::iter::from_fn(move || {
            let tag = is_open.then(|| tags.next())??;
            is_open = tag.name().strip_prefix('/') != Some(self.name());
            is_open.then_some(tag)
        })
    }
}

fn unescape(text: &str) -> String {
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (entity, rest) = piece.split_once(';').unwrap_or(("amp", piece));
        let named = [("lt", '<'), ("gt", '>'), ("amp", '&'), ("quot", '"'), ("apos", '\'')];
        let code = || match entity.strip_prefix("#x") {
            Some(hex) => u32::from_str_radix(hex, 16).ok(),
            None => entity.strip_prefix('#')?.parse().ok(),
        };
        let known = named.iter().find(|it| it.0 == entity).map(|it| it.1).or_else(|| char::from_u32(code()?));
        plain.push(known.unwrap_or(char::REPLACEMENT_CHARACTER));
        plain.push_str(rest);
    }
    plain
}
