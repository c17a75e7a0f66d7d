//! The outcome of `scheme`.

use indexmap::IndexMap;
use serde::Serialize;

use crate::assess::scheme::{RankTest, Recovery};

/// Each test is `None` where the data do not allow it.
#[derive(Debug, Serialize)]
pub(crate) struct SchemeTests {
    pub reactions: Option<ReactionCount>,
    pub balances: Option<BalanceTest>,
    pub elements: Option<Elements>,
}

/// The independent reactions among some species.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct ReactionCount {
    pub species: Vec<String>,
    /// The number that the data show.
    pub supported: usize,
    /// Whether there may be more than the tests can see.
    pub at_least: bool,
    pub in_scheme: usize,
    /// Whether some σ was guessed, or some readings were interpolated.
    pub rough: bool,
    pub tests: Vec<RankTest>,
}

/// The χ² test of the residuals of the C matrix.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct BalanceTest {
    pub chi_squared: f64,
    pub degrees_of_freedom: usize,
    pub p_value: f64,
    pub consistent: bool,
}

/// What is balanced, in the order of a [`Content`](crate::assess::scheme::Content).
pub(crate) const BALANCES: [&str; 3] = ["carbon", "nitrogen", "reduction"];

/// For each of the [`BALANCES`].
pub(crate) type Recoveries = IndexMap<&'static str, Option<Recovery>>;

#[derive(Debug, Serialize)]
pub(crate) struct Elements {
    pub experiments: IndexMap<String, Recoveries>,
    pub reactions: IndexMap<String, Recoveries>,
    /// The gases that are counted from the off-gas.
    pub off_gas: Vec<&'static str>,
    /// The species that lack a formula or readings.
    pub not_counted: Vec<String>,
}
