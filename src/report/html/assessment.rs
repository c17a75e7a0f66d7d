//! The sections of the stages that judge a fit: its intervals, the ranking of laws, and the next experiment.

use maud::html;
use serde::Deserialize;
use serde_json::Value as Json;

use super::parts::{Cell, Section, gallery, table};
use super::{Report, courses, estimates};
use crate::identify::Estimate;
use crate::report::plot::{Axis, INK, Layer, Plot, Point, VERMILION, spaced, spans_decades};
use crate::report::ranking::{SCORES, scores};
use crate::report::terminal::{interval, significant};

/// `comparison.csv` has all.
const MOST_CANDIDATES: usize = 30;

fn numbers(list: &Json) -> impl Iterator<Item = f64> + Clone {
    list.as_array().into_iter().flatten().map(|number| number.as_f64().unwrap_or(f64::NAN))
}

/// The intervals of each method side by side, and the profiles.
pub(super) fn intervals(report: &Report) -> Option<Section> {
    let methods = ["refine", "profile", "bootstrap"];
    let found = |stage: &str, name: &str| -> Option<Estimate> {
        Estimate::deserialize(&report.entry(stage)?["parameters"][name]).ok()
    };
    let row = |name: &String| {
        let cells = methods.map(|stage| Cell::number(found(stage, name).as_ref().map(interval)));
        [Cell::text(name)].into_iter().chain(cells).collect()
    };
    let is_assessed = |name: &&String| methods[1..].iter().any(|stage| found(stage, name).is_some());
    let rows: Vec<Vec<Cell>> = report.result.parameters.keys().filter(is_assessed).map(row).collect();
    let plots = report.entry("profile").map(|entry| profiles(report, entry)).unwrap_or_default();
    let reading = if plots.is_empty() {
        "The 95 % interval by each method. Where they differ, that of `refine` is the roughest."
    } else {
        "The 95 % interval by each method. A profile shows how much worse the best fit is with one unknown held at each \
         value. The interval ends where it crosses the dashed line; a side that stays below it is open."
    };
    let header = ["unknown"].into_iter().chain(methods);
    (!rows.is_empty())
        .then(|| Section::new("Intervals", reading, html! { (table(header, rows)) (gallery(plots)) }))
}

fn profiles(report: &Report, entry: &Json) -> Vec<Plot> {
    let threshold = entry["threshold"].as_f64().unwrap_or(f64::NAN);
    let plot = |(name, curve): (&String, &Json)| {
        let values = numbers(&curve["values"]);
        let points: Vec<Point> = values.clone().zip(numbers(&curve["rise"])).map(Point::from).collect();
        let unit = report.result.units.get(name).map_or("value", String::as_str);
        let log = spans_decades(values.clone());
        Plot::new(format!("Profile of {name}"), Axis::new(unit, log), Axis::linear("rise of −2 ln L"))
            .holding(values.flat_map(|value| [[value, 0.0], [value, 1.4 * threshold]]))
            .with(Layer::levels([threshold]).colour(VERMILION).label("95 % threshold"))
            .with(Layer::line(rounded(&points, log)).passive())
            .with(Layer::dots(points).colour(INK).passive().label("a fit"))
    };
    entry["profiles"].as_object().into_iter().flatten().map(plot).collect()
}

/// Joins the points of a profile by lines in √rise, which is straight on each side for a linear model.
fn rounded(points: &[Point], log: bool) -> Vec<Point> {
    let between = |pair: &[Point]| {
        let roots = [pair[0][1], pair[1][1]].map(|rise| rise.max(0.0).sqrt());
        let rises = spaced(roots, 9, false).map(|root| root * root);
        spaced([pair[0][0], pair[1][0]], 9, log).zip(rises).map(Point::from)
    };
    points.windows(2).flat_map(between).collect()
}

/// The ranking of `compare`.
pub(super) fn ranking(report: &Report) -> Option<Section> {
    let ranking = report.entry("compare")?["ranking"].as_array()?;
    let ranking = &ranking[..ranking.len().min(MOST_CANDIDATES)];
    let text = |row: &Json, key: &str| row[key].as_str().unwrap_or_default().to_owned();
    let row = |row: &Json| {
        let notes = [
            Cell("weak", html! { @if row["converged"] == false { "not converged" } }),
            Cell("formula", html! { @if let Some(formula) = row["formula"].as_str() { code { (formula) } } }),
        ];
        let name = Cell::text(text(row, "name")).classed("short");
        [name].into_iter().chain(scores(row).map(Cell::number)).chain(notes).collect()
    };
    let header = ["candidate"].into_iter().chain(SCORES).chain(["note", "formula"]);
    let best = ranking.first()?;
    let found = best["parameters"].as_object()?.iter();
    let found: Vec<(&String, Estimate)> =
        found.filter_map(|(name, json)| Some((name, Estimate::deserialize(json).ok()?))).collect();
    let leaders = &ranking[..ranking.len().min(5)];
    let bar = |(at, row): (usize, &Json)| {
        Some([[0.0, at as f64 - 0.32], [row["weight"].as_f64()?, at as f64 + 0.32]])
    };
    let plot = Plot::new(
        "Support of each candidate",
        Axis::linear("Akaike weight"),
        Axis::names(leaders.iter().map(|row| text(row, "name"))),
    )
    .holding([[1.0, 0.0]])
    .with(Layer::boxes(leaders.iter().enumerate().filter_map(bar), 0.7));
    Some(Section::new(
        "Ranking of laws",
        "The best comes first. Within a ΔAICc of 2 the data cannot choose; beyond 10 they rule a candidate out. \
         The other sections are about the pipeline's own model.",
        html! {
            (table(header, ranking.iter().map(row)))
            h3 { "The estimates of " (text(best, "name")) }
            div.beside {
                div.estimates { (estimates::listed(found.iter().map(|(name, found)| (*name, found)), |_| None, &Json::Null)) }
                div { (gallery([plot])) }
            }
        },
    ))
}

/// The plan of `design`, what it would gain, and its expected curves.
pub(super) fn design(report: &Report) -> Option<Section> {
    let errors = report.entry("design")?["std_errors"].as_object()?;
    let (_, label) = report.stages.iter().rfind(|(name, _)| *name == "design")?;
    let (_, plan) = report.result.remarks.iter().find(|(stage, _)| stage == label)?;
    let row = |(name, errors): (&String, &Json)| {
        let error = |key: &str| {
            Cell::number(errors[key].as_f64().map(|error| format!("± {}", significant(error, 2))))
        };
        let value = Cell::number(errors["value"].as_f64().map(|value| significant(value, 3)));
        vec![Cell::text(name), value, error("before"), error("plain"), error("after")]
    };
    let header = ["unknown", "assumed", "now", "with an even design", "with this design"];
    let body = html! {
        ul { @for line in plan.lines() { li { (line) } } }
        (table(header, errors.iter().map(row)))
        @if let Some((experiment, curves)) = report.designed { (courses::planned(report, experiment, curves)) }
    };
    let reading =
        "The experiment that would tell most, within your limits, and the standard errors to expect from it.";
    Some(Section::new("The next experiment", reading, body))
}
