//! What a run begins with: its initial values, its own parameters and its volume.

use serde_json::json;

use super::stated::is_meant_as_number;
use super::{Node, Read, Schema, schema};
use crate::error::{Result, nearest};
use crate::experiment::Experiment;
use crate::model::{Model, Symbol, Value};
use crate::source::Text;

/// A number, `unknown`, the options of an unknown, or a formula.
#[derive(Debug, Clone)]
pub(crate) enum Start {
    Value(Value),
    Formula(Text),
}

impl Read for Start {
    fn read(node: &Node) -> Result<Self> {
        match node.scalar() {
            Some(text) if text != "unknown" && !is_meant_as_number(text) => node.read().map(Self::Formula),
            _ => node.read().map(Self::Value),
        }
    }

    fn schema() -> Schema {
        schema::any_of([Value::schema(), json!({"type": "string"})])
    }
}

impl Start {
    pub(super) fn give(&self, symbol: Symbol, run: &mut Experiment, model: &Model) -> Result<()> {
        match (self, symbol) {
            (Self::Formula(text), _) => {
                let formula =
                    model.formula(text, false).map_err(|error| match nearest(text, ["unknown"]) {
                        Some(word) => error.remedy(format!("did you mean `{word}`?")),
                        None => error,
                    })?;
                run.formulas.push((symbol, formula));
            }
            (Self::Value(value), Symbol::Species(i)) => run.initial[i] = Some(*value),
            (Self::Value(value), Symbol::Parameter(p)) => run.parameters.push((p, *value)),
            (Self::Value(value), _) => run.volume = value.known().unwrap_or(1.0),
        }
        Ok(())
    }
}

/// A vessel that is flushed until it is steady forgets how it began, so the readings may start it off.
pub(super) fn seed_from_readings(run: &mut Experiment) {
    for species in
        (0..run.initial.len()).filter(|_| run.settles() && !run.feeds.is_empty()).collect::<Vec<_>>()
    {
        let highest = run.data.of(species).map(|reading| reading.value.max(0.0)).reduce(f64::max);
        if run.initial[species].is_none() && !run.filters(species) {
            run.initial[species] = highest.map(Value::Known);
        }
    }
}
