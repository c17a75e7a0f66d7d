//! What each stage found, as the sentences and tables that stand under its name.

use std::fmt;

use serde::{Serialize, Serializer};

use super::operation::firings_by_run;
use super::terminal::{Table, complex, interval, plain, significant, to_error};
use crate::assess::posterior::Marginal;
use crate::assess::scheme::Recovery;
use crate::identify::identifiability::{Assessment, Verdict};
use crate::identify::kinetics::{KineticsFit, LawResult};
use crate::identify::refine::Route;
use crate::identify::track::Level;
use crate::outcome::compare::{Candidate, Ranking};
use crate::outcome::design::{Designed, Planned, PlannedFeed};
use crate::outcome::diagnosis::Correlation;
use crate::outcome::fit::{Bootstrapped, Evaluated, Profiled, Refined};
use crate::outcome::pqr::Pqr;
use crate::outcome::predict::{Coverage, Predicted, Score};
use crate::outcome::sample::Sampled;
use crate::outcome::scheme::{BALANCES, BalanceTest, Elements, ReactionCount, SchemeTests};
use crate::outcome::synthetic::Simulated;
use crate::outcome::track::Tracked;
use crate::outcome::validate::{Fault, Validated};
use crate::outcome::yields::Yields;
use crate::outcome::{Finished, Outcome, Skip};

/// The most candidates or solutions that are printed; the result holds all.
const MOST_PRINTED: usize = 12;
/// The most candidates that a sentence names.
const MOST_NAMED: usize = 5;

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
        Outcome::Yields(found) => vec![yields(found)],
        Outcome::Rates(found) => super::rates::remarks(found),
        Outcome::Kinetics(found) => found.fit.laws.iter().map(|one| law(one, &found.fit)).collect(),
        Outcome::Evaluated(found) => vec![evaluated(found)],
        Outcome::Refined(found) => refined(found),
        Outcome::Profiled(found) => profiled(found, stage),
        Outcome::Bootstrapped(_) if stage.failed => Vec::new(),
        Outcome::Bootstrapped(found) => vec![bootstrapped(found)],
        Outcome::Sampled(found) => vec![sampled(found)],
        Outcome::Predicted(found) => predicted(found),
        Outcome::SchemeTests(found) => scheme(found),
        Outcome::Ranking(found) => ranking(found),
        Outcome::Designed(found) => vec![plan(&found.design), expected_errors(found)],
        Outcome::Optimised(found) => super::plan::remarks(found),
        Outcome::Pqr(found) => pqr(found),
        Outcome::Tracked(found) => tracked(found),
        Outcome::Validated(found) => vec![validated(found)],
        Outcome::Skipped(found) => vec![format!("nothing to do: {}", found.skipped)],
        Outcome::Unranked(_) | Outcome::Empty(_) | Outcome::Failed(_) => Vec::new(),
    }
}

fn evaluated(Evaluated { fit, .. }: &Evaluated) -> String {
    let figures =
        [("−ln L", fit.neg_log_likelihood), ("χ²", fit.chi_squared), ("−ln prior", fit.neg_log_prior)];
    let figures =
        figures.into_iter().filter_map(|(name, value)| Some(format!("{name} = {}", significant(value?, 7))));
    format!("at the stated values, with nothing fitted: {}", figures.collect::<Vec<_>>().join(", "))
}

fn simulated(found: &Simulated) -> Vec<String> {
    let samples: usize = found.experiments.values().map(|run| run.samples).sum();
    let stiff = found.experiments.values().any(|run| run.bdf_steps > 0);
    let solver = if stiff { "; BDF took over where a run turned stiff" } else { "" };
    let events = firings_by_run(found.experiments.iter().map(|(name, run)| (name, &run.events)));
    [format!("{samples} samples{solver}")].into_iter().chain(events).collect()
}

pub(crate) fn identifiability(assessment: &Assessment) -> Vec<String> {
    let mut table = Table::new(["yield", "determined", "why"]);
    for Verdict { name, determined, reason } in &assessment.verdicts {
        table.row([name.as_str(), if *determined { "yes" } else { "no" }, reason]);
    }
    let table = (!assessment.verdicts.is_empty()).then(|| table.to_string().trim_end().to_owned());
    [assessment.summary()].into_iter().chain(table).chain(assessment.hints()).collect()
}

fn yields(Yields { partition, undetermined, unknowns, .. }: &Yields) -> String {
    let left = if undetermined.is_empty() { "" } else { "; left to the kinetics: " };
    format!(
        "{} of {unknowns} determined, from {} against {}{left}{}",
        unknowns - undetermined.len(),
        partition.b.join(", "),
        if partition.a.is_empty() { "nothing".into() } else { partition.a.join(", ") },
        undetermined.join(", "),
    )
}

fn law(law: &LawResult, fit: &KineticsFit) -> String {
    let changed = |values: &[Option<f64>]| law.values.iter().any(|&(j, _)| values[j].is_some());
    let then =
        fit.follow_up.iter().filter(|(_, values)| changed(values)).map(|(step, _)| format!(", then {step}"));
    let notes = law.notes.iter().map(|note| format!("; {note}"));
    format!("{}: {}{}", law.name, law.method.unwrap_or("not fitted"), then.chain(notes).collect::<String>())
}

fn refined(Refined { route, starts, hits, events, diagnosis, .. }: &Refined) -> Vec<String> {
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

pub(super) fn correlated(Correlation { between: [a, b], correlation }: &Correlation) -> String {
    format!(
        "`{a}` and `{b}` are strongly correlated ({correlation:.3}): a change in one is nearly made up by the other"
    )
}

fn profiled(found: &Profiled, stage: &Finished) -> Vec<String> {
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

fn bootstrapped(Bootstrapped { samples, failed, parameters, .. }: &Bootstrapped) -> String {
    let mut table = Table::new(["parameter", "std error", "95 % interval"]);
    for (name, found) in parameters {
        table.row([name.clone(), std_error(found.std_error), interval(found)]);
    }
    format!("{samples} refits, of which {failed} failed\n{table}")
}

/// The headers of [`marginal`].
pub(super) const MARGINAL: [&str; 4] = ["median", "95 % interval", "R̂", "effective draws"];

pub(super) fn marginal(Marginal { estimate, r_hat, ess }: &Marginal) -> [Option<String>; 4] {
    let cells =
        [significant(estimate.estimate, 4), interval(estimate), format!("{r_hat:.3}"), format!("{ess:.0}")];
    cells.map(|cell| estimate.std_error.and(Some(cell)))
}

fn sampled(Sampled { draws, chains, parameters, .. }: &Sampled) -> String {
    let mut table = Table::new(["parameter"].into_iter().chain(MARGINAL));
    for (name, found) in parameters {
        table.row([name.clone()].into_iter().chain(marginal(found).map(|cell| cell.unwrap_or("–".into()))));
    }
    format!("{draws} draws in {chains} chains\n{table}")
}

fn predicted(Predicted { experiments }: &Predicted) -> Vec<String> {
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

/// A test that the scheme fails is a warning, and is not repeated here.
fn scheme(found: &SchemeTests) -> Vec<String> {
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

pub(super) fn reactions_found(count: &ReactionCount) -> String {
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

pub(super) fn balance_figures(test: &BalanceTest) -> String {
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

pub(super) fn recovered(Recovery { recovery, std_error }: Recovery) -> String {
    let error = std_error.map(|error| format!(" ± {:.1}", 100.0 * error)).unwrap_or_default();
    format!("{:.1}{error} %", 100.0 * recovery)
}

pub(super) const SCORES: [&str; 6] = ["unknowns", "ΔAICc", "weight", "ΔBIC", "left out (σ)", "held out (σ)"];

/// The numbers of one candidate, under the headers `SCORES`.
pub(super) fn scores(candidate: &Candidate) -> [String; 6] {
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

fn ranking(found @ Ranking { best, tied, ranking, .. }: &Ranking) -> Vec<String> {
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

/// One instruction on each line.
pub(super) fn plan(plan: &Planned) -> String {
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

fn expected_errors(found: &Designed) -> String {
    let even =
        if let Planned::Static { .. } = found.plain { "with even inputs" } else { "with an even batch" };
    let mut table = Table::new(["std error of", "at", "now", even, "with the design"]);
    for (name, errors) in &found.std_errors {
        let cells = [errors.before, errors.plain, errors.after].map(std_error);
        table.row([name.clone(), significant(errors.value, 3)].into_iter().chain(cells));
    }
    table.to_string()
}

fn pqr(Pqr { combinations, solutions, .. }: &Pqr) -> Vec<String> {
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

fn tracked(Tracked { names, rows, state, .. }: &Tracked) -> Vec<String> {
    let level = |(name, level): (&String, &Option<Level>)| match *level {
        Some(Level { estimate, std_error }) => {
            format!("{name} = {} ± {}", to_error(estimate, Some(std_error)), significant(std_error, 2))
        }
        None => format!("{name} is not determined"),
    };
    let last = (!state.is_empty()).then(|| format!("at the last row, {}", joined(state.iter().map(level))));
    [format!("followed {} over {rows} rows", names.join(", "))].into_iter().chain(last).collect()
}

fn validated(found: &Validated) -> String {
    let mut table = Table::new(["parameter", "expected", "estimate", "verdict"]);
    for (name, check) in &found.checks {
        table.row([
            name.clone(),
            plain(check.expected),
            check.estimate.map(|estimate| to_error(estimate, check.std_error)).unwrap_or_default(),
            check.fault.map_or("passed".into(), |fault| format!("FAILED: {fault}")),
        ]);
    }
    table.to_string()
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NoEstimate => f.write_str("it has no estimate"),
            Self::Unidentifiable => f.write_str("the data do not determine it"),
            Self::NoStdError => f.write_str("it has no standard error to be judged by"),
            Self::StdErrorsOff(count) => write!(f, "off by {} standard errors", significant(count, 2)),
            Self::AbsoluteError(error) => write!(f, "off by {}", significant(error, 2)),
            Self::PercentOff(percent) => write!(f, "off by {} %", significant(percent, 2)),
        }
    }
}

impl fmt::Display for Skip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NothingUnknown => "nothing is unknown",
            Self::YieldsKnown => "all yields are known",
            Self::StaticLawHasNoYields => "a static law has no yields",
            Self::StaticLawHasNoScheme => "a static law has no scheme",
            Self::NoTimeCourse => "no experiment is a time course",
            Self::TooFewSpecies => "too few species are measured to tell yields without kinetics",
            Self::OperationNotKnown => {
                "what is fed and taken out depends on the fit, so the balances alone tell no yield"
            }
            Self::NoUsableFit => "the fit did not converge, or has too few data",
            Self::MinimaxHasNoProfile => {
                "`minimax` has no likelihood-ratio threshold; `bootstrap` gives its intervals"
            }
            Self::StudyIsJudged => "the study is judged as a whole",
        })
    }
}

impl Serialize for Fault {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Serialize for Skip {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

fn std_error(error: Option<f64>) -> String {
    error.map(|error| significant(error, 2)).unwrap_or_default()
}

fn joined(items: impl Iterator<Item = impl ToString>) -> String {
    items.map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// As in `S = 10, P = 0`.
pub(super) fn settings<'a>(values: impl IntoIterator<Item = (impl fmt::Display, &'a f64)>) -> String {
    joined(values.into_iter().map(|(name, &value)| format!("{name} = {}", plain(value))))
}

pub(super) fn quoted(names: &[String]) -> String {
    joined(names.iter().map(|name| format!("`{name}`")))
}

/// The first few names, and the number of the rest.
pub(super) fn some_of(names: &[String]) -> String {
    match names.split_at(names.len().min(MOST_NAMED)) {
        (all, []) => quoted(all),
        (first, rest) => format!("{} and {} more", quoted(first), rest.len()),
    }
}
