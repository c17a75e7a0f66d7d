//! The ranking of candidate models.

use super::MOST_PRINTED;
use crate::outcome::compare::{Candidate, Ranking};
use crate::report::lists::some_of;
use crate::report::terminal::{Table, significant};

pub(in crate::report) const SCORES: [&str; 6] =
    ["unknowns", "ΔAICc", "weight", "ΔBIC", "left out (σ)", "held out (σ)"];

/// The numbers of one candidate, under the headers `SCORES`.
pub(in crate::report) fn scores(candidate: &Candidate) -> [String; 6] {
    let fixed = |value: f64, digits: usize| value.is_finite().then(|| format!("{value:.digits$}"));
    let error =
        |error: Option<f64>| error.filter(|error| error.is_finite()).map(|error| significant(error, 3));
    [
        Some(candidate.unknowns.to_string()),
        fixed(candidate.delta_aicc, 1),
        fixed(candidate.weight, 2),
        fixed(candidate.delta_bic, 1),
        error(candidate.leave_one_out_error),
        error(candidate.held_out_error),
    ]
    .map(Option::unwrap_or_default)
}

pub(super) fn ranking(found @ Ranking { best, tied, ranking, .. }: &Ranking) -> Vec<String> {
    let mut table = Table::new(["candidate"].into_iter().chain(SCORES).chain(["note"]));
    for candidate in ranking.iter().take(MOST_PRINTED) {
        let note = if candidate.converged { "" } else { "not converged" };
        table.row([candidate.name.clone()].into_iter().chain(scores(candidate)).chain([note.into()]));
    }
    let table = match ranking.len().saturating_sub(MOST_PRINTED) {
        0 => table.to_string(),
        more => format!("{table}and {more} more in `comparison.csv`"),
    };
    let formula = ranking[0].formula.as_ref().map(|formula| format!(": {formula}")).unwrap_or_default();
    let clearly = if tied.is_empty() && ranking.len() > 1 { "clearly " } else { "" };
    let larger = found.tied_with(true);
    let undecided = (!larger.is_empty())
        .then(|| format!("the data neither need nor rule out the further unknowns of {}", some_of(&larger)));
    [table, format!("`{best}` is {clearly}best{formula}")].into_iter().chain(undecided).collect()
}
