//! Profiles, the bootstrap, the posterior and predictions.

use super::{correlated, std_error};
use crate::assess::posterior::Marginal;
use crate::outcome::Finished;
use crate::outcome::fit::{Bootstrapped, Profiled};
use crate::outcome::predict::{Coverage, Predicted, Score};
use crate::outcome::sample::Sampled;
use crate::report::lists::joined;
use crate::report::terminal::{Table, interval, significant};

pub(super) fn profiled(found: &Profiled, stage: &Finished) -> Vec<String> {
    let estimates = found.profiles.keys().filter_map(|name| stage.estimates.get(name));
    let intervals = format!(
        "{} intervals, {} of them open, where −2 ln L has risen by {:.2}{}",
        found.profiles.len(),
        estimates.filter(|estimate| estimate.ci95.contains(&None)).count(),
        found.threshold,
        if found.fit.degrees_of_freedom.is_some() { " (an F test, since σ is estimated)" } else { "" },
    );
    found
        .diagnosis
        .iter()
        .flat_map(|diagnosis| &diagnosis.notable)
        .map(correlated)
        .chain([intervals])
        .collect()
}

pub(super) fn bootstrapped(Bootstrapped { samples, failed, parameters, .. }: &Bootstrapped) -> String {
    let mut table = Table::new(["parameter", "std error", "95 % interval"]);
    for (name, found) in parameters {
        table.row([name.clone(), std_error(found.std_error), interval(found)]);
    }
    format!("{samples} refits, of which {failed} failed\n{table}")
}

/// The headers of [`marginal`].
pub(in crate::report) const MARGINAL: [&str; 4] = ["median", "95 % interval", "R̂", "effective draws"];

pub(in crate::report) fn marginal(Marginal { estimate, r_hat, ess }: &Marginal) -> [Option<String>; 4] {
    let cells =
        [significant(estimate.estimate, 4), interval(estimate), format!("{r_hat:.3}"), format!("{ess:.0}")];
    cells.map(|cell| estimate.std_error.and(Some(cell)))
}

pub(super) fn sampled(Sampled { draws, chains, parameters, .. }: &Sampled) -> String {
    let mut table = Table::new(["parameter"].into_iter().chain(MARGINAL));
    for (name, found) in parameters {
        table.row([name.clone()].into_iter().chain(marginal(found).map(|cell| cell.unwrap_or("–".into()))));
    }
    format!("{draws} draws in {chains} chains\n{table}")
}

pub(super) fn predicted(Predicted { experiments }: &Predicted) -> Vec<String> {
    let scores = experiments.iter().filter_map(|(name, run)| Some(score(name, run.score.as_ref()?)));
    let curves = |(from_draws, origin)| {
        let mut names = experiments.iter().filter(|(_, run)| run.from_draws == from_draws).peekable();
        names.peek()?;
        Some(format!("curves with 95 % bands{origin} for {}", joined(names.map(|(name, _)| name))))
    };
    scores
        .chain([(false, ""), (true, " from the posterior's draws")].into_iter().filter_map(curves))
        .collect()
}

fn score(run: &str, Score { variables, fitted, .. }: &Score) -> String {
    let mut table = Table::new(["variable", "rms error", "in σ", "in the band"]);
    for (name, found) in variables {
        let [error, in_sd] = [found.rms_error, found.rms_in_sd()].map(|error| significant(error, 3));
        let Coverage { inside, banded } = found.inside;
        table.row([name.clone(), error, in_sd, format!("{inside} of {banded}")]);
    }
    let taken = if fitted.is_empty() {
        String::new()
    } else {
        format!(", with {} taken from them", joined(fitted.keys()))
    };
    format!("against the readings of {run}{taken}:\n{table}")
}
