//! Pieces of JSON Schema, from which the configuration types describe themselves.

use serde_json::json;

pub(crate) type Schema = serde_json::Value;

pub(crate) fn any_of(choices: impl IntoIterator<Item = Schema>) -> Schema {
    json!({"anyOf": Vec::from_iter(choices)})
}

/// Adds the lines of a doc comment as the description.
pub(crate) fn described(mut schema: Schema, doc: &[&str]) -> Schema {
    if !doc.is_empty() {
        schema["description"] = doc.iter().map(|line| line.trim()).collect::<Vec<_>>().join(" ").into();
    }
    schema
}

/// One key of a section.
pub(crate) struct Key {
    pub(super) name: &'static str,
    pub(super) schema: Schema,
    pub(super) required: bool,
}

/// A map with these keys and no others.
pub(crate) fn object(doc: &[&str], keys: Vec<Key>) -> Schema {
    let required: Vec<_> = keys.iter().filter(|key| key.required).map(|key| key.name).collect();
    let kind = if required.is_empty() { json!(["object", "null"]) } else { json!("object") };
    let properties: Schema = keys.into_iter().map(|key| (key.name, key.schema)).collect();
    let schema =
        json!({"type": kind, "properties": properties, "required": required, "additionalProperties": false});
    described(schema, doc)
}
