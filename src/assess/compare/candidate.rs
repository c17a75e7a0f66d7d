//! Another model on the same experiments: with one law replaced, or altogether different.

use std::sync::Arc;

use crate::error::Result;
use crate::experiment::Experiment;
use crate::expr::{Id, names_in};
use crate::identify::Problem;
use crate::model::{Amount, Definition, Event, Formula, Freedom, Model, Parameter, Symbol, Value};
use crate::observe::{self, Noise, Scale};
use crate::simulate::Kernels;
use crate::source::Text;

/// The formula that candidate laws take the place of.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Target {
    Rate(usize),
    Output(usize),
}

#[derive(Debug, Clone)]
pub(crate) struct Law {
    pub name: Text,
    pub formula: Text,
}

/// A candidate model with the data.
#[derive(Debug, Clone)]
pub(crate) struct Candidate {
    pub problem: Problem,
    pub held_out: Vec<Experiment>,
}

impl Target {
    pub fn formula(self, definition: &Definition) -> Option<&Text> {
        match self {
            Self::Rate(reaction) => definition.reactions[reaction].rate.as_ref(),
            Self::Output(output) => Some(&definition.outputs[output].1),
        }
    }

    /// The model with this formula. Names that it does not have become positive unknowns, and
    /// `options` overrides what is said of any parameter.
    pub fn with(self, model: &Model, formula: &Text, options: &[(Text, Value)]) -> Result<Model> {
        let mut definition = model.definition.clone();
        match self {
            Self::Rate(reaction) => definition.reactions[reaction].rate = Some(formula.clone()),
            Self::Output(output) => definition.outputs[output].1 = formula.clone(),
        }
        for name in names_in(formula).filter(|name| !is_called(formula, name)) {
            if declares(&definition, name) {
                continue;
            }
            let mut signals = model.species().iter().chain(model.inputs());
            if let Some(near) = signals.find(|signal| signal.name.eq_ignore_ascii_case(name))
                && options.iter().all(|(listed, _)| listed.as_str() != name)
            {
                let error = formula
                    .error(format!("`{name}` would be a new parameter, but looks like `{}`", near.name));
                return Err(error.remedy("correct it, or list it under this stage's `parameters`"));
            }
            let (name, value) =
                (Text { text: name.into(), ..formula.clone() }, Value::Unknown(Freedom::default()));
            definition.parameters.push(Parameter {
                name,
                unit: None,
                value,
                per_experiment: false,
                varies: None,
            });
        }
        for parameter in &mut definition.parameters {
            let stated = options.iter().find(|(name, _)| *name == parameter.name);
            parameter.value = stated.map_or(parameter.value, |(_, value)| *value);
        }
        Model::new(definition)
    }
}

pub(super) fn declares(definition: &Definition, name: &str) -> bool {
    let outputs = definition.outputs.iter().map(|(output, _)| output);
    let variables =
        definition.species.iter().chain(&definition.inputs).chain(outputs).map(|variable| &variable.name);
    let mut names = variables
        .chain(definition.parameters.iter().map(|parameter| &parameter.name))
        .chain(definition.lets.iter().map(|(name, _)| name));
    ["t", "volume"].contains(&name) || names.any(|other| other.as_str() == name)
}

/// Whether a name, as `names_in` has cut it from the formula, is followed by a bracket.
fn is_called(formula: &str, name: &str) -> bool {
    let end = name.as_ptr().addr() - formula.as_ptr().addr() + name.len();
    formula[end..].trim_start().starts_with('(')
}

impl Candidate {
    /// Carries the experiments and the noise over to `model` by name. `initial` holds the values of
    /// species that only it has. Parameters that it does not use are not counted as unknowns.
    pub fn new(
        base: &Problem,
        held_out: &[Experiment],
        model: Model,
        initial: &[(Text, Value)],
    ) -> Result<Self> {
        let runs = Vec::from_iter(base.experiments.iter().chain(held_out).flat_map(Experiment::vessels));
        let model = completed(model, &base.model, &runs)?;
        let carrier = Carrier {
            from: &base.model,
            to: &model,
            used: used_parameters(&model, &base.model, &runs),
            initial,
        };
        let carry =
            |runs: &[Experiment]| runs.iter().map(|run| carrier.experiment(run)).collect::<Result<Vec<_>>>();
        let (experiments, held_out, noise) =
            (carry(&base.experiments)?, carry(held_out)?, carrier.noise(&base.noise));
        let mut trimmed = model.clone();
        for (parameter, _) in
            trimmed.definition.parameters.iter_mut().zip(carrier.used).filter(|(_, used)| !used)
        {
            (parameter.value, parameter.per_experiment, parameter.varies) = (Value::Known(1.0), false, None);
        }
        let problem = Problem::new(Arc::new(Kernels::new(trimmed)), experiments, noise);
        problem.check_initial_values()?;
        Ok(Self { problem, held_out })
    }
}

/// A whole other model gets the formulas for σ, and the parameters that it lacks for those and for the operations.
fn completed(model: Model, base: &Model, runs: &[&Experiment]) -> Result<Model> {
    let mut definition =
        Definition { noise_formulas: base.definition.noise_formulas.clone(), ..model.definition.clone() };
    let operated = runs.iter().flat_map(|run| run.own_formulas()).flat_map(Formula::parameters);
    for p in base.parameters_of(&base.noise_formulas).into_iter().chain(operated) {
        if !declares(&definition, &base.parameters()[p].name) {
            definition.parameters.push(base.parameters()[p].clone());
        }
    }
    if definition == model.definition { Ok(model) } else { Model::new(definition) }
}

/// Those in the model's formulas, and those in the formulas of the operations, which are written for `base`.
fn used_parameters(model: &Model, base: &Model, runs: &[&Experiment]) -> Vec<bool> {
    let rates = model.reactions.iter().filter_map(|reaction| reaction.rate);
    let roots: Vec<Id> = rates
        .chain([&model.yield_entries()[..], &model.exchange, &model.outputs, &model.noise_formulas].concat())
        .collect();
    let of_model = model.events.iter().flat_map(Event::amounts).chain(model.initial.iter().map(|(_, it)| it));
    let mut open = model.parameters_of(&roots);
    open.extend(of_model.filter_map(Amount::formula).flat_map(Formula::parameters));
    // A formula may reach parameters through a `let`, which this model may define otherwise.
    let uses = |formula: &Formula| {
        model.formula(&formula.text, true).map_or(Vec::new(), |read| read.parameters().collect())
    };
    // One that gives a parameter its value counts only if that parameter does.
    let mut settings: Vec<(&Text, &Formula)> = Vec::new();
    for run in runs {
        let own = run.settings().map(|(p, formula)| (&base.parameters()[p].name, formula));
        let own: Vec<_> = own.collect();
        let is_other = |formula: &&Formula| !own.iter().any(|(_, setting)| std::ptr::eq(*formula, *setting));
        open.extend(run.own_formulas().filter(is_other).flat_map(uses));
        settings.extend(own);
    }
    let mut used = vec![false; model.parameters().len()];
    while let Some(p) = open.pop() {
        if !std::mem::replace(&mut used[p], true) {
            let own = settings.iter().filter(|(name, _)| **name == model.parameters()[p].name);
            open.extend(own.flat_map(|(_, formula)| uses(formula)));
        }
    }
    used
}

struct Carrier<'a> {
    from: &'a Model,
    to: &'a Model,
    used: Vec<bool>,
    initial: &'a [(Text, Value)],
}

impl Carrier<'_> {
    fn experiment(&self, run: &Experiment) -> Result<Experiment> {
        let (from, to, mut new) = (self.from, self.to, run.clone());
        let origins: Vec<Option<usize>> =
            to.species().iter().map(|s| from.find_species(&s.name).ok()).collect();
        new.initial = origins.iter().map(|origin| run.initial[(*origin)?]).collect();
        for (species, value) in self.initial {
            new.initial[to.find_species(species)?].get_or_insert(*value);
        }
        let doses = new
            .boluses
            .iter_mut()
            .map(|bolus| &mut bolus.dose)
            .chain(new.events.iter_mut().flat_map(|it| &mut it.bolus));
        for amounts in new
            .feeds
            .iter_mut()
            .map(|feed| &mut feed.composition)
            .chain(doses.map(|dose| &mut dose.composition))
        {
            *amounts =
                origins.iter().map(|origin| origin.map_or(Amount::ZERO, |i| amounts[i].clone())).collect();
        }
        for outflow in &mut new.outflows {
            let share = |origin: &Option<usize>| {
                origin.map_or(outflow.common_share().into(), |i| outflow.retains[i].clone())
            };
            outflow.retains = origins.iter().map(share).collect();
        }
        let parameter = |p: usize| to.find_parameter(&from.parameters()[p].name);
        let own = run.parameters.iter().filter_map(|&(p, value)| Some((parameter(p).ok()?, value)));
        new.parameters = own.filter(|&(p, _)| self.used[p]).collect();
        let symbol = |symbol: Symbol| match symbol {
            Symbol::Species(i) => to.find_species(&from.species()[i].name).map(Symbol::Species),
            Symbol::Parameter(p) => parameter(p).map(Symbol::Parameter),
            other => Ok(other),
        };
        let carried = |(old, formula): &(Symbol, Formula)| Some((symbol(*old).ok()?, formula.clone()));
        new.formulas = run.formulas.iter().filter_map(carried).collect();
        let changed = new.changes.iter_mut().map(|it| &mut it.parameter);
        for p in changed.chain(new.equilibrate.iter_mut().flatten().map(|(p, _)| p)) {
            *p = parameter(*p)?;
        }
        for (target, _) in new.events.iter_mut().flat_map(|event| &mut event.set) {
            *target = symbol(*target)?;
        }
        new.upstream = run.upstream.iter().map(|vessel| self.experiment(vessel)).collect::<Result<_>>()?;
        new.reread(to)?;
        new.take_initial_values(to);
        new.settle_as_stated(to);
        let inputs: Vec<usize> =
            to.inputs().iter().map(|input| from.find_input(&input.name)).collect::<Result<_>>()?;
        new.inputs = inputs.iter().filter_map(|&i| run.inputs.get(i).cloned()).collect();
        let samples = (0..run.data.times.len()).map(|sample| run.data.inputs_at(sample));
        new.data.inputs =
            samples.flat_map(|row| inputs.iter().filter_map(|&i| row.get(i).copied())).collect();
        for reading in &mut new.data.readings {
            let found = to.find_variable(&from.variable(reading.variable).name);
            reading.variable =
                found.map_err(|error| error.remedy("every candidate must explain all the readings"))?;
        }
        new.data.readings.sort_by_key(|reading| (reading.sample, reading.variable));
        Ok(new)
    }

    fn noise(&self, noise: &Noise) -> Noise {
        let (from, to) = (self.from, self.to);
        let law = |name| {
            let mut law = from.find_variable(name).map_or(observe::Law::LEFT_OUT, |v| noise.variables[v]);
            if let Scale::Formula { variable, .. } = &mut law.scale {
                *variable = *variable - from.variable_count() + to.variable_count();
            }
            law
        };
        let carried = |v: usize| to.find_variable(&from.variables().nth(v)?.name).ok();
        Noise {
            variables: to.variables().map(|variable| law(&variable.name)).collect(),
            inputs: to
                .inputs()
                .iter()
                .map(|input| from.find_input(&input.name).map_or(0.0, |i| noise.inputs[i]))
                .collect(),
            pooled: noise.pooled,
            correlations: noise
                .correlations
                .iter()
                .filter_map(|&(a, b, r)| Some((carried(a)?, carried(b)?, r)))
                .collect(),
        }
    }
}
