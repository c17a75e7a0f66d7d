//! The sections of the stages that judge a fit: its intervals, the ranking of laws, and the next experiment.

use maud::html;
use serde_json::Value as Json;

use super::Report;
use super::parts::{Cell, Section, gallery, table};
use crate::identify::Estimate;
use crate::report::plot::{Axis, INK, Layer, Plot, Point, VERMILION, spaced, spans_decades};
use crate::report::terminal::interval;

fn numbers(list: &Json) -> impl Iterator<Item = f64> + Clone {
    list.as_array().into_iter().flatten().map(|number| number.as_f64().unwrap_or(f64::NAN))
}

/// The intervals of each method side by side, and the profiles.
pub(super) fn intervals(report: &Report) -> Option<Section> {
    let methods = ["refine", "profile", "bootstrap"];
    let found = |stage: &str, name: &str| -> Option<Estimate> {
        serde_json::from_value(report.entry(stage)?["parameters"][name].clone()).ok()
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
