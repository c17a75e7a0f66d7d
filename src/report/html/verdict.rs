//! The sentence that a report opens with, and the few figures behind it.

use super::parts::{Tone, Verdict, counted};
use super::run::Report;
use crate::identify::{Estimate, Role, Status};
use crate::observe::{Criterion, TestOfFit};
use crate::outcome::compare::Ranking;
use crate::outcome::design::Designed;
use crate::outcome::fit::Refined;
use crate::outcome::optimise::Optimised;
use crate::outcome::pqr::Pqr;
use crate::outcome::predict::Predicted;
use crate::outcome::rates::Rates;
use crate::outcome::synthetic::{Measured, Simulated};
use crate::report::doubts::against_expected;
use crate::report::terminal::{interval, noise_in_words, significant};

/// The ratio of an interval's ends beyond which the verdict names it: not even its first digit is certain.
const WIDE: f64 = 2.0;
/// The ratio beyond which the verdict is in doubt: the value may be half or twice its estimate.
const VERY_WIDE: f64 = 4.0;
/// An initial value is as good as zero if its interval lies within this share of its largest reading.
const NIL: f64 = 0.1;

pub(super) fn of(report: &Report) -> Verdict {
    let (tone, sentence) = judge(report);
    let warnings = report.result.warnings.clone();
    let tone = if tone == Tone::Sound && !warnings.is_empty() { Tone::Doubtful } else { tone };
    Verdict { tone, sentence, facts: facts(report), warnings }
}

fn judge(report: &Report) -> (Tone, String) {
    let result = report.result;
    let total = report.problem.unknowns.len();
    let firm = result
        .parameters
        .iter()
        .filter(|(name, it)| it.status == Status::Ok || starts_at_nil(report, name, it))
        .count();
    let widest = widest(report).filter(|&(.., ratio)| ratio > WIDE);
    let closely = if widest.is_some() { "" } else { " closely" };
    let caveat = widest.map_or(String::new(), |(name, estimate, _)| {
        format!(", but {name} only roughly ({})", interval(estimate))
    });
    let share = match firm {
        1 if total == 1 => "its one unknown".into(),
        2 if total == 2 => "both unknowns".into(),
        _ if firm == total => format!("all {total} unknowns"),
        0 => "none of the unknowns closely".into(),
        _ if determines_no_parameter(report) => format!("only initial values{closely}"),
        _ => format!("{firm} of the {total} unknowns{closely}"),
    };
    let is_sound = firm == total && widest.is_none_or(|(.., ratio)| ratio <= VERY_WIDE);
    let tone = if is_sound { Tone::Sound } else { Tone::Doubtful };
    match result.fit.converged {
        Some(false) => (Tone::Failed, "The fit did not converge, so its values cannot be trusted.".into()),
        Some(true) if report.fit().and_then(|fit| fit.test).is_some_and(TestOfFit::is_poor) => (
            Tone::Failed,
            "The fit converged, but the model misses the data by more than their noise.".into(),
        ),
        Some(true)
            if report.latest::<Refined>().is_some_and(|refined| !refined.diagnosis.trends.is_empty()) =>
        {
            (
                Tone::Doubtful,
                "The fit converged, but its residuals show a trend, so its errors are too small.".into(),
            )
        }
        Some(true) if total == 0 => {
            (tone, "Nothing is unknown, so the model is compared with the data as it stands.".into())
        }
        Some(true) if report.fit().is_some_and(|fit| fit.criterion == Criterion::Minimax) => {
            (Tone::Doubtful, "The fit converged, but its criterion gives no errors.".into())
        }
        Some(true) if firm == total && !result.warnings.is_empty() => (
            tone,
            format!("The fit converged, with {} to read first.", counted(result.warnings.len(), "warning")),
        ),
        Some(true) => (tone, format!("The fit converged, and the data determine {share}{caveat}.")),
        None if let Some(Ranking { best, .. }) = report.latest() => {
            (Tone::Sound, format!("Of the candidates, “{best}” ranks first."))
        }
        None if report.latest::<Designed>().is_some() => {
            (Tone::Sound, "A design for the next experiment.".into())
        }
        None if let Some(Optimised { maximise, best, .. }) = report.latest() => {
            (tone, format!("The best plan takes {maximise} to {}.", significant(best.objective, 4)))
        }
        None if report.latest::<Predicted>().is_some() => {
            (Tone::Sound, "A prediction from a saved fit.".into())
        }
        None if !result.parameters.is_empty() => {
            let found = counted(result.parameters.len(), "estimate");
            (Tone::Doubtful, format!("{found}, not refined by a fit of the whole model."))
        }
        None if report.latest::<Pqr>().is_some() => {
            (Tone::Doubtful, "The pqR fit gives combinations of the unknowns, but no estimates.".into())
        }
        None if let Some(Rates { experiments, .. }) = report.latest() => (
            Tone::Sound,
            format!("The rates and figures of {}; no model was fitted.", counted(experiments.len(), "run")),
        ),
        None if let Some(Simulated { experiments, .. }) = report.latest() => (
            Tone::Sound,
            format!("A simulation of {}; nothing was fitted.", counted(experiments.len(), "run")),
        ),
        None => (Tone::Sound, "Nothing was fitted.".into()),
    }
}

/// Whether it is an initial value that the data put at zero. That determines it, though not as a share of itself.
fn starts_at_nil(
    Report { problem, .. }: &Report,
    name: &str,
    Estimate { ci95, std_error, .. }: &Estimate,
) -> bool {
    let Some(unknown) = problem.find_unknown(name).map(|j| &problem.unknowns[j]) else { return false };
    let (Role::Initial(species), Some(run), Some(high)) = (unknown.role, unknown.experiment, ci95[1]) else {
        return false;
    };
    let largest = problem.experiments[run].data.of(species).map(|reading| reading.value).fold(0.0, f64::max);
    let low = ci95[0].unwrap_or(0.0);
    low <= std_error.unwrap_or(0.0) && high.max(-low) < NIL * largest
}

/// Of the estimates that are `ok`, the one whose interval has the largest ratio of its ends, and that ratio.
fn widest<'a>(report: &Report<'a>) -> Option<(&'a String, &'a Estimate, f64)> {
    let firm = report
        .result
        .parameters
        .iter()
        .filter(|(name, it)| it.status == Status::Ok && !starts_at_nil(report, name, it));
    firm.filter_map(|(name, estimate)| {
        let [low, high] = [estimate.ci95[0]?, estimate.ci95[1]?];
        Some((name, estimate, (high / low).max(low / high)))
    })
    .max_by(|a, b| a.2.total_cmp(&b.2))
}

fn determines_no_parameter(report: &Report) -> bool {
    let is_firm =
        |name: &String| report.result.parameters.get(name).is_some_and(|found| found.status == Status::Ok);
    report
        .problem
        .unknowns
        .iter()
        .all(|unknown| matches!(unknown.role, Role::Initial(_)) || !is_firm(&unknown.name))
}

fn facts(report: &Report) -> Vec<(&'static str, String)> {
    let Report { problem, result, .. } = report;
    let mut facts = Vec::new();
    if problem.points() > 0 {
        let (readings, runs) =
            (counted(problem.points(), "reading"), counted(problem.experiments.len(), "run"));
        let origin = if report.latest::<Measured>().is_some() { ", synthetic" } else { "" };
        facts.push(("data", format!("{readings} in {runs}{origin}")));
    }
    match (report.fit().and_then(|fit| fit.test), result.fit.sum_of_squares) {
        (Some(test), _) => {
            let heading = if problem.noise_is_stated() { "χ²" } else { "χ², where the noise is stated" };
            facts.push((heading, against_expected(test)));
        }
        (None, Some(sum)) => facts.push(("sum of squares", significant(sum, 4))),
        (None, None) => {}
    }
    for (heading, stated) in [("noise, as stated", true), ("noise, as estimated", false)] {
        let variables = problem.model.variables().zip(&problem.noise.variables);
        let names = variables.filter(|(_, law)| law.is_stated() == stated).map(|(y, _)| y.name.as_str());
        let noise: Vec<String> =
            names.filter_map(|name| noise_in_words(name, *result.noise.get(name)?)).collect();
        facts.extend((!noise.is_empty()).then(|| (heading, noise.join(", "))));
    }
    if report
        .fit()
        .is_some_and(|fit| !fit.values.iter().eq(result.parameters.values().map(|last| &last.estimate)))
    {
        let origin = "from a later stage; χ², curves, residuals and correlations are those of the fit";
        facts.push(("estimates", origin.into()));
    }
    facts
}
