//! The true value of each parameter and initial value in one experiment.

use super::options::{Sensitivities, Simulate};
use crate::config::check_compositions;
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::identify::{Problem, Role};
use crate::model::Symbol;
use crate::simulate::{Binding, Bindings};

/// Bindings in which the "unknowns" are the quantities whose sensitivities are wanted.
#[derive(Clone)]
pub(super) struct TrueRun {
    /// The values whose formulas have given way to a true value.
    pub replaced: Vec<Symbol>,
    pub bindings: Bindings,
    pub values: Vec<f64>,
    pub names: Vec<String>,
    /// The true value of each of the problem's unknowns in this experiment.
    pub unknowns: Vec<(String, f64)>,
}

impl TrueRun {
    /// Makes the run's formulas follow the true values, so that they pass on their sensitivities.
    pub fn settle(&self, problem: &Problem, run: &mut Experiment) -> Result<()> {
        run.formulas.retain(|(symbol, _)| !self.replaced.contains(symbol));
        run.settle(&problem.model, self.bindings.parameters.iter().map(Binding::known).collect());
        run.check_amounts(&problem.model)?;
        check_compositions(run, &problem.model)
    }

    /// Completes the bindings of a run. Values of a vessel upstream that have the same name share a column.
    pub fn complete(&mut self, problem: &Problem, run: &Experiment, all: &[(Experiment, Self)]) {
        self.bindings.derive(problem.model.slots, run, &run.first_inputs());
        for (vessel, truth) in
            run.upstream.iter().filter_map(|it| all.iter().find(|(other, _)| other.name == it.name))
        {
            let mut bindings = truth.bindings.clone();
            for binding in bindings.parameters.iter_mut().chain(&mut bindings.initial) {
                let Binding::Unknown(k) = binding else { continue };
                let (name, value) = (&truth.names[*k], truth.values[*k]);
                *k = self.names.iter().zip(&self.values).position(|it| it == (name, &value)).unwrap_or_else(
                    || {
                        self.names.push(name.clone());
                        self.values.push(value);
                        self.values.len() - 1
                    },
                );
            }
            bindings.derive(problem.model.slots, vessel, &vessel.first_inputs());
            self.bindings.upstream.push(bindings);
        }
    }
}

/// The names of the model's parameters and initial values, without an experiment in front.
fn plain_names(problem: &Problem) -> impl Iterator<Item = String> + Clone {
    let initial = problem.model.species().iter().map(|species| format!("{}(0)", species.name));
    problem.model.parameters().iter().map(|parameter| parameter.name.to_string()).chain(initial)
}

impl Simulate {
    pub(super) fn check_names(&self, problem: &Problem) -> Result<()> {
        let own = problem
            .experiments
            .iter()
            .flat_map(|run| plain_names(problem).map(|name| format!("{}.{name}", run.name)));
        let spreads =
            problem.unknowns.iter().filter(|it| matches!(it.role, Role::Spread(_))).map(|it| it.name.clone());
        let known: Vec<String> = plain_names(problem).chain(own).chain(spreads).collect();
        let listed = if let Sensitivities::Of(names) = &self.sensitivities { names.as_slice() } else { &[] };
        match self
            .parameters
            .iter()
            .map(|(name, _)| name)
            .chain(listed)
            .find(|name| !known.contains(&name.text))
        {
            Some(name) if problem.model.find_species(name).is_ok() => Err(name
                .error(format!("`{name}` is a species"))
                .remedy(format!("its initial value is `{name}(0)`"))),
            Some(name) => {
                let error = name.error(format!("`{name}` is neither a parameter nor an initial value"));
                Err(error.suggest(name, known.iter().map(String::as_str)))
            }
            None => Ok(()),
        }
    }

    /// `drawn` holds a value for each of `parameters`. A name with the experiment in front wins over
    /// one without, and that over the model's known value; a value known for this run alone stays.
    /// A parameter that varies lies `deviate` spreads from its centre.
    pub(super) fn true_run(
        &self,
        problem: &Problem,
        index: usize,
        drawn: &[f64],
        mut deviate: impl FnMut() -> f64,
    ) -> Result<TrueRun> {
        let (run, stated) = (&problem.experiments[index], &problem.bindings[index]);
        let find = |name: &str| {
            self.parameters.iter().position(|(other, _)| other.as_str() == name).map(|at| drawn[at])
        };
        let (mut values, mut names, mut unknowns, mut all) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut replaced = Vec::new();
        for (at, (plain, binding)) in
            plain_names(problem).zip(stated.parameters.iter().chain(&stated.initial)).enumerate()
        {
            let (own, is_parameter) = (format!("{}.{plain}", run.name), at < stated.parameters.len());
            let runs_own = !is_parameter || run.parameters.iter().any(|(parameter, _)| *parameter == at);
            let mut given = find(&own).or(find(&plain).filter(|_| !runs_own || binding.unknown().is_some()));
            let symbol = if is_parameter {
                Symbol::Parameter(at)
            } else {
                Symbol::Species(at - stated.parameters.len())
            };
            if let Some(formula) = run.formula_for(symbol) {
                given = find(&own).or(find(&plain).filter(|_| !is_parameter));
                if given.is_some() {
                    replaced.push(symbol);
                } else if self.lists(&own) || !is_parameter && self.lists(&plain) {
                    let error = formula
                        .text
                        .error(format!("`{own}` is this formula, and has no sensitivity of its own"));
                    return Err(error.remedy("list the parameters in the formula under `sensitivities`"));
                } else {
                    all.push(Binding::Known(f64::NAN));
                    continue;
                }
            }
            let (name, value) = match *binding {
                Binding::Derived(_) => (&own, given.unwrap_or(f64::NAN)),
                Binding::Known(known) => {
                    (if runs_own || find(&own).is_some() { &own } else { &plain }, given.unwrap_or(known))
                }
                Binding::Unknown(j) => {
                    let unknown = &problem.unknowns[j];
                    if let Some((scale, centre)) = unknown.population.filter(|_| find(&own).is_none()) {
                        let [middle, spread] = [centre, centre + 1].map(|k| {
                            let name = &problem.unknowns[k].name;
                            find(name)
                                .map(|value| (name.clone(), value))
                                .ok_or_else(|| untold(problem, name, at, index))
                        });
                        let (middle, spread) = (middle?, spread?);
                        given = Some(scale.shifted(middle.1, spread.1 * deviate()));
                        unknowns.extend([middle, spread]);
                    }
                    if unknown.experiment.is_some() || find(&own).is_none() {
                        unknowns.extend(given.map(|value| (unknown.name.clone(), value)));
                    }
                    (&unknown.name, given.ok_or_else(|| untold(problem, &unknown.name, at, index))?)
                }
            };
            let wanted = match &self.sensitivities {
                Sensitivities::None => false,
                Sensitivities::Usual if problem.unknowns.is_empty() && self.parameters.is_empty() => {
                    is_parameter
                }
                Sensitivities::Usual => given.is_some(),
                Sensitivities::Of(_) => self.lists(&own) || self.lists(&plain),
            };
            all.push(if wanted { Binding::Unknown(values.len()) } else { Binding::Known(value) });
            values.extend(wanted.then_some(value));
            names.extend(wanted.then(|| name.clone()));
        }
        let initial = all.split_off(stated.parameters.len());
        Ok(TrueRun {
            bindings: Bindings { parameters: all, initial, ..Bindings::default() },
            replaced,
            values,
            names,
            unknowns,
        })
    }

    fn lists(&self, name: &str) -> bool {
        matches!(&self.sensitivities, Sensitivities::Of(listed) if listed.iter().any(|other| other.text == name))
    }
}

fn untold(problem: &Problem, name: &str, at: usize, run: usize) -> Error {
    let place = problem
        .model
        .parameters()
        .get(at)
        .map_or(&problem.experiments[run].name, |parameter| &parameter.name);
    let error = place.error(format!("`simulate` has no true value for `{name}`"));
    error.remedy(format!("add it to that stage's `parameters`, as in `{{\"{name}\": 1.5}}`"))
}
