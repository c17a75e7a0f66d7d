//! What a stage is, and how the `stages` list is read.

use std::fmt::Debug;
use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::Job;
use super::stages::REGISTRY;
use crate::config::{Node, Read, Schema, Shape, schema};
use crate::error::{Error, Result};
use crate::identify::Problem;
use crate::report::{BatchResult, GroupStudy};
use crate::source::{Place, Text};

/// One step of a pipeline. The implementing type is the stage's options, declared with `section!`.
pub(crate) trait Stage: Debug + Send + Sync {
    /// Does the work, and returns the stage's entry in `result.json`: a JSON object, to which the
    /// estimates given to [`Job::record`] are added as `parameters`.
    fn run(&self, job: &mut Job) -> Result<Json>;

    /// Whether the stage estimates from measurements. If so it runs only once there are some, and
    /// every initial value is stated or measured.
    fn needs_data(&self) -> bool {
        false
    }

    /// Refuses options that do not suit the model, before any stage runs and in `fermfit check`.
    /// The problem may have no data yet.
    fn check(&self, _problem: &Problem) -> Result<()> {
        Ok(())
    }

    /// Refuses options that only a single run can honour, before a batch starts.
    fn check_in_batch(&self) -> Result<()> {
        Ok(())
    }

    /// What is wrong with the study of a `repeat`. Any fault fails the batch.
    fn judge(&self, _study: &GroupStudy) -> Vec<String> {
        Vec::new()
    }

    /// The name and the text of a file about a whole batch.
    fn overview(&self, _batch: &BatchResult) -> Option<(&'static str, String)> {
        None
    }
}

/// A stage's line in the registry.
pub(super) struct Registered {
    name: &'static str,
    read: fn(&Node) -> Result<Arc<dyn Stage>>,
    schema: fn() -> Schema,
}

pub(super) const fn stage<S: Stage + Read + 'static>(name: &'static str) -> Registered {
    Registered { name, read: |node| Ok(Arc::new(S::read(node)?)), schema: S::schema }
}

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
