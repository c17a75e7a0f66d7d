//! A plan as words, as a stage's entry, and as a pipeline that simulates it.

use serde_json::{Value as Json, json};

use crate::assess::Knowledge;
use crate::assess::design::{Goal, Plan, Space};
use crate::experiment::{Feed, Flow};
use crate::identify::{Problem, Role, Spread};
use crate::model::{Definition, Parameter, Value, Variable};
use crate::pipeline::Job;
use crate::report::terminal::plain;
use crate::source::Text;

pub(super) struct Written<'a> {
    pub problem: &'a Problem,
    pub space: &'a Space,
    pub goal: &'a Goal,
    pub knowledge: &'a Knowledge,
    pub nominal: &'a [f64],
}

impl Written<'_> {
    pub fn in_words(&self, plan: &Plan) -> String {
        let (model, run, chosen) =
            (&self.problem.model, self.space.experiment(plan), self.space.chosen(plan));
        let settings = |variables: &[Variable], values: &[f64]| {
            let pairs = variables
                .iter()
                .zip(values)
                .map(|(variable, &value)| format!("{} = {}", variable.name, plain(value)));
            pairs.collect::<Vec<_>>()
        };
        if model.is_static() {
            let timed = chosen.times.iter().any(|&time| time != 0.0);
            let point = |sample: usize| {
                let time = timed.then(|| format!("t = {}", plain(chosen.times[sample])));
                time.into_iter()
                    .chain(settings(model.inputs(), chosen.inputs_at(sample)))
                    .collect::<Vec<_>>()
                    .join(", ")
            };
            let points: Vec<String> = (0..chosen.times.len()).map(point).collect();
            return points
                .chunk_by(|a, b| a == b)
                .map(|same| format!("{} × {}\n", same.len(), same[0]))
                .collect();
        }
        let held: Vec<f64> = run.inputs.iter().map(|input| input.at(0.0)).collect();
        let start =
            [settings(model.species(), &self.space.initial_values(plan)), settings(model.inputs(), &held)]
                .concat();
        let feed = |feed: &Feed| {
            format!("feed {} from t = {} to {}\n", plain(flow(feed)), plain(feed.start), plain(feed.end))
        };
        format!(
            "start with {}\n{}sample at t = {}",
            start.join(", "),
            run.feeds.iter().map(feed).collect::<String>(),
            chosen.times.iter().map(|&time| plain(time)).collect::<Vec<_>>().join(", "),
        )
    }

    /// The experiment's keys, and where its samples are taken.
    pub fn summary(&self, plan: &Plan) -> Json {
        let (model, chosen) = (&self.problem.model, self.space.chosen(plan));
        let column =
            |i: usize| chosen.inputs.iter().skip(i).step_by(model.slots.inputs).copied().collect::<Json>();
        match model.is_static() {
            true => json!({"times": chosen.times, "inputs": by_name(model.inputs(), (0..).map(column))}),
            false => json!({"experiment": self.experiment(plan, false), "times": chosen.times}),
        }
    }

    /// With `for_fitting`, an initial value that will be estimated is `unknown`.
    fn experiment(&self, plan: &Plan, for_fitting: bool) -> Json {
        let (model, run) = (&self.problem.model, self.space.experiment(plan));
        let values = self.space.initial_values(plan).into_iter().zip(&self.space.initial);
        let initial = values.map(
            |(value, &(_, unknown))| if unknown && for_fitting { json!("unknown") } else { json!(value) },
        );
        let feed = |feed: &Feed| {
            let composition = feed.composition.iter().map(|&value| json!((value > 0.0).then_some(value)));
            json!({"flow": flow(feed), "start": feed.start, "end": feed.end, "composition": by_name(model.species(), composition)})
        };
        pruned(json!({
            "initial": by_name(model.species(), initial),
            "volume": run.volume,
            "sample_volume": (run.sample_volume > 0.0).then_some(run.sample_volume),
            "feeds": run.feeds.iter().map(feed).collect::<Json>(),
            "inputs": by_name(model.inputs(), run.inputs.iter().map(|input| json!(input.at(0.0)))),
        }))
    }

    /// Writes `design.yaml`.
    pub fn write(&self, job: &mut Job, plan: &Plan) {
        let (model, chosen, initial) =
            (&self.problem.model, self.space.chosen(plan), self.space.initial_values(plan));
        let value = |(j, &value): (usize, &f64)| {
            let unknown = &self.problem.unknowns[j];
            (&unknown.name, json!(if let Role::Initial(i) = unknown.role { initial[i] } else { value }))
        };
        let mut simulate =
            json!({"parameters": self.nominal.iter().enumerate().map(value).collect::<Json>()});
        simulate["times"] = json!(chosen.times);
        if model.is_static() {
            simulate["inputs"] = self.summary(plan)["inputs"].take();
            simulate["crossed"] = json!(false);
        }
        let mut pipeline = pruned(json!({
        "model": model_keys(&model.definition),
        "experiments": "",
                    "noise": self.noise(),
                    "stages": [{"simulate": simulate}, "measure"],
        }));
        let experiment = if model.is_static() { json!({}) } else { self.experiment(plan, true) };
        pipeline["experiments"] = json!({self.space.vessel.name.as_str(): experiment});
        let mut text = "# The designed experiment, with the values that it was designed for.".to_owned();
        write_yaml(&mut text, &pipeline, 0);
        job.write_text("design.yaml", text + "\n");
    }

    fn noise(&self) -> Json {
        let (laws, model) = (self.knowledge.scatter(self.problem).laws, &self.problem.model);
        let name = |v: usize| model.variable(v).name.as_str();
        let law = |&v: &usize| {
            let law = match laws[v]?.0 {
                Spread::Mixed { absolute, relative: 0.0 } => json!(absolute),
                Spread::Mixed { absolute, relative } => json!({"absolute": absolute, "relative": relative}),
                Spread::Power { a, b } => json!({"a": a, "b": b}),
                Spread::Column => return None,
            };
            Some((name(v), law))
        };
        let measured = &self.goal.measured;
        if self.problem.noise.correlations.is_empty() {
            return measured.iter().filter_map(law).collect();
        }
        let tied =
            |v: &usize| self.problem.noise.correlations.iter().any(|pair| [pair.0, pair.1].contains(v));
        let (tied, free): (Vec<usize>, Vec<usize>) = measured.iter().copied().partition(tied);
        let sd = |at: usize| laws[tied[at]].and_then(|(law, _)| law.at(0.0, 0.0)).map_or(0.0, |(sd, _)| sd);
        let matrix =
            self.problem.noise.correlation_matrix(&tied).map_with_location(|i, j, r| r * (sd(i) * sd(j)));
        let rows: Json = matrix.row_iter().map(|row| row.iter().copied().collect::<Json>()).collect();
        let covariance =
            json!({"variables": tied.iter().map(|&v| name(v)).collect::<Json>(), "matrix": rows});
        free.iter().filter_map(law).chain([("covariance", covariance)]).collect()
    }
}

fn flow(feed: &Feed) -> f64 {
    if let Flow::Constant(flow) = feed.flow { flow } else { f64::NAN }
}

fn by_name(variables: &[Variable], values: impl Iterator<Item = Json>) -> Json {
    variables.iter().map(|variable| variable.name.as_str()).zip(values).collect()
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

/// In blocks, but on one line where that is short or a list of numbers.
fn write_yaml(text: &mut String, value: &Json, depth: usize) {
    let (line, indent) = (one_line(value), "  ".repeat(depth));
    match value {
        Json::Object(keys) if depth < 2 || line.len() > 90 => keys.iter().for_each(|(key, value)| {
            *text += &format!("\n{indent}{}:", scalar(key));
            write_yaml(text, value, depth + 1);
        }),
        Json::Array(items) if items.iter().any(Json::is_object) => items.iter().for_each(|item| {
            let mut block = String::new();
            write_yaml(&mut block, item, depth + 1);
            *text += &format!("\n{indent}- {}", block.trim_start());
        }),
        _ => *text += &format!(" {line}"),
    }
}

fn one_line(value: &Json) -> String {
    match value {
        Json::Array(items) => format!("[{}]", items.iter().map(one_line).collect::<Vec<_>>().join(", ")),
        Json::Object(keys) => {
            let pairs = keys.iter().map(|(key, value)| format!("{}: {}", scalar(key), one_line(value)));
            format!("{{{}}}", pairs.collect::<Vec<_>>().join(", "))
        }
        Json::String(text) => scalar(text),
        other => other.to_string().trim_end_matches(".0").to_owned(),
    }
}

fn scalar(text: &str) -> String {
    let is_plain = text.starts_with(char::is_alphabetic)
        && text.chars().all(|c| c.is_alphanumeric() || "_./()".contains(c))
        && !text.eq_ignore_ascii_case("null");
    if is_plain { text.to_owned() } else { json!(text).to_string() }
}
