//! A plan as an outcome, as a table for the pumps, and as a pipeline that simulates it.

use serde_json::{Value as Json, json};

use crate::error::Result;
use crate::model::{Model, Parameter, Symbol, Value, Variable};
use crate::outcome::optimise::{Curves, Operation, Period};
use crate::pipeline::stages::planning::pipeline::{by_name, feed, model_keys, pruned, stated, yaml};
use crate::plan::Span;
use crate::plan::optimise::{Best, Controls, Recipe, Spread};
use crate::source::Text;
use crate::table::Frame;

/// The parts of the run after which `plan.yaml` takes a sample.
const SAMPLED: usize = 200;

pub(super) fn operation(
    model: &Model,
    controls: &Controls,
    found: &Best,
    spread: Spread,
    times: &[f64],
) -> Result<Operation> {
    let (recipe, course) = (controls.recipe(&found.plan), controls.course(&found.plan, times, 1e-9)?);
    let values = |variable: usize| (0..times.len()).map(|sample| course.value(sample, variable)).collect();
    let parameters = model.parameters().iter().zip(&recipe.parameters).zip(&controls.task.parameters);
    let chosen =
        parameters.filter(|(_, span)| span.is_free()).map(|((it, &value), _)| (it.name.to_string(), value));
    Ok(Operation {
        objective: found.objective,
        spread,
        flows: recipe.flows.first().cloned().unwrap_or_default(),
        further_flows: recipe.flows.iter().skip(1).cloned().collect(),
        duration: recipe.duration,
        volume: recipe.volume,
        final_volume: Span::tidy(course.volumes[times.len() - 1]),
        initial: stated(model.species(), recipe.initial.clone()),
        inputs: by_name(model.inputs(), recipe.inputs.clone()),
        chosen: chosen.collect(),
        periods: periods(&recipe),
        curves: Curves {
            times: times.iter().map(|&clock| controls.time(&found.plan, clock)).collect(),
            values: (0..model.variable_count()).map(values).collect(),
            volumes: course.volumes.clone(),
            bands: Vec::new(),
        },
    })
}

fn periods(recipe: &Recipe) -> Vec<Period> {
    let counts = recipe.flows.iter().chain(&recipe.inputs).map(Vec::len).chain([1]);
    let mut shares =
        Vec::from_iter(counts.flat_map(|count| (0..=count).map(move |k| k as f64 / count as f64)));
    shares.sort_unstable_by(f64::total_cmp);
    shares.dedup();
    let period = |ends: &[f64]| {
        let within = |steps: &Vec<f64>| steps[(ends[0].midpoint(ends[1]) * steps.len() as f64) as usize];
        Period {
            start: Span::tidy(ends[0] * recipe.duration),
            end: Span::tidy(ends[1] * recipe.duration),
            flows: recipe.flows.iter().map(within).collect(),
            inputs: recipe.inputs.iter().map(within).collect(),
        }
    };
    shares.windows(2).map(period).collect()
}

/// A row for each step, with each feed's flow and the volume that it has brought by the end of the step.
pub(super) fn pump_table(model: &Model, plan: &Operation) -> Frame {
    let periods = || plan.periods.iter();
    let mut frame = Frame::default()
        .column("time", periods().map(|it| it.start))
        .column("until", periods().map(|it| it.end));
    for (feed, name) in plan.feed_names().iter().enumerate() {
        let fed = periods().scan(0.0, |fed, period| {
            *fed += period.flows[feed] * (period.end - period.start);
            Some(Span::tidy(*fed))
        });
        frame =
            frame.column(name, periods().map(|it| it.flows[feed])).column(&name.replace("flow", "fed"), fed);
    }
    let inputs = model.inputs().iter().enumerate();
    inputs.fold(frame, |frame, (at, input)| frame.column(&input.name, periods().map(|it| it.inputs[at])))
}

/// The text of `plan.yaml`. The objective is a further output, and an input with steps a parameter that changes.
pub(super) fn pipeline(
    model: &Model,
    controls: &Controls,
    plan: &[f64],
    operation: &Operation,
) -> Result<String> {
    let (recipe, mut definition) = (controls.recipe(plan), model.definition.clone());
    let objective = Variable { name: controls.model().variable(controls.objective).name.clone(), unit: None };
    definition.outputs.extend(finite_objective(model, controls, plan)?.map(|formula| (objective, formula)));
    let (mut truth, mut inputs, mut changes) = (json!({}), json!({}), Vec::new());
    for (parameter, &value) in definition.parameters.iter_mut().zip(&recipe.parameters) {
        match parameter.value {
            Value::Known(_) => parameter.value = Value::Known(value),
            Value::Unknown(_) => truth[parameter.name.as_str()] = value.into(),
        }
    }
    for (input, steps) in std::mem::take(&mut definition.inputs).into_iter().zip(&recipe.inputs) {
        if let [value] = steps[..] {
            inputs[input.name.as_str()] = value.into();
            definition.inputs.push(input);
            continue;
        }
        let change = |(value, [time, _]): (f64, [f64; 2])| json!({"time": time, "parameters": {input.name.as_str(): value}});
        changes.extend(stretches(steps, recipe.duration).skip(1).map(change));
        let Variable { name, unit } = input;
        let value = Value::Known(steps[0]);
        definition.parameters.push(Parameter { name, unit, value, per_experiment: false, varies: None });
    }
    let feeds = recipe.flows.iter().zip(&controls.task.feeds).flat_map(|(flows, feeding)| {
        let running = stretches(flows, recipe.duration).filter(|(flow, _)| *flow > 0.0);
        running.map(|(flow, window)| json!(feed(&model.definition, flow, window, &feeding.composition)))
    });
    let run = json!({
        "initial": operation.initial,
        "volume": recipe.volume,
        "feeds": feeds.collect::<Json>(),
        "inputs": inputs,
        "changes": changes,
    });
    let step = recipe.duration / SAMPLED.next_multiple_of(controls.task.most_steps()) as f64;
    let simulate = json!({"parameters": truth, "times": {"from": 0, "to": recipe.duration, "step": step}});
    let pipeline = json!({
        "model": pruned(model_keys(&definition)),
        "experiments": {"planned": pruned(run)},
        "stages": [{"simulate": pruned(simulate)}, "report"],
    });
    yaml("The best plan, with the values that it was made for.", &pipeline)
}

/// The objective as an output that has a value throughout the run, as a productivity has not at t = 0.
fn finite_objective(model: &Model, controls: &Controls, plan: &[f64]) -> Result<Option<Text>> {
    let (formula, course) = (&controls.task.maximise, controls.course(plan, &controls.grid(SAMPLED), 1e-6)?);
    Ok(match (0..course.samples()).rfind(|&sample| !course.value(sample, controls.objective).is_finite()) {
        None => Some(formula.clone()),
        Some(0) => Some(format!("if({} > 0, {formula}, 0)", model.name_of(Symbol::Time)).into()),
        Some(_) => None,
    })
}

/// Each value of a profile with the times between which it holds. Equal neighbours are joined.
fn stretches(steps: &[f64], duration: f64) -> impl Iterator<Item = (f64, [f64; 2])> {
    steps.chunk_by(|a, b| a == b).scan(0, move |done, same| {
        *done += same.len();
        Some((
            same[0],
            [*done - same.len(), *done].map(|k| Span::tidy(duration * k as f64 / steps.len() as f64)),
        ))
    })
}
