//! Unknowns that mark a place on the scale of an input or of the time: a lag, an optimal pH, the
//! ends of a temperature range. Their size says little; where they lie among the data says much.

use super::problem::Problem;
use crate::expr::{Binary, Id, Node};
use crate::model::Symbol;

/// The difference of an input or the time, and a parameter.
#[derive(Debug, Clone, Copy)]
pub(super) struct Location {
    pub difference: Id,
    pub parameter: usize,
    /// The least and the greatest value of that input.
    pub span: [f64; 2],
}

/// Every value that the time or an input takes in the data.
pub(super) fn values_of(problem: &Problem, symbol: Symbol) -> Vec<f64> {
    let runs = problem.experiments.iter();
    match symbol {
        Symbol::Time => runs.flat_map(|run| &run.data.times).copied().collect(),
        Symbol::Input(i) => {
            let logged = runs.clone().filter_map(|run| run.inputs.get(i)).flat_map(|input| input.values());
            let listed =
                runs.flat_map(|run| run.data.inputs.iter().skip(i).step_by(problem.model.slots.inputs));
            logged.chain(listed).copied().collect()
        }
        _ => Vec::new(),
    }
}

pub(super) fn locations(problem: &Problem) -> Vec<Location> {
    let model = &problem.model;
    let symbol =
        |id| if let Node::Slot(slot) = model.graph.node(id) { Some(model.slots.symbol(slot)) } else { None };
    let location = |difference: Id| {
        let Node::Binary(Binary::Sub, a, b) = model.graph.node(difference) else { return None };
        let ((Symbol::Parameter(parameter), along) | (along, Symbol::Parameter(parameter))) =
            (symbol(a)?, symbol(b)?)
        else {
            return None;
        };
        let values = values_of(problem, along).into_iter();
        let span = [values.clone().reduce(f64::min)?, values.reduce(f64::max)?];
        (span[0] < span[1] && !problem.unknowns_for(&[parameter]).is_empty()).then_some(Location {
            difference,
            parameter,
            span,
        })
    };
    let rates = model.reactions.iter().filter_map(|reaction| reaction.rate);
    let roots: Vec<Id> = rates.chain(model.exchange.iter().chain(&model.outputs).copied()).collect();
    model.graph.reachable(&roots).into_iter().filter_map(location).collect()
}
