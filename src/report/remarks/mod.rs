//! What each stage found, as the sentences and tables that stand under its name.

mod compare;
mod design;
mod estimates;
mod scheme;
mod uncertainty;
mod verdicts;

pub(super) use compare::{SCORES, scores};
pub(super) use design::plan;
pub(super) use estimates::correlated;
pub(crate) use scheme::identifiability;
pub(super) use scheme::{balance_figures, reactions_found, recovered};
pub(super) use uncertainty::{MARGINAL, marginal};

use super::lists::quoted;
use super::operation::firings_by_run;
use super::terminal::significant;
use crate::outcome::synthetic::Simulated;
use crate::outcome::{Finished, Outcome};

/// The most candidates or solutions that are printed; the result holds all.
const MOST_PRINTED: usize = 12;

pub(crate) fn of(stage: &Finished) -> Vec<String> {
    let approximation = (!stage.taken_as_normal.is_empty()).then(|| {
        format!(
            "as an approximation, this stage takes the errors of {} as normal and independent",
            quoted(&stage.taken_as_normal)
        )
    });
    findings(stage).into_iter().chain(approximation).collect()
}

fn findings(stage: &Finished) -> Vec<String> {
    match &stage.outcome {
        Outcome::Simulated(found) => simulated(found),
        Outcome::Measured(found) => {
            vec![format!("{} readings of {}", found.points, found.variables.join(", "))]
        }
        Outcome::Identifiability(found) => identifiability(&found.assessment),
        Outcome::Yields(found) => vec![estimates::yields(found)],
        Outcome::Rates(found) => super::rates::remarks(found),
        Outcome::Kinetics(found) => {
            found.fit.laws.iter().map(|one| estimates::law(one, &found.fit)).collect()
        }
        Outcome::Evaluated(found) => vec![estimates::evaluated(found)],
        Outcome::Refined(found) => estimates::refined(found),
        Outcome::Profiled(found) => uncertainty::profiled(found, stage),
        Outcome::Bootstrapped(_) if stage.failed => Vec::new(),
        Outcome::Bootstrapped(found) => vec![uncertainty::bootstrapped(found)],
        Outcome::Sampled(found) => vec![uncertainty::sampled(found)],
        Outcome::Predicted(found) => uncertainty::predicted(found),
        Outcome::SchemeTests(found) => scheme::tests(found),
        Outcome::Ranking(found) => compare::ranking(found),
        Outcome::Designed(found) => vec![plan(&found.design), design::expected_errors(found)],
        Outcome::Optimised(found) => super::plan::remarks(found),
        Outcome::Pqr(found) => estimates::pqr(found),
        Outcome::Tracked(found) => estimates::tracked(found),
        Outcome::Validated(found) => vec![verdicts::validated(found)],
        Outcome::Skipped(found) => vec![format!("nothing to do: {}", found.skipped)],
        Outcome::Unranked(_) | Outcome::Empty(_) | Outcome::Failed(_) => Vec::new(),
    }
}

fn simulated(found: &Simulated) -> Vec<String> {
    let samples: usize = found.experiments.values().map(|run| run.samples).sum();
    let stiff = found.experiments.values().any(|run| run.bdf_steps > 0);
    let solver = if stiff { "; BDF took over where a run turned stiff" } else { "" };
    let events = firings_by_run(found.experiments.iter().map(|(name, run)| (name, &run.events)));
    [format!("{samples} samples{solver}")].into_iter().chain(events).collect()
}

fn std_error(error: Option<f64>) -> String {
    error.map(|error| significant(error, 2)).unwrap_or_default()
}
