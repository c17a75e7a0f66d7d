//! What is to be estimated, and from what.

use std::sync::Arc;

use super::penalties::Penalty;
use crate::error::Result;
use crate::experiment::{Experiment, Reading};
use crate::model::{Freedom, Model, Parameter, Value, Variation};
use crate::numeric::Axis;
use crate::observe::{Criterion, Likelihood, Noise, Scale};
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
    pub penalties: Vec<Penalty>,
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
    /// For a run's own value of a parameter that varies: how, and the unknown that is the centre.
    pub population: Option<(Variation, usize)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Parameter(usize),
    /// The initial value of a species.
    Initial(usize),
    /// What the runs' values of a parameter vary about. Its spread is the next unknown.
    Centre(usize),
    Spread(usize),
}

impl Role {
    /// Whether the readings depend on it directly.
    pub fn is_simulated(self) -> bool {
        matches!(self, Self::Parameter(_) | Self::Initial(_))
    }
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
        let mut bind = |value: Value, role: Role, experiment: Option<usize>, population| match value {
            Value::Known(value) => Binding::Known(value),
            Value::Unknown(freedom) => {
                let (name, unit) = name_and_unit(&model, role);
                let name = experiment.map_or(name.clone(), |e| format!("{}.{name}", experiments[e].name));
                unknowns.push(Unknown { name, unit, role, experiment, freedom, population });
                Binding::Unknown(unknowns.len() - 1)
            }
        };
        let stated = |experiment: &Experiment, index: usize| {
            experiment.parameters.iter().find(|(other, _)| *other == index).map(|(_, value)| *value)
        };
        let shared: Vec<Binding> = (model.parameters().iter().enumerate())
            .map(|(index, parameter)| {
                let used = experiments.is_empty() || experiments.iter().any(|e| stated(e, index).is_none());
                if used && parameter.varies.is_some() {
                    let centre = bind(parameter.value, Role::Centre(index), None, None);
                    bind(Value::Unknown(Freedom::default()), Role::Spread(index), None, None);
                    centre
                } else if used && (experiments.is_empty() || !parameter.per_experiment) {
                    bind(parameter.value, Role::Parameter(index), None, None)
                } else {
                    Binding::Known(f64::NAN)
                }
            })
            .collect();
        let mut bindings = Vec::new();
        for (e, experiment) in experiments.iter().enumerate() {
            let parameter =
                |(i, parameter): (usize, &Parameter)| match (stated(experiment, i), parameter.value) {
                    (Some(value), _) => bind(value, Role::Parameter(i), Some(e), None),
                    (None, Value::Unknown(freedom))
                        if let Some(population) = parameter.varies.zip(shared[i].unknown()) =>
                    {
                        // A prior is that of the centre.
                        let own = Value::Unknown(freedom.without_prior());
                        bind(own, Role::Parameter(i), Some(e), Some(population))
                    }
                    (None, value) if parameter.per_experiment => {
                        bind(value, Role::Parameter(i), Some(e), None)
                    }
                    _ => shared[i],
                };
            let parameters = model.parameters().iter().enumerate().map(parameter).collect();
            let initial = (experiment.initial.iter().enumerate())
                .map(|(i, value)| {
                    bind(value.unwrap_or(Value::Unknown(Freedom::default())), Role::Initial(i), Some(e), None)
                })
                .collect();
            bindings.push(Bindings { parameters, initial });
        }
        let mut problem =
            Self { model, kernels, experiments, noise, unknowns, bindings, penalties: Vec::new() };
        problem.penalties = problem.list_penalties();
        problem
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

    /// Whether every reading has a σ that is stated, and that is all there is to its error.
    pub fn noise_is_stated(&self) -> bool {
        let mut laws = self.readings().map(|reading| &self.noise.variables[reading.variable]);
        laws.all(|law| {
            law.sd(1.0).is_some() && law.drift.is_none() && law.student.is_none()
                || law.scale == Scale::Column && law.is_plain()
        })
    }

    pub fn has_time_courses(&self) -> bool {
        self.experiments.iter().any(Experiment::is_time_course)
    }

    pub fn find_unknown(&self, name: &str) -> Option<usize> {
        self.unknowns.iter().position(|unknown| unknown.name == name)
    }
}

fn name_and_unit(model: &Model, role: Role) -> (String, Option<String>) {
    let (name, unit) = match role {
        Role::Parameter(i) | Role::Centre(i) => {
            (model.parameters()[i].name.to_string(), &model.parameters()[i].unit)
        }
        Role::Initial(i) => (format!("{}(0)", model.species()[i].name), &model.species()[i].unit),
        Role::Spread(i) => {
            let Parameter { name, unit, varies, .. } = &model.parameters()[i];
            (format!("{name}.spread"), if *varies == Some(Variation::Normal) { unit } else { &None })
        }
    };
    (name, unit.as_ref().map(ToString::to_string))
}
