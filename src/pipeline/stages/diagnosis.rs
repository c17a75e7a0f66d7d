//! Puts the diagnosis of a fit into words and into its stage's entry. It is no stage of its own.

use serde_json::{Value as Json, json};

use crate::assess::Knowledge;
use crate::assess::diagnosis::{Diagnosis, Suspect, Trend, diagnose};
use crate::identify::refine::Fit;
use crate::identify::{Problem, Role};
use crate::pipeline::Job;
use crate::report::terminal::{plain, significant};

/// The most correlations and suspect points that are put into words.
const MOST_SAID: usize = 3;
/// Two parameters this closely correlated are worth a warning, unless one of them is precise.
const TIED: f64 = 0.99;
const PRECISE: f64 = 0.05;

/// Takes back the warnings about the job's present fit, which another is about to replace.
pub(super) fn retract_warnings(job: &mut Job) {
    if let Some(fit) = job.kept::<Fit>() {
        job.warnings.retain(|warning| !fit.warnings.contains(warning));
    }
}

/// Adds to the fit's warnings, and fills in the entry's `diagnosis` and `uncertainty`.
pub(super) fn add(job: &mut Job, fit: &mut Fit, entry: &mut Json) {
    let problem = job.problem.clone();
    let diagnosis = diagnose(&problem, fit).unwrap_or_else(|error| {
        fit.warnings.push(format!("the residuals could not be examined: {}", error.cause()));
        Diagnosis::default()
    });
    let name = |j: usize| problem.unknowns[j].name.as_str();
    let is_parameter = |j: usize| matches!(problem.unknowns[j].role, Role::Parameter(_));
    let parameters =
        diagnosis.correlations.iter().filter(|pair| is_parameter(pair.0) && is_parameter(pair.1));
    for &(i, j, correlation) in parameters.take(MOST_SAID) {
        let is_vague = |j: usize| fit.estimates[j].std_error > Some(PRECISE * fit.values[j].abs());
        let sentence = format!(
            "`{}` and `{}` are strongly correlated ({correlation:.3}): a change in one is nearly made up by the other",
            name(i),
            name(j)
        );
        if correlation.abs() >= TIED && is_vague(i) && is_vague(j) {
            fit.warnings.push(format!("{sentence}, so use them only as a pair"));
        } else {
            job.say(sentence);
        }
    }
    fit.warnings.extend(diagnosis.trends.iter().map(|trend| trend_in_words(&problem, trend)));
    fit.warnings.extend(diagnosis.suspects.iter().take(MOST_SAID).map(|one| suspect_in_words(&problem, one)));
    if let Some(more @ 1..) = diagnosis.suspects.len().checked_sub(MOST_SAID) {
        fit.warnings.push(format!("`result.json` lists {more} more of the suspect readings"));
    }
    entry["diagnosis"] = listed(&problem, fit, &diagnosis);
    entry["uncertainty"] = json!(Knowledge::of(&problem, fit));
}

fn along(problem: &Problem, trend: &Trend) -> String {
    trend.input.map_or("time".into(), |input| problem.model.inputs()[input].name.to_string())
}

fn trend_in_words(problem: &Problem, trend: &Trend) -> String {
    format!(
        "the residuals of `{}` show a trend along {} (neighbours correlate by {:.2}): the model misses \
         something or the errors drift, and the standard errors are too small",
        problem.model.variable(trend.variable).name,
        if trend.input.is_some() { format!("`{}`", along(problem, trend)) } else { "time".into() },
        trend.autocorrelation,
    )
}

fn suspect_in_words(problem: &Problem, suspect: &Suspect) -> String {
    let (model, run, reading) = (&problem.model, &problem.experiments[suspect.run], suspect.reading);
    let place = if model.is_static() && model.slots.inputs > 0 {
        let inputs = model.inputs().iter().zip(run.data.inputs_at(reading.sample));
        inputs
            .map(|(input, &value)| format!("{} = {}", input.name, plain(value)))
            .collect::<Vec<_>>()
            .join(", ")
    } else {
        format!("t = {}", plain(run.data.times[reading.sample]))
    };
    format!(
        "in `{}`, `{}` = {} at {place} is a suspect point, {:.1} σ {} the model's {} ({:.1} σ if the \
         curve and σ come from the other readings alone): check it, and `exclude` it if it is an outlier",
        run.name,
        model.variable(reading.variable).name,
        plain(reading.value),
        suspect.residual.abs(),
        if suspect.deviation > 0.0 { "above" } else { "below" },
        significant(suspect.predicted, 3),
        suspect.deviation.abs(),
    )
}

fn listed(problem: &Problem, fit: &Fit, diagnosis: &Diagnosis) -> Json {
    let name = |j: usize| problem.unknowns[j].name.as_str();
    let variable = |v: usize| problem.model.variable(v).name.as_str();
    let seen = || (0..problem.shared()).filter(|&j| fit.estimates[j].std_error.is_some());
    let row = |i: usize| seen().map(|j| (name(j), json!(fit.covariance.correlation(i, j)))).collect::<Json>();
    let pair = |&(i, j, correlation): &(usize, usize, f64)| json!({"between": [name(i), name(j)], "correlation": correlation});
    let trend = |trend: &Trend| {
        json!({
            "variable": variable(trend.variable),
            "along": along(problem, trend),
            "autocorrelation": trend.autocorrelation,
            "p_value": trend.p_value,
        })
    };
    let suspect = |suspect: &Suspect| {
        let (run, reading) = (&problem.experiments[suspect.run], suspect.reading);
        json!({
            "experiment": run.name.as_str(),
            "sample": reading.sample + 1,
            "time": run.data.times[reading.sample],
            "variable": variable(reading.variable),
            "value": reading.value,
            "predicted": suspect.predicted,
            "deviation": suspect.deviation,
        })
    };
    json!({
        "correlation": seen().map(|i| (name(i), row(i))).collect::<Json>(),
        "strong_correlations": diagnosis.correlations.iter().map(pair).collect::<Json>(),
        "trends": diagnosis.trends.iter().map(trend).collect::<Json>(),
        "suspects": diagnosis.suspects.iter().map(suspect).collect::<Json>(),
    })
}
