//! The parameter table: what is known, and what is estimated within which bounds.

use super::ids::Ids;
use super::priors;
use super::problem::{Problem, Version};
use super::tsv::{Row, finite, rows};
use crate::error::Result;
use crate::exchange::formula::Formula;
use crate::exchange::system::{Sign, Value};
use crate::exchange::tree::{options, scalar, switch};

/// Gives the model the table's values. Returns the unknowns, which have a stand-in there.
pub(super) fn apply(problem: &Problem, ids: &mut Ids) -> Result<Vec<(String, Value)>> {
    let mut unknowns = Vec::new();
    for row in rows(&problem.parameters) {
        let (name, value) = (declare(row, ids)?, value(row, problem.version)?);
        let number = if let Value::Number(number) = value { number } else { 1.0 };
        let quantity = &mut ids.sbml.quantities[&name];
        (quantity.place, quantity.initial) = (row.place(), Some(Formula::number(number).at(&row.place())));
        unknowns.extend(matches!(value, Value::Unknown(..)).then_some((name, value)));
    }
    Ok(unknowns)
}

/// The parameter that takes a row's value. A new one stands in for what is no parameter of this name.
fn declare(row: Row, ids: &mut Ids) -> Result<String> {
    let id = row.id("parameterId")?;
    let target = ids.target(&id)?;
    if !ids.listed.insert(target.clone().unwrap_or(id.to_string())) {
        return Err(id.error(format!("the parameter `{id}` is listed twice")));
    }
    let Some(target) = target else {
        ids.add_parameter(&id, &row.place());
        return Ok(id.text);
    };
    let name = if target != id.text {
        id.text
    } else if ids.sbml.is_state(&target) || ids.sbml.quantities[&target].species().is_some() {
        ids.sbml.names.fresh(&format!("{id}_initial"))
    } else {
        return Ok(target);
    };
    ids.add_parameter(&name, &row.place());
    ids.sbml.quantities[&target].initial = Some(Formula::name(&name).at(&row.place()));
    Ok(name)
}

fn value(row: Row, version: Version) -> Result<Value> {
    let estimate = row.required("estimate")?;
    match estimate.to_lowercase().trim_end_matches(".0") {
        "0" | "false" => super::tsv::number(&row.required("nominalValue")?).map(Value::Number),
        "1" | "true" => unknown(row, version),
        _ => Err(estimate.error(format!("`estimate` is 1 or 0, or `true` or `false`, and not `{estimate}`"))),
    }
}

/// One that is positive moves along its logarithm, and a `signed` one along itself. That is what a scale asks for.
fn unknown(row: Row, version: Version) -> Result<Value> {
    let scale = match version {
        Version::One => Some(row.choice("parameterScale", &["lin", "log", "log10"])?),
        Version::Two => None,
    };
    let bounds = [
        row.number("lowerBound")?.unwrap_or(f64::NEG_INFINITY),
        row.number("upperBound")?.unwrap_or(f64::INFINITY),
    ];
    let prior = priors::read(row, scale, bounds)?;
    let [low, high] = [bounds[0].max(prior.range[0]), bounds[1].min(prior.range[1])];
    let nominal = row.get("nominalValue").as_ref().map(finite).transpose()?;
    let is_log = prior.is_positive || scale.is_some_and(|scale| scale != "lin");
    if low == high && low.is_finite() {
        return Ok(Value::Number(low));
    } else if low > high || is_log && high <= 0.0 {
        return Err(row.error("the bounds of this parameter leave it no value"));
    }
    let is_signed = !is_log && (scale.is_some() || low < 0.0 || nominal == Some(0.0) || prior.is_negative);
    let start = nominal.map(|value| value.clamp(low, high)).filter(|&value| is_signed || value > 0.0);
    let place = &row.place();
    let number =
        |value: Option<f64>| value.filter(|it| it.is_finite()).map(|it| scalar(Formula::number(it), place));
    let keys = [
        ("start", number(start)),
        ("nominal", number(nominal.filter(|_| nominal != start))),
        ("min", number((is_signed || low > 0.0).then_some(low))),
        ("max", number(Some(high))),
        ("signed", switch(is_signed && (low >= 0.0 || low.is_infinite()), place)),
        ("prior", prior.node),
    ];
    let sign = match nominal.map_or(low, |nominal| nominal.min(low)) {
        least if least > 0.0 || !is_signed && nominal.is_none_or(|it| it > 0.0) => Sign::POSITIVE,
        0.0 => Sign::NOT_NEGATIVE,
        _ => Sign::ANY,
    };
    Ok(Value::Unknown(options(keys, place), sign))
}
