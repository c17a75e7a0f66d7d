//! A finished figure, and the pieces of SVG that all figures share.

use std::fmt::Write;

use maud::{Markup, html};

use super::palette::{GREY, INK};
use super::scale::Point;

pub(super) const WIDTH: f64 = 340.0;
const FONTS: &str = "system-ui,-apple-system,Segoe UI,Helvetica,Arial,sans-serif";
const KEY_ROW: f64 = 16.0;

#[derive(Debug, Clone)]
pub(crate) struct Figure {
    pub title: String,
    pub keys: Vec<Key>,
    pub(super) size: [f64; 2],
    pub(super) body: Markup,
}

/// An entry of a legend.
#[derive(Debug, Clone)]
pub(crate) struct Key {
    pub label: String,
    /// Drawn within 18 by 12 units.
    pub swatch: Markup,
}

impl Figure {
    /// The `<svg>` element, which is also a whole file.
    pub fn svg(&self, with_legend: bool) -> Markup {
        let [width, height] = self.size;
        let (legend, extra) = legend(if with_legend { &self.keys } else { &[] }, self.size);
        html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox={ "0 0 " (width) " " (height + extra) }
                width=(width) height=(height + extra) role="img" font-family=(FONTS) font-size="11" fill=(GREY) {
                title { (printable(&self.title)) }
                rect width="100%" height="100%" fill="#fff" {}
                text x="2" y="14" font-size="13" font-weight="600" fill=(INK) {
                    (fitted(&self.title, (width - 40.0) * 11.0 / 14.0))
                }
                (self.body)
                (legend)
            }
        }
    }

    /// The file as a `data:` address, so that a plain link saves it.
    pub fn address(&self) -> String {
        let svg = self.svg(true).into_string();
        let mut address = String::with_capacity(svg.len() * 5 / 4) + "data:image/svg+xml;charset=utf-8,";
        for byte in svg.bytes() {
            match byte {
                // Text has its quotes escaped, so this one delimits an attribute, and none of ours holds an apostrophe.
                b'"' => address.push('\''),
                b'%' | b'#' | b'<' | b'>' | b'&' | 0x7f.. => drop(write!(address, "%{byte:02X}")),
                _ => address.push(byte.into()),
            }
        }
        address
    }
}

/// The keys in rows below a figure of this size, and the height that they add.
fn legend(keys: &[Key], [width, height]: [f64; 2]) -> (Markup, f64) {
    let (mut x, mut rows) = (width, 0.0);
    let mut place = |label: &str| {
        let room = 34.0 + text_width(label);
        if x + room > width {
            (x, rows) = (2.0, rows + 1.0);
        }
        x += room;
        format!("translate({:.0} {})", x - room, height + (rows - 1.0) * KEY_ROW + 2.0)
    };
    let markup = html! {
        @for key in keys {
            @let label = fitted(&key.label, width - 40.0);
            g transform=(place(&label)) { (key.swatch) text x="22" y="10" { (label) } }
        }
    };
    (markup, rows * KEY_ROW)
}

/// About how wide a text is at the usual size; rather too much than too little.
pub(super) fn text_width(text: &str) -> f64 {
    let width = |c: char| match c {
        'i' | 'l' | 'j' | 't' | 'f' | 'r' | '.' | ',' | ' ' | '(' | ')' | '/' => 4.0,
        'm' | 'w' | 'M' | 'W' | '%' | '\u{2e80}'.. => 11.0,
        'A'..='Z' => 8.0,
        '−' | '+' | '=' | '<' | '>' | '#' | '&' | '@' | '…' => 9.5,
        _ => 6.8,
    };
    text.chars().map(width).sum()
}

/// XML has no way to write a control character.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

/// The text, with an ellipsis for its middle if it would be wider than `width`.
pub(super) fn fitted(text: &str, width: f64) -> String {
    let (text, share) = (printable(text), (width - 12.0) / text_width(text));
    if text_width(&text) <= width {
        return text;
    }
    let letters: Vec<char> = text.chars().collect();
    let half = (0.5 * share * letters.len() as f64) as usize;
    letters[..half].iter().chain(&['…']).chain(&letters[letters.len() - half..]).collect()
}

/// The `d` of a path, to a tenth of a unit.
#[derive(Debug, Default)]
pub(super) struct Path(pub String);

impl Path {
    /// A command with its point: `M` moves, `L` draws, and a space repeats the last one.
    pub fn to(&mut self, command: char, point: Point) -> &mut Self {
        for (before, value) in [command, ' '].into_iter().zip(point) {
            let tenths = (value * 10.0).round() as i32;
            let (sign, whole, tenth) =
                (if tenths < 0 { "-" } else { "" }, tenths.abs() / 10, tenths.abs() % 10);
            let _ = write!(self.0, "{before}{sign}{whole}");
            if tenth != 0 {
                self.0.extend(['.', char::from(b'0' + tenth as u8)]);
            }
        }
        self
    }

    pub fn through(&mut self, points: impl IntoIterator<Item = Point>) -> &mut Self {
        for (at, point) in points.into_iter().enumerate() {
            self.to(if at == 0 { 'M' } else { ' ' }, point);
        }
        self
    }

    pub fn then(&mut self, commands: &str) {
        self.0.push_str(commands);
    }
}
