//! The sections of the stages that run only when asked for.

use maud::{Markup, html};
use serde_json::Value as Json;

use super::parts::{Cell, Section, gallery, prose, table, titled, with_unit};
use super::{Report, Simulation};
use crate::identify::pqr::{PqrFit, Solution};
use crate::numeric::median;
use crate::report::plot::{Axis, INK, Layer, PALETTE, Plot, Point, extent};
use crate::report::terminal::{complex, significant};

/// The stages whose printed tables have a section of their own.
const SET_OUT: &[&str] = &["identifiability", "pqr", "compare", "design"];

const MOST_SOLUTIONS: usize = 48;

/// The course of one unknown under `track`.
pub(crate) struct Tracked<'a> {
    pub name: &'a str,
    /// Whether x is the time of a single run, and not the number of the row.
    pub by_time: bool,
    /// x, the estimate and its standard error; NaN where there is none yet.
    pub steps: Vec<[f64; 3]>,
}

pub(super) fn identifiability(report: &Report) -> Option<Section> {
    let entry = report.entry("identifiability")?;
    let row = |(name, determined): (&String, &Json)| {
        let (class, word) = if determined == true { ("", "yes") } else { ("weak", "no") };
        vec![
            Cell::text(name),
            Cell(class, html! { (word) }),
            Cell::prose(entry["reasons"][name].as_str().unwrap_or("")),
        ]
    };
    let yields = entry["yields"].as_object().filter(|yields| !yields.is_empty())?;
    Some(Section::new(
        "Identifiability",
        "Which yields the scheme lets the measured species determine, whatever the rate laws are.",
        table(["yield", "determined", "why"], yields.iter().map(row)),
    ))
}

pub(super) fn sensitivities(report: &Report) -> Option<Section> {
    let model = &report.problem.model;
    let runs: Vec<&Simulation> =
        report.simulated.iter().filter(|run| !run.sensitivities.is_empty()).take(report.most_runs).collect();
    let plot = |run: &Simulation, variable: usize| {
        let (x, places) = super::courses::abscissa(report, &run.experiment.data);
        let course = |column: usize| -> Vec<Point> {
            let slope = |(sample, &x): (usize, &f64)| [x, run.trajectory.slopes(sample, variable)[column]];
            let mut points: Vec<Point> = places.iter().enumerate().map(slope).collect();
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            points
        };
        let mut courses: Vec<(&str, Vec<Point>)> =
            run.sensitivities.iter().copied().zip((0..).map(course)).collect();
        if courses.len() > PALETTE.len() {
            let size = |points: &[Point]| points.iter().map(|point| point[1].abs()).fold(0.0, f64::max);
            courses.sort_by(|a, b| size(&b.1).total_cmp(&size(&a.1)));
            courses.truncate(PALETTE.len());
        }
        let y = model.variable(variable);
        let layer = if model.inputs().len() > 1 && model.is_static() { Layer::dots } else { Layer::line };
        let axis = Axis::linear(with_unit(&format!("|p| · ∂{}/∂p", y.name), y.unit.as_deref()));
        Plot::new(format!("{} in {}", titled(y), run.experiment.name), x, axis).with_all(
            courses.into_iter().enumerate().map(|(n, (name, points))| layer(points).series(n).label(name)),
        )
    };
    let body = html! { @for run in &runs { (gallery((0..model.variable_count()).map(|variable| plot(run, variable)))) } };
    let reading = "How far each variable would move if an unknown p doubled, to first order, at the true values. Samples tell most where \
                   a curve is far from zero, and cannot tell apart curves of one shape. A panel shows at most the seven largest.";
    (!runs.is_empty()).then(|| Section::new("Sensitivities", reading, body))
}

pub(super) fn tracked(report: &Report) -> Option<Section> {
    let plot = |course: &Tracked| {
        let x = if course.by_time { report.time_axis() } else { Axis::linear("row") };
        let unit = report.result.units.get(course.name).map_or("", String::as_str);
        // The first, wild estimates must not set the scale.
        let usual = 3.0 * median(course.steps.iter().map(|step| step[2]).filter(|error| error.is_finite()))?;
        let settled = course.steps.iter().filter(|step| step[2] <= usual);
        let [low, high] =
            extent(settled.flat_map(|[_, value, error]| [value - 2.0 * error, value + 2.0 * error]))?;
        let [first, last] = extent(course.steps.iter().map(|step| step[0]))?;
        let band =
            course.steps.iter().map(|&[x, value, error]| [x, value - 1.96 * error, value + 1.96 * error]);
        Some(
            Plot::new(course.name, x, Axis::linear(unit))
                .holding([[first, low], [last, high]])
                .with(Layer::band(band).label("± 1.96 standard errors"))
                .with(
                    Layer::line(course.steps.iter().map(|&[x, value, _]| [x, value]))
                        .passive()
                        .label("estimate"),
                ),
        )
    };
    let reading = "Each estimate as it stood after each row of the data.";
    Section::of_plots("Tracked estimates", reading, report.tracked.iter().filter_map(plot))
}

pub(super) fn pqr(report: &Report) -> Option<Section> {
    let (fit, entry) = (report.pqr?, report.entry("pqr")?);
    let side =
        |side: usize| fit.equations.iter().enumerate().map(move |(at, sides)| [at as f64 + 1.0, sides[side]]);
    let plot = Plot::new("The pqR regression", Axis::linear("equation"), Axis::linear("left side"))
        .with(Layer::line(side(1)).label("fitted"))
        .with(Layer::dots(side(0)).colour(INK).label("from the data"));
    let row = |combination: &Json| {
        let value = combination["value"].as_f64().map(|value| significant(value, 6));
        vec![Cell::text(combination["formula"].as_str().unwrap_or("")), Cell::number(value)]
    };
    Some(Section::new(
        "The pqR fit",
        "One linear regression gives these combinations of the unknowns. Each solution gives the same combinations, and so fits equally well.",
        html! {
            div.beside {
                (table(["combination", "value"], entry["combinations"].as_array()?.iter().map(row)))
                div { (gallery([plot])) }
            }
            (solutions(report, fit))
        },
    ))
}

fn solutions(report: &Report, fit: &PqrFit) -> Markup {
    let first = fit.solutions.iter().take(1).flat_map(|solution| &solution.values);
    let names = first.map(|(unknown, _)| report.problem.unknowns[*unknown].name.as_str());
    let row = |solution: &Solution| {
        let values = solution.values.iter().map(|(_, value)| Cell::number(complex(*value)));
        [Cell::text(solution.kind())].into_iter().chain(values).collect()
    };
    table(["solution"].into_iter().chain(names), fit.solutions.iter().take(MOST_SOLUTIONS).map(row))
}

/// What each stage has said, as the terminal shows it.
pub(super) fn remarks(report: &Report) -> Option<Section> {
    let row = |remarks: &[(String, String)]| {
        let label = remarks[0].0.as_str();
        let is_set_out = report.stages.iter().any(|&(name, other)| other == label && SET_OUT.contains(&name));
        let said = html! {
            @for (_, remark) in remarks {
                @match remark.trim_end() {
                    line if !line.contains('\n') => p { (prose(line)) },
                    lines => @if !is_set_out { pre { (lines) } },
                }
            }
        };
        vec![Cell::text(label), Cell("", said)]
    };
    let remarks = &report.result.remarks;
    let rows: Vec<Vec<Cell>> =
        remarks.chunk_by(|a, b| a.0 == b.0).map(row).filter(|row| !row[1].1.0.is_empty()).collect();
    (!rows.is_empty()).then(|| Section::new("Stages", "", table(["stage", "what it did"], rows)))
}
