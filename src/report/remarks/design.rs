//! A designed experiment, and the errors that it should give.

use super::std_error;
use crate::outcome::design::{Designed, Planned, PlannedFeed};
use crate::report::lists::{joined, settings};
use crate::report::terminal::{Table, plain, significant};

/// One instruction on each line.
pub(in crate::report) fn plan(plan: &Planned) -> String {
    match plan {
        Planned::Static { times, inputs } => {
            let timed = times.iter().any(|&time| time != 0.0);
            let point = |sample: usize| {
                let inputs = inputs.iter().map(|(name, values)| (name.as_str(), &values[sample]));
                settings(timed.then_some(("t", &times[sample])).into_iter().chain(inputs))
            };
            let points: Vec<String> = (0..times.len()).map(point).collect();
            points.chunk_by(|a, b| a == b).map(|same| format!("{} × {}\n", same.len(), same[0])).collect()
        }
        Planned::Run { experiment, times } => {
            let feed = |&PlannedFeed { flow, start, end, .. }: &PlannedFeed| {
                format!("feed {} from t = {} to {}\n", plain(flow), plain(start), plain(end))
            };
            format!(
                "start with {}\n{}sample at t = {}",
                settings(experiment.initial.iter().chain(&experiment.inputs)),
                experiment.feeds.iter().map(feed).collect::<String>(),
                joined(times.iter().map(|&time| plain(time))),
            )
        }
    }
}

pub(super) fn expected_errors(found: &Designed) -> String {
    let even =
        if let Planned::Static { .. } = found.plain { "with even inputs" } else { "with an even batch" };
    let mut table = Table::new(["std error of", "at", "now", even, "with the design"]);
    for (name, errors) in &found.std_errors {
        let cells = [errors.before, errors.plain, errors.after].map(std_error);
        table.row([name.clone(), significant(errors.value, 3)].into_iter().chain(cells));
    }
    table.to_string()
}
