//! A planned run as a pipeline that people can read, edit and run.

use indexmap::IndexMap;
use serde_json::{Value as Json, json};

use crate::config::prior_keys;
use crate::error::{Error, Result};
use crate::model::{Definition, EventDefinition, Parameter, Turn, Value, Variable};
use crate::outcome::design::PlannedFeed;
use crate::source::Text;

/// The file's text, below a comment.
pub(super) fn yaml(comment: &str, pipeline: &Json) -> Result<String> {
    let yaml = serde_yaml::to_string(pipeline)
        .map_err(|cause| Error::computation(format!("cannot write the plan as YAML: {cause}")))?;
    Ok(format!("# {comment}\n{yaml}"))
}

/// Its composition lists only the species that are in it.
pub(super) fn feed(
    model: &Definition,
    flow: f64,
    [start, end]: [f64; 2],
    composition: &[f64],
) -> PlannedFeed {
    let mut composition = by_name(&model.species, composition.iter().copied());
    composition.retain(|_, concentration| *concentration > 0.0);
    PlannedFeed { flow, start, end, composition }
}

pub(super) fn by_name<T>(variables: &[Variable], values: impl IntoIterator<Item = T>) -> IndexMap<String, T> {
    variables.iter().map(|variable| variable.name.to_string()).zip(values).collect()
}

/// Likewise, without those that have no value.
pub(super) fn stated(variables: &[Variable], values: Vec<Option<f64>>) -> IndexMap<String, f64> {
    by_name(variables, values).into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}

/// The `model` section that reads back as this definition.
pub(super) fn model_keys(model: &Definition) -> Json {
    let formula = |name: &Text| {
        model.formulas.iter().find(|(species, _)| species == name).map(|(_, text)| text.as_str())
    };
    let variable = |Variable { name, unit }: &Variable| match (
        unit,
        formula(name),
        model.signed.contains(name).then_some(true),
    ) {
        (None, None, None) => json!(name.as_str()),
        (_, formula, signed) => {
            json!({name.as_str(): {"unit": unit.as_deref(), "formula": formula, "signed": signed}})
        }
    };
    let parameter = |parameter: &Parameter| {
        let mut keys = match parameter.value {
            Value::Known(value) => json!({"value": value}),
            Value::Unknown(free) => {
                json!({"start": free.start, "min": free.min, "max": free.max, "nominal": free.nominal, "signed": free.signed.then_some(true)})
            }
        };
        if let Value::Unknown(free) = parameter.value {
            keys["prior"] = json!(free.prior.map(prior_keys));
        }
        keys["unit"] = json!(parameter.unit.as_deref());
        keys["per_experiment"] = json!(parameter.per_experiment.then_some(true));
        (
            parameter.name.to_string(),
            Some(pruned(keys)).filter(|keys| *keys != json!({})).unwrap_or(json!("unknown")),
        )
    };
    let texts = |pairs: &[(Text, Text)]| {
        pairs.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect::<Json>()
    };
    let event = |event: &EventDefinition| {
        let bolus = |(volume, composition): &(Text, Vec<_>)| json!({"volume": volume.as_str(), "composition": texts(composition)});
        let keys = json!({
            "when": event.when.as_str(),
            "once": event.once.then_some(true),
            "at_start": event.at_start.then_some(true),
            "turn": match event.turn {
                Turn::First => Some("first"),
                Turn::Together => None,
                Turn::Last => Some("last"),
            },
            "withdraw": event.withdraw.as_deref(),
            "bolus": event.bolus.as_ref().map(bolus),
            "set": texts(&event.set),
        });
        (event.name.to_string(), keys)
    };
    let reactions = model
        .reactions
        .iter()
        .map(|r| (r.name.as_str(), json!({"scheme": r.scheme.as_str(), "rate": r.rate.as_deref()})));
    let outputs = model
        .outputs
        .iter()
        .map(|(y, text)| (y.name.as_str(), json!({"formula": text.as_str(), "unit": y.unit.as_deref()})));
    json!({
        "species": model.species.iter().map(variable).collect::<Json>(),
        "inputs": model.inputs.iter().map(variable).collect::<Json>(),
        "parameters": model.parameters.iter().map(parameter).collect::<Json>(),
        "let": texts(&model.lets),
        "reactions": reactions.collect::<Json>(),
        "exchange": texts(&model.exchange),
        "outputs": outputs.collect::<Json>(),
        "initial": texts(&model.initial),
        "events": model.events.iter().map(event).collect::<Json>(),
        "rank": model.rank,
        "time_name": model.time_name.as_deref(),
        "time_unit": model.time_unit.as_deref(),
        "volume_unit": model.volume_unit.as_deref(),
    })
}

/// Without the keys whose values are null or empty.
pub(super) fn pruned(value: Json) -> Json {
    match value {
        Json::Array(items) => items.into_iter().map(pruned).collect(),
        Json::Object(keys) => {
            let keys = keys.into_iter().map(|(key, value)| (key, pruned(value)));
            keys.filter(|(_, value)| ![Json::Null, json!({}), json!([])].contains(value)).collect()
        }
        other => other,
    }
}
