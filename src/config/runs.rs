//! One entry of `experiments` into its runs: one for each value of `split`, each with its own
//! values in place of `{column: HEADER}`.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::json;

use super::data::{DataFile, Label, Quantity, Record, Sources};
use super::{ExperimentSection, Node, Read, Schema, Shape, schema};
use crate::error::Result;
use crate::experiment::Experiment;
use crate::model::{Model, Variable};
use crate::source::Text;

const COLUMN: &str = "column";
/// The keys under these are the user's own names, and one may be `column`.
const NAMING: [&str; 9] =
    ["initial", "parameters", "composition", "retains", "events", "set", "inputs", "units", "where"];

#[derive(Debug, Clone)]
pub(crate) struct Runs {
    node: Node,
    /// Without the keys that wait for a column's value.
    section: ExperimentSection,
    columns: Vec<Text>,
}

impl Read for Runs {
    fn read(node: &Node) -> Result<Self> {
        let (mut columns, mut ready) = (Vec::new(), Vec::new());
        for (key, value) in node.entries()? {
            let before = columns.len();
            filled(value, &mut vec![key], &mut |header, _| {
                columns.push(header.clone());
                Ok(String::new())
            })?;
            // An unknown key stays, to be refused.
            if columns.len() == before
                || ExperimentSection::schema()["properties"].get(key.as_str()).is_none()
            {
                ready.push((key.clone(), value.clone()));
            }
        }
        Ok(Self { section: node.with(Shape::Map(Arc::new(ready))).read()?, node: node.clone(), columns })
    }

    fn schema() -> Schema {
        let mut schema = ExperimentSection::schema();
        let keys = schema["properties"].as_object_mut().into_iter().flatten();
        for (key, value) in keys.filter(|(key, _)| *key != "data") {
            allow_columns(value, key == "start");
        }
        schema
    }
}

/// Lets `{column: HEADER}` stand wherever a number may, and here if `is_wanted`.
fn allow_columns(schema: &mut Schema, is_wanted: bool) {
    if is_wanted || schema["type"] == "number" {
        let keys = vec![schema::Key::new::<Text>(COLUMN, &["Its value in the experiment's rows."], None)];
        let description = schema.get("description").cloned();
        *schema = schema::any_of([schema.take(), schema::object(&[], keys)]);
        schema["description"] = description.unwrap_or(json!("A number, or a column that holds it."));
    } else if let Some(parts) = schema.as_object_mut() {
        parts.values_mut().for_each(|part| allow_columns(part, false));
    } else if let Some(parts) = schema.as_array_mut() {
        parts.iter_mut().for_each(|part| allow_columns(part, false));
    }
}

impl Runs {
    pub fn data(&self) -> &[DataFile] {
        &self.section.data.0
    }

    /// The job's sources, with the headers that this entry names.
    pub fn sources<'a>(&self, job: &Sources<'a>) -> Sources<'a> {
        job.naming(&self.section.split.0, &self.columns)
    }

    /// The name of each run, and the sources with its rows. A name from `split` follows `prefix`.
    fn parts<'a>(&self, name: &Text, job: &Sources<'a>, prefix: &str) -> Result<Vec<(Text, Sources<'a>)>> {
        let (sources, split) = (self.sources(job), &self.section.split.0);
        if split.is_empty() {
            return Ok(vec![(name.clone(), sources)]);
        }
        let parts = Sources::groups(split, self.data().iter().map(|file| (&sources, file)))?;
        let part = |labels: Vec<Label>| {
            let values: Vec<String> = labels.into_iter().map(|label| label.name).collect();
            let name = Text { text: format!("{prefix}{}", values.join("_")), ..name.clone() };
            (name, sources.narrowed(&values))
        };
        Ok(parts.into_iter().map(part).collect())
    }

    fn run(&self, name: &Text, sources: &Sources) -> Result<(Experiment, Record)> {
        if self.columns.is_empty() {
            return self.section.experiment(name, sources);
        }
        let mut value = |header: &Text, path: &[&Text]| {
            sources.column_value(header, &quantity(path, sources.model)?, self.data())
        };
        let section = filled(&self.node, &mut Vec::new(), &mut value).and_then(|node| node.read());
        let section: ExperimentSection = section.map_err(|error| error.context(format!("for `{name}`")))?;
        section.experiment(name, sources)
    }

    /// Reads all runs of one job. Where two would have one name, as the wells of two plates do, the
    /// names from `split` begin with that of their entry.
    pub fn load(entries: &[(Text, Self)], job: &Sources) -> Result<(Vec<Experiment>, Vec<Record>)> {
        let named = |prefixed: bool| {
            let mut parts = Vec::new();
            for (name, runs) in entries {
                let prefix = if prefixed { format!("{name}_") } else { String::new() };
                parts
                    .extend(runs.parts(name, job, &prefix)?.into_iter().map(|(name, own)| (name, own, runs)));
            }
            let mut seen = HashSet::new();
            let repeated = parts.iter().map(|part| &part.0).find(|name| !seen.insert(name.as_str())).cloned();
            Result::<_>::Ok((parts, repeated))
        };
        let (parts, repeated) = match named(false)? {
            (_, Some(_)) => named(true)?,
            distinct => distinct,
        };
        if let Some(name) = repeated {
            let error = name.error(format!("`split` makes two experiments that are called `{name}`"));
            return Err(error.remedy("rename one of the values or of the experiments"));
        }
        let runs = parts.iter().map(|(name, sources, runs)| runs.run(name, sources));
        let (mut experiments, mut records) = runs.collect::<Result<(Vec<_>, Vec<Record>)>>()?;
        Experiment::check_joints(&experiments)?;
        Experiment::join(&mut experiments);
        // The runs of one table would each repeat what there is to say about it.
        let mut said = HashSet::new();
        records.iter_mut().for_each(|record| record.warnings.retain(|it| said.insert(it.clone())));
        Ok((experiments, records))
    }
}

/// The tree with each `{column: HEADER}` replaced by what `value` makes of the header and of the
/// keys that lead to it.
fn filled<'n>(
    node: &'n Node,
    path: &mut Vec<&'n Text>,
    value: &mut impl FnMut(&Text, &[&Text]) -> Result<String>,
) -> Result<Node> {
    let is_naming = path.last().is_some_and(|key| NAMING.contains(&key.as_str()));
    Ok(node.with(match &node.shape {
        _ if path.first().is_some_and(|key| ["data", "split"].contains(&key.as_str())) => node.shape.clone(),
        Shape::Map(entries) if entries.len() == 1 && entries[0].0.as_str() == COLUMN && !is_naming => {
            Shape::Scalar(value(&entries[0].1.read()?, path)?.into())
        }
        Shape::Map(entries) => {
            let entry = |(key, child): &'n (Text, Node)| {
                path.push(key);
                let child = filled(child, path, value);
                path.pop();
                Ok((key.clone(), child?))
            };
            Shape::Map(Arc::new(entries.iter().map(entry).collect::<Result<_>>()?))
        }
        Shape::List(items) => {
            Shape::List(Arc::new(items.iter().map(|item| filled(item, path, value)).collect::<Result<_>>()?))
        }
        other => other.clone(),
    }))
}

fn quantity(path: &[&Text], model: &Model) -> Result<Quantity> {
    let keys: Vec<&str> = path.iter().map(|key| key.as_str()).collect();
    let named = keys[..keys.len().saturating_sub(1)]
        .iter()
        .rposition(|key| NAMING.contains(key))
        .and_then(|at| Some((keys[at], *path.get(at + 1)?)));
    Ok(match (named, &keys[..]) {
        (Some(("initial" | "composition", name)), _) => {
            Quantity::Named(model.variable(model.find_species(name)?).clone())
        }
        (Some(("inputs", name)), [_, _]) => Quantity::Named(model.inputs()[model.find_input(name)?].clone()),
        (Some(("parameters", name)), _) => {
            let unit = model.parameters()[model.find_parameter(name)?].unit.clone();
            Quantity::Named(Variable { name: name.clone(), unit })
        }
        (Some(("retains" | "set", _)), _) => Quantity::Plain,
        (_, ["start"]) => Quantity::Timestamp,
        (_, [.., "volume" | "sample_volume" | "withdraw"]) => Quantity::Volume,
        (_, [.., "flow" | "outflow"]) => Quantity::Flow,
        (
            _,
            [.., "time" | "start" | "end" | "from" | "to" | "before" | "after" | "time_offset" | "exclude"],
        ) => Quantity::Time,
        _ => Quantity::Plain,
    })
}
