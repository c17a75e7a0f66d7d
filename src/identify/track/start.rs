//! Starting values from the first rows.

use std::collections::HashMap;

use crate::identify::lsrat::Method;
use crate::identify::summary::DataSummary;
use crate::identify::typical::typical_values;
use crate::identify::{Problem, Role, Unknown, kinetics, yields};

/// A value for each unknown of `early`: that of an `earlier` stage, or else what the batch estimators
/// make of its data, or else a size that suits them.
pub(super) fn values(early: &Problem, earlier: &HashMap<String, f64>, yields_only: bool) -> Vec<f64> {
    let mut hints: Vec<Option<f64>> =
        early.unknowns.iter().map(|it| earlier.get(&it.name).copied()).collect();
    let is_open = |(hint, unknown): (&Option<f64>, &Unknown)| {
        hint.is_none() && matches!(unknown.role, Role::Parameter(_))
    };
    if hints.iter().zip(&early.unknowns).any(is_open) && early.points() > 2 * hints.len() {
        let has_yields = !early.yields().is_empty();
        let balances = has_yields.then(|| yields::fit(early, yields::Method::Ml).ok()?).flatten();
        let rates = (!yields_only)
            .then(|| kinetics::fit(early, balances.as_ref(), kinetics::Plan::of(Method::LsRat)).ok())
            .flatten();
        for (j, hint) in hints.iter_mut().enumerate() {
            let from_rates = rates.as_ref().and_then(|fit| fit.estimates[j]).map(|it| it.estimate);
            *hint = hint.or(from_rates).or(balances.as_ref().and_then(|fit| fit.values[j]));
        }
    }
    typical_values(early, &DataSummary::new(early), &hints)
}
