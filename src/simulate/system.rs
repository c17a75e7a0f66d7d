//! Equations and their exact derivatives, ready to be evaluated many times.

use super::equations::{Equations, Vessels};
use super::switches::Switches;
use crate::expr::{Graph, Id, Kernel};
use crate::model::{Slots, Symbol};

#[derive(Debug)]
pub(super) struct System {
    pub vessels: Vessels,
    pub terms: Formulas,
    /// The words for each of `terms`.
    pub words: Vec<String>,
    /// The entries of [K I] that are not zero: what each term adds to each species.
    pub yields: Formulas,
    /// The species and the term of each of `yields`, in that order.
    pub entries: Vec<(usize, usize)>,
    /// The products that add up to ∂f/∂ξ: one of `entries`, and a derivative of its term.
    pub jacobian: Vec<(usize, Derivative)>,
    pub outputs: Formulas,
    pub switches: Switches,
    pub signed: Vec<bool>,
    /// Whether the time itself shapes a term or a switch.
    pub timed: bool,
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

impl System {
    pub fn new(equations: Equations) -> Self {
        let Equations { mut graph, vessels, terms, mut entries, outputs, switches, triggers, signed } =
            equations;
        let slots = vessels.system;
        entries.sort_unstable();
        let (entries, yields): (Vec<(usize, usize)>, Vec<Id>) = entries.into_iter().unzip();
        let (terms, words): (Vec<Id>, Vec<String>) = terms.into_iter().unzip();
        let switches = Switches::new(&mut graph, slots, &switches, &triggers, &terms);
        let timed = switches.timetable.is_some() || graph.slots_of(&terms).contains(&slots.of(Symbol::Time));
        let terms = Formulas::new(&mut graph, slots, terms);
        let products = |(entry, &(_, term)): (usize, &(usize, usize))| {
            let of_term = terms.by_species.iter().filter(move |derivative| derivative.formula == term);
            of_term.map(move |&derivative| (entry, derivative))
        };
        Self {
            jacobian: entries.iter().enumerate().flat_map(products).collect(),
            yields: Formulas::new(&mut graph, slots, yields),
            outputs: Formulas::new(&mut graph, slots, outputs),
            vessels,
            terms,
            words,
            entries,
            switches,
            signed,
            timed,
        }
    }
}

impl Formulas {
    fn new(graph: &mut Graph, slots: Slots, mut roots: Vec<Id>) -> Self {
        let (count, mut by_species, mut by_parameter) = (roots.len(), Vec::new(), Vec::new());
        for formula in 0..count {
            for (slot, derivative) in graph.gradient(roots[formula]) {
                let (list, by) = match slots.symbol(slot) {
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
