//! Lists the unknowns of a model and its runs, and says where each run's values come from.

use super::problem::{Role, Unknown};
use crate::experiment::Experiment;
use crate::model::{Amount, Freedom, Model, Parameter, Symbol, Value, Variation};
use crate::simulate::{Binding, Bindings};

pub(super) struct Binder<'a> {
    pub model: &'a Model,
    pub unknowns: Vec<Unknown>,
    /// For each parameter, what the runs that state none get.
    pub shared: Vec<Binding>,
}

fn stated(run: &Experiment, parameter: usize) -> Option<Value> {
    run.parameters.iter().find(|(other, _)| *other == parameter).map(|(_, value)| *value)
}

/// An unknown that is the share that an outflow retains stays below 1.
fn bounded(value: Value, parameter: usize, runs: &[&Experiment], model: &Model) -> Value {
    let mut shares =
        runs.iter().flat_map(|run| &run.outflows).flat_map(|it| &it.retains).filter_map(Amount::formula);
    match value {
        Value::Unknown(freedom)
            if shares.any(|share| share.text.trim() == model.name_of(Symbol::Parameter(parameter))) =>
        {
            Value::Unknown(Freedom { max: freedom.max.or(Some(1.0)), ..freedom })
        }
        other => other,
    }
}

impl Binder<'_> {
    fn bind(&mut self, value: Value, role: Role, owner: Option<(&Experiment, Option<usize>)>) -> Binding {
        let freedom = match value {
            Value::Known(value) => return Binding::Known(value),
            Value::Unknown(freedom) => freedom,
        };
        let (name, unit) = name_and_unit(self.model, role);
        let name = owner.map_or(name.clone(), |(run, _)| format!("{}.{name}", run.name));
        let experiment = owner.and_then(|(_, index)| index);
        self.unknowns.push(Unknown { name, unit, role, experiment, freedom, population: None });
        Binding::Unknown(self.unknowns.len() - 1)
    }

    pub fn bind_shared(&mut self, runs: &[&Experiment]) {
        for (index, parameter) in self.model.parameters().iter().enumerate() {
            let used = runs.is_empty() || runs.iter().any(|run| stated(run, index).is_none());
            let value = bounded(parameter.value, index, runs, self.model);
            let binding = if used && parameter.varies.is_some() {
                let centre = self.bind(value, Role::Centre(index), None);
                self.bind(Value::Unknown(Freedom::default()), Role::Spread(index), None);
                centre
            } else if used && (runs.is_empty() || !parameter.per_experiment) {
                self.bind(value, Role::Parameter(index), None)
            } else {
                Binding::Known(f64::NAN)
            };
            self.shared.push(binding);
        }
    }

    /// `index` is the run's place among the problem's experiments, if it is one of them.
    pub fn bind_run(&mut self, run: &Experiment, index: Option<usize>) -> Bindings {
        let (model, owner, mut bindings) = (self.model, Some((run, index)), Bindings::default());
        for (i, parameter) in model.parameters().iter().enumerate() {
            let (role, bounded) = (Role::Parameter(i), |value| bounded(value, i, &[run], model));
            bindings.parameters.push(match (stated(run, i), parameter.value) {
                _ if run.formula_for(Symbol::Parameter(i)).is_some() => Binding::Known(f64::NAN),
                (Some(value), _) => self.bind(bounded(value), role, owner),
                (None, Value::Unknown(freedom))
                    if let Some(population) = parameter.varies.zip(self.shared[i].unknown()) =>
                {
                    // A prior is that of the centre.
                    let own = self.bind(bounded(Value::Unknown(freedom.without_prior())), role, owner);
                    own.unknown().into_iter().for_each(|j| self.unknowns[j].population = Some(population));
                    own
                }
                (None, value) if parameter.per_experiment => self.bind(bounded(value), role, owner),
                _ => self.shared[i].clone(),
            });
        }
        for (i, value) in run.initial.iter().enumerate() {
            let left_out = Value::Unknown(Freedom { signed: model.is_signed(i), ..Freedom::default() });
            bindings.initial.push(match run.formula_for(Symbol::Species(i)) {
                Some(_) => Binding::Known(f64::NAN),
                None => self.bind(value.unwrap_or(left_out), Role::Initial(i), owner),
            });
        }
        bindings.derive(model.slots, run, &run.first_inputs());
        bindings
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
