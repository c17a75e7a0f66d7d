//! Unknowns that mark a place on the scale of an input, of the time or of a species: a lag, an optimal
//! pH, a threshold, a period. Their size says little; where they lie among the data says much.

use super::problem::Problem;
use crate::expr::{Binary, Graph, Id, Node, Tape, Unary};
use crate::model::{Amount, Symbol};

/// A parameter that is taken from, or compared with, such a quantity.
#[derive(Debug, Clone, Copy)]
pub(super) struct Location {
    /// The node of the model that is their difference, if there is one.
    pub difference: Option<Id>,
    pub parameter: usize,
    pub along: Symbol,
    /// The least and the greatest value of that quantity.
    pub span: [f64; 2],
}

/// Every value that the time, an input or a species takes in the data.
pub(super) fn values_of(problem: &Problem, symbol: Symbol) -> Vec<f64> {
    let runs = problem.experiments.iter();
    match symbol {
        Symbol::Time | Symbol::Extra(_) => runs.flat_map(|run| &run.data.times).copied().collect(),
        Symbol::Input(i) => {
            let logged = runs.clone().filter_map(|run| run.inputs.get(i)).flat_map(|input| input.values());
            let listed =
                runs.flat_map(|run| run.data.inputs.iter().skip(i).step_by(problem.model.slots.inputs));
            logged.chain(listed).copied().collect()
        }
        Symbol::Species(i) => runs.flat_map(|run| run.data.of(i)).map(|reading| reading.value).collect(),
        _ => Vec::new(),
    }
}

/// The formulas that the readings depend on: those of the model, and those of the operations in a graph of their own.
fn formulas(problem: &Problem) -> (Vec<Id>, Graph, Vec<Id>) {
    let (model, mut graph, mut roots) = (&problem.model, Graph::default(), Vec::new());
    for run in &problem.experiments {
        roots.extend(run.all_formulas(model).map(|formula| formula.copy_to(&mut graph, Graph::slot)));
        for time in run.moments().filter_map(Amount::formula).filter(|it| !it.is_condition()) {
            let (time, now) =
                (time.copy_to(&mut graph, Graph::slot), graph.slot(model.slots.of(Symbol::Time)));
            roots.push(graph.less(time, now));
        }
    }
    let rates = model.reactions.iter().filter_map(|reaction| reaction.rate);
    (rates.chain(model.exchange.iter().chain(&model.outputs).copied()).collect(), graph, roots)
}

pub(super) fn locations(problem: &Problem) -> Vec<Location> {
    let (model, (own, operations, roots)) = (&problem.model, formulas(problem));
    let location = |graph: &Graph, id: Id| {
        let symbol =
            |id| if let Node::Slot(slot) = graph.node(id) { Some(model.slots.symbol(slot)) } else { None };
        let Node::Binary(op @ (Binary::Sub | Binary::Less | Binary::LessOrEqual), a, b) = graph.node(id)
        else {
            return None;
        };
        let ((Symbol::Parameter(parameter), along) | (along, Symbol::Parameter(parameter))) =
            (symbol(a)?, symbol(b)?)
        else {
            return None;
        };
        // S − K is more often a driving force than a threshold.
        if op == Binary::Sub && matches!(along, Symbol::Species(_))
            || problem.unknowns_for(&[parameter]).is_empty()
        {
            return None;
        }
        let values = values_of(problem, along).into_iter();
        let span = [values.clone().reduce(f64::min)?, values.reduce(f64::max)?];
        (span[0] < span[1]).then_some(Location {
            difference: (op == Binary::Sub).then_some(id),
            parameter,
            along,
            span,
        })
    };
    let of_operations = operations.reachable(&roots).into_iter().filter_map(|id| location(&operations, id));
    (model.graph.reachable(&own).into_iter().filter_map(|id| location(&model.graph, id)))
        .chain(of_operations.map(|location| Location { difference: None, ..location }))
        .collect()
}

/// A parameter in the angle of a sine or a cosine that turns with the time or with an input.
pub(super) struct Wave {
    pub parameter: usize,
    angle: Tape,
    along: Symbol,
    span: [f64; 2],
    /// The number of distinct values that the time or the input has in the data.
    pub samples: usize,
}

impl Wave {
    /// How far the angle turns across the data, at these values of all parameters.
    pub fn turn(&self, problem: &Problem, parameters: &[f64]) -> f64 {
        let mut slots = problem.model.slots.with_parameters(parameters);
        // Room for the time since a feed's start.
        slots.resize(problem.model.slots.count() + 1, 0.0);
        let [first, last] = self.span.map(|end| {
            slots[problem.model.slots.of(self.along)] = end;
            self.angle.values(&slots)[0]
        });
        (last - first).abs()
    }
}

/// Each parameter once.
pub(super) fn waves(problem: &Problem) -> Vec<Wave> {
    let (model, (own, operations, roots)) = (&problem.model, formulas(problem));
    let mut waves: Vec<Wave> = Vec::new();
    for (graph, roots) in [(&model.graph, own), (&operations, roots)] {
        for id in graph.reachable(&roots) {
            let Node::Unary(Unary::Sin | Unary::Cos, angle) = graph.node(id) else { continue };
            let symbols =
                Vec::from_iter(graph.slots_of(&[angle]).into_iter().map(|slot| model.slots.symbol(slot)));
            let is_axis =
                |symbol: &&Symbol| matches!(symbol, Symbol::Time | Symbol::Extra(_) | Symbol::Input(_));
            let Some(&along) = symbols.iter().find(is_axis) else { continue };
            let mut places = values_of(problem, along);
            places.sort_unstable_by(f64::total_cmp);
            places.dedup();
            let [first, .., last] = places[..] else { continue };
            for symbol in symbols {
                if let Symbol::Parameter(parameter) = symbol
                    && waves.iter().all(|other| other.parameter != parameter)
                {
                    let (angle, samples) = (Tape::new(graph, &[angle]), places.len());
                    waves.push(Wave { parameter, angle, along, span: [first, last], samples });
                }
            }
        }
    }
    waves
}

/// The parameters that move a switch: a condition, a `min`, a `max` or the like, or the time of an operation.
pub(super) fn in_switches(problem: &Problem) -> Vec<usize> {
    let (model, (own, operations, roots)) = (&problem.model, formulas(problem));
    let mut parameters = Vec::new();
    for (graph, roots) in [(&model.graph, own), (&operations, roots)] {
        let is_switch = |id: &Id| graph.node(*id).is_switch();
        let switches: Vec<Id> = graph.reachable(&roots).into_iter().filter(is_switch).collect();
        for slot in graph.slots_of(&switches) {
            let Symbol::Parameter(parameter) = model.slots.symbol(slot) else { continue };
            parameters.push(parameter);
        }
    }
    parameters
}
