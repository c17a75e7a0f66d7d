//! What is to be estimated, and from what.

use std::sync::Arc;

use crate::error::Result;
use crate::experiment::{Experiment, Reading};
use crate::model::{Freedom, Model, Value};
use crate::numeric::Axis;
use crate::observe::{Criterion, Likelihood, Noise};
use crate::simulate::{Binding, Bindings, Kernels, Simulator};

/// A model, experiments and noise, with the list of unknowns that follows from them.
///
/// It holds no true values, so no estimator can see one.
#[derive(Debug, Clone)]
pub(crate) struct Problem {
    pub model: Arc<Model>,
    pub kernels: Arc<Kernels>,
    pub experiments: Vec<Experiment>,
    pub noise: Noise,
    /// Those that all experiments share come first, then each experiment's own.
    pub unknowns: Vec<Unknown>,
    /// For each experiment, where its parameters and initial values come from.
    pub bindings: Vec<Bindings>,
}

#[derive(Debug, Clone)]
pub(crate) struct Unknown {
    /// `Ks`, `fed.kS` or `fed.X(0)`.
    pub name: String,
    pub unit: Option<String>,
    pub role: Role,
    /// The experiment that it belongs to, unless all share it.
    pub experiment: Option<usize>,
    pub freedom: Freedom,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Parameter(usize),
    /// The initial value of a species.
    Initial(usize),
}

impl Unknown {
    /// Its axis within its bounds: a logarithm, or for a signed unknown steps of `size`.
    pub fn axis(&self, size: f64) -> Axis {
        let size = if size.is_normal() { size.abs() } else { 1.0 };
        let axis = if self.freedom.signed { Axis::linear(size) } else { Axis::log(0.0) };
        axis.within(self.freedom.min, self.freedom.max)
    }
}

impl Problem {
    /// Lists the unknowns. An initial value that is left out is one of them.
    pub fn new(kernels: Arc<Kernels>, experiments: Vec<Experiment>, noise: Noise) -> Self {
        let model = kernels.model.clone();
        let mut unknowns = Vec::new();
        let mut bind = |value: Value, role: Role, experiment: Option<usize>| match value {
            Value::Known(value) => Binding::Known(value),
            Value::Unknown(freedom) => {
                let (name, unit) = match role {
                    Role::Parameter(i) => {
                        (model.parameters()[i].name.to_string(), &model.parameters()[i].unit)
                    }
                    Role::Initial(i) => (format!("{}(0)", model.species()[i].name), &model.species()[i].unit),
                };
                let name = experiment.map_or(name.clone(), |e| format!("{}.{name}", experiments[e].name));
                let unit = unit.as_ref().map(ToString::to_string);
                unknowns.push(Unknown { name, unit, role, experiment, freedom });
                Binding::Unknown(unknowns.len() - 1)
            }
        };
        let own = |experiment: &Experiment, index: usize| {
            let parameter = &model.parameters()[index];
            let stated = experiment.parameters.iter().find(|(other, _)| *other == index);
            stated.map(|(_, value)| *value).or(parameter.per_experiment.then_some(parameter.value))
        };
        let shared: Vec<Binding> = (model.parameters().iter().enumerate())
            .map(|(index, parameter)| {
                let used = experiments.is_empty() || experiments.iter().any(|e| own(e, index).is_none());
                if used {
                    bind(parameter.value, Role::Parameter(index), None)
                } else {
                    Binding::Known(f64::NAN)
                }
            })
            .collect();
        let mut bindings = Vec::new();
        for (e, experiment) in experiments.iter().enumerate() {
            let parameters = (0..shared.len())
                .map(|i| {
                    own(experiment, i).map_or(shared[i], |value| bind(value, Role::Parameter(i), Some(e)))
                })
                .collect();
            let initial = (experiment.initial.iter().enumerate())
                .map(|(i, value)| {
                    bind(value.unwrap_or(Value::Unknown(Freedom::default())), Role::Initial(i), Some(e))
                })
                .collect();
            bindings.push(Bindings { parameters, initial });
        }
        Self { model, kernels, experiments, noise, unknowns, bindings }
    }

    /// The same model and noise with other experiments, or with other data.
    pub fn with_experiments(&self, experiments: Vec<Experiment>) -> Self {
        Self::new(self.kernels.clone(), experiments, self.noise.clone())
    }

    /// Refuses an experiment that neither states nor measures the initial value of a species.
    pub fn check_initial_values(&self) -> Result<()> {
        for experiment in &self.experiments {
            let silent = |&i: &usize| experiment.initial[i].is_none() && !experiment.data.measures(i);
            if let Some(species) = (0..experiment.initial.len()).find(silent) {
                let (run, species) = (&experiment.name, &self.model.species()[species].name);
                let error =
                    run.error(format!("`{species}` is not measured in `{run}` and has no initial value"));
                return Err(error.remedy(format!(
                    "add `initial: {{{species}: VALUE}}` or `initial: {{{species}: unknown}}`; \
                     if the data have it under another header, name that under `columns`"
                )));
            }
        }
        Ok(())
    }

    pub fn readings(&self) -> impl Iterator<Item = &Reading> + Clone {
        self.experiments.iter().flat_map(|experiment| &experiment.data.readings)
    }

    pub fn points(&self) -> usize {
        self.experiments.iter().map(|experiment| experiment.data.readings.len()).sum()
    }

    /// The number of unknowns that all experiments share.
    pub fn shared(&self) -> usize {
        self.unknowns.partition_point(|unknown| unknown.experiment.is_none())
    }

    /// The unknowns that stand for any of these parameters, in rising order.
    pub fn unknowns_for(&self, parameters: &[usize]) -> Vec<usize> {
        let wanted =
            |j: &usize| matches!(self.unknowns[*j].role, Role::Parameter(p) if parameters.contains(&p));
        (0..self.unknowns.len()).filter(wanted).collect()
    }

    /// The unknowns that occur in K, in rising order.
    pub fn yields(&self) -> Vec<usize> {
        self.unknowns_for(&self.model.yield_parameters())
    }

    /// A simulator for each experiment, at the times of its data.
    pub fn simulators(&self) -> Result<Vec<Simulator<'_>>> {
        let pairs = self.experiments.iter().zip(&self.bindings);
        pairs.map(|(run, bindings)| Simulator::new(&self.kernels, run, bindings, &run.data.times)).collect()
    }

    /// The noise together with the readings.
    pub fn likelihood(&self, criterion: Criterion) -> Result<Likelihood<'_>> {
        /// However many unknowns a model has, it hardly passes through more readings of one variable.
        const MOST_FOLLOWED: usize = 8;
        let flexibility = self.unknowns.len().min(self.shared() + 2).min(MOST_FOLLOWED);
        Likelihood::new(&self.experiments, &self.noise, criterion, flexibility, self.kernels.resolution())
    }

    /// Whether the noise of every reading is stated.
    pub fn noise_is_stated(&self) -> bool {
        self.readings().all(|reading| self.noise.variables[reading.variable].is_stated())
    }

    pub fn has_time_courses(&self) -> bool {
        self.experiments.iter().any(Experiment::is_time_course)
    }

    pub fn find_unknown(&self, name: &str) -> Option<usize> {
        self.unknowns.iter().position(|unknown| unknown.name == name)
    }
}
