//! A candidate of `compare`, as the terminal and the page show it.

use serde_json::Value as Json;

use super::terminal::significant;

pub(crate) const SCORES: [&str; 6] = ["unknowns", "ΔAICc", "weight", "ΔBIC", "left out (σ)", "held out (σ)"];

/// The numbers of one row of the ranking, under the headers `SCORES`.
pub(crate) fn scores(row: &Json) -> [String; 6] {
    let fixed = |key: &str, digits: usize| row[key].as_f64().map(|value| format!("{value:.digits$}"));
    let error = |key: &str| row[key].as_f64().map(|value| significant(value, 3));
    [
        fixed("unknowns", 0),
        fixed("delta_aicc", 1),
        fixed("weight", 2),
        fixed("delta_bic", 1),
        error("leave_one_out_error"),
        error("held_out_error"),
    ]
    .map(Option::unwrap_or_default)
}
