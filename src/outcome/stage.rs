//! The outcome of any stage, and how a later one finds it.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::Serialize;

use super::warning::Warning;
use super::{
    compare, design, fit, kinetics, pqr, predict, rates, sample, scheme, synthetic, track, validate, yields,
};
use crate::identify::Estimate;
use crate::identify::refine::Fit;

/// The type in one variant of [`Outcome`].
pub(crate) trait Kind {
    fn of(outcome: &Outcome) -> Option<&Self>;
}

macro_rules! outcomes {
    ($($variant:ident($kind:ty),)*) => {
        /// What a stage returns.
        #[derive(Debug, Serialize)]
        #[serde(untagged)]
        pub(crate) enum Outcome {
            $($variant(Box<$kind>),)*
        }

        $(impl From<$kind> for Outcome {
            fn from(found: $kind) -> Self {
                Self::$variant(Box::new(found))
            }
        }

        impl Kind for $kind {
            fn of(outcome: &Outcome) -> Option<&Self> {
                if let Outcome::$variant(found) = outcome { Some(found) } else { None }
            }
        })*
    };
}

outcomes! {
    Simulated(synthetic::Simulated),
    Measured(synthetic::Measured),
    Identifiability(yields::Identifiability),
    Yields(yields::Yields),
    Rates(rates::Rates),
    Kinetics(kinetics::Kinetics),
    Evaluated(fit::Evaluated),
    Refined(fit::Refined),
    Profiled(fit::Profiled),
    Bootstrapped(fit::Bootstrapped),
    Sampled(sample::Sampled),
    Predicted(predict::Predicted),
    SchemeTests(scheme::SchemeTests),
    Ranking(compare::Ranking),
    Unranked(compare::Unranked),
    Designed(design::Designed),
    Optimised(super::optimise::Optimised),
    Pqr(pqr::Pqr),
    Tracked(track::Tracked),
    Validated(validate::Validated),
    Empty(Empty),
    Skipped(Skipped),
    Failed(Failed),
}

/// The outcome of a stage that only writes a file.
#[derive(Debug, Serialize)]
pub(crate) struct Empty {}

impl Default for Outcome {
    fn default() -> Self {
        Empty {}.into()
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Failed {
    pub error: String,
}

#[derive(Debug, Serialize)]
pub(crate) struct Skipped {
    pub skipped: Skip,
}

/// Why a stage has nothing to do. It serialises as its words.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Skip {
    NothingUnknown,
    YieldsKnown,
    StaticLawHasNoYields,
    StaticLawHasNoScheme,
    NoTimeCourse,
    TooFewSpecies,
    OperationNotKnown,
    NoUsableFit,
    MinimaxHasNoProfile,
    StudyIsJudged,
}

impl From<Skip> for Outcome {
    fn from(skipped: Skip) -> Self {
        Skipped { skipped }.into()
    }
}

/// What one stage has left.
#[derive(Debug, Default)]
pub(crate) struct Finished {
    pub name: &'static str,
    pub label: String,
    pub outcome: Outcome,
    /// Whether it works on measurements, and so lists `parameters` even if it has found none.
    pub is_estimator: bool,
    /// Those that it made the job's last estimates.
    pub estimates: IndexMap<String, Estimate>,
    pub warnings: Vec<Warning>,
    /// The variables whose errors it has taken as normal and independent, although they are not.
    pub taken_as_normal: Vec<String>,
    /// Whether its fit did not converge.
    pub stalled: bool,
    /// Whether it ended with an error.
    pub failed: bool,
    /// Whether what it found depends on the measurements that the job had then.
    pub rests_on_data: bool,
    /// Whether those have been replaced. Its entry stays in the result, but nothing builds on it.
    pub superseded: bool,
}

impl Finished {
    /// What this stage alone has found.
    pub fn parameters(&self) -> &IndexMap<String, Estimate> {
        match &self.outcome {
            Outcome::Bootstrapped(found) => &found.parameters,
            Outcome::Sampled(found) => &found.estimates,
            _ => &self.estimates,
        }
    }

    /// Its entry under `stages`.
    pub fn entry(&self) -> impl Serialize {
        #[derive(Serialize)]
        struct Entry<'a> {
            #[serde(flatten)]
            outcome: &'a Outcome,
            #[serde(skip_serializing_if = "<[_]>::is_empty")]
            taken_as_normal: &'a [String],
            #[serde(skip_serializing_if = "Option::is_none")]
            parameters: Option<&'a IndexMap<String, Estimate>>,
        }
        // `sample` lists its own, which have more fields.
        let is_listed = |found: &&IndexMap<_, _>| {
            (self.is_estimator || !found.is_empty()) && !matches!(self.outcome, Outcome::Sampled(_))
        };
        let parameters = Some(self.parameters()).filter(is_listed);
        Entry { outcome: &self.outcome, taken_as_normal: &self.taken_as_normal, parameters }
    }

    /// Its outcome, if that is of this kind and still holds.
    pub fn current<T: Kind>(&self) -> Option<&T> {
        T::of(&self.outcome).filter(|_| !self.superseded)
    }

    /// The fit of the whole model that it left, if that still holds.
    pub fn fit(&self) -> Option<&Arc<Fit>> {
        let refined = self.current::<fit::Refined>().map(|refined| &refined.fit);
        refined.or(self.current::<fit::Profiled>().map(|profiled| &profiled.fit))
    }
}

/// The last outcome of this kind that still holds.
pub(crate) fn latest<T: Kind>(history: &[Finished]) -> Option<&T> {
    history.iter().rev().find_map(Finished::current)
}

/// The last fit to the present data.
pub(crate) fn current_fit(history: &[Finished]) -> Option<&Arc<Fit>> {
    history.iter().rev().find_map(Finished::fit)
}

/// The draws from the posterior, unless a fit has come after them.
pub(crate) fn current_draws(history: &[Finished]) -> Option<&sample::Sampled> {
    history.iter().rev().take_while(|stage| stage.fit().is_none()).find_map(Finished::current)
}
