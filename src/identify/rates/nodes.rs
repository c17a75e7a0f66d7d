//! The times at which the rates of a run are worked out, and at which they may break.

use super::series::Node;
use crate::experiment::{Experiment, Flow, Signal, Stream};

/// Sparse samples get nodes between them, so that a run has about this many cells.
const CELLS: f64 = 72.0;
/// The most readings of one series that each get a node. Those of a denser one are pooled.
const MOST_KEPT: usize = 300;
/// The most steps of one log, and the most boluses, at which a break is expected. More are a way of feeding.
const MOST_STEPS: usize = 60;
/// A step of a log counts if it is this share of the log's range, also as a mean over this share of the run.
const LARGE_STEP: f64 = 0.15;
const LASTING: f64 = 0.01;
/// The prior odds of a break where the operation changes, and the number of breaks that are expected elsewhere.
const AT_A_CHANGE: f64 = 2.0;
const ELSEWHERE: f64 = 1.5;
/// The share of the run that a change of the operation is given to happen in.
const INSTANT: f64 = 1e-8;

/// From the first to the last of the `sampled` times, which rise within each series.
pub(super) fn nodes(experiment: &Experiment, sampled: &[Vec<f64>]) -> Vec<Node> {
    let mut times: Vec<f64> = Vec::new();
    for series in sampled {
        times.extend(series.iter().step_by(series.len().div_ceil(MOST_KEPT)).chain(series.last()));
    }
    times.sort_unstable_by(f64::total_cmp);
    times.dedup();
    let (first, last) = (times[0], times[times.len() - 1]);
    // Logs with clocks of their own would each bring their nodes.
    if times.len() > 2 * MOST_KEPT {
        times = times.iter().step_by(times.len().div_ceil(2 * MOST_KEPT)).copied().chain([last]).collect();
    }
    let (duration, is_dense) = (last - first, times.len() > MOST_KEPT / 2);
    let instant = (INSTANT * duration).max(1e-11 * last.abs());
    let mut nodes: Vec<Node> = times.iter().map(|&time| Node { time, odds: 0.0 }).collect();
    for time in
        changes(experiment, duration).into_iter().filter(|time| (first..last - 2.0 * instant).contains(time))
    {
        // The first rate is free anyway.
        let odds = if time > first { AT_A_CHANGE } else { 0.0 };
        nodes.extend([Node { time, odds: 0.0 }, Node { time: time + instant, odds }]);
    }
    nodes.sort_by(|a, b| a.time.total_cmp(&b.time));
    nodes.dedup_by(|next, kept| {
        next.time - kept.time < 0.5 * instant && {
            kept.odds = kept.odds.max(next.odds);
            true
        }
    });
    // Between sparse samples a break is never at a sample, whose rate would then be that of one side only.
    let (mut filled, mut open) = (Vec::new(), Vec::new());
    for pair in nodes.windows(2) {
        let gap = pair[1].time - pair[0].time;
        let count =
            ((CELLS * gap / duration).round() as usize).max(usize::from(!is_dense && gap > 2.0 * instant));
        filled.push(pair[0]);
        if count == 0 && pair[0].odds == 0.0 && gap > 2.0 * instant {
            open.push(filled.len() - 1);
        }
        open.extend(filled.len()..filled.len() + count);
        let between =
            |k: usize| Node { time: pair[0].time + gap * (k as f64 + 0.5) / count as f64, odds: 0.0 };
        filled.extend((0..count).map(between));
    }
    filled.extend(nodes.last());
    open.iter().for_each(|&node| filled[node].odds = ELSEWHERE / open.len() as f64);
    filled
}

/// When a flow starts, stops or takes a large step, a bolus goes in, an input steps or a parameter changes.
fn changes(experiment: &Experiment, duration: f64) -> Vec<f64> {
    let few = |times: Vec<f64>| if times.len() <= MOST_STEPS { times } else { Vec::new() };
    let logs = experiment
        .streams()
        .filter_map(|stream| if let Flow::Logged(log) = &stream.flow { Some(log) } else { None });
    let mut times: Vec<f64> =
        logs.chain(&experiment.inputs).flat_map(|log| few(steps(log, LASTING * duration))).collect();
    let mut windows: Vec<f64> = experiment.streams().flat_map(Stream::window).collect();
    windows.sort_unstable_by(f64::total_cmp);
    windows.dedup();
    times.extend(few(windows));
    times.extend(few(experiment.bolus_times().collect()));
    times.extend(few(experiment.change_times().collect()));
    times
}

fn steps(log: &Signal, lasting: f64) -> Vec<f64> {
    let (knots, values) = (log.knots(), log.values());
    let range =
        values.iter().copied().fold(f64::MIN, f64::max) - values.iter().copied().fold(f64::MAX, f64::min);
    let is_step = |&k: &usize| {
        let before = log.line_from(knots[k].next_down()).at(knots[k]);
        let side = |sign: f64| {
            (0..16).map(|at| log.at(knots[k] + sign * lasting * (f64::from(at) + 0.5) / 16.0)).sum::<f64>()
                / 16.0
        };
        (log.at(knots[k]) - before).abs() > LARGE_STEP * range
            && (side(1.0) - side(-1.0)).abs() > LARGE_STEP * range
    };
    (1..knots.len()).filter(is_step).map(|k| knots[k]).collect()
}
