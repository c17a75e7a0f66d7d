//! The doubts about a fit in words: what was found, and what to do about it.

use super::lists::{quoted, some_of};
use super::terminal::plain;
use crate::identify::refine::{Combination, Doubt, Misfit};
use crate::observe::TestOfFit;
use crate::simulate::Overdrawn;

pub(super) fn in_words(doubt: &Doubt) -> String {
    use Doubt::*;
    match doubt {
        TooFewData { points, unknowns } => {
            format!("there are too few data: {points} points cannot test a model with {unknowns} unknowns")
        }
        NoChange => "the data show no growth or other change beyond their noise, so they cannot determine \
                     rates or yields"
            .into(),
        PoorFit { test, variable, cause } => format!(
            "the fit is too poor for the stated noise (χ² = {}), most of all for `{variable}`: {}",
            against_expected(*test),
            match cause {
                Misfit::Scatter => format!(
                    "either the noise is {:.1} times as large, and so are the standard errors, or the model \
                     misses something; `unknown` in place of a σ lets the fit estimate it",
                    test.excess()
                ),
                Misfit::Trend => "the residuals show a trend, so the model misses something, and neither the \
                                  estimates nor their errors can be trusted"
                    .into(),
                Misfit::Prior => "a prior pulls it away from the data".into(),
                Misfit::Suspects => "the suspect points alone account for that; `student` noise would let them \
                                     count less"
                    .into(),
            }
        ),
        InflatedNoise { variable, excess, is_fed } => format!(
            "the model misses `{variable}` by {excess:.0} times the scatter between its neighbouring readings, so \
             {}",
            match is_fed {
                true => "the estimates may be far off: check the feeds, the units and the model",
                false => "it does not describe the whole course: look at the curve, then add what the model \
                          lacks, or fit only the part that it describes",
            }
        ),
        LightTails => "the standard errors hold for Laplace noise, but the residuals look more like normal noise, \
                       for which they are up to 1.8 times too small; remove `criterion`, and state `student` noise \
                       if you fear outliers"
            .into(),
        NoEffect { name } => format!("`{name}` is unidentifiable: it has no effect on anything that was measured"),
        Confounded { names, seen } => format!(
            "{} are unidentifiable: the data see {}; give one of them a known value, or measure more",
            quoted(names),
            match (seen, &names[..]) {
                (Combination::Product, [a, b]) => format!("only the product {a}·{b}"),
                (Combination::Ratio, [a, b]) => format!("only the ratio {a}/{b}"),
                (Combination::Powers(power), [a, b]) => {
                    format!("no change when `{a}` grows by 1 % and `{b}` by {power:.2} %")
                }
                _ => "only combinations of them".into(),
            }
        ),
        AtBound { name, bound } => format!("`{name}` is at its bound of {bound}: the data would take it further"),
        OnlyUpperLimit { name, limit } => {
            format!("`{name}` has only an upper limit: any value below about {} fits", rounded(*limit))
        }
        HeldAtZero { name, limit } => format!(
            "`{name}` lies at zero, with an upper limit of about {}, and the data would take it below zero: if it \
             may be negative, add `signed: true`; if not, the model misses something",
            rounded(*limit)
        ),
        NotProfiled { names } => format!(
            "{} cannot be given a symmetric interval, and there are too many such unknowns to profile them all \
             here; the stage `profile` does that",
            some_of(names)
        ),
        Unchecked { names } => format!(
            "the budget of work ran out before the intervals of {} were checked, so they may be too narrow on one \
             side and the curves may lack their bands; the stage `profile` finds the true ones",
            some_of(names)
        ),
        StrayReading { experiment, variable, place, value } => format!(
            "in `{experiment}`, `{variable}` = {} at {place} is far larger than all its other readings, and may alone \
             spoil the fit: check it, and `exclude` it if it is a slip or a code for a missing value",
            plain(*value)
        ),
        BetweenSamples { name } => format!(
            "the readings tell only between which samples the switch at `{name}` lies, so it fits about as well \
             anywhere in its interval; sample more densely there"
        ),
        ProfileLost { name, beyond } => format!(
            "the profile of `{name}` could not be followed beyond {}, so that end of its interval is not known",
            rounded(*beyond)
        ),
        PriorConflict { name, deviation } => format!(
            "the data and the prior of `{name}` disagree by {deviation:.1} σ, and the estimate is a compromise that \
             suits neither: check the prior and its unit, or widen it"
        ),
        MostlyPrior { name, share } => format!(
            "the estimate of `{name}` comes mostly from its prior, which holds {:.0} % of what is known of it",
            100.0 * share
        ),
        DriftFound { variable, sd, time } => format!(
            "the residuals of `{variable}` wander, so a drift was estimated (sd {}, time {}) and the errors allow \
             for it. If the instrument does not drift, the model misses something",
            rounded(*sd),
            rounded(*time)
        ),
        OnlyLowerLimit { name, limit } => {
            format!("`{name}` has only a lower limit: any value above about {} fits", rounded(*limit))
        }
        NoLimit { name } => format!("`{name}` is unidentifiable: the data set no limit to it on either side"),
        MissingSd { variable, sd } => format!(
            "some σ of `{variable}` are zero or missing; they were given a floor of {}, its least other σ",
            rounded(*sd)
        ),
        NoiseFloor { variable, sd } => format!(
            "the noise of `{variable}` would vanish where it nears zero, so σ has a floor of {} there; \
             an `absolute` part would settle this",
            rounded(*sd)
        ),
        FewReadings { variable, count } => format!(
            "the noise of `{variable}` is estimated from so few readings ({count}) that the fit may follow them \
             too closely; state it under `noise` if you know it"
        ),
        NoisyInputs => {
            "this fit takes the inputs as exact, so their noise biases it. It is allowed for only in a static law, \
             with the `gaussian` criterion, normal errors and no readings beyond a limit".into()
        }
        Minimax => "`minimax` has no standard errors: uniform noise has no finite Fisher matrix".into(),
        Doubt::Overdrawn(self::Overdrawn { experiment, species, reaction, time }) => format!(
            "in `{experiment}`, reaction `{reaction}` goes on using `{species}` after it runs out near t = {time:.3}, \
             so `{species}` turns negative; a factor such as monod({species}, K) would stop it"
        ),
        NeverFired { experiment, event } => format!(
            "in `{experiment}`, `{event}` never comes about before the last sample; check its threshold or its \
             time, and note that an event fires only when its condition turns from false to true, which `==` on a species hardly does"
        ),
        WashedOut { experiment, species, places } => format!(
            "in `{experiment}`, `{species}` washes out at the steady state of {}: from its `initial` values it does not grow as fast as it is diluted",
            places.join("; ")
        ),
    }
}

/// The figures of a test of fit, the same wherever it is shown.
pub(super) fn against_expected(TestOfFit { chi_squared, degrees_of_freedom }: TestOfFit) -> String {
    format!("{chi_squared:.1} where about {degrees_of_freedom:.0} is expected")
}

/// To three significant digits, with no zeros at the end.
fn rounded(value: f64) -> String {
    plain(format!("{value:.2e}").parse().unwrap_or(value))
}
