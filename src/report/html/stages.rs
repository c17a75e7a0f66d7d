//! The sections of the stages that run only when asked for.

use maud::{Markup, html};

use super::parts::{Cell, Section, gallery, prose, table, titled, with_unit};
use super::run::Report;
use crate::identify::identifiability::Verdict;
use crate::outcome::figures::EstimateCourse;
use crate::outcome::pqr::{Combination, Pqr, Solution};
use crate::outcome::scheme::SchemeTests;
use crate::outcome::synthetic::{Simulated, SimulatedRun};
use crate::outcome::yields::Identifiability;
use crate::outcome::{Finished, Outcome};
use crate::report::plot::{Axis, INK, Layer, PALETTE, Plot, Point, extent};
use crate::report::terminal::{complex, significant};

const MOST_SOLUTIONS: usize = 48;

pub(super) fn identifiability(report: &Report) -> Option<Section> {
    let verdicts = &report.latest::<Identifiability>()?.assessment.verdicts;
    let row = |Verdict { name, determined, reason }: &Verdict| {
        let (class, word) = if *determined { ("", "yes") } else { ("weak", "no") };
        vec![Cell::text(name), Cell(class, html! { (word) }), Cell::prose(reason)]
    };
    verdicts.first()?;
    Some(Section::new(
        "Identifiability",
        "Which yields the scheme lets the measured species determine, whatever the rate laws are.",
        table(["yield", "determined", "why"], verdicts.iter().map(row)),
    ))
}

pub(super) fn sensitivities(report: &Report) -> Option<Section> {
    let model = &report.problem.model;
    let runs = report.latest::<Simulated>()?.experiments.values();
    let runs: Vec<&SimulatedRun> =
        runs.filter(|run| !run.columns.is_empty()).take(report.most_runs).collect();
    let plot = |run: &SimulatedRun, variable: usize| {
        let (x, places) = super::courses::abscissa(report, &run.experiment.data);
        let course = |column: usize| -> Vec<Point> {
            let point =
                |(sample, &x): (usize, &f64)| [x, run.trajectory.sensitivities(sample, variable)[column]];
            let mut points: Vec<Point> = places.iter().enumerate().map(point).collect();
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            points
        };
        let mut courses: Vec<(&str, Vec<Point>)> =
            run.columns.iter().map(|(name, _)| name.as_str()).zip((0..).map(course)).collect();
        if courses.len() > PALETTE.len() {
            let size = |points: &[Point]| points.iter().map(|point| point[1].abs()).fold(0.0, f64::max);
            courses.sort_by(|a, b| size(&b.1).total_cmp(&size(&a.1)));
            courses.truncate(PALETTE.len());
        }
        let y = model.variable(variable);
        let layer = if run.experiment.data.varying_inputs().len() > 1 { Layer::dots } else { Layer::line };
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
    let plot = |course: &EstimateCourse| {
        let x = if course.by_time { report.time_axis() } else { Axis::linear("row") };
        let unit = report.result.units.get(&course.name).map_or("", String::as_str);
        let ([first, last], [low, high]) =
            (extent(course.line.iter().map(|point| point[0]))?, course.settled);
        Some(
            Plot::new(&course.name, x, Axis::linear(unit))
                .holding([[first, low], [last, high]])
                .with(Layer::band(course.band.iter().copied()).label("± 1.96 standard errors"))
                .with(Layer::line(course.line.iter().copied()).passive().label("estimate")),
        )
    };
    let reading =
        "Each estimate, and the state that follows from them, as it stood after each row of the data.";
    Section::of_plots("Tracked estimates", reading, report.figures.tracked.iter().filter_map(plot))
}

pub(super) fn pqr(report: &Report) -> Option<Section> {
    let found: &Pqr = report.latest()?;
    let side =
        |side: usize| found.sides.iter().enumerate().map(move |(at, sides)| [at as f64 + 1.0, sides[side]]);
    let plot = Plot::new("The pqR regression", Axis::linear("equation"), Axis::linear("left side"))
        .with(Layer::line(side(1)).label("fitted"))
        .with(Layer::dots(side(0)).colour(INK).label("from the data"));
    let row = |one: &Combination| vec![Cell::text(&one.formula), Cell::number(significant(one.value, 6))];
    Some(Section::new(
        "The pqR fit",
        "One linear regression gives these combinations of the unknowns. Each solution gives the same combinations, and so fits equally well.",
        html! {
            div.beside {
                (table(["combination", "value"], found.combinations.iter().map(row)))
                div { (gallery([plot])) }
            }
            (solutions(&found.solutions))
        },
    ))
}

fn solutions(solutions: &[Solution]) -> Markup {
    let names = solutions.iter().take(1).flat_map(|first| first.values.keys().map(String::as_str));
    let row = |solution: &Solution| {
        let values = solution.values.values().map(|value| Cell::number(complex(value)));
        [Cell::text(solution.kind)].into_iter().chain(values).collect()
    };
    table(["solution"].into_iter().chain(names), solutions.iter().take(MOST_SOLUTIONS).map(row))
}

/// The tests of `scheme`.
pub(super) fn scheme(report: &Report) -> Option<Section> {
    let mut stages = report.history.iter().zip(report.result.remarks.values()).rev();
    let (_, remarks) = stages.find(|(stage, _)| stage.current::<SchemeTests>().is_some())?;
    Some(Section::new(
        "Scheme",
        "Whether the reactions can explain the data, whatever their rates are.",
        said(remarks, true),
    ))
}

fn said(remarks: &[String], with_tables: bool) -> Markup {
    html! {
        @for remark in remarks {
            @match remark.trim_end() {
                line if !line.contains('\n') => p { (prose(line)) },
                lines => @if with_tables { pre { (lines) } },
            }
        }
    }
}

/// What each stage has said, as the terminal shows it, but for the tables that have a section of their own.
pub(super) fn remarks(report: &Report) -> Option<Section> {
    let row = |(stage, remarks): (&Finished, &Vec<String>)| {
        let is_set_out = matches!(
            stage.outcome,
            Outcome::Identifiability(_)
                | Outcome::Pqr(_)
                | Outcome::Ranking(_)
                | Outcome::Designed(_)
                | Outcome::Optimised(_)
                | Outcome::Rates(_)
                | Outcome::SchemeTests(_)
        );
        let said = said(remarks, !is_set_out);
        (!said.0.is_empty()).then(|| vec![Cell::text(&stage.label), Cell("", said)])
    };
    let rows: Vec<Vec<Cell>> =
        report.history.iter().zip(report.result.remarks.values()).filter_map(row).collect();
    (!rows.is_empty()).then(|| Section::new("Stages", "", table(["stage", "what it did"], rows)).folded())
}
