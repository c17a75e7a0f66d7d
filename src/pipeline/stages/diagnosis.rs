//! The diagnosis of a fit, by name and with its warnings. It is no stage of its own.

use crate::assess::diagnosis::{self, diagnose};
use crate::identify::refine::{Doubt, Fit, Misfit};
use crate::identify::{Problem, Role};
use crate::outcome::Warning;
use crate::outcome::diagnosis::{Abscissa, Correlation, Diagnosis, Suspect, Trend};

/// The most correlations and suspect readings that are put into words.
const MOST_SAID: usize = 3;
/// At this correlation, knowing one parameter would shrink the other's error sevenfold: 1/√(1 − r²).
const TIED: f64 = 0.99;
/// A parameter with a smaller relative error can be used alone, however closely it is tied.
const PRECISE: f64 = 0.05;

/// With all warnings about the fit's estimates: its `doubts`, and what the residuals show.
pub(super) fn of(problem: &Problem, fit: &Fit, doubts: Vec<Doubt>) -> (Diagnosis, Vec<Warning>) {
    let mut warnings: Vec<Warning> = doubts.into_iter().map(Warning::Fit).collect();
    let found = if fit.converged { diagnose(problem, fit) } else { Ok(diagnosis::Diagnosis::default()) };
    let found = found.unwrap_or_else(|error| {
        warnings.push(Warning::ResidualsNotExamined { cause: error.cause().into() });
        diagnosis::Diagnosis::default()
    });
    let name = |j: usize| problem.unknowns[j].name.clone();
    let named =
        |&(i, j, correlation): &(usize, usize, f64)| Correlation { between: [name(i), name(j)], correlation };
    let is_parameter = |j: usize| {
        !matches!(problem.unknowns[j].role, Role::Initial(_)) && problem.unknowns[j].population.is_none()
    };
    let is_vague = |j: usize| fit.estimates[j].std_error > Some(PRECISE * fit.values[j].abs());
    let pairs = found.correlations.iter().filter(|pair| is_parameter(pair.0) && is_parameter(pair.1));
    let (tied, notable): (Vec<_>, Vec<_>) =
        pairs.take(MOST_SAID).partition(|pair| pair.2.abs() >= TIED && is_vague(pair.0) && is_vague(pair.1));
    let trends: Vec<Trend> = found.trends.iter().map(|found| trend(problem, found)).collect();
    let suspects: Vec<Suspect> = found.suspects.iter().map(|found| suspect(problem, found)).collect();
    diagnose_misfit(&mut warnings, &trends, &suspects, found.suspects_explain);
    warnings.extend(tied.into_iter().map(named).map(Warning::CorrelatedPair));
    let seen =
        || (0..problem.shared()).filter(|&j| fit.estimates[j].std_error.is_some() && !fit.axes[j].is_fixed());
    let row = |i: usize| (name(i), seen().map(|j| (name(j), fit.covariance.correlation(i, j))).collect());
    let diagnosis = Diagnosis {
        correlation: seen().map(row).collect(),
        strong_correlations: found.correlations.iter().map(named).collect(),
        trends,
        suspects,
        notable: notable.into_iter().map(named).collect(),
    };
    (diagnosis, warnings)
}

/// Makes one diagnosis of the signs of a misfit, with the likeliest cause first.
fn diagnose_misfit(
    warnings: &mut Vec<Warning>,
    trends: &[Trend],
    suspects: &[Suspect],
    suspects_explain: bool,
) {
    let is_pulled = warnings.iter().any(|it| matches!(it, Warning::Fit(Doubt::PriorConflict { .. })));
    let mut trend_is_told = is_pulled;
    for warning in warnings.iter_mut() {
        match warning {
            Warning::Fit(Doubt::PoorFit { cause, .. }) if is_pulled => *cause = Misfit::Prior,
            Warning::Fit(Doubt::PoorFit { cause, .. }) if suspects_explain => *cause = Misfit::Suspects,
            Warning::Fit(Doubt::PoorFit { cause, .. }) if !trends.is_empty() => {
                (*cause, trend_is_told) = (Misfit::Trend, true);
            }
            Warning::Fit(Doubt::InflatedNoise { .. }) => trend_is_told = true,
            Warning::Fit(Doubt::DriftFound { variable, .. }) => {
                trend_is_told |= trends.iter().all(|it| it.variable == *variable)
            }
            _ => (),
        }
    }
    let is_misfit =
        |it: &Warning| matches!(it, Warning::Fit(Doubt::PoorFit { .. } | Doubt::InflatedNoise { .. }));
    let at = warnings.iter().rposition(is_misfit).filter(|_| !suspects_explain).map_or(0, |at| at + 1);
    let more =
        suspects.len().checked_sub(MOST_SAID).filter(|&more| more > 0).map(Warning::MoreSuspectReadings);
    let of_suspects = suspects.iter().take(MOST_SAID).cloned().map(Warning::SuspectReading).chain(more);
    let of_trends = trends.iter().filter(|_| !trend_is_told).cloned().map(Warning::ResidualTrend);
    warnings.splice(at..at, of_suspects.chain(of_trends));
}

fn trend(Problem { model, .. }: &Problem, trend: &diagnosis::Trend) -> Trend {
    Trend {
        variable: model.variable(trend.variable).name.to_string(),
        along: trend
            .input
            .map_or(Abscissa::Time, |input| Abscissa::Input(model.inputs()[input].name.to_string())),
        autocorrelation: trend.autocorrelation,
        p_value: trend.p_value,
    }
}

fn suspect(problem: &Problem, suspect: &diagnosis::Suspect) -> Suspect {
    let (model, run, reading) = (&problem.model, &problem.experiments[suspect.run], suspect.reading);
    let inputs = model.inputs().iter().zip(run.data.inputs_at(reading.sample));
    Suspect {
        experiment: run.name.to_string(),
        sample: reading.sample + 1,
        time: run.data.times[reading.sample],
        variable: model.variable(reading.variable).name.to_string(),
        value: reading.value,
        predicted: suspect.predicted,
        deviation: suspect.deviation,
        residual: suspect.residual,
        inputs: inputs.map(|(input, &value)| (input.name.to_string(), value)).collect(),
    }
}
