//! A plan as an outcome, and as a pipeline that simulates it.

use indexmap::IndexMap;
use serde_json::{Value as Json, json};

use crate::assess::Uncertainty;
use crate::assess::design::{Goal, Plan, Space};
use crate::config::{law_keys, prior_keys};
use crate::error::{Error, Result};
use crate::experiment::Feed;
use crate::identify::{Problem, Role};
use crate::model::{Amount, Definition, Parameter, Value, Variable};
use crate::outcome::design::{Planned, PlannedFeed, PlannedRun};
use crate::source::Text;

pub(super) struct Written<'a> {
    pub problem: &'a Problem,
    pub space: &'a Space,
    pub goal: &'a Goal,
    pub uncertainty: &'a Uncertainty,
    pub nominal: &'a [f64],
}

impl Written<'_> {
    pub fn planned(&self, plan: &Plan) -> Planned {
        let (model, run, chosen) =
            (&self.problem.model, self.space.experiment(plan), self.space.chosen(plan));
        if model.is_static() {
            let column =
                |i: usize| chosen.inputs.iter().skip(i).step_by(model.slots.inputs).copied().collect();
            return Planned::Static {
                inputs: by_name(model.inputs(), (0..).map(column)),
                times: chosen.times,
            };
        }
        let feed = |feed: &Feed| {
            let mut composition = by_name(model.species(), feed.composition.iter().filter_map(Amount::known));
            composition.retain(|_, concentration| *concentration > 0.0);
            let flow = feed.stream.stated().and_then(Amount::known).unwrap_or(f64::NAN);
            let [start, end] = feed.stream.window();
            PlannedFeed { flow, start, end, composition }
        };
        let experiment = PlannedRun {
            initial: by_name(model.species(), self.space.initial_values(plan)),
            volume: run.volume,
            sample_volume: run.sample_volume.known().filter(|&volume| volume > 0.0),
            feeds: run.feeds.iter().map(feed).collect(),
            inputs: by_name(model.inputs(), run.inputs.iter().map(|input| input.at(0.0))),
        };
        Planned::Run { experiment, times: chosen.times }
    }

    /// The text of `design.yaml`. An initial value that will be estimated is `unknown` in its experiment.
    pub fn pipeline(&self, planned: &Planned) -> Result<String> {
        let mut truth: Vec<f64> = self.nominal.to_vec();
        let (keys, mut simulate) = match planned {
            Planned::Static { times, inputs } => {
                (json!({}), json!({"parameters": {}, "times": times, "inputs": inputs, "crossed": false}))
            }
            Planned::Run { experiment, times } => {
                let mut keys = json!(experiment);
                for (unknown, value) in self.problem.unknowns.iter().zip(&mut truth) {
                    let Role::Initial(species) = unknown.role else { continue };
                    *value = experiment.initial[species];
                    keys["initial"][self.problem.model.species()[species].name.as_str()] = "unknown".into();
                }
                (keys, json!({"parameters": {}, "times": times}))
            }
        };
        simulate["parameters"] =
            self.problem.unknowns.iter().map(|unknown| &unknown.name).zip(truth).collect();
        let pipeline = json!({
            "model": pruned(model_keys(&self.problem.model.definition)),
            "experiments": {self.space.vessel.name.as_str(): keys},
            "noise": self.noise(),
            "stages": [{"simulate": pruned(simulate)}, "measure"],
        });
        let yaml = serde_yaml::to_string(&pipeline)
            .map_err(|cause| Error::computation(format!("cannot write the design as YAML: {cause}")))?;
        Ok(format!("# The designed experiment, with the values that it was designed for.\n{yaml}"))
    }

    fn noise(&self) -> Json {
        let (noise, model) = (self.uncertainty.noise(self.problem), &self.problem.model);
        let name = |v: usize| model.variable(v).name.as_str();
        let law = |&v: &usize| (name(v), law_keys(&noise.variables[v], model));
        let measured = &self.goal.measured;
        if self.problem.noise.correlations.is_empty() {
            return measured.iter().map(law).collect();
        }
        let tied =
            |v: &usize| self.problem.noise.correlations.iter().any(|pair| [pair.0, pair.1].contains(v));
        let (tied, free): (Vec<usize>, Vec<usize>) = measured.iter().copied().partition(tied);
        let matrix = noise.covariance(&tied);
        let rows: Json = matrix.row_iter().map(|row| row.iter().copied().collect::<Json>()).collect();
        let covariance =
            json!({"variables": tied.iter().map(|&v| name(v)).collect::<Json>(), "matrix": rows});
        free.iter().map(law).chain([("covariance", covariance)]).collect()
    }
}

fn by_name<T>(variables: &[Variable], values: impl IntoIterator<Item = T>) -> IndexMap<String, T> {
    variables.iter().map(|variable| variable.name.to_string()).zip(values).collect()
}

/// The `model` section that reads back as this definition.
fn model_keys(model: &Definition) -> Json {
    let formula = |name: &Text| {
        model.formulas.iter().find(|(species, _)| species == name).map(|(_, text)| text.as_str())
    };
    let variable = |Variable { name, unit }: &Variable| match (unit, formula(name)) {
        (None, None) => json!(name.as_str()),
        (_, formula) => json!({name.as_str(): {"unit": unit.as_deref(), "formula": formula}}),
    };
    let parameter = |parameter: &Parameter| {
        let mut keys = match parameter.value {
            Value::Known(value) => json!({"value": value}),
            Value::Unknown(free) => {
                json!({"start": free.start, "min": free.min, "max": free.max, "signed": free.signed.then_some(true)})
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
        "rank": model.rank,
        "time_name": model.time_name.as_deref(),
        "time_unit": model.time_unit.as_deref(),
        "volume_unit": model.volume_unit.as_deref(),
    })
}

/// Without the keys whose values are null or empty.
fn pruned(value: Json) -> Json {
    match value {
        Json::Array(items) => items.into_iter().map(pruned).collect(),
        Json::Object(keys) => {
            let keys = keys.into_iter().map(|(key, value)| (key, pruned(value)));
            keys.filter(|(_, value)| ![Json::Null, json!({}), json!([])].contains(value)).collect()
        }
        other => other,
    }
}
