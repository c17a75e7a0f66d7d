//! Operation that is allowed but is more likely a slip, most often of units.

use super::data::{LogSpan, Record};
use crate::experiment::{Experiment, Feed, Flow, not_after};
use crate::model::{Amount, Model};

/// A log this many times longer or shorter than the data is suspect. Days are 24 hours.
const SPAN_RATIO: f64 = 20.0;
/// A log with fewer rows is a list of set points, which may well end early.
const FEW_ROWS: usize = 5;
const MAX_GROWTH: f64 = 100.0;

/// Compares the operation with the data. `boluses` has the first time of each entry under that key.
pub(super) fn review(run: &Experiment, model: &Model, boluses: &[f64], record: &mut Record) {
    for (index, feed) in run.feeds.iter().enumerate() {
        if feed.from.is_none() && feed.composition.iter().all(Amount::is_zero) {
            record.notes.push(format!("feed {} has no `composition`, so it only dilutes", index + 1));
        }
    }
    let Some(&end) = run.data.times.last().filter(|&&end| end > 0.0 && run.is_time_course()) else { return };
    let logs = record.logs.iter().filter_map(|log| odd_span(log, end));
    let doubts = logs.chain(too_late(run, boluses, end)).chain(swelling(run, model, end));
    record.warnings.extend(doubts.map(|doubt| format!("in `{}`, {doubt}", run.name)));
}

fn odd_span(LogSpan { name, first, last, rows }: &LogSpan, end: f64) -> Option<String> {
    // A logger that began long before this run may as well go on long after it.
    let is_long = *last > SPAN_RATIO * end && *first > -end;
    let is_short = *last < end / SPAN_RATIO && *rows >= FEW_ROWS;
    (is_long || is_short || *first > end).then(|| {
        let [first, last, end] = [*first, *last, end].map(rounded);
        format!(
            "{name} runs from t = {first} to {last}, but the samples end at t = {end}; if its times are in \
             another unit, say so beside `file`, as in `units: {{time: min}}`"
        )
    })
}

fn too_late(run: &Experiment, boluses: &[f64], end: f64) -> Option<String> {
    let feeds = run.feeds.iter().filter_map(onset).map(|time| ("a feed", time));
    let boluses = boluses.iter().map(|&time| ("a bolus", time));
    let changes = run.change_times().map(|time| ("a change", time));
    let mut late = feeds.chain(boluses).chain(changes).filter(|&(_, time)| !not_after(time, end));
    let (what, time) = late.next()?;
    let others = match late.count() {
        0 => String::new(),
        count => format!(" and {count} more"),
    };
    Some(format!(
        "the last sample, at t = {}, comes before {what} at t = {}{others}, which the data therefore \
         cannot show; check the unit of time",
        rounded(end),
        rounded(time)
    ))
}

/// When something first flows; `None` for a log of zeros.
fn onset(feed: &Feed) -> Option<f64> {
    let start = feed.stream.start.known()?;
    let Flow::Logged(log) = &feed.stream.flow else { return Some(start) };
    let flows_after = |&time: &f64| {
        let line = log.line_from(time);
        line.value > 0.0 || line.slope > 0.0
    };
    [start].into_iter().chain(log.knots().iter().copied().filter(|&time| time > start)).find(flows_after)
}

fn swelling(run: &Experiment, model: &Model, end: f64) -> Option<String> {
    let is_level = run.feeds.is_empty() || run.streams().any(|stream| matches!(stream.flow, Flow::Balanced));
    if run.boluses.is_empty() && is_level || !run.has_known_flows(model) {
        return None;
    }
    // An operation that fails is reported by the stage that follows it.
    let volume = run.transport(&[end], None).ok()?.pop()?.volume;
    (volume > MAX_GROWTH * run.volume).then(|| {
        let [from, to, end] = [run.volume, volume, end].map(rounded);
        format!(
            "the volume grows from {from} to {to} by t = {end}; check that `volume`, the flows and the \
             boluses are in the same units"
        )
    })
}

/// To four digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}
