//! The page about a whole batch or study.

use indexmap::IndexMap;
use maud::{Markup, html};
use serde_json::Value as Json;

use super::parts::{Cell, Section, Tone, Verdict, counted, folded, gallery, page, table, with_unit};
use super::repeat;
use crate::report::plot::{Axis, GREY, INK, Layer, Plot, Point, extent};
use crate::report::terminal::significant;
use crate::report::{BatchResult, GroupStudy, StudyRow, keys_in_words};

/// The most groups whose studies are set out.
const MOST_GROUPS: usize = 60;
const MOST_PLOTS: usize = 24;

pub(crate) fn overview(batch: &BatchResult, title: Option<&str>) -> String {
    let sections =
        [trends(batch), studies(batch), spread(batch), Some(repeat::section(&batch.provenance, None))];
    let ranking = super::ranking::sections(&batch.entrants, &|name| named(batch, name));
    let sections: Vec<Section> = ranking.into_iter().chain(sections.into_iter().flatten()).collect();
    page(&repeat::title(title, &batch.provenance), &verdict(batch), &sections)
}

fn verdict(batch: &BatchResult) -> Verdict {
    let kind = if batch.study.is_empty() { "set" } else { "study" };
    let troubles = [
        (batch.failed, "failed"),
        (batch.poor, "missed the data by more than their noise"),
        (batch.undetermined, "left an unknown undetermined"),
    ];
    let troubles = troubles.into_iter().filter(|&(jobs, _)| jobs > 0);
    let troubled: usize = troubles.clone().map(|(jobs, _)| jobs).sum();
    let in_words: Vec<String> = troubles.map(|(jobs, what)| format!("{jobs} {what}")).collect();
    let (tone, outcome) = match troubled {
        _ if !batch.faults.is_empty() => (Tone::Failed, ", which failed its validation".into()),
        0 if batch.warnings.is_empty() => (Tone::Sound, ", of which none failed".into()),
        0 => (Tone::Doubtful, ", of which none failed but some gave warnings".into()),
        _ if batch.failed == batch.jobs => (Tone::Failed, ", all of which failed".into()),
        _ => {
            let tone = if batch.failed + batch.poor == batch.jobs { Tone::Failed } else { Tone::Doubtful };
            (tone, format!(", of which {}", in_words.join(" and ")))
        }
    };
    let mut facts =
        vec![("jobs", format!("{} finished, {} failed", batch.jobs - batch.failed, batch.failed))];
    facts.extend((batch.study.len() > 1).then(|| ("groups", batch.study.len().to_string())));
    Verdict {
        tone,
        sentence: format!("A {kind} of {}{outcome}.", counted(batch.jobs, "job")),
        facts,
        warnings: batch.faults.iter().chain(&batch.warnings).cloned().collect(),
    }
}

fn studies(batch: &BatchResult) -> Option<Section> {
    let body = html! {
        @for group in batch.study.iter().take(MOST_GROUPS) {
            @let (heading, body) = (keys_in_words(&group.keys), html! { (gallery(study_plots(group))) div.wrapped { (study_table(batch, group)) } });
            @if batch.study.len() > 3 { (folded(&heading, &body)) } @else { @if !heading.is_empty() { h3 { (heading) } } (body) }
        }
        @if batch.study.len() > MOST_GROUPS { p.note { "The study's table has " (batch.study.len() - MOST_GROUPS) " more groups." } }
    };
    let reading = "Each stage's estimates against the true values. No unbiased method has a root-mean-square error (rmse) below \
                   the Cramér-Rao bound, and honest 95 % intervals hold the truth in 95 % of the jobs.";
    (!batch.study.is_empty()).then(|| Section::new("Study", reading, body))
}

/// An unknown's name, with its unit.
fn named(batch: &BatchResult, name: &str) -> String {
    with_unit(name, batch.units.get(name).map(String::as_str))
}

fn study_table(batch: &BatchResult, group: &GroupStudy) -> Markup {
    let row = |row: &StudyRow| {
        let names = [&named(batch, &row.parameter), &row.stage].map(Cell::text);
        names.into_iter().chain(row.figures(" %").map(Cell::number)).collect()
    };
    let by_parameter = grouped(&group.rows, |row| &row.parameter);
    let header =
        ["unknown", "stage", "truth", "bias", "sd", "rmse", "rmse / bound", "covered", "no estimate"];
    table(header, by_parameter.into_values().flatten().map(row))
}

fn grouped(rows: &[StudyRow], key: fn(&StudyRow) -> &String) -> IndexMap<&str, Vec<&StudyRow>> {
    let mut groups: IndexMap<&str, Vec<_>> = IndexMap::new();
    rows.iter().for_each(|row| groups.entry(key(row)).or_default().push(row));
    groups
}

fn study_plots(group: &GroupStudy) -> Vec<Plot> {
    let names: Vec<&str> = grouped(&group.rows, |row| &row.parameter).into_keys().take(MOST_PLOTS).collect();
    let stages = grouped(&group.rows, |row| &row.stage);
    let plot = |title: &str, x: Axis, aim: Vec<Layer>, value: fn(&StudyRow) -> Option<f64>| {
        let dots = |(n, (stage, rows)): (usize, (&&str, &Vec<&StudyRow>))| {
            let shift = 0.5 * (n as f64 + 0.5) / stages.len() as f64 - 0.25;
            let point = |row: &&StudyRow| {
                Some([value(row)?, names.iter().position(|name| *name == row.parameter)? as f64 + shift])
            };
            Layer::dots(rows.iter().filter_map(point)).series(n).label(*stage)
        };
        group.rows.iter().find_map(value)?;
        Some(
            Plot::new(title, x, Axis::names(names.clone()))
                .with_all(aim)
                .with_all(stages.iter().enumerate().map(dots)),
        )
    };
    let chance = 196.0 * (0.95 * 0.05 / group.jobs as f64).sqrt();
    let by_chance = [[95.0 - chance, f64::NEG_INFINITY], [(95.0 + chance).min(100.0), f64::INFINITY]];
    let honest =
        vec![Layer::boxes([by_chance], 0.1).colour(GREY).label("within chance"), Layer::uprights([95.0])];
    [
        plot(
            "Precision",
            Axis::new("rmse / Cramér-Rao bound", true),
            vec![Layer::uprights([1.0])],
            StudyRow::bound_ratio,
        ),
        plot("Bias", Axis::linear("% of the true value"), vec![Layer::uprights([0.0])], |row| {
            Some(100.0 * row.bias? / row.truth?)
        }),
        plot("Coverage", Axis::linear("% of intervals that hold the truth"), honest, |row| {
            Some(100.0 * row.coverage?)
        }),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// The error of each unknown along a swept number, with a line for each stage and each value of the other keys.
fn trends(batch: &BatchResult) -> Option<Section> {
    let number = |group: &GroupStudy, key: usize| match &group.keys.get(key)?.1 {
        Json::String(text) => text.parse().ok(),
        value => value.as_f64(),
    };
    let keys = &batch.study.first()?.keys;
    let swept = |key: &usize| {
        let values: Option<Vec<f64>> = batch.study.iter().map(|group| number(group, *key)).collect();
        values.and_then(extent).is_some_and(|[low, high]| low < high)
    };
    let key = (0..keys.len()).find(swept)?;
    let mut lines: IndexMap<&str, IndexMap<String, Vec<Point>>> = IndexMap::new();
    for group in &batch.study {
        let others: Vec<_> = group.keys.iter().filter(|other| other.0 != keys[key].0).cloned().collect();
        for row in &group.rows {
            let label = if others.is_empty() {
                row.stage.clone()
            } else {
                format!("{}, {}", row.stage, keys_in_words(&others))
            };
            let line = lines.entry(&row.parameter).or_default().entry(label).or_default();
            line.extend(number(group, key).zip(row.rms_error()).map(Point::from));
        }
    }
    // Where a line is a stage, it has the colour that the stage has further down.
    let stages = grouped(&batch.study[0].rows, |row| &row.stage).into_keys().filter(|_| keys.len() == 1);
    let mut labels: Vec<String> = stages.map(String::from).collect();
    let plot = |(name, lines): (&str, IndexMap<String, Vec<Point>>)| {
        let log = |axis: usize| {
            let ends = extent(lines.values().flatten().map(|point| point[axis]));
            ends.is_some_and(|[low, high]| low > 0.0 && high > 15.0 * low)
        };
        let mut plot =
            Plot::new(named(batch, name), Axis::new(&keys[key].0, log(0)), Axis::new("rmse", log(1)));
        for (label, mut line) in lines {
            let n = labels.iter().position(|other| *other == label).unwrap_or(labels.len());
            labels.extend((n == labels.len()).then(|| label.clone()));
            line.sort_by(|a, b| a[0].total_cmp(&b[0]));
            plot =
                plot.with(Layer::line(line.clone()).series(n)).with(Layer::dots(line).series(n).label(label));
        }
        plot
    };
    let reading = "The root-mean-square error of each stage's estimates as the swept value changes.";
    Section::of_plots("Along the sweep", reading, lines.into_iter().take(MOST_PLOTS).map(plot))
}

fn spread(batch: &BatchResult) -> Option<Section> {
    let plot = |(name, estimates): (&String, &Vec<f64>)| {
        let rows = batch.study.iter().flat_map(|group| &group.rows).filter(|_| batch.study.len() == 1);
        let truth = rows.filter(|row| row.parameter == *name).filter_map(|row| row.truth).take(1);
        // A few wild estimates must not squeeze the rest into one bar.
        let [_, low, _, high, _] = BatchResult::quartiles(estimates);
        let fence = if high > low { 6.0 * (high - low) } else { f64::INFINITY };
        let inside: Vec<f64> =
            estimates.iter().copied().filter(|value| (low - fence..=high + fence).contains(value)).collect();
        let x = match estimates.len() - inside.len() {
            0 => "estimate".into(),
            beyond => format!("estimate ({beyond} off the scale)"),
        };
        Plot::new(named(batch, name), Axis::linear(x), Axis::linear("jobs"))
            .with(Layer::histogram(&inside).0)
            .with(Layer::uprights(truth).colour(INK).label("truth"))
    };
    let row = |(name, estimates): (&String, &Vec<f64>)| {
        let quartiles = BatchResult::quartiles(estimates).map(|value| Cell::number(significant(value, 4)));
        [Cell::text(named(batch, name))].into_iter().chain(quartiles).collect()
    };
    let body = html! {
        div.wrapped { (table(["unknown", "lowest", "25 %", "median", "75 %", "highest"], batch.estimates.iter().map(row))) }
        (gallery(batch.estimates.iter().take(MOST_PLOTS).map(plot)))
    };
    let reading = "The last estimates of all jobs together, without the unidentifiable ones. The summary file has a row for each job.";
    (!batch.estimates.is_empty()).then(|| Section::new("Estimates", reading, body))
}
