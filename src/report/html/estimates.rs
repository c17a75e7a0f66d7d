//! The estimates: their table, their way through the stages, and their correlations.

use indexmap::IndexMap;
use maud::{Markup, html};

use super::parts::{Cell, Section, counted, folded, gallery, table, whole};
use super::run::Report;
use crate::identify::{Estimate, Role, Status};
use crate::model::Definition;
use crate::outcome::kinetics::Kinetics;
use crate::outcome::synthetic::Simulated;
use crate::report::plot::{Axis, INK, Layer, Plot, correlation_matrix};
use crate::report::terminal::{interval, plain, significant, to_error};

/// The most unknowns in a figure, and in a table before the runs' own are folded away.
const MOST_ROWS: usize = 24;

/// A table of estimates, with the true values that `truth` has.
pub(super) fn listed<'a>(
    estimates: impl Iterator<Item = (&'a String, &'a Estimate)>,
    unit: impl Fn(&str) -> Option<&'a String>,
    truth: Option<&IndexMap<String, f64>>,
) -> Markup {
    let row = |(name, estimate): (&String, &Estimate)| {
        let shown = estimate.status != Status::Unidentifiable;
        vec![
            Cell::text(name),
            Cell::number(shown.then(|| to_error(estimate.estimate, estimate.std_error))),
            Cell::number(estimate.std_error.map(|error| format!("± {}", significant(error, 2)))),
            Cell::text(unit(name).map_or("", String::as_str)),
            Cell::number(interval(estimate)).classed("number interval"),
            Cell::number(truth.and_then(|truth| truth.get(name).copied()).map(plain)).classed("number truth"),
            Cell(estimate.status.word(), html! { (status_in_words(estimate)) }),
        ]
    };
    table(
        ["unknown", "estimate", "std error", "unit", "95 % interval", "true value", "status"],
        estimates.map(row),
    )
}

pub(super) fn parameters(report: &Report) -> Option<Section> {
    let (result, truth) = (report.result, report.latest::<Simulated>().map(|simulated| &simulated.truth));
    let count = result.parameters.len();
    let shared = report.problem.unknowns[..report.problem.shared()].iter();
    let shared = shared.filter(|unknown| result.parameters.contains_key(&unknown.name)).count();
    let open = if count <= MOST_ROWS || shared == 0 { count } else { shared };
    let rows = |from: usize, to: usize| {
        listed(result.parameters[from..to].iter(), |name| result.units.get(name), truth)
    };
    let body = html! {
        div.beside {
            div.estimates {
                (rows(0, open))
                @if open < count {
                    @let summary = format!("{} of single runs", counted(count - open, "more unknown"));
                    (folded(&summary, &rows(open, count)))
                }
            }
            (formulas(&report.problem.model.definition))
        }
    };
    (count > 0).then(|| Section::new("Parameters", "", body))
}

/// The model in brief, which says what the parameters mean.
fn formulas(model: &Definition) -> Markup {
    let known =
        model.parameters.iter().filter_map(|p| Some(format!("{} = {}", p.name, plain(p.value.known()?))));
    let known: Vec<String> = known.collect();
    let outputs = model.outputs.iter().map(|(output, formula)| (&output.name, formula));
    let named: Vec<_> = model.lets.iter().map(|(name, formula)| (name, formula)).chain(outputs).collect();
    html! {
        dl.model {
            @for reaction in &model.reactions {
                dt { (reaction.name) }
                dd { code { (reaction.scheme.replace("->", "→")) } }
                @if let Some(rate) = &reaction.rate { dd { code { "rate = " (rate) } } }
            }
            @for (species, term) in &model.exchange { dt { "exchange of " (species) } dd { code { (term) } } }
            @if !named.is_empty() { dt { "formulas" } }
            @for (name, formula) in named { dd { code { (name) " = " (formula) } } }
            @if !known.is_empty() { dt { "known" } dd { code { (known.join(", ")) } } }
        }
    }
}

fn status_in_words(estimate: &Estimate) -> &'static str {
    match (estimate.status, estimate.ci95) {
        (Status::Ok, _) => "ok",
        (Status::Weak, [None, None]) => "no error known",
        (Status::Weak, [None, _]) => "upper limit only",
        (Status::Weak, [_, None]) => "lower limit only",
        (Status::Weak, _) => "weak",
        (Status::AtBound, _) => "at a bound",
        (Status::Unidentifiable, _) => "unidentifiable",
    }
}

/// The values that one stage, or one step of `kinetics`, gave to each name.
struct Step {
    label: String,
    /// Whether it is one of several steps of its stage.
    is_part: bool,
    values: Vec<Option<f64>>,
}

fn steps(report: &Report, names: &[&str]) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for stage in report.history.iter().filter(|stage| !stage.superseded) {
        let step = |label: &str, is_part: bool, value: &dyn Fn(&str) -> Option<f64>| Step {
            label: label.into(),
            is_part,
            values: names.iter().map(|name| value(name).filter(|value| value.is_finite())).collect(),
        };
        match stage.current::<Kinetics>().map(|kinetics| &kinetics.steps).filter(|parts| parts.len() > 1) {
            Some(parts) => {
                steps.extend(
                    parts.iter().map(|part| step(part.method, true, &|name| part.values.get(name).copied())),
                );
            }
            None => {
                steps.push(step(&stage.label, false, &|name| Some(stage.parameters().get(name)?.estimate)))
            }
        }
    }
    steps.retain(|step| step.values.iter().any(Option::is_some));
    // A stage that only puts other intervals around the same values has moved nothing.
    steps.dedup_by(|next, kept| {
        !next.is_part && next.values.iter().zip(&kept.values).all(|(a, b)| a.is_none() || a == b)
    });
    steps
}

pub(super) fn moves(report: &Report) -> Option<Section> {
    let unknowns = report.problem.unknowns.iter();
    let constants = unknowns.filter(|unknown| matches!(unknown.role, Role::Parameter(_)));
    let last =
        |name: &String| report.result.parameters.get(name).filter(|e| e.status != Status::Unidentifiable);
    let (names, last): (Vec<&str>, Vec<&Estimate>) = constants
        .filter_map(|unknown| Some((unknown.name.as_str(), last(&unknown.name)?)))
        .take(MOST_ROWS)
        .unzip();
    let steps = steps(report, &names);
    let (final_step, earlier) = steps.split_last().filter(|(_, earlier)| !earlier.is_empty())?;
    let ratio = |row: usize, value: f64| {
        Some(value / last[row].estimate).filter(|ratio| *ratio > 0.0 && ratio.is_finite())
    };
    let range = |row: usize| {
        let end =
            |side: usize, open: f64| last[row].ci95[side].and_then(|end| ratio(row, end)).unwrap_or(open);
        let ends = [[end(0, 0.0), row as f64 - 0.42], [end(1, f64::INFINITY), row as f64 + 0.42]];
        (last[row].ci95 != [None; 2] && last[row].estimate > 0.0).then_some(ends)
    };
    let dots = |(n, step): (usize, &Step)| {
        // Each step has its own lane in a row, since they often agree.
        let lane = 0.7 * ((n as f64 + 0.5) / earlier.len() as f64 - 0.5);
        let point = |(row, value): (usize, &Option<f64>)| Some([ratio(row, (*value)?)?, row as f64 + lane]);
        Layer::dots(step.values.iter().enumerate().filter_map(point)).series(n).label(&step.label)
    };
    let plot = Plot::new(
        "Earlier estimates",
        Axis::new("ratio to the last estimate", true),
        Axis::names(names.clone()),
    )
    .with(
        Layer::boxes((0..names.len()).filter_map(range), 0.16)
            .colour(INK)
            .passive()
            .label("last 95 % interval"),
    )
    .holding([[0.8, 0.0], [1.25, 0.0]])
    .with(Layer::uprights([1.0]).label(&final_step.label))
    .with_all(earlier.iter().enumerate().map(dots));
    let row = |(row, name): (usize, &&str)| {
        let values =
            steps.iter().map(|step| Cell::number(step.values[row].map(|value| significant(value, 4))));
        [Cell::text(name)].into_iter().chain(values).collect()
    };
    let header = ["unknown"].into_iter().chain(steps.iter().map(|step| step.label.as_str()));
    Some(Section::new(
        "From stage to stage",
        "Each step starts from the one before, so the early ones need only come close.",
        html! { div.beside { div.wrapped { (table(header, names.iter().enumerate().map(row))) } div { (gallery([plot])) } } },
    ).folded())
}

pub(super) fn correlations(report: &Report) -> Option<Section> {
    let (fit, unknowns) = (report.fit()?, &report.problem.unknowns);
    let has_error = |&j: &usize| fit.estimates[j].std_error > Some(0.0) && !fit.axes[j].is_fixed();
    let all: Vec<usize> = (0..unknowns.len()).filter(has_error).collect();
    let shared = all.partition_point(|&j| j < report.problem.shared());
    let shown = &all[..if all.len() <= 16 || shared < 2 { all.len() } else { shared }.min(MOST_ROWS)];
    if shown.len() < 2 {
        return None;
    }
    let names: Vec<&str> = shown.iter().map(|&j| unknowns[j].name.as_str()).collect();
    let figure = correlation_matrix("Correlation of the estimates", &names, |a, b| {
        fit.covariance.correlation(shown[a], shown[b])
    });
    let mut reading = "Near ±1, a change in one estimate is offset by a change in the other.".to_owned();
    if shown.len() < all.len() {
        reading += &format!(" The first {} of {} unknowns with an error are shown.", shown.len(), all.len());
    }
    Some(Section::new("Correlations", &reading, whole(&figure)).folded())
}
