//! The best plan in words.

use super::lists::settings;
use super::terminal::{Table, plain, significant};
use crate::outcome::optimise::{Departure, Gain, Limited, Operation, Optimised, Period};
use crate::plan::Bound;

pub(super) fn remarks(found: &Optimised) -> Vec<String> {
    let table = |(header, rows): (Vec<String>, Vec<Vec<String>>)| {
        let mut table = Table::new(header);
        rows.iter().for_each(|row| table.row(row));
        (!rows.is_empty()).then(|| table.to_string())
    };
    sentences(found).into_iter().chain(table(timetable(&found.best))).chain(table(limits(found))).collect()
}

/// What the plan reaches, how it starts, and what it gains.
pub(super) fn sentences(Optimised { maximise, best, constant, gain, .. }: &Optimised) -> Vec<String> {
    let volume = [("volume", &best.volume)];
    let start =
        best.initial.iter().chain(&best.chosen).map(|(name, value)| (name.as_str(), value)).chain(volume);
    let mut sentences = vec![
        format!("`{maximise}` reaches {} at t = {}", reached(best), plain(best.duration)),
        format!("start with {}", settings(start)),
    ];
    match constant.as_ref().zip(gain.as_ref()) {
        Some((constant, gain)) => sentences.extend(comparison(best, constant, gain)),
        None if best.periods.len() > 1 => {
            sentences.push("no constant plan was found that keeps the limits".into())
        }
        None => {}
    }
    sentences
}

fn comparison(best: &Operation, constant: &Operation, gain: &Gain) -> [String; 2] {
    let level = &constant.periods[0];
    let names = constant.feed_names().into_iter().chain(constant.inputs.keys().cloned());
    let own = constant
        .initial
        .iter()
        .chain(&constant.chosen)
        .zip(best.initial.values().chain(best.chosen.values()));
    let others = (own.map(|((name, value), planned)| (name.as_str(), value, planned)))
        .chain([("volume", &constant.volume, &best.volume), ("duration", &constant.duration, &best.duration)])
        .filter(|(_, value, planned)| value != planned)
        .map(|(name, value, _)| (name.to_owned(), value));
    let choices = settings(names.zip(level.flows.iter().chain(&level.inputs)).chain(others));
    let share = match constant.objective > 0.0 {
        true => format!(", or {:.1} %", 100.0 * gain.value / constant.objective),
        false => String::new(),
    };
    let chance = gain
        .chance
        .map(|chance| format!(", and is ahead in {:.0} % of the draws from the fit", 100.0 * chance));
    [
        format!("the best constant plan, with {choices}, reaches {}", reached(constant)),
        format!(
            "the plan gains {}{}{share}{}",
            significant(gain.value, 3),
            within(gain.spread.ci95),
            chance.unwrap_or_default()
        ),
    ]
}

fn reached(plan: &Operation) -> String {
    let digits = if plan.spread.ci95.is_some() { 4 } else { 6 };
    format!("{}{}", significant(plan.objective, digits), within(plan.spread.ci95))
}

fn within(ci95: Option<[f64; 2]>) -> String {
    ci95.map(|ends| format!(" (95 %: {})", between(ends))).unwrap_or_default()
}

fn between([low, high]: [f64; 2]) -> String {
    format!("{} to {}", significant(low, 4), significant(high, 4))
}

/// The header, and a row for each time in which the flows and the inputs stay the same.
pub(super) fn timetable(plan: &Operation) -> (Vec<String>, Vec<Vec<String>>) {
    let header =
        ["from".into(), "to".into()].into_iter().chain(plan.feed_names()).chain(plan.inputs.keys().cloned());
    let row = |same: &[Period]| {
        let (first, last) = (&same[0], &same[same.len() - 1]);
        [&first.start, &last.end]
            .into_iter()
            .chain(&first.flows)
            .chain(&first.inputs)
            .map(|&it| plain(it))
            .collect()
    };
    let rows = plan.periods.chunk_by(|a, b| a.flows == b.flows && a.inputs == b.inputs).map(row);
    (header.collect(), rows.filter(|row: &Vec<String>| row.len() > 2).collect())
}

pub(super) fn limits(found: &Optimised) -> (Vec<String>, Vec<Vec<String>>) {
    let row = |Limited { bound, reached, ci95, active }: &Limited| {
        let spread =
            ci95.map(between).filter(|_| ci95.is_some_and(|[low, high]| high - low > 1e-5 * high.abs()));
        let holds_back = if *active { "yes" } else { "no" };
        vec![
            limit(bound).replace('`', ""),
            significant(*reached, 4),
            spread.unwrap_or_default(),
            holds_back.into(),
        ]
    };
    (["limit", "reached", "95 %", "touched"].map(String::from).into(), found.limits.iter().map(row).collect())
}

/// As in "`S` ≤ 2".
pub(super) fn limit(Bound { of, limit, is_max, at_end }: &Bound) -> String {
    format!(
        "`{of}` {} {}{}",
        if *is_max { '≤' } else { '≥' },
        plain(*limit),
        if *at_end { " at the end" } else { "" }
    )
}

/// Takes each limit that is passed, with the value that the nearest plan reaches.
pub(crate) fn unmet(broken: &[(&Bound, f64)]) -> String {
    let limits = Vec::from_iter(broken.iter().map(|(bound, _)| limit(bound)));
    let values = Vec::from_iter(
        broken.iter().map(|(bound, worst)| format!("`{}` = {}", bound.of, significant(*worst, 4))),
    );
    format!(
        "no plan was found that keeps {}; the nearest reaches {}",
        limits.join(" and "),
        values.join(" and ")
    )
}

pub(super) fn departures(departures: &[Departure]) -> String {
    let one = |Departure { name, reached, range }: &Departure| {
        let [reached, low, high] = [*reached, range[0], range[1]].map(|value| significant(value, 3));
        format!("`{name}` goes to {reached}, and the data have {low} to {high}")
    };
    Vec::from_iter(departures.iter().map(one)).join("; ")
}
