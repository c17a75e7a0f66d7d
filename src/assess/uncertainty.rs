//! What a fit says about any other experiment, in the form that `result.json` keeps.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::extremes::{Extremes, unexplored};
use crate::identify::refine::Fit;
use crate::identify::{Problem, Unknown};
use crate::model::Model;
use crate::numeric::Covariance;
use crate::observe::{Law, Noise, Scale};

/// The unknowns that all experiments share, their covariance, and the noise; all by name.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Uncertainty {
    unknowns: Vec<Shared>,
    /// Each measured variable's law, and the floor under its |y|.
    noise: BTreeMap<String, (Law, f64)>,
    pub degrees_of_freedom: Option<f64>,
    /// A hash of the model's formulas.
    model: String,
    /// The parameters that the fit took as known.
    #[serde(default)]
    constants: BTreeMap<String, f64>,
    /// Whether bands need [`Extremes`] that have not been worked out.
    #[serde(default)]
    pub lacks_extremes: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Shared {
    name: String,
    estimate: f64,
    /// Its error if all others were known; `None` if the fit says nothing of it.
    alone: Option<f64>,
    /// Its row of L, where L·Lᵀ is the covariance.
    factor: Vec<f64>,
    /// Its value in each of the [`Extremes`].
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    extremes: Vec<f64>,
}

impl Uncertainty {
    pub fn of(problem: &Problem, fit: &Fit) -> Self {
        let trusted = !fit.withheld;
        let known = |j: usize| {
            let (factor, alone) = fit.covariance.shared_row(j);
            let alone = Some(alone).filter(|alone| alone.is_finite() && trusted);
            Shared {
                name: problem.unknowns[j].name.clone(),
                estimate: fit.values[j],
                alone,
                factor: factor.to_vec(),
                extremes: fit.extremes.iter().map(|(_, values)| values[j]).collect(),
            }
        };
        let laws = problem.model.variables().zip(&fit.noise.variables).enumerate();
        let measured = laws.filter(|(v, _)| problem.experiments.iter().any(|run| run.data.measures(*v)));
        Self {
            unknowns: (0..problem.shared()).map(known).collect(),
            noise: measured
                .map(|(_, (variable, law))| (variable.name.to_string(), (*law, law.floor)))
                .collect(),
            degrees_of_freedom: fit.degrees_of_freedom,
            model: fingerprint(&problem.model),
            constants: constants(&problem.model).map(|(name, value)| (name.to_owned(), value)).collect(),
            lacks_extremes: unexplored(problem, fit).iter().any(|&j| j < problem.shared()),
        }
    }

    /// With the extremes of the same fit.
    pub fn with(mut self, extremes: &Extremes) -> Self {
        if let Some(sets) = &extremes.0 {
            for (j, known) in self.unknowns.iter_mut().enumerate() {
                known.extremes = sets.iter().map(|values| values[j]).collect();
            }
            self.lacks_extremes = false;
        }
        self
    }

    /// For the unknowns of `problem`, of which all but the `held` ones keep these `values`.
    pub fn extremes(&self, problem: &Problem, values: &[f64], held: &[usize]) -> Extremes {
        let count = self.unknowns.first().map_or(0, |known| known.extremes.len());
        let set = |k: usize| {
            let shared = |j: usize| self.find(&problem.unknowns[j].name).filter(|_| held.contains(&j));
            let value = |j: usize| *shared(j).and_then(|known| known.extremes.get(k)).unwrap_or(&values[j]);
            (0..values.len()).map(value).collect()
        };
        Extremes((!self.lacks_extremes).then(|| (0..count).map(set).collect()))
    }

    /// The model's known parameters that the fit estimated or took otherwise: each with its value
    /// there, and here.
    pub fn changed_constants<'a>(&self, model: &'a Model) -> Vec<(&'a str, f64, f64)> {
        let changed = |(name, here): (&'a str, f64)| {
            let estimated = self.value(name);
            let differs = |&there: &f64| (there - here).abs() > 1e-12 * here.abs();
            Some((name, estimated.or(self.constants.get(name).copied().filter(differs))?, here))
        };
        constants(model).filter_map(changed).collect()
    }

    /// Whether the fit was made with these formulas.
    pub fn is_about(&self, model: &Model) -> bool {
        self.model == fingerprint(model)
    }

    /// True where there has been no fit.
    pub fn is_empty(&self) -> bool {
        self.model.is_empty()
    }

    fn find(&self, name: &str) -> Option<&Shared> {
        self.unknowns.iter().find(|known| known.name == name)
    }

    pub fn value(&self, name: &str) -> Option<f64> {
        self.find(name).map(|known| known.estimate)
    }

    pub fn has_measured(&self, variable: &str) -> bool {
        self.noise.contains_key(variable)
    }

    /// Of the shared unknowns of `problem`.
    pub fn covariance(&self, problem: &Problem) -> Covariance {
        self.covariance_of(&problem.unknowns[..problem.shared()])
    }

    /// One that the fit did not have counts as not seen.
    pub fn covariance_of(&self, unknowns: &[Unknown]) -> Covariance {
        let row = |unknown: &Unknown| match self.find(&unknown.name) {
            Some(Shared { factor, alone: Some(alone), .. }) => (factor.clone(), *alone),
            _ => (Vec::new(), f64::INFINITY),
        };
        Covariance::from_shared_rows(unknowns.iter().map(row))
    }

    /// The noise that `problem` states, and otherwise that of the fit.
    pub fn noise(&self, problem: &Problem) -> Noise {
        let mut noise = problem.noise.clone();
        for (law, variable) in noise.variables.iter_mut().zip(problem.model.variables()) {
            let Some(&(fitted, floor)) = self.noise.get(variable.name.as_str()) else { continue };
            // A formula is known only by its place in the model, so it must come from this pipeline.
            let scale = if let Scale::Formula { .. } = fitted.scale { law.scale } else { fitted.scale };
            *law = Law { floor, ..if law.is_complete() { *law } else { Law { scale, ..fitted } } };
        }
        noise
    }
}

fn constants(model: &Model) -> impl Iterator<Item = (&str, f64)> {
    model
        .parameters()
        .iter()
        .filter_map(|parameter| Some((parameter.name.as_str(), parameter.value.known()?)))
}

fn fingerprint(model: &Model) -> String {
    let written = &model.definition;
    let reactions = written.reactions.iter().flat_map(|r| [Some(&r.scheme), r.rate.as_ref()]).flatten();
    let terms = written.lets.iter().chain(&written.exchange).flat_map(|(name, formula)| [name, formula]);
    let outputs = written.outputs.iter().map(|(_, formula)| formula).filter(|_| model.species().is_empty());
    let events = written.events.iter().flat_map(|event| {
        let named = event.bolus.iter().flat_map(|(_, contents)| contents).chain(&event.set);
        let volumes = event.withdraw.iter().chain(event.bolus.iter().map(|(volume, _)| volume));
        [&event.when].into_iter().chain(volumes).chain(named.flat_map(|(name, formula)| [name, formula]))
    });
    let formulas: Vec<String> =
        reactions.chain(terms).chain(outputs).chain(events).map(|text| text.replace(' ', "")).collect();
    Sha256::digest(formulas.join("\n"))[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}
