//! The unit of a column, put together from the units and factors anywhere in its header.

use std::fmt;

use super::factor::{self, Factor, Form};
use super::header::Heading;
use super::keys::in_yaml;
use super::title_words::{bracketed, is_remark, is_unit, unclear_piece};
use super::unit::{Conversion, Unit};
use crate::error::Error;

/// A piece of a header that may change what the numbers mean, but does not say how.
#[derive(Debug, PartialEq)]
pub(crate) struct Doubt {
    piece: String,
    /// The unit as far as it is understood.
    unit: String,
}

impl fmt::Display for Doubt {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "`{}` looks like a factor or a unit, and its meaning is not clear", self.piece)
    }
}

impl Doubt {
    /// `key` names the column under `units`.
    pub fn error(&self, key: &str) -> Error {
        let (unit, multiple) = (in_yaml(&self.unit), in_yaml(&format!("1e6 {}", self.unit)));
        Error::input(self.to_string()).remedy(format!(
            "beside `file`, say what a 1 in this column stands for: `units: {{{key}: {unit}}}`, or with a factor \
             as in `units: {{{key}: {multiple}}}`"
        ))
    }
}

/// The same as [`Heading::whole_unit`] for the label of a long table's rows, which may have a `unit` beside it.
pub(crate) fn unit_of_label(
    label: &str,
    unit: Option<String>,
    role: &str,
    like: Option<&str>,
) -> Result<Option<String>, Doubt> {
    Heading { name: label.into(), full_name: label.into(), unit, ..Heading::default() }.whole_unit(role, like)
}

impl Heading {
    /// For a column that is read as `role` in a unit like `like`. With no `like` nothing is converted, so
    /// nothing is in doubt.
    pub fn whole_unit(&self, role: &str, like: Option<&str>) -> Result<Option<String>, Doubt> {
        match self.compose_unit(role, like) {
            Err(_) if like.is_none() => Ok(self.unit.clone()),
            composed => composed,
        }
    }

    fn compose_unit(&self, role: &str, like: Option<&str>) -> Result<Option<String>, Doubt> {
        // The model's own name for the quantity says nothing about the file.
        let mut name = if self.name == role { String::new() } else { factor::plain(&self.name) };
        let other_rows = format!(" {}", factor::plain(&self.full_name.replacen(&self.name, "", 1)));
        let mut own = self.unit.clone();
        if own.is_none() {
            name = without_dots(&name);
        }
        if suits("s", like) {
            (name, own) = (in_english(&name), own.as_deref().map(in_english));
        }
        if let Some(number) = own.take_if(|own| !suits(own, like) && is_only_factors(own)) {
            name = format!("{name} ({})", factor::plain(&number));
        }
        let bare = without_factors(&name);
        // In `Glc [g/L] (HPLC)` the last brackets hold no unit.
        let has_other = || unit_in(&bare, like).is_some_and(|unit| suits(&unit, like));
        own.take_if(|own| !suits(own, like) && is_remark(own) && has_other());
        let unit = own.clone().or_else(|| unit_in(&bare, like)).or_else(|| unit_in_camel_case(&bare, like));
        let unit = unit.or_else(|| bracketed(&other_rows).find(|it| suits(it, like)).map(String::from));
        let known = unit.as_deref().or(like).map(|it| without_factors(&format!(" {}", factor::plain(it))));
        let known = known.unwrap_or_default().trim().to_owned();
        let doubt = |piece: &str| Doubt { piece: piece.trim().to_owned(), unit: known.clone() };
        let is_count = factor::is_count(&known);

        if let Some(piece) = unclear_piece(&name, role, like) {
            return Err(doubt(piece));
        }
        let has_factor =
            !factor::find(&format!(" {}", factor::plain(unit.as_deref().unwrap_or_default()))).is_empty();
        if let Some(piece) = glued_factor(&name).filter(|_| is_count && !has_factor) {
            return Err(doubt(piece));
        }
        let differs =
            |other: &&str| Conversion::between(other, &known).is_some_and(|it| it != Conversion::NONE);
        if let Some(other) = bracketed(&bare).filter(|it| is_unit(it) && unit.is_some()).find(differs) {
            return Err(doubt(other));
        }
        let inner = format!(" {}", factor::plain(unit.as_deref().unwrap_or_default()));
        let mut exponent = None;
        for Factor { span, exponent: power, form } in factor::find(&inner) {
            let is_lost = form == Form::Flattened && !factor::is_count(&inner[span.end..]);
            // Nobody counts millionths of cells: the numbers were multiplied by this.
            if is_lost || (power < 0 && is_count) {
                return Err(doubt(&inner[span]));
            }
            exponent = Some(power);
        }
        let in_unit = exponent;
        for (text, is_name) in [(&name, true), (&other_rows, false)] {
            for Factor { span, exponent: power, form } in factor::find(text) {
                let is_sure = match form {
                    Form::Exponent | Form::Flattened if !is_count || !is_name || span.start == 0 => continue,
                    // A text in another row may be meant for the column to the left.
                    Form::Plain => is_name || is_count,
                    Form::Scientific | Form::Exponent => is_count,
                    Form::Flattened => factor::is_count(&text[span.end..]),
                    Form::Multiple => is_count && power >= 3,
                };
                if !is_sure || power < 0 || unit.is_none() || exponent.is_some_and(|other| other != power) {
                    return Err(doubt(&text[span]));
                }
                exponent = Some(power);
            }
        }
        Ok(match exponent.filter(|_| in_unit.is_none()) {
            Some(exponent) => unit.map(|unit| format!("1e{exponent} {unit}")),
            None => unit,
        })
    }
}

/// R writes a point for each space, bracket and slash of a header, as in `VCD..10.6.cells.mL.`.
fn without_dots(name: &str) -> String {
    if !name.chars().all(|c| c.is_alphanumeric() || "._".contains(c)) {
        return name.into();
    }
    let is_decimal = |at: usize| {
        let (before, after) = (&name[..at], &name[at + 1..]);
        before.ends_with(char::is_numeric) && after.starts_with(char::is_numeric) && !before.ends_with("10")
    };
    name.char_indices().map(|(at, c)| if c == '.' && !is_decimal(at) { '_' } else { c }).collect()
}

/// With the units of time of other languages put into English. They count only where a time is expected.
pub(super) fn in_english(text: &str) -> String {
    const WORDS: [(&str, &str); 5] = [
        ("seconds", "sek sekunde sekunden secondes segundos secondi seconden"),
        ("minutes", "minuten minuto minutos minuti"),
        ("hours", "std stunde stunden heure heures hora horas ore uur uren hpi"),
        ("days", "tag tage tagen jour jours dia dias día días giorno giorni dag dagen dpi"),
        ("weeks", "woche wochen semaines semanas"),
    ];
    let translate = |piece: &str| {
        let word = piece.trim_end_matches(|c: char| !c.is_alphabetic());
        let known = WORDS.iter().find(|(_, others)| others.split(' ').any(|it| it == word.to_lowercase()));
        format!("{}{}", known.map_or(word, |it| it.0), &piece[word.len()..])
    };
    text.split_inclusive(|c: char| !c.is_alphabetic()).map(translate).collect()
}

/// The end of a word like `VCD106` or `VCDe6`. It may also be the number of a clone.
fn glued_factor(name: &str) -> Option<&str> {
    name.split(|c: char| !c.is_alphanumeric() && c != '^').find_map(|word| {
        let digit = word.find(|c: char| c.is_ascii_digit()).filter(|&at| at > 1)?;
        let stem = word[..digit].strip_suffix('e').filter(|stem| stem.ends_with(char::is_uppercase));
        let end = &word[stem.map_or(digit, str::len)..];
        let is_unseen = factor::find(&format!(" {word}")).is_empty();
        (is_unseen && factor::find(&format!(" {end}")).first()?.span.start == 1).then_some(end)
    })
}

/// Like `TimeMin` or `GlcMgPerL`. It counts only if it suits.
fn unit_in_camel_case(name: &str, like: Option<&str>) -> Option<String> {
    let (letters, mut spaced): (Vec<char>, _) = (name.chars().collect(), String::new());
    for (at, &letter) in letters.iter().enumerate() {
        let is_capitalised = letters.get(at + 1).is_some_and(|next| next.is_lowercase());
        let starts_word = at > 0 && letters[at - 1].is_lowercase() && letter.is_uppercase();
        match starts_word && (is_capitalised || spaced.ends_with(" per")) {
            true => spaced.extend([' ', if is_capitalised { letter.to_ascii_lowercase() } else { letter }]),
            false => spaced.push(letter),
        }
    }
    unit_in(&spaced, like).filter(|unit| suits(unit, like))
}

/// The concentration that a plate's title or the corner of its grid states, as in `Glucose (mg/L)`.
pub(super) fn concentration_in(title: &str) -> Option<String> {
    let last_word = title.split_whitespace().next_back().filter(|word| word.contains('/') || *word == title);
    let is_amount = title.split_whitespace().rev().nth(1).is_some_and(|word| word.parse::<f64>().is_ok());
    bracketed(title)
        .chain(last_word.filter(|_| !is_amount))
        .find(|it| is_unit(it) && is_concentration(it))
        .map(String::from)
}

/// Whether it is a mass or an amount in a volume.
pub(crate) fn is_concentration(unit: &str) -> bool {
    ["g/L", "M"].iter().any(|kind| suits(unit, Some(kind)))
}

fn suits(unit: &str, like: Option<&str>) -> bool {
    like.is_some_and(|like| Conversion::between(unit, like).is_some())
}

fn is_only_factors(text: &str) -> bool {
    let rest = without_factors(&format!(" {}", factor::plain(text)));
    !text.is_empty() && ["", "in"].contains(&rest.trim())
}

/// A first word stays, since it is the name.
fn without_factors(text: &str) -> String {
    let mut rest = text.to_owned();
    for factor in factor::find(text).into_iter().rev() {
        let is_name = factor.span.start == 0;
        // In `pg/10^6 cells` the factor is a part of the unit.
        if !text[..factor.span.start].trim_end().ends_with('/') {
            rest.replace_range(factor.span, if is_name { "n " } else { " " });
        }
    }
    rest
}

/// The unit in a name that does not end in one in brackets. It need not suit `like`: then the caller stops.
fn unit_in(name: &str, like: Option<&str>) -> Option<String> {
    let in_brackets =
        bracketed(name).find(|it| suits(it, like)).or_else(|| bracketed(name).find(|it| is_unit(it)));
    if let Some(unit) = in_brackets {
        return Some(unit.to_owned());
    }
    let name =
        name.replace([')', ']', '>'], " | ").replace(['(', '[', '<', ',', ';', ':', '=', '"', '\''], " ");
    let slashes = [(" per ", "/"), ("g_100_m", "g/100 m"), ("g_100m", "g/100 m")];
    let name = slashes.iter().fold(name, |name, (from, to)| name.replace(from, to));
    // In `VCD per uL` the name says what is counted.
    let per_volume = || {
        let (_, volume) = name.rsplit_once('/').or_else(|| name.rsplit_once("_per_"))?;
        Some(format!("/{}", volume.trim_matches([' ', '_', '|']))).filter(|unit| suits(unit, like))
    };
    Unit::in_name(&name, like).or_else(|| unit_among_words(&name, like?)).or_else(per_volume)
}

/// Like `Glc mg/100 mL`, `Glc mM HPLC` or `Minutes after induction`.
fn unit_among_words(name: &str, like: &str) -> Option<String> {
    let words: Vec<&str> = name.split([' ', '_']).filter(|word| !word.is_empty()).collect();
    let is_number = |at: usize| words.get(at).is_some_and(|word| word.parse::<f64>().is_ok());
    (0..words.len()).filter(|&at| at == 0 || !is_number(at - 1)).find_map(|at| {
        let word = words[at];
        if word.contains('/') && at > 0 {
            let runs = [at - 1..at + 1, at..at + 2, at..at + 1].into_iter().filter_map(|run| words.get(run));
            let suiting = runs.map(|run| run.join(" ")).find(|run| suits(run, Some(like)));
            return suiting
                .or_else(|| word.split('/').any(|it| it == "L" || is_unit(it)).then(|| word.to_owned()));
        }
        let counts = if Unit::seconds(word).is_some() {
            // `Day 1` and `second run` are no units.
            let is_label = is_number(at + 1) || ["day", "second", "d", "s"].contains(&&*word.to_lowercase());
            suits(word, Some(like)) && !is_label && (at > 0 || word.ends_with(['s', 'S']))
        } else {
            let is_amount = ["M", "g", "g/L", "mol", "%"].iter().any(|kind| suits(word, Some(kind)));
            at > 0
                && (word.len() > 1 || word == "%")
                && is_unit(word)
                && (is_amount || suits(word, Some(like)))
        };
        counts.then(|| word.to_owned())
    })
}
