//! The outcome of `validate`.

use indexmap::IndexMap;
use serde::Serialize;

#[derive(Debug, Serialize)]
pub(crate) struct Validated {
    pub passed: bool,
    pub checks: IndexMap<String, Check>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Check {
    pub estimate: Option<f64>,
    pub expected: f64,
    pub fault: Option<Fault>,
    #[serde(skip)]
    pub std_error: Option<f64>,
}

/// Why an estimate fails. It serialises as its words.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    NoEstimate,
    Unidentifiable,
    NoStdError,
    StdErrorsOff(f64),
    /// From an expected value of zero.
    AbsoluteError(f64),
    PercentOff(f64),
}
