//! What the estimators found.

use super::MOST_PRINTED;
use crate::identify::kinetics::{KineticsFit, LawResult};
use crate::identify::refine::Route;
use crate::identify::track::Level;
use crate::outcome::diagnosis::Correlation;
use crate::outcome::fit::{Evaluated, Refined};
use crate::outcome::pqr::Pqr;
use crate::outcome::track::Tracked;
use crate::outcome::yields::Yields;
use crate::report::lists::joined;
use crate::report::operation::firings_by_run;
use crate::report::terminal::{Table, complex, significant, to_error};

pub(super) fn evaluated(Evaluated { fit, .. }: &Evaluated) -> String {
    let figures =
        [("−ln L", fit.neg_log_likelihood), ("χ²", fit.chi_squared), ("−ln prior", fit.neg_log_prior)];
    let figures =
        figures.into_iter().filter_map(|(name, value)| Some(format!("{name} = {}", significant(value?, 7))));
    format!("at the stated values, with nothing fitted: {}", figures.collect::<Vec<_>>().join(", "))
}

pub(super) fn yields(Yields { partition, undetermined, unknowns, .. }: &Yields) -> String {
    let left = if undetermined.is_empty() { "" } else { "; left to the kinetics: " };
    format!(
        "{} of {unknowns} determined, from {} against {}{left}{}",
        unknowns - undetermined.len(),
        partition.b.join(", "),
        if partition.a.is_empty() { "nothing".into() } else { partition.a.join(", ") },
        undetermined.join(", "),
    )
}

pub(super) fn law(law: &LawResult, fit: &KineticsFit) -> String {
    let changed = |values: &[Option<f64>]| law.values.iter().any(|&(j, _)| values[j].is_some());
    let then =
        fit.follow_up.iter().filter(|(_, values)| changed(values)).map(|(step, _)| format!(", then {step}"));
    let notes = law.notes.iter().map(|note| format!("; {note}"));
    format!("{}: {}{}", law.name, law.method.unwrap_or("not fitted"), then.chain(notes).collect::<String>())
}

pub(super) fn refined(Refined { route, starts, hits, events, diagnosis, .. }: &Refined) -> Vec<String> {
    let origin = match route {
        Route::WarmStart => "the earlier stages' values",
        Route::StatedStart => "the stated start",
        Route::Scales => "the scales of the data",
        Route::Horizon => "fits to more and more of the data",
        Route::Shooting => "multiple shooting",
        Route::Restart => "a further start",
    };
    let others = if *starts > 1 { format!("; {hits} of {starts} starts ended there") } else { String::new() };
    let notable = diagnosis.notable.iter().map(correlated);
    [format!("from {origin}{others}")].into_iter().chain(firings_by_run(events)).chain(notable).collect()
}

pub(in crate::report) fn correlated(Correlation { between: [a, b], correlation }: &Correlation) -> String {
    format!(
        "`{a}` and `{b}` are strongly correlated ({correlation:.3}): a change in one is nearly made up by the other"
    )
}

pub(super) fn pqr(Pqr { combinations, solutions, .. }: &Pqr) -> Vec<String> {
    let mut table = Table::new(["combination", "value"]);
    combinations.iter().for_each(|one| table.row([one.formula.clone(), significant(one.value, 7)]));
    let listed = solutions.first().map(|first| {
        let mut table = Table::new(["solution"].into_iter().chain(first.values.keys().map(String::as_str)));
        for solution in solutions.iter().take(MOST_PRINTED) {
            table.row([solution.kind.to_owned()].into_iter().chain(solution.values.values().map(complex)));
        }
        table.to_string()
    });
    [table.to_string()].into_iter().chain(listed).collect()
}

pub(super) fn tracked(Tracked { names, rows, state, .. }: &Tracked) -> Vec<String> {
    let level = |(name, level): (&String, &Option<Level>)| match *level {
        Some(Level { estimate, std_error }) => {
            format!("{name} = {} ± {}", to_error(estimate, Some(std_error)), significant(std_error, 2))
        }
        None => format!("{name} is not determined"),
    };
    let last = (!state.is_empty()).then(|| format!("at the last row, {}", joined(state.iter().map(level))));
    [format!("followed {} over {rows} rows", names.join(", "))].into_iter().chain(last).collect()
}
