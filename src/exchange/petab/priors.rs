//! The priors of the objective function. Those for drawing starts are hints, and are passed over.

use std::f64::consts::LN_10;

use super::tsv::{Row, number};
use crate::config::Node;
use crate::error::Result;
use crate::exchange::formula::Formula;
use crate::exchange::tree::{list, options, scalar};

const OF_VERSION_1: [&str; 8] = [
    "parameterScaleUniform",
    "parameterScaleNormal",
    "parameterScaleLaplace",
    "uniform",
    "normal",
    "laplace",
    "logNormal",
    "logLaplace",
];
const OF_VERSION_2: [&str; 12] = [
    "none",
    "uniform",
    "normal",
    "laplace",
    "log-uniform",
    "log-normal",
    "log-laplace",
    "cauchy",
    "gamma",
    "chisquare",
    "exponential",
    "rayleigh",
];

pub(super) struct Prior {
    /// The value of our key `prior`.
    pub node: Option<Node>,
    pub range: [f64; 2],
    /// Whether it holds only positive values.
    pub is_positive: bool,
    /// Whether its centre is below zero.
    pub is_negative: bool,
}

/// Only version 1 has a `scale`.
pub(super) fn read(row: Row, scale: Option<&str>, bounds: [f64; 2]) -> Result<Prior> {
    let (kind, header) = match scale {
        Some(_) => (row.choice("objectivePriorType", &OF_VERSION_1)?, "objectivePriorParameters"),
        None => (row.choice("priorDistribution", &OF_VERSION_2)?, "priorParameters"),
    };
    let numbers = row.list(header).iter().map(number).collect::<Result<Vec<_>>>()?;
    let mut prior = Prior {
        node: None,
        range: [f64::NEG_INFINITY, f64::INFINITY],
        is_positive: false,
        is_negative: false,
    };
    let (is_linear, is_decimal) = (scale == Some("lin"), scale == Some("log10"));
    let unscaled = |x: f64| {
        if is_linear {
            x
        } else if is_decimal {
            10f64.powf(x)
        } else {
            x.exp()
        }
    };
    let on_scale = |a: f64, b: f64| vec![unscaled(a), if is_decimal { b * LN_10 } else { b }];
    // A density of the logarithm is ours by default. Only `parameterScale` priors mean that.
    let (key, numbers, on) = match (kind, &numbers[..]) {
        ("none" | "parameterScaleUniform", []) => return Ok(prior),
        ("parameterScaleUniform", &[low, high]) => {
            return Ok(Prior { range: [low, high].map(unscaled), ..prior });
        }
        ("uniform", []) => ("uniform", bounds.to_vec(), None),
        ("uniform" | "normal" | "laplace" | "cauchy" | "gamma", &[a, b]) => (kind, vec![a, b], None),
        ("parameterScaleNormal", &[a, b]) if is_linear => ("normal", vec![a, b], None),
        ("parameterScaleLaplace", &[a, b]) if is_linear => ("laplace", vec![a, b], None),
        ("parameterScaleNormal", &[a, b]) => ("log_normal", on_scale(a, b), is_decimal.then_some("log10")),
        ("parameterScaleLaplace", &[a, b]) => ("log_laplace", on_scale(a, b), is_decimal.then_some("log10")),
        ("logNormal" | "log-normal", &[a, b]) => ("log_normal", vec![a.exp(), b], Some("value")),
        ("logLaplace" | "log-laplace", &[a, b]) => ("log_laplace", vec![a.exp(), b], Some("value")),
        ("log-uniform", &[a, b]) => ("log_uniform", vec![a, b], Some("value")),
        ("chisquare", &[freedom]) => ("gamma", vec![0.5 * freedom, 2.0], None),
        ("exponential", &[mean]) => ("gamma", vec![1.0, mean], None),
        ("rayleigh", &[sigma]) => (kind, vec![sigma], None),
        ("none", _) => return Err(row.error("this row has `priorParameters`, but no `priorDistribution`")),
        _ => {
            return Err(row
                .error(format!("`{header}` holds {} numbers, which does not suit `{kind}`", numbers.len())));
        }
    };
    if key.ends_with("uniform") {
        prior.range = [numbers[0], numbers[1]];
    }
    prior.is_positive = key.starts_with("log") || ["gamma", "rayleigh"].contains(&key);
    prior.is_negative = !key.ends_with("uniform") && numbers[0] < 0.0;
    let place = &row.place();
    let numbers = list(numbers.into_iter().map(|it| scalar(Formula::number(it), place)).collect(), place);
    prior.node = Some(options([(key, Some(numbers)), ("density_of", on.map(|on| scalar(on, place)))], place));
    Ok(prior)
}
