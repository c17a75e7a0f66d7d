//! Why a validation failed or a stage was skipped. `result.json` holds these words too.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::outcome::Skip;
use crate::outcome::validate::{Fault, Validated};
use crate::report::terminal::{Table, plain, significant, to_error};

pub(super) fn validated(found: &Validated) -> String {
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
