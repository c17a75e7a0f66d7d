//! Ties an experiment's parameters and initial values to one list of unknowns.

use std::sync::Arc;

use crate::experiment::Experiment;
use crate::model::{Formula, Slots, Symbol};

/// Where a value comes from.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Binding {
    Known(f64),
    /// An index into the unknowns.
    Unknown(usize),
    Derived(Arc<Derived>),
}

/// A formula of other values, of which at least one is unknown.
#[derive(Debug)]
pub(crate) struct Derived {
    formula: Formula,
    /// Each slot that it reads, in rising order.
    arguments: Vec<(usize, Binding)>,
}

/// The source of each parameter and of each species' initial value in one experiment.
#[derive(Debug, Clone, Default)]
pub(crate) struct Bindings {
    pub parameters: Vec<Binding>,
    pub initial: Vec<Binding>,
    /// Where the volume is a formula.
    pub volume: Option<Binding>,
    /// Those of each of the experiment's `upstream`.
    pub upstream: Vec<Bindings>,
}

impl PartialEq for Derived {
    fn eq(&self, other: &Self) -> bool {
        self.formula.text == other.formula.text && self.arguments == other.arguments
    }
}

impl Derived {
    fn slots(&self, unknowns: &[f64]) -> Vec<f64> {
        let mut slots = vec![0.0; self.arguments.last().map_or(0, |(slot, _)| slot + 1)];
        self.arguments.iter().for_each(|(slot, binding)| slots[*slot] = binding.value(unknowns));
        slots
    }

    fn value(&self, unknowns: &[f64]) -> f64 {
        self.formula.gradient().at(&self.slots(unknowns)).0
    }
}

impl Binding {
    pub fn value(&self, unknowns: &[f64]) -> f64 {
        match self {
            Self::Known(value) => *value,
            Self::Unknown(index) => unknowns[*index],
            Self::Derived(derived) => derived.value(unknowns),
        }
    }

    pub fn known(&self) -> Option<f64> {
        if let Self::Known(value) = self { Some(*value) } else { None }
    }

    /// The unknown that it is, if it is no more than that.
    pub fn unknown(&self) -> Option<usize> {
        if let Self::Unknown(index) = self { Some(*index) } else { None }
    }

    /// Visits the parts of its gradient, as an unknown and the derivative by it. One may come more than once.
    pub fn derivatives(&self, unknowns: &[f64], visit: &mut dyn FnMut(usize, f64)) {
        match self {
            Self::Known(_) => {}
            Self::Unknown(index) => visit(*index, 1.0),
            Self::Derived(derived) => {
                for (slot, outer) in derived.formula.gradient().at(&derived.slots(unknowns)).1 {
                    let argument = &derived.arguments[derived.arguments.partition_point(|it| it.0 < slot)].1;
                    argument.derivatives(unknowns, &mut |unknown, inner| visit(unknown, outer * inner));
                }
            }
        }
    }

    /// Adds the unknowns that it depends on.
    pub fn list_unknowns(&self, list: &mut Vec<usize>) {
        match self {
            Self::Derived(derived) => derived.arguments.iter().for_each(|(_, it)| it.list_unknowns(list)),
            plain => list.extend(plain.unknown()),
        }
    }
}

impl Bindings {
    /// Binds what the run gives as formulas, once all else is bound. `inputs` are those at its start.
    pub fn derive(&mut self, slots: Slots, run: &Experiment, inputs: &[f64]) {
        for (symbol, formula) in &run.formulas {
            let argument = |&symbol: &Symbol| {
                let binding = match symbol {
                    Symbol::Species(i) => self.initial[i].clone(),
                    Symbol::Parameter(p) => self.parameters[p].clone(),
                    Symbol::Volume => self.volume.clone().unwrap_or(Binding::Known(run.volume)),
                    Symbol::Input(i) => Binding::Known(inputs.get(i).copied().unwrap_or(f64::NAN)),
                    Symbol::Time | Symbol::Extra(_) => Binding::Known(0.0),
                };
                (slots.of(symbol), binding)
            };
            let derived = Derived {
                arguments: formula.symbols().iter().map(argument).collect(),
                formula: formula.clone(),
            };
            let binding = match derived.arguments.iter().all(|(_, it)| it.known().is_some()) {
                true => Binding::Known(derived.value(&[])),
                false => Binding::Derived(Arc::new(derived)),
            };
            match *symbol {
                Symbol::Species(i) => self.initial[i] = binding,
                Symbol::Parameter(p) => self.parameters[p] = binding,
                _ => self.volume = Some(binding),
            }
        }
    }

    /// The value of each of the model's parameters.
    pub fn parameter_values(&self, unknowns: &[f64]) -> Vec<f64> {
        self.parameters.iter().map(|binding| binding.value(unknowns)).collect()
    }

    /// Those of this vessel, then of those upstream.
    pub fn vessels(&self) -> impl Iterator<Item = &Self> + Clone {
        [self].into_iter().chain(&self.upstream)
    }

    /// The unknowns that this experiment depends on, in rising order.
    pub fn unknowns(&self) -> Vec<usize> {
        let mut unknowns = Vec::new();
        let all = self.vessels().flat_map(|it| it.parameters.iter().chain(&it.initial).chain(&it.volume));
        all.for_each(|binding| binding.list_unknowns(&mut unknowns));
        unknowns.sort_unstable();
        unknowns.dedup();
        unknowns
    }
}
