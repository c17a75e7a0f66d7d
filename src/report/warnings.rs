//! Each warning in words: what was found, and what to do about it.

use std::fmt;

use super::doubts::{self, against_expected};
use super::lists::{quoted, settings, some_of};
use super::remarks::{balance_figures, correlated, reactions_found, recovered};
use super::terminal::{plain, significant};
use crate::assess::compare::TIE;
use crate::outcome::Warning;
use crate::outcome::diagnosis::{Abscissa, Suspect, Trend};

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&in_words(self))
    }
}

fn in_words(warning: &Warning) -> String {
    use Warning::*;
    match warning {
        DataFile(text) => text.clone(),
        Fit(doubt) => doubts::in_words(doubt),

        InterpolatedSamples => "too few samples hold enough species, so `yields` interpolated them to common times; \
                                its errors are rough"
            .into(),
        BalancesOpen(test) => format!(
            "no yields close the balances within the stated noise (χ² = {}): check the scheme, the feeds and the noise",
            against_expected(*test)
        ),
        NegativeEstimate { method, unknown } => {
            format!("`{}` gives a negative `{unknown}`, which is not physical", method.name())
        }
        NoisyInputs => {
            "`ls-rat` takes the inputs as exact, so their noise biases it; `method: ctls` and `refine` allow for it".into()
        }

        NotConverged => "the fit did not converge: its values are only the best that were found, and have no \
                         errors. The model may be right all the same: try more `restarts` in `refine`, another `--seed`, or a `start`"
            .into(),
        SearchUnsettled { starts } => format!(
            "only one of the search's {starts} starts found the best value within its budget, so there may \
             be a better one; raise `restarts` in `refine`, or give bounds or a `start`"
        ),
        SearchInterrupted { starts } => {
            format!("the search was interrupted after {starts} starts; this is the best that it had found")
        }
        SecondOptimum { unknown, value, worse_by } => format!(
            "a second optimum fits about as well (−2 ln L is higher by {worse_by:.2}), with `{unknown}` = {}; the \
             errors hold only around the one shown. If you know which is right, say so with `min` or `max`",
            significant(*value, 3),
        ),
        MovedByDrift { unknown, with, without } => format!(
            "`{unknown}` is {} with the drift and {} without it, so the model may follow only a part of the \
             curve: look at the fit before you use either",
            significant(*with, 3),
            significant(*without, 3),
        ),
        ResidualsNotExamined { cause } => format!("the residuals could not be examined: {cause}"),
        CorrelatedPair(pair) => format!("{}, so use them only as a pair", correlated(pair)),
        ResidualTrend(trend) => trend_in_words(trend),
        SuspectReading(suspect) => suspect_in_words(suspect),
        MoreSuspectReadings(more) => format!("`result.json` lists {more} more of the suspect readings"),
        BetterOptimum { better_by } => format!(
            "`profile` found a better optimum than `refine` (−2 ln L is lower by {}) and took it; \
             the likelihood has more than one valley",
            significant(*better_by, 3)
        ),
        BootstrapFailures { failed, samples } => {
            format!("{failed} of {samples} bootstrap refits failed, so its intervals may be too narrow")
        }
        PosteriorOpen { open, dependent } => format!(
            "the data leave {} open and no prior holds {}, so any interval from `sample` would rest on an \
             arbitrary cut-off, and none is given{}; state a `prior`",
            some_of(open),
            if open.len() == 1 { "it" } else { "them" },
            if dependent.is_empty() { String::new() } else { format!(", nor for {}", some_of(dependent)) },
        ),
        Divergences { divergences, draws } => format!(
            "{divergences} of {draws} draws diverged, so the chains may miss a narrow part of the posterior: \
             raise `target_accept` to 0.95 or 0.99, or state tighter priors"
        ),
        ChainsDisagree { unknown, r_hat } => format!(
            "the chains disagree about `{unknown}` (R̂ = {r_hat:.3}), so the intervals of `sample` cannot be \
             trusted yet: take more `draws` and a longer `warmup`"
        ),
        FewEffectiveDraws { unknown, ess } => format!(
            "the draws of `{unknown}` are worth only {ess:.0} independent ones, so the ends of its interval are \
             rough: take more `draws`"
        ),

        SavedFitOtherModel { file } => format!(
            "`{file}` was fitted with other formulas than this model's; its values hold only if they mean the \
             same here"
        ),
        SavedFitOtherConstant { file, parameter, here, there, estimated } => format!(
            "`{parameter}` is {} here, but `{file}` {} {}: the other estimates and their errors belong to that \
             fit, and may not hold with this value",
            plain(*here),
            if *estimated { "estimated it as" } else { "was fitted with" },
            plain(*there)
        ),
        SavedFitNeedsProfile { file } => format!(
            "`{file}` has a parameter that is not well determined, so bands need `profile` after its `refine`"
        ),
        PredictionWithoutBand { experiment, variables } => format!(
            "the prediction of {} in `{experiment}` depends on what the fit has not determined: it has no band, \
             and may be far off",
            quoted(variables)
        ),
        PoorPrediction { experiment, variable, coverage } => format!(
            "the fit does not predict `{variable}` in `{experiment}`: only {} of {} readings lie in the 95 % band",
            coverage.inside, coverage.banded
        ),

        MissingReaction(count) => {
            format!("{}: a reaction is missing, or a feed or the noise is misstated", reactions_found(count))
        }
        SchemeContradicted(test) => format!(
            "the data contradict the scheme whatever its rates are ({} of the C-matrix residuals)",
            balance_figures(test)
        ),
        ElementBalanceOpen { experiment, balance, recovery, lacks_oxygen } => format!(
            "the {balance} balance of `{experiment}` does not close: {} is recovered, so {}",
            recovered(*recovery),
            match recovery.recovery < 1.0 {
                true if *lacks_oxygen => "oxygen is the likely gap, as only CO₂ is counted; give its uptake as `OUR`, or \
                                          under `model.off_gas` as `o2`. If the culture takes up none, a product is not counted",
                true => "a product or a gas is not counted; `model.off_gas` names the readings of a gas",
                false => "a source is not counted, or a unit or a formula is wrong",
            }
        ),
        Co2BelowInlet { experiment } => format!(
            "the gas that leaves `{experiment}` holds less CO₂ than that which enters at every reading, so its rate is \
             negative; unless the culture takes CO₂ up, the unit is likely wrong (a fraction of 0.01 is 1 %), or `inlet_co2` is"
        ),

        RatesLeftOut(left_out) => super::rates::left_out(left_out),
        FiguresLeftOut { experiment, phase, names } => format!(
            "the phase `{phase}` of `{experiment}` has no figures of {}, whose readings do not reach both of its ends; \
             under `phases`, name a stretch that they span",
            quoted(names)
        ),
        PhaseWithoutData { phase } => format!("the phase `{phase}` lies outside the data, so it has no figures"),

        CandidateFailed { candidate, cause } => format!("the candidate `{candidate}` could not be fitted: {cause}"),
        CandidatesTied { best, others } => {
            format!("the data cannot tell `{best}` from {}: it is a tie (ΔAICc < {TIE})", some_of(others))
        }
        NoCandidateFits { best, test } => format!(
            "even `{best}` is too poor for the stated noise (χ² = {}): the right model may not be among the \
             candidates, and the differences between them are overstated",
            against_expected(*test)
        ),

        DesignIgnoresRuns => {
            "`design` does not count the runs already made, since no `refine` comes before it".into()
        }
        DesignIgnoresDrift { variable } => format!(
            "`design` counts the drift of `{variable}` as independent from sample to sample, so the expected \
             errors are too small unless the samples lie further apart than the drift's `time`"
        ),
        DesignIgnoresSpread { parameter } => format!(
            "`design` takes the next run's `{parameter}` to be the centre. It has its own, so the centre will \
             be less sharp than expected: that takes more runs"
        ),
        DesignVagueValue { unknown, value } => format!(
            "the design assumes `{unknown}` = {}, which the fit hardly determines; give a likelier value \
             under the stage's `parameters` if you have one",
            significant(*value, 3)
        ),
        DesignUndetermined { unknown } => format!("even the designed experiment cannot determine `{unknown}`"),

        PlanNotConverged => "the search for the plan was still gaining when it stopped, so a slightly better one may \
                             exist; fewer `steps` make it easier"
            .into(),
        PlanFoundOnce { starts } => format!(
            "only one of {starts} searches reached this plan, so there are many local optima and a better one may \
             exist; compare with another `--seed`"
        ),
        PlanUndetermined => "the fit does not determine what the plan reaches, so its figures are only one possible \
                             outcome; `design` finds the experiment that is missing"
            .into(),
        PlanGainUnsure { ci95: [low, high] } => format!(
            "within the errors of the fit, the plan may do worse than the constant one: it gains from {} to {}",
            significant(*low, 3),
            significant(*high, 3),
        ),
        PlanMayPassLimit { bound, reach } => format!(
            "within the errors of the fit, the plan may exceed the limit {} and reach {}; tighten it to leave a margin",
            super::plan::limit(bound),
            significant(*reach, 3),
        ),
        PlanBeyondData(departures) => format!(
            "the plan leaves the range of the data, beyond which the model is untested: {}. `limits` can keep it within",
            super::plan::departures(departures),
        ),

        PqrUndetermined { unknowns } => format!("pqr: the combinations do not determine {}", unknowns.join(", ")),
        PqrUnsolved { cause } => format!("pqr: the solutions were not listed: {cause}"),
        PqrNoSolution => "pqr: no values of the unknowns give these combinations".into(),
        PqrComplex => "pqr: no solution is real, so the fit is not physical and gives no estimates; \
                       try another `step`, or the stage `kinetics`"
            .into(),
        PqrUnphysical => {
            "pqr: no real solution has the signs and bounds of the model, so the fit is not physical".into()
        }
        PqrSeveralSolutions(count) => format!(
            "pqr: {count} physical solutions fit equally well, and the first is used; `min` or `max` can choose"
        ),

        TrackTooFewRows => {
            "track: too few rows are remembered to give errors, so the values are only guesses".into()
        }
        TrackLags { test, forgets, from_saved_fit } => format!(
            "track: the model misses the rows that it remembers (χ² = {}), so {}",
            against_expected(*test),
            match forgets {
                true => "the estimates lag behind a change and their errors have been widened; lower \
                         `forgetting`, or follow the yields alone with `of: yields`",
                false if *from_saved_fit => "the estimates are in doubt and the errors of the state have been widened; \
                                             look for a disturbance, or for something that the model lacks",
                false => "the errors of the estimates are too small; if the parameters drift, add `forgetting`",
            }
        ),
        TrackLeavesSavedFit(test) => format!(
            "track: the rows contradict the saved fit (χ² = {}), so the estimates and the state lie between the \
             two; if runs differ, make the parameter `per_experiment` or let it vary",
            against_expected(*test)
        ),
        TrackNote(note) => format!("track: {note}"),
    }
}

fn trend_in_words(Trend { variable, along, autocorrelation, p_value }: &Trend) -> String {
    /// Fitting alone makes the correlation negative, so a small one can be a trend but does not look like one.
    const TELLING: f64 = 0.3;
    let along = if let Abscissa::Input(input) = along { format!("`{input}`") } else { "time".into() };
    let evidence = match *autocorrelation >= TELLING {
        true => format!("neighbours correlate by {autocorrelation:.2}"),
        false => format!("neighbours are more alike than chance allows, p = {}", significant(*p_value, 1)),
    };
    format!(
        "the residuals of `{variable}` show a trend along {along} ({evidence}), so the standard errors are too \
         small: most likely the model misses something; if it is the instrument that wanders, give its noise a `drift`"
    )
}

fn suspect_in_words(suspect: &Suspect) -> String {
    let Suspect { experiment, variable, inputs, .. } = suspect;
    let place = if inputs.is_empty() { format!("t = {}", plain(suspect.time)) } else { settings(inputs) };
    format!(
        "in `{experiment}`, `{variable}` = {} at {place} is a suspect point, {:.1} σ {} the model's {} ({:.1} σ if \
         the curve and σ come from the other readings alone): check it, and `exclude` it if it is an outlier",
        plain(suspect.value),
        suspect.residual.abs(),
        if suspect.deviation > 0.0 { "above" } else { "below" },
        significant(suspect.predicted, 3),
        suspect.deviation.abs(),
    )
}
