//! A plan as an outcome, and as a pipeline that simulates it.

use serde_json::{Value as Json, json};

use crate::assess::Uncertainty;
use crate::config::law_keys;
use crate::error::Result;
use crate::experiment::Feed;
use crate::identify::{Problem, Role};
use crate::model::Amount;
use crate::outcome::design::{Planned, PlannedRun};
use crate::pipeline::stages::planning::pipeline::{self, by_name, model_keys, pruned, stated, yaml};
use crate::plan::design::{Goal, Plan, Space};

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
            let composition = Vec::from_iter(feed.composition.iter().filter_map(Amount::known));
            let flow = feed.stream.stated().and_then(Amount::known).unwrap_or(f64::NAN);
            pipeline::feed(&model.definition, flow, feed.stream.window(), &composition)
        };
        let experiment = PlannedRun {
            initial: stated(model.species(), self.space.initial_values(plan)),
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
                    let name = self.problem.model.species()[species].name.as_str();
                    (*value, keys["initial"][name]) = (experiment.initial[name], "unknown".into());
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
        yaml("The designed experiment, with the values that it was designed for.", &pipeline)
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
