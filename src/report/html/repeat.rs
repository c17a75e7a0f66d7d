//! What is needed to repeat a run: the version, the seed, the inputs' hashes and the configuration.

use maud::{Markup, html};
use serde::Deserialize;
use serde_json::Value as Json;

use super::parts::{Section, folded};
use crate::outcome::provenance::Provenance;

/// The widest line on which a list or a map stays whole.
const LINE: usize = 100;

/// A batch of several pipelines has a list of provenances.
fn pipelines(provenance: &Json) -> Vec<Provenance> {
    let all = provenance.as_array().map_or(std::slice::from_ref(provenance), Vec::as_slice);
    all.iter().filter_map(|one| Provenance::deserialize(one).ok()).collect()
}

/// The stated title, or the pipeline's file with its folder.
pub(super) fn title(stated: Option<&str>, provenance: &Json) -> String {
    let inputs = Provenance::deserialize(provenance).unwrap_or_default().inputs;
    let file = inputs.first().map(|input| input.path.as_str()).filter(|path| path.ends_with("ml"));
    let short =
        file.map(|path| path.rmatch_indices(['/', '\\']).nth(1).map_or(path, |(at, _)| &path[at + 1..]));
    stated.or(short).unwrap_or("report").into()
}

pub(super) fn section(provenance: &Json, seed: Option<u64>) -> Section {
    Section::new(
        "To repeat this",
        "The same version, inputs and seed give the same numbers. The configuration is shown with its includes and \
         each `--set` applied; a path in it starts at the file that named it.",
        html! { @for pipeline in pipelines(provenance) { (record(&pipeline, seed)) } },
    ).folded()
}

fn record(provenance: &Provenance, seed: Option<u64>) -> Markup {
    let inputs = &provenance.inputs;
    let files = html! {
        dl.model {
            @for input in inputs { dt { (input.path) } dd { code { "SHA-256 " (input.sha256) } } }
        }
    };
    let configuration = block(&provenance.configuration, 0);
    html! {
        dl.facts {
            div { dt { "version" } dd { "fermfit " (provenance.version) } }
            div { dt { "seed" } dd { (seed.unwrap_or(provenance.seed)) } }
        }
        @if inputs.len() > 12 { (folded("The input files", &files)) } @else { (files) }
        pre { (configuration.trim_start()) }
    }
}

/// YAML with each entry or item on a line of its own.
fn block(json: &Json, indent: usize) -> String {
    let line = |head: String, value: &Json| {
        let whole = flow(value);
        let is_flat = |items: &Vec<Json>| items.iter().all(|item| !item.is_object() && !item.is_array());
        let opens =
            (value.is_object() || value.as_array().is_some_and(|items| !is_flat(items))) && whole.len() > 2;
        let rest = match opens && indent + head.len() + whole.len() >= LINE {
            true if head == "-" => format!(" {}", block(value, indent + 2).trim_start()),
            true => block(value, indent + 2),
            false => format!(" {whole}"),
        };
        format!("\n{:indent$}{head}{rest}", "")
    };
    match json {
        Json::Object(entries) => entries.iter().map(|(key, value)| line(scalar(key) + ":", value)).collect(),
        Json::Array(items) => items.iter().map(|item| line("-".into(), item)).collect(),
        _ => flow(json),
    }
}

/// YAML on one line.
fn flow(json: &Json) -> String {
    match json {
        Json::Object(entries) => {
            let entries = entries.iter().map(|(key, value)| format!("{}: {}", scalar(key), flow(value)));
            format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
        }
        Json::Array(items) => format!("[{}]", items.iter().map(flow).collect::<Vec<_>>().join(", ")),
        Json::String(text) => scalar(text),
        _ => json.to_string(),
    }
}

/// A text, in quotes unless it reads the same without.
fn scalar(text: &str) -> String {
    let is_plain = text.starts_with(|c: char| c.is_alphanumeric() || "(._/".contains(c))
        && !text.ends_with(' ')
        && !text.eq_ignore_ascii_case("null")
        && text.chars().all(|c| c.is_alphanumeric() || " ()._/+-*^>".contains(c));
    if is_plain { text.into() } else { Json::from(text).to_string() }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::config::Node;

    #[test]
    fn the_configuration_reads_back_as_it_was() {
        let rate = "mu_max * monod(S, Ks) * inhibition(P, Kp) * X # not a comment: 'x' \"y\"";
        let configuration = json!({
            "model": {"species": ["X", "NO"], "reactions": {"r": {"scheme": "-> X", "rate": rate}}},
            "stages": ["yields", {"simulate": {"a": rate, "b": [[1, 2.5], [rate, rate]], "c": {}, "d": null}}],
        });
        let yaml = block(&configuration, 0);
        let read = Node::parse(&yaml, "listing", std::path::Path::new("")).unwrap();
        assert_eq!(read.to_json(), configuration, "{yaml}");
    }
}
