//! The sections of the stages that judge a fit: its intervals, the ranking of laws, and the next experiment.

use indexmap::IndexMap;
use maud::html;

use super::parts::{Cell, Section, counted, folded, gallery, table};
use super::run::Report;
use super::{courses, estimates};
use crate::assess::compare::TIE;
use crate::identify::{Estimate, Status};
use crate::outcome::Kind;
use crate::outcome::compare::{Candidate, Ranking};
use crate::outcome::design::{Designed, ExpectedErrors};
use crate::outcome::fit::{Bootstrapped, Profile, Profiled, Refined};
use crate::report::plot::{Axis, INK, Layer, Plot, Point, VERMILION, spaced, spans_decades};
use crate::report::remarks::{self, SCORES, scores};
use crate::report::terminal::{interval, significant};

/// `comparison.csv` has all.
const MOST_CANDIDATES: usize = 30;
/// Beyond this ΔAICc the best is e⁵ ≈ 150 times as likely (Burnham and Anderson, 2002).
const RULED_OUT: f64 = 10.0;

/// A profile has a shape of its own once one side of its interval is this many times the other.
const UNEVEN: f64 = 1.3;

/// What the last stage of this kind has found.
fn estimates_by<'a, T: Kind>(report: &Report<'a>) -> Option<&'a IndexMap<String, Estimate>> {
    report.history.iter().rfind(|stage| stage.current::<T>().is_some()).map(|stage| stage.parameters())
}

/// The intervals of each method side by side, and the profiles.
pub(super) fn intervals(report: &Report) -> Option<Section> {
    let methods = [estimates_by::<Refined>, estimates_by::<Profiled>, estimates_by::<Bootstrapped>]
        .map(|by| by(report));
    let row = |name: &String| {
        let found = methods.map(|estimates| estimates?.get(name));
        let cells = found.map(|estimate| Cell::number(estimate.map(interval)));
        found[1].or(found[2]).map(|_| [Cell::text(name)].into_iter().chain(cells).collect())
    };
    let rows: Vec<Vec<Cell>> = report.result.parameters.keys().filter_map(row).collect();
    let [usual, telling] = report.latest().map(|profiled| profiles(report, profiled)).unwrap_or_default();
    let reading = if usual.is_empty() && telling.is_empty() {
        "The 95 % interval by each method. Where they differ, that of `refine` is the roughest."
    } else {
        "The 95 % interval by each method. A profile shows how much worse the best fit is with one unknown held at each \
         value. The interval ends where it crosses the dashed line; a side that stays below it is open."
    };
    let header = ["unknown", "refine", "profile", "bootstrap"];
    let summary =
        format!("{} close to a parabola, as the standard errors assume", counted(usual.len(), "profile"));
    let plots = html! { @if !telling.is_empty() { (gallery(telling)) } @if !usual.is_empty() { (folded(&summary, &gallery(usual))) } };
    (!rows.is_empty()).then(|| Section::new("Intervals", reading, html! { (table(header, rows)) (plots) }))
}

/// Those that are close to a parabola, and the others.
fn profiles(report: &Report, &Profiled { threshold, ref profiles, .. }: &Profiled) -> [Vec<Plot>; 2] {
    let plot = |(name, curve): (&String, &Profile)| {
        let values = curve.values.iter().copied();
        // An infinite rise would be drawn at the edge of the frame, as if it had been measured there.
        let rises = curve.rise.iter().map(|&rise| if rise.is_finite() { rise } else { f64::NAN });
        let points: Vec<Point> = values.clone().zip(rises).map(Point::from).collect();
        let unit = report.result.units.get(name).map_or("value", String::as_str);
        let log = spans_decades(values.clone());
        Plot::new(format!("Profile of {name}"), Axis::new(unit, log), Axis::linear("rise of −2 ln L"))
            .holding(values.flat_map(|value| [[value, 0.0], [value, 1.4 * threshold]]))
            .with(Layer::levels([threshold]).colour(VERMILION).label("95 % threshold"))
            .with(Layer::line(rounded(&points, log)).passive())
            .with(Layer::dots(points).colour(INK).passive().label("a fit"))
    };
    let is_usual =
        |name: &str| estimates_by::<Profiled>(report).and_then(|all| all.get(name)).is_some_and(is_even);
    [true, false].map(|usual| profiles.iter().filter(|(name, _)| is_usual(name) == usual).map(plot).collect())
}

/// Whether an interval reaches about as far to both sides, in the value or in its logarithm.
fn is_even(found: &Estimate) -> bool {
    let (value, [Some(low), Some(high)], Status::Ok) = (found.estimate, found.ci95, found.status) else {
        return false;
    };
    let ratios = [(high - value) / (value - low), (high / value).ln() / (value / low).ln()];
    ratios.iter().any(|ratio| (UNEVEN.recip()..UNEVEN).contains(ratio))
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
    let Ranking { ranking, .. } = report.latest()?;
    let row = |candidate: &Candidate| {
        let notes = [
            Cell("weak", html! { @if !candidate.converged { "not converged" } }),
            Cell("formula", html! { @if let Some(formula) = &candidate.formula { code { (formula) } } }),
        ];
        let name = Cell::text(&candidate.name).classed("short");
        [name].into_iter().chain(scores(candidate).map(Cell::number)).chain(notes).collect()
    };
    let header = ["candidate"].into_iter().chain(SCORES).chain(["note", "formula"]);
    let best = ranking.first()?;
    let leaders = &ranking[..ranking.len().min(5)];
    let bar = |(at, one): (usize, &Candidate)| [[0.0, at as f64 - 0.32], [one.weight, at as f64 + 0.32]];
    let plot = Plot::new(
        "Support of each candidate",
        Axis::linear("Akaike weight"),
        Axis::names(leaders.iter().map(|one| &one.name)),
    )
    .holding([[1.0, 0.0]])
    .with(Layer::boxes(leaders.iter().enumerate().map(bar), 0.7));
    Some(Section::new(
        "Ranking of laws",
        &format!(
            "The best comes first. Within a ΔAICc of {TIE} the data cannot choose; beyond {RULED_OUT} they rule a \
             candidate out. The other sections are about the pipeline's own model."
        ),
        html! {
            (table(header, ranking.iter().take(MOST_CANDIDATES).map(row)))
            h3 { "The estimates of " (best.name) }
            div.beside {
                div.estimates { (estimates::listed(best.parameters.iter(), |_| None, None)) }
                div { (gallery([plot])) }
            }
        },
    ))
}

/// The plan of `design`, what it would gain, and its expected curves.
pub(super) fn design(report: &Report) -> Option<Section> {
    let Designed { design, std_errors, expected, .. } = report.latest()?;
    let row = |(name, errors): (&String, &ExpectedErrors)| {
        let cell =
            |error: Option<f64>| Cell::number(error.map(|error| format!("± {}", significant(error, 2))));
        let value = Cell::number(significant(errors.value, 3));
        vec![Cell::text(name), value, cell(errors.before), cell(errors.plain), cell(errors.after)]
    };
    let header = ["unknown", "assumed", "now", "with an even design", "with this design"];
    let body = html! {
        ul { @for line in remarks::plan(design).lines() { li { (line) } } }
        (table(header, std_errors.iter().map(row)))
        @if let Some((experiment, curves)) = expected { (courses::planned(report, experiment, curves)) }
    };
    let reading =
        "The experiment that would tell most, within your limits, and the standard errors to expect from it.";
    Some(Section::new("The next experiment", reading, body))
}
