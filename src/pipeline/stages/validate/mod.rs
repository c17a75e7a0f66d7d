//! The `validate` stage: fails the run where estimates miss the simulated truth or stated values.

mod study;

use indexmap::IndexMap;

use self::study::Limits;
use crate::config::{Named, NonNegative, Placed, Positive, ShortOr, section};
use crate::error::{Error, Result};
use crate::identify::{Estimate, Problem, Status};
use crate::outcome::validate::{Check, Fault, Validated};
use crate::outcome::{Outcome, Skip};
use crate::pipeline::{Job, Stage};
use crate::report::GroupStudy;
use crate::source::Text;

/// A right estimate with normal errors lies further off once in 16,000 times.
const STD_ERRORS: f64 = 4.0;
/// With exact data the standard errors fall below the integrators' error, which this allows for.
const NUMERICAL_ERROR: f64 = 1e-4;
/// The standard errors from an estimate to each end of a normal 95 % interval.
const INTERVAL: f64 = 1.96;

section! {
    /// Fails the run where estimates miss the simulated truth or stated values.
    pub(crate) struct Validate {
        /// The allowed error in standard errors: 4 where no tolerance is stated.
        std_errors: Option<Positive>,
        /// The allowed error as a share of the expected value. Meeting one stated tolerance is enough.
        relative: Option<NonNegative>,
        /// The allowed error in the unknown's own unit.
        absolute: Option<NonNegative>,
        /// Expected values, beside or in place of the simulated truth.
        values: Named<ShortOr<f64, Expected>>,
        /// The unknowns to judge; by default all that have an estimate and an expected value.
        parameters: Vec<Text>,
        /// The label of the stage whose estimates are judged; by default the last of each.
        stage: Option<Text>,
        /// Limits on the study of a `repeat`.
        study: Option<Placed<Limits>>,
    }
}

section! {
    /// An expected value with tolerances of its own.
    pub(crate) struct Expected {
        /// By default the simulated truth.
        value: Option<f64>,
        /// The allowed error in standard errors.
        std_errors: Option<Positive>,
        /// The allowed error as a share of the value.
        relative: Option<NonNegative>,
        /// The allowed error in the unknown's own unit.
        absolute: Option<NonNegative>,
    }
}

/// An estimate passes if it is within any of these.
#[derive(Debug, Clone, Copy)]
struct Tolerance {
    std_errors: Option<f64>,
    relative: f64,
    absolute: f64,
}

impl Tolerance {
    const DEFAULT: Self = Self { std_errors: Some(STD_ERRORS), relative: NUMERICAL_ERROR, absolute: 0.0 };

    fn stated(
        errors: Option<Positive>,
        relative: Option<NonNegative>,
        absolute: Option<NonNegative>,
    ) -> Option<Self> {
        let size = |part: Option<NonNegative>| part.map_or(0.0, |part| part.0);
        (errors.is_some() || relative.or(absolute).is_some()).then(|| Self {
            std_errors: errors.map(|errors| errors.0),
            relative: size(relative),
            absolute: size(absolute),
        })
    }

    /// Why the estimate fails, if it does.
    fn fault(self, estimate: &Estimate, expected: f64) -> Option<Fault> {
        let error = (estimate.estimate - expected).abs();
        if estimate.status == Status::Unidentifiable {
            return Some(Fault::Unidentifiable);
        }
        if error <= self.absolute.max(self.relative * expected.abs()) {
            return None;
        }
        match (self.std_errors, std_errors_off(estimate, expected)) {
            (Some(allowed), Some(off)) if off <= allowed => None,
            (Some(_), Some(off)) => Some(Fault::StdErrorsOff(off)),
            (Some(_), None) => Some(Fault::NoStdError),
            (None, _) if expected == 0.0 => Some(Fault::AbsoluteError(error)),
            (None, _) => Some(Fault::PercentOff(100.0 * error / expected.abs())),
        }
    }
}

/// The error in standard errors. Where the interval is lopsided, its reach on the side of the
/// expected value counts if that is longer, and an open side excludes nothing.
fn std_errors_off(estimate: &Estimate, expected: f64) -> Option<f64> {
    let offset = expected - estimate.estimate;
    let end = estimate.ci95[usize::from(offset > 0.0)];
    let open = end.is_none() && estimate.ci95 != [None, None];
    let reach = end.map(|end| (end - estimate.estimate).abs() / INTERVAL).or(open.then_some(f64::INFINITY));
    reach.into_iter().chain(estimate.std_error).reduce(f64::max).map(|error| offset.abs() / error)
}

impl Stage for Validate {
    fn check(&self, problem: &Problem) -> Result<()> {
        let Some(name) = self.named().find(|name| problem.find_unknown(name).is_none()) else {
            return Ok(());
        };
        let error = name.error(format!("`{name}` is not among the unknowns"));
        Err(error.suggest(name, problem.unknowns.iter().map(|unknown| unknown.name.as_str())))
    }

    fn run(&self, job: &mut Job) -> Result<Outcome> {
        match &self.study {
            Some(limits) if !job.context.repeated => {
                return Err(limits
                    .error("these limits need a study")
                    .remedy("add `repeat: 200` to the pipeline"));
            }
            Some(_) if !self.is_strict() => return Ok(Skip::StudyIsJudged.into()),
            _ => {}
        }
        let checks = self.checks(job)?;
        let describe = |(name, check): (&String, &Check)| Some(format!("{name}: {}", check.fault?));
        let mut faults: Vec<String> = checks.iter().filter_map(describe).collect();
        let stalled = self.stage.as_ref().map_or(job.fit.converged == Some(false), |label| {
            job.history.iter().any(|stage| stage.label == label.as_str() && stage.stalled)
        });
        if stalled {
            faults.push("the fit did not converge".into());
        }
        let found = Validated { passed: faults.is_empty(), checks };
        job.invalid |= !found.passed && (self.is_strict() || !job.context.repeated);
        if found.passed { Ok(found.into()) } else { job.fail(found, Error::computation(faults.join("; "))) }
    }

    fn judge(&self, study: &GroupStudy) -> Vec<String> {
        match &self.study {
            Some(limits) => limits.faults(study, self.stage.as_deref(), &self.parameters),
            None => Vec::from_iter(study::too_many_failed(study, study::FAILURE_RATE)),
        }
    }
}

impl Validate {
    /// Whether values or tolerances are stated. Then each job of a `repeat` must meet them, while
    /// the default is bound to be missed by chance now and then.
    fn is_strict(&self) -> bool {
        !self.values.is_empty() || Tolerance::stated(self.std_errors, self.relative, self.absolute).is_some()
    }

    /// The unknowns that the options name.
    fn named(&self) -> impl Iterator<Item = &Text> {
        self.values.iter().map(|(name, _)| name).chain(&self.parameters)
    }

    fn estimates(&self, job: &Job) -> Result<IndexMap<String, Estimate>> {
        let Some(label) = &self.stage else { return Ok(job.last_estimates()) };
        let stage = job.history.iter().find(|stage| stage.label == label.as_str()).ok_or_else(|| {
            let error = label.error(format!("no stage `{label}` has run before this one"));
            error.suggest(label, job.history.iter().map(|stage| stage.label.as_str()))
        })?;
        Ok(stage.estimates.clone())
    }

    /// The expected value of an unknown, and its tolerance.
    fn expectation(&self, name: &str, truth: Option<f64>) -> (Option<f64>, Tolerance) {
        let (value, own) = match self.values.iter().find(|(other, _)| other.as_str() == name) {
            Some((_, ShortOr::Short(value))) => (Some(*value), None),
            Some((_, ShortOr::Full(own))) => {
                (own.value, Tolerance::stated(own.std_errors, own.relative, own.absolute))
            }
            None => (None, None),
        };
        let general = Tolerance::stated(self.std_errors, self.relative, self.absolute);
        (value.or(truth), own.or(general).unwrap_or(Tolerance::DEFAULT))
    }

    fn checks(&self, job: &Job) -> Result<IndexMap<String, Check>> {
        let estimates = self.estimates(job)?;
        let mut checks = IndexMap::new();
        for name in job.problem.unknowns.iter().map(|unknown| &unknown.name) {
            let named = self.named().find(|other| other.as_str() == name);
            let estimate = estimates.get(name).copied();
            let (expected, tolerance) = self.expectation(name, job.truth.values.get(name).copied());
            let expected = match (expected, named) {
                (Some(expected), Some(_)) => expected,
                (Some(expected), None) if estimate.is_some() && self.parameters.is_empty() => expected,
                (None, Some(name)) => {
                    let error = name.error(format!("nothing says what `{name}` should be"));
                    return Err(error.remedy("state it under `values`"));
                }
                _ => continue,
            };
            let fault = estimate.map_or(Some(Fault::NoEstimate), |e| tolerance.fault(&e, expected));
            let (estimate, std_error) = (estimate.map(|e| e.estimate), estimate.and_then(|e| e.std_error));
            checks.insert(name.clone(), Check { estimate, expected, fault, std_error });
        }
        if checks.is_empty() {
            return Err(Error::input("no unknown has both an estimate and an expected value").remedy(
                "put `validate` after a stage that estimates, and either `simulate` the data or state `values`",
            ));
        }
        Ok(checks)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_allows_four_standard_errors_and_no_more() {
        let estimate = Estimate::normal(10.0, 0.1, INTERVAL, false);
        assert_eq!(Tolerance::DEFAULT.fault(&estimate, 10.39), None);
        assert_eq!(
            Tolerance::DEFAULT.fault(&estimate, 9.59).unwrap().to_string(),
            "off by 4.1 standard errors"
        );
    }

    #[test]
    fn what_cannot_be_judged_does_not_pass() {
        let rough = Estimate::rough(1.02);
        assert_eq!(Tolerance::DEFAULT.fault(&rough, 1.0), Some(Fault::NoStdError));
        let within = |share| Tolerance::stated(None, Some(NonNegative(share)), None).unwrap();
        assert_eq!(within(0.03).fault(&rough, 1.0), None);
        assert_eq!(within(0.01).fault(&rough, 1.0).unwrap().to_string(), "off by 2.0 %");
        assert!(within(0.03).fault(&Estimate { status: Status::Unidentifiable, ..rough }, 1.0).is_some());
    }

    #[test]
    fn an_upper_limit_excludes_only_what_lies_well_above_it() {
        let at_zero = Estimate { ci95: [None, Some(0.1)], status: Status::AtBound, ..Estimate::rough(0.0) };
        assert_eq!(Tolerance::DEFAULT.fault(&at_zero, 0.15), None);
        assert!(Tolerance::DEFAULT.fault(&at_zero, 0.25).is_some());
    }
}
