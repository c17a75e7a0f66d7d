//! Units and factors in the text around a table: its titles, its comments and its footer.

use super::cell::{is_number, is_value};
use super::columns::Table;
use super::factor::{self, Form};
use super::grid::Grid;
use super::header::is_comment;
use super::heading_unit::{in_english, is_concentration};
use super::title_words::is_unit;
use super::unit::{Conversion, Unit};
use crate::source::Place;

/// A text further above the table is among an instrument's settings, and counts only if it is clear.
const NEAR_LINES: usize = 4;
const MAX_CAPTIONS: usize = 200;

/// Words that do not narrow down what a caption speaks of.
const FILLERS: &str = "all alle the are is were given expressed reported in as unit units einheit of note";
const OF_READINGS: &str = "concentration concentrations conc konzentration konzentrationen value values werte \
                           result results data reading readings";
const OF_COUNTS: &str = "cell cells count counts density densities number numbers viable";
const TIMES: &str = "time times zeit t";
const OF_TIMES: &str = "elapsed sampling sample culture cultivation fermentation process incubation run after since \
                        from start induction inoculation point points";

/// One unit or factor, as in `X and S in mg/L` or `Cell counts x10^6`.
#[derive(Debug, Clone)]
pub(super) struct Caption {
    /// The other words of its clause, in lower case.
    subject: Vec<String>,
    /// Those of the clauses before it, which may be the start of a list.
    before: Vec<String>,
    unit: Option<String>,
    factor: Option<(i32, Form)>,
    is_near: bool,
    place: Place,
}

/// A caption that may be meant for a column, and the unit that it would give it.
pub(crate) struct Unclear {
    pub unit: String,
    pub place: Place,
}

/// How plainly a caption speaks of a column.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Aim {
    Unclear,
    All,
    Named,
}

/// The captions in these rows, for a table that begins in the line `top`. A row with a value is a setting.
pub(super) fn read(grid: &Grid, rows: impl Iterator<Item = usize>, top: usize) -> Vec<Caption> {
    let of_row = |row: usize| {
        let cells = Vec::from_iter(grid.cells(row).filter(|cell| !cell.is_empty()));
        let text = cells.join(if grid.separator == Some(b' ') { " " } else { ", " });
        let is_near = is_comment(grid, row) || grid.line(row) + NEAR_LINES >= top;
        in_text(text.trim_start_matches('#'), is_near, &grid.place(row, None))
    };
    let has_value = |row: usize| grid.cells(row).any(is_value);
    let heads_settings = |row: usize| {
        let is_above_values = row + 1 < grid.height() && grid.line(row + 1) < top && has_value(row + 1);
        is_above_values && !grid.cell(row, 1).is_empty() && !grid.is_spaced(row)
    };
    let is_text = |&row: &usize| {
        is_comment(grid, row) || grid.separator == Some(b' ') || !(has_value(row) || heads_settings(row))
    };
    rows.filter(is_text).flat_map(of_row).take(MAX_CAPTIONS).collect()
}

fn in_text(text: &str, is_near: bool, place: &Place) -> Vec<Caption> {
    let breaks = [(", ", ";"), (". ", ";"), (" and ", ";"), (" und ", ";"), (": ", " in "), (" per ", "/")];
    let text = breaks.iter().fold(factor::plain(text), |text, (from, to)| text.replace(from, to));
    let text = text.replace(['(', '[', '='], " in ").replace([')', ']'], " ");
    let (mut captions, mut earlier) = (Vec::new(), Vec::<Vec<String>>::new());
    for clause in text.split(';') {
        let clause = clause.trim_end_matches('.').replace(" / ", "/");
        let mut clause = format!(" {}", Vec::from_iter(clause.split(' ').map(undivided)).join(" "));
        let is_sure = |it: &factor::Factor| !matches!(it.form, Form::Exponent | Form::Flattened);
        let found = factor::find(&clause).into_iter().find(is_sure);
        if found.as_ref().is_some_and(|it| ends_in_amount(&clause[..it.span.start])) {
            continue;
        }
        found.iter().for_each(|it| clause.replace_range(it.span.clone(), " in "));
        let mut factor = found.map(|it| (it.exponent, it.form));
        let words = Vec::from_iter(clause.split_whitespace());
        let mut rest = &words[..];
        while !rest.is_empty() {
            let span = unit_among(rest);
            if span.is_none() && factor.is_none() {
                earlier.push(words_of(&rest.join(" ")));
                break;
            }
            let (start, end) = span.unwrap_or((rest.len(), rest.len()));
            let last = if unit_among(&rest[end..]).is_some() { end } else { rest.len() };
            let mut subject = words_of(&[&rest[..start], &rest[end..last]].concat().join(" "));
            if subject.iter().all(|word| word == "in") {
                subject = earlier.pop().unwrap_or_default();
            }
            let (before, place) = (std::mem::take(&mut earlier).concat(), place.clone());
            let unit = span.map(|_| in_english(&rest[start..end].join(" ")));
            captions.push(Caption { subject, before, unit, factor: factor.take(), is_near, place });
            rest = &rest[last..];
        }
    }
    captions
}

/// `time/min` as `time in min`.
fn undivided(word: &str) -> String {
    let is_name = |name: &str| {
        !name.is_empty() && name.chars().all(char::is_alphabetic) && !is_count(name) && !has_factor(name)
    };
    match word.split_once('/') {
        Some((name, unit)) if is_name(name) && Unit::parse(name).is_none_or(|it| !it.familiar) => {
            format!("{name} in {unit}")
        }
        _ => word.into(),
    }
}

/// Whether what follows is a quantity and no unit, as after `seeded at` or `20`.
fn ends_in_amount(text: &str) -> bool {
    let last = text.split_whitespace().next_back();
    last.is_some_and(|word| is_number(word) || is_among("at with to every", word))
}

/// Where the first unit begins and ends. A word like `min` or `M` needs an `in` before it, or must stand alone.
fn unit_among(words: &[&str]) -> Option<(usize, usize)> {
    let is_one = |word: &str| is_unit(&in_english(word)) || is_among("mm:ss min:s min:sec h:mm hh:mm", word);
    let begins = |&at: &usize| {
        let before = at.checked_sub(1).map_or("", |before| words[before]);
        let is_marked =
            words.len() == 1 || words[at].contains('/') || is_among("in unit units are is", before);
        is_marked && !ends_in_amount(before) && is_one(words[at])
    };
    let start = (0..words.len()).find(begins)?;
    Some((start, start + words[start..].iter().take_while(|word| is_one(word)).count()))
}

fn words_of(text: &str) -> Vec<String> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty()).map(str::to_lowercase).collect()
}

fn is_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|it| it.eq_ignore_ascii_case(word))
}

fn has_factor(unit: &str) -> bool {
    !factor::find(&format!(" {}", factor::plain(unit))).is_empty()
}

fn is_count(unit: &str) -> bool {
    unit.split(' ').any(factor::is_count)
}

impl Caption {
    /// `own` are the words of each of the column's names, and `others` those of all headers.
    fn aim(&self, own: &[Vec<String>], others: &[String], like: &str) -> Option<Aim> {
        let is_time = Unit::seconds(like).is_some();
        let has = |word: &String| self.subject.contains(word) || self.before.contains(word);
        let is_named = own.iter().any(|name| !name.is_empty() && name.iter().all(has))
            || (is_time && self.subject.iter().any(|word| is_among(TIMES, word)));
        let general = match is_time {
            true => [FILLERS, TIMES, OF_TIMES],
            false => [FILLERS, OF_READINGS, if is_count(like) { OF_COUNTS } else { "" }],
        };
        let mut telling = self.subject.iter().filter(|word| !general.iter().any(|it| is_among(it, word)));
        let is_general = telling.clone().next().is_none();
        let is_known = telling.all(|word| others.contains(word) || own.iter().any(|it| it.contains(word)));
        let has_among = |list: &str| self.subject.iter().any(|word| is_among(list, word));
        match (is_named, is_known) {
            _ if !is_time && has_among("inoculum inoculated seeded seeding") => None,
            (true, true) => Some(Aim::Named),
            (false, _) if is_general && is_time && has_among("unit units") => Some(Aim::All),
            (false, _) if is_time || !(is_concentration(like) || is_count(like)) => None,
            (false, true) => is_general.then_some(Aim::All),
            (_, false) => self.is_near.then_some(Aim::Unclear),
        }
    }

    /// What it makes of a column in `unit`, and whether that is certain. `None` if it is of another kind.
    fn applied(&self, unit: Option<&str>, like: &str) -> Option<(String, bool)> {
        let suits = |own: &&str| {
            Conversion::between(own, like).is_some()
                || (is_concentration(own) && is_concentration(like))
                || (own.contains(':') && Unit::seconds(like).is_some())
        };
        let own = self.unit.as_deref().filter(suits);
        let Some((exponent, form)) = self.factor else { return Some((own?.to_owned(), true)) };
        let is_about_cells = self.subject.iter().any(|word| is_among(OF_COUNTS, word));
        let is_for_others = own.is_none() && (self.unit.is_some() || (is_about_cells && !is_count(like)));
        if is_for_others || unit.is_some_and(has_factor) {
            return None;
        }
        let base = own.or(unit);
        let is_certain = base.is_some() && is_count(like) && exponent >= 3 && form != Form::Scientific;
        let base = base.unwrap_or(like);
        Some((if has_factor(base) { base.into() } else { format!("1e{exponent} {base}") }, is_certain))
    }
}

impl Table {
    /// The `unit` that a column has by itself, with what the captions add. `names` are its names beside its
    /// header, and `like` is the unit that it is taken to have if nothing is said.
    pub fn captioned_unit(
        &self,
        column: usize,
        names: &[&str],
        unit: Option<String>,
        like: &str,
    ) -> Result<Option<String>, Unclear> {
        if self.captions.is_empty() || self.is_joined(column) {
            return Ok(unit);
        }
        let headings = || (0..self.width()).map(|column| self.heading(column));
        let header = self.heading(column).name.as_str();
        let own = Vec::from_iter(names.iter().copied().chain([header]).map(words_of));
        let others = Vec::from_iter(headings().flat_map(|heading| words_of(&heading.name)));
        // Where headers state concentrations, one in a title is rather that of the medium.
        let is_stated = || headings().any(|it| it.unit.as_deref().is_some_and(is_concentration));
        let mut said = Vec::new();
        for caption in &self.captions {
            let Some((new, is_certain)) = caption.applied(unit.as_deref(), like) else { continue };
            let Some(aim) = caption.aim(&own, &others, like) else { continue };
            let counts = match (aim, caption.factor) {
                (Aim::Named, _) | (Aim::All, Some(_)) => true,
                (Aim::All, None) => unit.is_none(),
                (Aim::Unclear, Some((exponent, _))) => is_count(like) && exponent >= 3,
                (Aim::Unclear, None) => unit.is_none() && !(is_concentration(like) && is_stated()),
            };
            let is_certain =
                is_certain && aim != Aim::Unclear && (unit.is_none() || caption.factor.is_some());
            said.extend(counts.then_some((aim, new, is_certain, caption)));
        }
        let plainest = said.iter().map(|it| it.0).max();
        said.retain(|it| Some(it.0) == plainest);
        let unit = said.iter().find(|it| it.2).map(|it| it.1.clone()).or(unit);
        let taken = unit.as_deref().unwrap_or(like);
        match said.into_iter().find(|it| Conversion::between(&it.1, taken) != Some(Conversion::NONE)) {
            Some((_, unit, _, caption)) => Err(Unclear { unit, place: caption.place.clone() }),
            None => Ok(unit),
        }
    }
}
