//! A model with its compiled systems.

use std::sync::{Arc, Mutex, PoisonError};

use nalgebra::DMatrix;

use super::equations::{Equations, Vessels};
use super::system::{Derivative, System};
use crate::expr::{Id, Tape};
use crate::model::{Model, Symbol};

/// The floor of a species whose every decade counts.
pub(super) const EVERY_DECADE: f64 = 1e-30;

type Compiled = (Equations, Arc<System>);

/// Compiled once for a model, and shared by every experiment and job that uses it.
#[derive(Debug, Clone)]
pub(crate) struct Kernels {
    pub model: Arc<Model>,
    /// The model in one vessel whose flows are known.
    pub(super) plain: Arc<System>,
    /// The systems of other operations that have been met.
    others: Arc<Mutex<Vec<Compiled>>>,
    /// For each species, the greatest share of its peak below which its error may be absolute.
    pub(super) floors: Vec<f64>,
    /// For each species, whether it grows from itself, as biomass does.
    pub(super) multiplies: Vec<bool>,
}

/// ∂K[species, reaction]/∂parameter.
#[derive(Debug, Clone, Copy)]
pub(crate) struct YieldDerivative {
    pub species: usize,
    pub reaction: usize,
    pub parameter: usize,
    pub value: f64,
}

impl Kernels {
    pub fn new(model: Model) -> Self {
        let vessels = Vessels { model: model.slots, system: model.slots, is_open: false };
        let multiplies: Vec<bool> =
            (0..model.slots.species).map(|species| multiplies(&model, species)).collect();
        Self {
            plain: Arc::new(System::new(Equations::new(&model, vessels, 1))),
            others: Arc::default(),
            floors: (0..model.slots.species).map(|species| floor_for_outputs(&model, species)).collect(),
            multiplies,
            model: Arc::new(model),
        }
    }

    pub(super) fn system(&self, equations: Equations) -> Arc<System> {
        /// Bounds the memory of a batch in which every job has its own operation.
        const KEPT: usize = 128;
        let mut others = self.others.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, system)) = others.iter().rev().find(|(other, _)| *other == equations) {
            return system.clone();
        }
        if others.len() == KEPT {
            others.remove(0);
        }
        let system = Arc::new(System::new(equations.clone()));
        others.push((equations, system.clone()));
        system
    }

    /// The same compiled code for a model that differs only in its parameters' values and bounds.
    pub fn with_model(&self, model: Model) -> Self {
        Self { model: Arc::new(model), ..self.clone() }
    }

    /// Whether predictions need no integration, so that they are cheap and exact but for rounding.
    pub fn is_exact(&self) -> bool {
        self.model.is_static()
    }

    /// The least relative error that predictions can have.
    pub fn resolution(&self) -> f64 {
        if self.is_exact() { 1e-15 } else { 1e-8 }
    }

    /// K at these values of all parameters, and its derivatives that are not always zero.
    pub fn yield_matrix(&self, parameters: &[f64]) -> (DMatrix<f64>, Vec<YieldDerivative>) {
        let System { yields, entries, .. } = &*self.plain;
        let mut results = vec![0.0; yields.kernel.results()];
        yields.kernel.interpret(&self.model.slots.with_parameters(parameters), &mut results);
        let mut matrix = DMatrix::zeros(self.model.slots.species, self.model.reactions.len());
        let of_reactions =
            entries.iter().zip(&results).filter(|(entry, _)| entry.1 < self.model.reactions.len());
        of_reactions.for_each(|(&entry, &value)| matrix[entry] = value);
        let derivative = |derivative: &Derivative| {
            let (species, reaction) = entries[derivative.formula];
            YieldDerivative { species, reaction, parameter: derivative.by, value: results[derivative.result] }
        };
        (matrix, yields.by_parameter.iter().map(derivative).collect())
    }
}

/// Whether a term makes a species only where some of it is there.
fn multiplies(model: &Model, species: usize) -> bool {
    let (slot, mut slots) = (model.slots.of(Symbol::Species(species)), vec![0.7; model.slots.count()]);
    let reactions =
        model.reactions.iter().filter_map(|reaction| Some([reaction.yields[species], reaction.rate?]));
    let mut terms =
        reactions.chain([[Id::ONE, model.exchange[species]]]).filter(|term| !term.contains(&Id::ZERO));
    terms.any(|term| {
        let tape = Tape::new(&model.graph, &term);
        // Another species may be its food or its predator.
        [1e-3, 1e3].into_iter().any(|others| {
            slots[model.slots.of(Symbol::Species(0))..][..model.slots.species].fill(others);
            slots[model.slots.of(Symbol::Time)] = others;
            let [none, some] = [0.0, 1e-3].map(|level| {
                slots[slot] = level;
                tape.values(&slots).iter().product::<f64>()
            });
            none == 0.0 && some > 0.0
        })
    })
}

/// An output such as ln X needs every decade of a species; a rate needs a limiting substrate well
/// below its peak; a multiple of it needs nothing more than the species itself.
fn floor_for_outputs(model: &Model, species: usize) -> f64 {
    if model.outputs.is_empty() {
        return 1.0;
    }
    let (tape, mut slots) = (Tape::new(&model.graph, &model.outputs), vec![0.7; model.slots.count()]);
    let [none, some, twice] = [0.0, 0.3, 0.6].map(|level| {
        slots[model.slots.of(Symbol::Species(species))] = level;
        tape.values(&slots)
    });
    let floor = |k: usize| match none[k] - 2.0 * some[k] + twice[k] {
        _ if none[k].is_infinite() => EVERY_DECADE,
        bend if bend.abs() > 1e-9 * twice[k].abs() => 0.01,
        _ => 1.0,
    };
    (0..none.len()).map(floor).fold(1.0, f64::min)
}
