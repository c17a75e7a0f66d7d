//! A model's terms and their exact derivatives, ready to be evaluated many times.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::expr::{Binary, Graph, Id, Kernel, Tape};
use crate::model::{Model, Symbol};

/// Compiled once for a model, and shared by every experiment and job that uses it.
#[derive(Debug, Clone)]
pub(crate) struct Kernels {
    pub model: Arc<Model>,
    /// The rates, then the exchange terms.
    pub(super) terms: Formulas,
    /// The entries of [K I] that are not zero: what each term adds to each species.
    pub(super) yields: Formulas,
    /// The species and the term of each of `yields`, in that order.
    pub(super) entries: Vec<(usize, usize)>,
    /// The products that add up to ∂f/∂ξ: one of `entries`, and a derivative of its term.
    pub(super) jacobian: Vec<(usize, Derivative)>,
    /// The outputs, then the formulas for σ.
    pub(super) outputs: Formulas,
    /// For each species, the greatest share of its peak below which the outputs let its error be absolute.
    pub(super) floors: Vec<f64>,
    /// Whether a term depends on the time itself.
    pub(super) timed: bool,
}

/// A kernel whose results are `count` values, and then their derivatives that are not always zero.
#[derive(Debug, Clone)]
pub(super) struct Formulas {
    pub kernel: Kernel,
    pub count: usize,
    pub by_species: Vec<Derivative>,
    pub by_parameter: Vec<Derivative>,
}

/// ∂formula/∂(a species or a parameter) stands at `result`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Derivative {
    pub formula: usize,
    pub by: usize,
    pub result: usize,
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
        let mut graph = model.graph.clone();
        let (mut terms, mut entries) = (Vec::new(), Vec::new());
        for reaction in &model.reactions {
            for (species, &entry) in reaction.yields.iter().enumerate().filter(|(_, k)| **k != Id::ZERO) {
                entries.push(((species, terms.len()), entry));
            }
            terms.push(clamped(&mut graph, &model, reaction.rate.unwrap_or(Id::ZERO)));
        }
        for (species, &term) in model.exchange.iter().enumerate().filter(|(_, q)| **q != Id::ZERO) {
            entries.push(((species, terms.len()), Id::ONE));
            terms.push(clamped_unless_affine(&mut graph, &model, term));
        }
        entries.sort_unstable();
        let (entries, yields): (Vec<(usize, usize)>, Vec<Id>) = entries.into_iter().unzip();
        let outputs = model
            .outputs
            .iter()
            .chain(&model.noise_formulas)
            .map(|&y| clamped_unless_affine(&mut graph, &model, y))
            .collect();
        let timed = graph.slots_of(&terms).contains(&model.slots.of(Symbol::Time));
        let terms = Formulas::new(&mut graph, &model, terms);
        let products = |(entry, &(_, term)): (usize, &(usize, usize))| {
            terms
                .by_species
                .iter()
                .filter(move |derivative| derivative.formula == term)
                .map(move |&derivative| (entry, derivative))
        };
        Self {
            timed,
            floors: (0..model.slots.species).map(|species| floor_for_outputs(&model, species)).collect(),
            jacobian: entries.iter().enumerate().flat_map(products).collect(),
            terms,
            yields: Formulas::new(&mut graph, &model, yields),
            outputs: Formulas::new(&mut graph, &model, outputs),
            entries,
            model: Arc::new(model),
        }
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
        let mut results = vec![0.0; self.yields.kernel.results()];
        self.yields.kernel.interpret(&self.model.slots.with_parameters(parameters), &mut results);
        let mut matrix = DMatrix::zeros(self.model.slots.species, self.model.reactions.len());
        let entries =
            self.entries.iter().zip(&results).filter(|(entry, _)| entry.1 < self.model.reactions.len());
        entries.for_each(|(&entry, &value)| matrix[entry] = value);
        let derivative = |derivative: &Derivative| {
            let (species, reaction) = self.entries[derivative.formula];
            YieldDerivative { species, reaction, parameter: derivative.by, value: results[derivative.result] }
        };
        (matrix, self.yields.by_parameter.iter().map(derivative).collect())
    }

    /// The words for one of `terms`.
    pub(super) fn describe(&self, term: usize) -> String {
        if let Some(reaction) = self.model.definition.reactions.get(term) {
            return format!("the rate of `{}`", reaction.name);
        }
        let species = self.entries.iter().find(|entry| entry.1 == term).map_or(0, |entry| entry.0);
        format!("the exchange of `{}`", self.model.species()[species].name)
    }
}

impl Formulas {
    fn new(graph: &mut Graph, model: &Model, mut roots: Vec<Id>) -> Self {
        let (count, mut by_species, mut by_parameter) = (roots.len(), Vec::new(), Vec::new());
        for formula in 0..count {
            for (slot, derivative) in graph.gradient(roots[formula]) {
                let (list, by) = match model.slots.symbol(slot) {
                    Symbol::Species(species) => (&mut by_species, species),
                    Symbol::Parameter(parameter) => (&mut by_parameter, parameter),
                    _ => continue,
                };
                list.push(Derivative { formula, by, result: roots.len() });
                roots.push(derivative);
            }
        }
        Self { kernel: Kernel::new(graph, &roots), count, by_species, by_parameter }
    }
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
        _ if none[k].is_infinite() => 1e-30,
        bend if bend.abs() > 1e-9 * twice[k].abs() => 0.01,
        _ => 1.0,
    };
    (0..none.len()).map(floor).fold(1.0, f64::min)
}

/// The formula at max(ξ, 0). A step can overshoot below zero, where S/(K + S) turns positive again.
fn clamped(graph: &mut Graph, model: &Model, root: Id) -> Id {
    graph.substitute(&[root], |graph, slot| {
        let value = graph.slot(slot);
        matches!(model.slots.symbol(slot), Symbol::Species(_))
            .then(|| graph.binary(Binary::Max, value, Id::ZERO))
    })[0]
}

/// A formula such as X/0.4 or kLa·(O* − O) is sound below zero too, and stays as it is.
fn clamped_unless_affine(graph: &mut Graph, model: &Model, root: Id) -> Id {
    let is_species = |slot: &usize| matches!(model.slots.symbol(*slot), Symbol::Species(_));
    let derivatives: Vec<Id> = graph
        .gradient(root)
        .into_iter()
        .filter(|(slot, _)| is_species(slot))
        .map(|(_, derivative)| derivative)
        .collect();
    if graph.slots_of(&derivatives).iter().any(is_species) { clamped(graph, model, root) } else { root }
}
