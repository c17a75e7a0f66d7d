//! The model in one vessel: its quantities, their values at the start, and its outputs.
//!
//! The species are concentrations in a compartment of size 1, and the vessel's volume is a parameter.
//! Simulators disagree on an event that sets both a concentration and the size of its compartment.

use super::cases::Case;
use super::draft::{Draft, Key, Kind};
use super::signs::Signs;
use super::{Format, Source};
use crate::error::Result;
use crate::experiment::Experiment;
use crate::expr::{Binary, Graph, Id};
use crate::model::{Amount, Model, Symbol};
use crate::observe::Scale;
use crate::simulate::{Binding, Bindings};
use crate::source::Text;

/// What holds for all cases alike, so that they get the same formulas.
pub(super) struct Common<'a> {
    pub source: &'a Source<'a>,
    pub model: &'a Model,
    pub signs: Signs<'a>,
    /// For each parameter, whether an event or a change sets it.
    pub changing: Vec<bool>,
    /// The outputs, exchange terms and formulas for σ that see the species as they are.
    affine: Vec<Id>,
    has_equilibration: bool,
    /// The last time of a sample or of an operation.
    pub horizon: f64,
}

pub(super) struct Vessel<'a> {
    pub common: &'a Common<'a>,
    pub draft: &'a mut Draft,
    pub case: &'a Case<'a>,
    pub run: &'a Experiment,
    /// 1, but 0 on the way to a steady state.
    pub running: Id,
    /// What stands for each slot of the model.
    slots: Vec<Id>,
    /// For each parameter, the quantity that events set.
    pub settable: Vec<Id>,
}

/// How a formula sees the species.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sight {
    Raw,
    Clamped,
}

impl<'a> Common<'a> {
    pub fn new(source: &'a Source, cases: &[Case]) -> Self {
        let (model, signs) = (&*source.problem.model, Signs::new(source.problem));
        let vessels = cases.iter().flat_map(|case| case.run.vessels());
        let is_set = |run: &Experiment, p| {
            run.changes.iter().any(|change| change.parameter == p)
                || run.all_events(model).any(|event| event.sets(Symbol::Parameter(p)))
        };
        let mut affine = [&model.outputs[..], &model.exchange, &model.noise_formulas].concat();
        let mut graph = model.graph.clone();
        affine.retain(|&root| signs.is_affine(&mut graph, root));
        let of_samples = vessels.clone().flat_map(|run| run.data.times.iter().chain(&run.sampling_times));
        let of_operations = vessels.clone().flat_map(Experiment::moments).filter_map(Amount::known);
        let times = of_samples.copied().chain(of_operations).filter(|time| time.is_normal());
        Self {
            changing: (0..model.slots.parameters).map(|p| vessels.clone().any(|it| is_set(it, p))).collect(),
            has_equilibration: source.format == Format::Petab && cases.iter().any(|case| case.settles),
            horizon: times.map(f64::abs).reduce(f64::max).unwrap_or(1.0),
            source,
            model,
            signs,
            affine,
        }
    }

    /// Adds the vessels of one case.
    pub fn write(&self, draft: &mut Draft, case: &Case) -> Result<()> {
        let mut running = if case.settles { Id::ZERO } else { Id::ONE };
        if self.has_equilibration {
            running = draft.define(Key::new("", "running"), Kind::Formula, running);
        }
        let mut shared = Vec::new();
        for (run, bindings) in case.run.vessels().zip(case.bindings.vessels()) {
            let (slots, settable) = (Vec::new(), Vec::new());
            let mut vessel = Vessel { common: self, draft, case, run, running, slots, settable };
            let stated = vessel.declare(bindings, &shared);
            vessel.add_reactions();
            if vessel.is_measured() {
                vessel.add_outputs();
                shared = stated;
            }
            if !self.model.is_static() {
                vessel.add_streams();
                vessel.add_events()?;
            }
        }
        Ok(())
    }
}

impl Vessel<'_> {
    /// Whether it is the run's own, and not one upstream.
    pub fn is_measured(&self) -> bool {
        self.run.name == self.case.run.name
    }

    pub fn key(&self, subject: &str, role: &str) -> Key {
        self.key_in(&self.run.name, subject, role)
    }

    pub fn key_in(&self, vessel: &Text, subject: &str, role: &str) -> Key {
        let vessel = if *vessel == self.case.run.name { String::new() } else { vessel.to_string() };
        Key { vessel, ..Key::new(subject, role) }
    }

    pub fn symbol(&self, symbol: Symbol) -> Id {
        self.slots[self.common.model.slots.of(symbol)]
    }

    pub fn graph(&mut self) -> &mut Graph {
        &mut self.draft.graph
    }

    fn named(&mut self, key: Key, kind: Kind, unit: Option<&Text>) -> Id {
        let symbol = self.draft.symbol(key, kind);
        self.draft.quantity(symbol).unit = unit.map(Text::to_string);
        symbol
    }

    /// Fills the slots. Returns the parameters as they are stated, which a vessel upstream gets as `shared`.
    fn declare(&mut self, bindings: &Bindings, shared: &[Id]) -> Vec<Id> {
        let (model, run) = (self.common.model, self.run);
        let time = self.draft.symbol(Key::new("", "time"), Kind::Time);
        let clock = self.draft.graph.mul(self.running, time);
        let volume = match model.is_static() {
            true => Id::ONE,
            false => self.named(self.key("", "volume"), Kind::Kept, model.definition.volume_unit.as_ref()),
        };
        self.slots = vec![clock, volume];
        for species in model.species() {
            let symbol = self.named(self.key(&species.name, ""), Kind::Species, species.unit.as_ref());
            self.slots.push(symbol);
        }
        for (i, input) in model.inputs().iter().enumerate() {
            let value = match (self.case.input(run, i), run.inputs.get(i)) {
                (None, Some(signal)) => self.logged(signal),
                (value, _) => self.graph().number(value.unwrap_or(0.0)),
            };
            let symbol = self.named(self.key(&input.name, ""), Kind::Formula, input.unit.as_ref());
            self.draft.set(symbol, value);
            self.slots.push(symbol);
        }
        let (mut own, first) = (Vec::new(), self.slots.len());
        for (p, binding) in bindings.parameters.iter().enumerate() {
            let has_formula =
                self.case.run.vessels().any(|it| it.formula_for(Symbol::Parameter(p)).is_some());
            let same = shared.get(p).filter(|_| !has_formula && *binding == self.case.bindings.parameters[p]);
            let symbol = same.copied().unwrap_or_else(|| self.stated_parameter(p));
            if same.is_none() && self.draft.quantity(symbol).kind == Kind::Kept {
                own.push((Symbol::Parameter(p), Some(binding)));
            }
            self.slots.push(symbol);
        }
        own.extend(bindings.initial.iter().enumerate().map(|(i, it)| (Symbol::Species(i), Some(it))));
        own.extend((!model.is_static()).then_some((Symbol::Volume, bindings.volume.as_ref())));
        self.set_first_values(own);
        let stated = self.slots[first..].to_vec();
        let present = Vec::from_iter((0..stated.len()).map(|p| self.present_parameter(p)));
        self.slots.splice(first.., present);
        stated
    }

    /// PEtab lets no condition set an entry of the parameter table. So where only some runs share an
    /// unknown, the model's parameter has another id.
    fn stated_parameter(&mut self, p: usize) -> Id {
        let (source, parameter) = (self.common.source, &self.common.model.parameters()[p]);
        let shared = source.problem.find_unknown(&parameter.name).filter(|_| source.format == Format::Petab);
        let mut all = source.problem.bindings.iter().flat_map(Bindings::vessels);
        let role = match shared {
            Some(index) if all.all(|it| it.parameters[p].unknown() == shared) => {
                return self.draft.unknown(source, index);
            }
            Some(_) => "of this run",
            None => "",
        };
        self.named(self.key(&parameter.name, role), Kind::Kept, parameter.unit.as_ref())
    }

    /// A parameter as events and `equilibrate` leave it.
    fn present_parameter(&mut self, p: usize) -> Id {
        let (name, mut value) = (&self.common.model.parameters()[p].name, self.symbol(Symbol::Parameter(p)));
        if self.common.changing[p] {
            value = self.draft.define(self.key(name, "now"), Kind::Kept, value);
        }
        self.settable.push(value);
        let other = self.run.equilibrate.iter().flatten().find(|(other, _)| *other == p);
        let Some((_, other)) = other.filter(|_| self.running != Id::ONE && !self.run.steady) else {
            return value;
        };
        let other = self.amount(other, Sight::Raw);
        let before = self.draft.define(self.key(name, "before"), Kind::Kept, other);
        let is_running = self.draft.is_set(self.running);
        let value = self.graph().select(is_running, value, before);
        self.draft.define(self.key(name, "in effect"), Kind::Formula, value)
    }

    /// Their formulas see the parameters as they are stated. One run may derive X from S and another S from X,
    /// so in a model for both they take no value by its name that is a formula anywhere.
    fn set_first_values(&mut self, mut own: Vec<(Symbol, Option<&Binding>)>) {
        let (source, run, symbols) = (self.common.source, self.run, self.slots.clone());
        own.sort_by_key(|(symbol, _)| run.formulas.iter().position(|(other, _)| other == symbol));
        for (symbol, binding) in own {
            let value = self.first_value(symbol, binding.unwrap_or(&Binding::Known(run.volume)));
            self.draft.set(self.symbol(symbol), value);
            let mut vessels = source.problem.experiments.iter().flat_map(Experiment::vessels);
            if source.format == Format::Petab && vessels.any(|it| it.formula_for(symbol).is_some()) {
                self.slots[self.common.model.slots.of(symbol)] = value;
            }
        }
        self.slots = symbols;
    }

    fn first_value(&mut self, symbol: Symbol, binding: &Binding) -> Id {
        let source = self.common.source;
        match (&self.case.rest, symbol, self.run.formula_for(symbol), binding) {
            (Some(rest), Symbol::Species(i), ..) => self.graph().number(rest[i]),
            (Some(_), ..) => {
                self.graph().number(binding.value(&source.complete_values().unwrap_or_default()))
            }
            (.., Some(formula), _) => self.amount(&formula.clone().into(), Sight::Raw),
            (.., Binding::Unknown(index)) => self.draft.unknown(source, *index),
            _ => self.graph().number(binding.known().unwrap_or(f64::NAN)),
        }
    }

    /// What stands for a slot in a formula. Past the model's own there is only `elapsed`.
    fn filling(&self, sight: Sight, elapsed: Id) -> impl Fn(&mut Graph, usize) -> Id + use<'_> {
        let (slots, clamped) = (self.common.model.slots, &self.common.signs.clamped);
        move |graph, slot| match (slots.symbol(slot), self.slots.get(slot)) {
            (Symbol::Species(i), Some(&level)) if sight == Sight::Clamped && clamped[i] => {
                graph.binary(Binary::Max, level, Id::ZERO)
            }
            (_, value) => value.copied().unwrap_or(elapsed),
        }
    }

    fn copied(&mut self, copy: impl FnOnce(&Self, &mut Graph) -> Id) -> Id {
        let mut graph = std::mem::take(&mut self.draft.graph);
        let id = copy(self, &mut graph);
        self.draft.graph = graph;
        id
    }

    pub fn amount(&mut self, amount: &Amount, sight: Sight) -> Id {
        self.stream_amount(amount, sight, Id::ZERO)
    }

    pub fn stream_amount(&mut self, amount: &Amount, sight: Sight, elapsed: Id) -> Id {
        self.copied(|this, graph| amount.copy_to(graph, this.filling(sight, elapsed)))
    }

    /// A formula of the model.
    pub fn formula(&mut self, root: Id, sight: Sight) -> Id {
        self.copied(|this, graph| {
            graph.import(&this.common.model.graph, &[root], this.filling(sight, Id::ZERO))[0]
        })
    }

    pub fn clamped_unless_affine(&mut self, root: Id) -> Id {
        self.formula(root, if self.common.affine.contains(&root) { Sight::Raw } else { Sight::Clamped })
    }

    fn add_outputs(&mut self) {
        let (model, source) = (self.common.model, self.common.source);
        for ((output, _), &root) in model.definition.outputs.iter().zip(&model.outputs) {
            let symbol = self.named(self.key(&output.name, ""), Kind::Formula, output.unit.as_ref());
            let value = self.clamped_unless_affine(root);
            self.draft.set(symbol, value);
        }
        for (name, root) in
            model.definition.lets.iter().filter_map(|(name, _)| Some((name, model.named(name)?)))
        {
            let value = self.formula(root, Sight::Clamped);
            self.draft.define(self.key(name, ""), Kind::Formula, value);
        }
        let laws = model.variables().zip(&source.problem.noise.variables);
        for (measured, law) in laws.filter(|_| source.format == Format::Petab) {
            let Scale::Formula { variable, .. } = law.scale else { continue };
            let value = self.clamped_unless_affine(model.noise_formulas[variable - model.variable_count()]);
            self.draft.define(self.key(&measured.name, "sd"), Kind::Formula, value);
        }
    }
}
