//! The `stages` list: how it is read, and how a job runs it.

use std::sync::Arc;

use serde_json::json;

use super::job::Job;
use super::stage::{Registered, Stage};
use super::stages::REGISTRY;
use crate::config::{Node, Read, Schema, Shape, schema};
use crate::error::{Error, Result};
use crate::identify::Problem;
use crate::source::{Place, Text};

/// An item of the `stages` list: `name`, or `{name: options}`.
#[derive(Debug, Clone)]
pub(crate) struct Step {
    pub name: &'static str,
    /// Its key in the result: the name, unless the options give a `label`.
    pub label: String,
    pub place: Option<Place>,
    pub stage: Arc<dyn Stage>,
}

impl Step {
    /// Refuses a problem that this stage cannot estimate from.
    pub fn check_data(&self, problem: &Problem) -> Result<()> {
        if !self.stage.needs_data() {
            return Ok(());
        }
        if problem.points() == 0 {
            let error = Error::input("there are no measurements to work on").at(self.place.clone());
            return Err(error.remedy("give an experiment `data`, or run `simulate` and `measure` first"));
        }
        problem.check_initial_values()
    }
}

impl Job<'_> {
    /// Runs the stages up to the first that fails. What the earlier ones found stays in the job.
    pub(super) fn run(&mut self, steps: &[Step]) -> Result<()> {
        steps.iter().try_for_each(|step| {
            self.begin(step.name, &step.label, step.stage.needs_data());
            let outcome = step.check_data(&self.problem).and_then(|()| step.stage.run(self));
            crate::stop::check();
            self.end(outcome).map_err(|error| error.context(&step.label))
        })
    }
}

impl Read for Step {
    fn read(node: &Node) -> Result<Self> {
        let (name, options): (Text, Node) = match node.entries() {
            Ok([(name, options)]) => (name.clone(), options.clone()),
            Ok([(name, _), (second, _), ..]) => {
                let error = second.error("an item of `stages` holds one stage");
                return Err(error.remedy(format!(
                    "indent `{second}` further if it is an option of `{name}`, or start it with `- `"
                )));
            }
            _ if node.scalar().is_some() => (node.read()?, node.with(Shape::Empty)),
            _ => return Err(node.expected("the name of a stage")),
        };
        let registered = REGISTRY.iter().find(|stage| stage.name == name.as_str()).ok_or_else(|| {
            let error = name.error(format!("there is no stage `{name}`"));
            error.suggest(&name, REGISTRY.iter().map(|stage| stage.name))
        })?;
        let label = options.get("label").map_or(Ok(name.text), read_label)?;
        let own = options.entries()?.iter().filter(|(key, _)| key.as_str() != "label").cloned().collect();
        let stage = (registered.read)(&options.with(Shape::Map(Arc::new(own))))?;
        Ok(Self { name: registered.name, label, place: name.place, stage })
    }

    fn schema() -> Schema {
        let forms = |stage: &Registered| {
            let mut options = (stage.schema)();
            let name =
                json!({"const": stage.name, "description": options["description"].as_str().unwrap_or("")});
            options["properties"]["label"] =
                json!({"type": "string", "description": "Its name in the result, so that it can run twice."});
            let properties = json!({stage.name: options});
            [name, json!({"type": "object", "properties": properties, "additionalProperties": false})]
        };
        schema::any_of(REGISTRY.iter().flat_map(forms))
    }
}

/// A label starts file names, so it must be safe in one.
fn read_label(node: &Node) -> Result<String> {
    let label: String = node.read()?;
    let safe = label.starts_with(char::is_alphanumeric)
        && label.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
    if safe { Ok(label) } else { Err(node.expected("a label of letters, digits, `_` and `-`")) }
}

/// Numbers the stages that share a label: `refine`, `refine-2`.
pub(super) fn number_repeats(steps: &mut [Step]) {
    for at in 1..steps.len() {
        let (before, rest) = steps.split_at_mut(at);
        let label = rest[0].label.clone();
        for number in 2.. {
            if before.iter().all(|step| step.label != rest[0].label) {
                break;
            }
            rest[0].label = format!("{label}-{number}");
        }
    }
}
