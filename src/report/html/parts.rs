//! The frame of a page, and the pieces that its sections are set from. All text is escaped.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::model::Variable;
use crate::report::plot::{Figure, Key, Plot};

/// The browser is told to run no script and to fetch nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

/// What a page opens with.
pub(super) struct Verdict {
    pub tone: Tone,
    pub sentence: String,
    pub facts: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Tone {
    Sound,
    Doubtful,
    Failed,
}

pub(super) struct Section {
    title: &'static str,
    body: Markup,
    is_folded: bool,
}

impl Section {
    /// `reading` says how to read it.
    pub fn new(title: &'static str, reading: &str, body: Markup) -> Self {
        Self {
            title,
            body: html! { @if !reading.is_empty() { p.note { (prose(reading)) } } (body) },
            is_folded: false,
        }
    }

    /// Shows only its title until it is opened.
    pub fn folded(self) -> Self {
        Self { is_folded: true, ..self }
    }

    /// `None` if there are no plots.
    pub fn of_plots(
        title: &'static str,
        reading: &str,
        plots: impl IntoIterator<Item = Plot>,
    ) -> Option<Self> {
        let plots: Vec<Plot> = plots.into_iter().collect();
        (!plots.is_empty()).then(|| Self::new(title, reading, gallery(plots)))
    }
}

pub(super) fn page(title: &str, verdict: &Verdict, sections: &[Section]) -> String {
    let tone = match verdict.tone {
        Tone::Sound => "sound",
        Tone::Doubtful => "doubtful",
        Tone::Failed => "failed",
    };
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { (title) " · fermfit" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                header class=(tone) {
                    p.origin { "fermfit · " (title) }
                    h1 { (verdict.sentence) }
                    dl.facts { @for (name, value) in &verdict.facts { div { dt { (name) } dd { (value) } } } }
                    @if !verdict.warnings.is_empty() {
                        ul.warnings { @for warning in &verdict.warnings { li { (sentence(warning)) } } }
                    }
                    nav { @for section in sections { a href={ "#" (slug(section.title)) } { (section.title) } } }
                }
                main {
                    @for Section { title, body, is_folded } in sections {
                        section.folded[*is_folded] id=(slug(title)) {
                            @if *is_folded { details { summary { h2 { (title) } } (body) } } @else { h2 { (title) } (body) }
                        }
                    }
                }
            }
        }
    };
    page.into_string() + "\n"
}

/// Plots side by side. They share one legend, unless a label or a look means different things in them.
pub(super) fn gallery(plots: impl IntoIterator<Item = Plot>) -> Markup {
    let figures: Vec<Figure> = plots.into_iter().map(|plot| plot.draw()).collect();
    let mut keys: Vec<&Key> = Vec::new();
    let mut shared = true;
    for key in figures.iter().flat_map(|figure| &figure.keys) {
        let same = |other: &&Key| [other.label == key.label, other.swatch.0 == key.swatch.0];
        match keys.iter().map(same).find(|same| same.contains(&true)) {
            Some(same) => shared &= same == [true; 2],
            None => keys.push(key),
        }
    }
    html! {
        @if shared && !keys.is_empty() {
            div.keys { @for key in keys { span { svg width="18" height="12" { (key.swatch) } (key.label) } } }
        }
        div.gallery { @for figure in &figures { figure { (figure.svg(!shared)) (save(figure)) } } }
    }
}

/// A figure at its own size.
pub(super) fn whole(figure: &Figure) -> Markup {
    html! { div.scroll { figure.whole { (figure.svg(true)) (save(figure)) } } }
}

fn save(figure: &Figure) -> Markup {
    html! { a download={ (slug(&figure.title)) ".svg" } title="Save this figure" href=(figure.address()) { "SVG" } }
}

fn slug(text: &str) -> String {
    let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").to_lowercase()
}

/// Text in which `names` stand between backticks.
pub(super) fn prose(text: &str) -> Markup {
    let paired = text.matches('`').count().is_multiple_of(2);
    html! {
        @for (at, part) in text.split(|c| paired && c == '`').enumerate() {
            @if at % 2 == 1 { code { (part) } } @else { (part) }
        }
    }
}

/// A message as a sentence.
pub(super) fn sentence(message: &str) -> Markup {
    let (first, rest) = message.split_at(message.chars().next().map_or(0, char::len_utf8));
    let names_a_stage = message.split(' ').next().is_some_and(|word| word.ends_with(':'));
    let first = if names_a_stage { first.to_owned() } else { first.to_ascii_uppercase() };
    prose(&format!("{first}{}.", rest.trim_end_matches('.')))
}

/// As in `1 run` and `2 runs`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// As in `S (g/L)`.
pub(super) fn with_unit(name: &str, unit: Option<&str>) -> String {
    unit.map_or_else(|| name.into(), |unit| format!("{name} ({unit})"))
}

pub(super) fn titled(variable: &Variable) -> String {
    with_unit(&variable.name, variable.unit.as_deref())
}

/// One cell of a table, with the class that sets it.
#[derive(Debug, Clone, Default)]
pub(super) struct Cell(pub &'static str, pub Markup);

impl Cell {
    pub fn text(text: impl AsRef<str>) -> Self {
        Self(if text.as_ref().len() < 24 { "short" } else { "" }, html! { (text.as_ref()) })
    }

    pub fn prose(text: &str) -> Self {
        Self("", prose(text))
    }

    pub fn classed(self, class: &'static str) -> Self {
        Self(class, self.1)
    }

    pub fn number(digits: impl Into<Option<String>>) -> Self {
        Self("number", html! { (digits.into().unwrap_or_default().replace('-', "−")) })
    }
}

/// A column with nothing below its header is left out.
pub(super) fn table<'a>(
    header: impl IntoIterator<Item = &'a str>,
    rows: impl IntoIterator<Item = Vec<Cell>>,
) -> Markup {
    let rows: Vec<Vec<Cell>> = rows.into_iter().collect();
    let filled = |(column, _): &(usize, &str)| rows.iter().any(|row| !row[*column].1.0.is_empty());
    let columns: Vec<(usize, &str)> = header.into_iter().enumerate().filter(filled).collect();
    let class = |cell: &Cell| Some(cell.0).filter(|class| !class.is_empty());
    html! {
        @if !columns.is_empty() {
            div.scroll { table {
                thead { tr { @for &(column, name) in &columns { th.number[rows[0][column].0.starts_with("number")] { (name) } } } }
                tbody {
                    @for row in &rows {
                        tr { @for &(column, name) in &columns { td class=[class(&row[column])] data-name=(name) { (row[column].1) } } }
                    }
                }
            } }
        }
    }
}

/// What is there for those who look for it.
pub(super) fn folded(summary: &str, body: &Markup) -> Markup {
    html! { details { summary { (summary) } (body) } }
}
