//! What is needed to repeat a run: the version, the seed, the inputs' hashes and the configuration.

use maud::{Markup, html};
use serde_json::Value as Json;

use super::parts::{Section, folded};

/// The widest line on which a list or a map stays whole.
const LINE: usize = 100;

/// A batch of several pipelines has a list of provenances.
fn pipelines(provenance: &Json) -> &[Json] {
    provenance.as_array().map_or(std::slice::from_ref(provenance), Vec::as_slice)
}

/// The stated title, or the pipeline's file with its folder.
pub(super) fn title(stated: Option<&str>, provenance: &Json) -> String {
    let file = provenance["inputs"][0]["path"].as_str().filter(|path| path.ends_with("ml"));
    let short =
        file.map(|path| path.rmatch_indices(['/', '\\']).nth(1).map_or(path, |(at, _)| &path[at + 1..]));
    stated.or(short).unwrap_or("report").into()
}

pub(super) fn section(provenance: &Json, seed: Option<u64>) -> Section {
    Section::new(
        "To repeat this",
        "The same version, inputs and seed give the same numbers. The configuration is shown with its includes and \
         each `--set` applied; a path in it starts at the file that named it.",
        html! { @for pipeline in pipelines(provenance) { (record(pipeline, seed)) } },
    )
}

fn record(provenance: &Json, seed: Option<u64>) -> Markup {
    let text = |json: &Json| json.as_str().unwrap_or_default().to_owned();
    let inputs = provenance["inputs"].as_array().map_or(&[][..], Vec::as_slice);
    let files = html! {
        dl.model {
            @for input in inputs { dt { (text(&input["path"])) } dd { code { "SHA-256 " (text(&input["sha256"])) } } }
        }
    };
    let configuration = block(&provenance["configuration"], 0);
    let listing = html! { pre { (configuration.trim_start()) } };
    html! {
        dl.facts {
            div { dt { "version" } dd { "fermfit " (text(&provenance["version"])) } }
            div { dt { "seed" } dd { (seed.or(provenance["seed"].as_u64()).unwrap_or_default()) } }
        }
        @if inputs.len() > 12 { (folded("The input files", &files)) } @else { (files) }
        @if configuration.lines().count() > 70 { (folded("The configuration", &listing)) } @else { (listing) }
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
