//! Which yields a scheme lets the data determine, and whether the data bear the scheme out.

use crate::assess::scheme::Recovery;
use crate::identify::identifiability::{Assessment, Verdict};
use crate::outcome::scheme::{BALANCES, BalanceTest, Elements, ReactionCount, SchemeTests};
use crate::report::terminal::Table;

pub(crate) fn identifiability(assessment: &Assessment) -> Vec<String> {
    let mut table = Table::new(["yield", "determined", "why"]);
    for Verdict { name, determined, reason } in &assessment.verdicts {
        table.row([name.as_str(), if *determined { "yes" } else { "no" }, reason]);
    }
    let table = (!assessment.verdicts.is_empty()).then(|| table.to_string().trim_end().to_owned());
    [assessment.summary()].into_iter().chain(table).chain(assessment.hints()).collect()
}

/// A test that the scheme fails is a warning, and is not repeated here.
pub(super) fn tests(found: &SchemeTests) -> Vec<String> {
    let reactions = found.reactions.iter().filter(|count| count.supported <= count.in_scheme).map(|count| {
        let is_short = count.supported < count.in_scheme && !count.at_least;
        let others =
            if is_short { "; the others are lost in the noise, or run in step with these" } else { "" };
        reactions_found(count) + others
    });
    let untested = "its balances cannot be tested: that takes reactions, stated noise, and samples with more species than reactions";
    let balances = found.balances.map_or(Some(untested.into()), |test| {
        test.consistent.then(|| format!("its balances close within the noise ({})", balance_figures(&test)))
    });
    reactions.chain(balances).chain(found.elements.iter().flat_map(elements)).collect()
}

pub(in crate::report) fn reactions_found(count: &ReactionCount) -> String {
    format!(
        "the data on {} show {}{} independent reaction{}, and the scheme has {} among them{}",
        count.species.join(", "),
        if count.at_least { "at least " } else { "" },
        count.supported,
        if count.supported == 1 { "" } else { "s" },
        count.in_scheme,
        if count.rough { " (a rough count: some σ were guessed or some readings interpolated)" } else { "" },
    )
}

pub(in crate::report) fn balance_figures(test: &BalanceTest) -> String {
    format!("χ² = {:.1} where about {} is expected", test.chi_squared, test.degrees_of_freedom)
}

fn elements(Elements { experiments, reactions, off_gas, not_counted }: &Elements) -> Vec<String> {
    let mut table = Table::new(["recovered in"].into_iter().chain(BALANCES));
    for (kind, rows) in [("experiment", experiments), ("reaction", reactions)] {
        for (name, recoveries) in rows {
            let cells = recoveries.values().map(|one| one.map(recovered).unwrap_or_default());
            table.row([format!("{kind} {name}")].into_iter().chain(cells));
        }
    }
    let left = (!not_counted.is_empty()).then(|| {
        format!(
            "not counted in the experiments, for lack of a formula or of readings: {}",
            not_counted.join(", ")
        )
    });
    let gases = (!off_gas.is_empty()).then(|| format!("counted from the off-gas: {}", off_gas.join(", ")));
    [table.to_string()].into_iter().chain(gases).chain(left).collect()
}

pub(in crate::report) fn recovered(Recovery { recovery, std_error }: Recovery) -> String {
    let error = std_error.map(|error| format!(" ± {:.1}", 100.0 * error)).unwrap_or_default();
    format!("{:.1}{error} %", 100.0 * recovery)
}
