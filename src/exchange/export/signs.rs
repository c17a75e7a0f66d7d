//! Our formulas see a species as max(ξ, 0), and SBML's see it as it is.
//!
//! The `max` is written only for the species where it may matter: those that nothing keeps from falling
//! below zero, and those under a root, a power or a logarithm, where an overshoot would give no number.

use crate::experiment::Experiment;
use crate::expr::{Binary, Graph, Id, Node, Unary};
use crate::identify::Problem;
use crate::model::{Amount, Model, Symbol};
use crate::simulate::Binding;

pub(super) struct Signs<'a> {
    model: &'a Model,
    /// For each parameter, whether it is never negative.
    parameters: Vec<bool>,
    /// For each species, whether formulas get the `max`.
    pub clamped: Vec<bool>,
}

impl<'a> Signs<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let model = &*problem.model;
        let vessels = || {
            let runs = problem.experiments.iter().zip(&problem.bindings);
            runs.flat_map(|(run, bindings)| run.vessels().zip(bindings.vessels()))
        };
        let is_positive = |binding: &Binding| match binding {
            Binding::Known(value) => *value >= 0.0,
            Binding::Unknown(index) => !problem.unknowns[*index].freedom.signed,
            Binding::Derived(_) => false,
        };
        let stays = |p| vessels().all(|(run, it)| is_positive(&it.parameters[p]) && !run.varies(model, p));
        let parameters = (0..model.slots.parameters).map(stays).collect();
        let (mut signs, mut graph) = (Self { model, parameters, clamped: Vec::new() }, model.graph.clone());
        let mut roots = Vec::from_iter(model.reactions.iter().filter_map(|reaction| reaction.rate));
        roots.extend(model.exchange.iter().chain(&model.outputs).chain(&model.noise_formulas));
        for flow in vessels().flat_map(|(run, _)| run.streams()).filter_map(|stream| stream.stated()) {
            roots.push(flow.copy_to(&mut graph, Graph::slot));
        }
        let operand = |id| match graph.node(id) {
            Node::Unary(Unary::Sqrt | Unary::Log | Unary::Log10, x) | Node::Binary(Binary::Pow, x, _) => {
                Some(x)
            }
            _ => None,
        };
        let delicate =
            graph.slots_of(&Vec::from_iter(graph.reachable(&roots).into_iter().filter_map(operand)));
        for i in 0..model.slots.species {
            let starts_well =
                |run: &Experiment, initial, graph: &mut Graph| match run.formula_for(Symbol::Species(i)) {
                    Some(formula) => signs.holds(&formula.clone().into(), graph),
                    None => is_positive(initial),
                };
            let is_safe = !delicate.contains(&model.slots.of(Symbol::Species(i)))
                && signs.rises_at_zero(i, &mut graph)
                && vessels().all(|(run, bindings)| {
                    starts_well(run, &bindings.initial[i], &mut graph)
                        && supplies(model, run, i).all(|amount| signs.holds(amount, &mut graph))
                });
            signs.clamped.push(!is_safe && !model.is_signed(i));
        }
        signs
    }

    fn holds(&self, amount: &Amount, graph: &mut Graph) -> bool {
        let root = amount.copy_to(graph, Graph::slot);
        self.is_positive(graph, root, false)
    }

    /// Whether no term of a species' balance is negative where that species is zero.
    fn rises_at_zero(&self, species: usize, graph: &mut Graph) -> bool {
        let (model, slot) = (self.model, self.model.slots.of(Symbol::Species(species)));
        let terms = model.reactions.iter().map(|it| (it.yields[species], it.rate.unwrap_or(Id::ZERO), true));
        terms.chain([(Id::ONE, model.exchange[species], false)]).all(|(factor, rate, sees_clamped)| {
            let term = graph.mul(factor, rate);
            let term = graph.substitute(&[term], |_, other| (other == slot).then_some(Id::ZERO))[0];
            self.is_positive(graph, term, sees_clamped)
        })
    }

    /// Whether the form of a formula keeps it from being negative.
    pub fn is_positive(&self, graph: &Graph, root: Id, sees_clamped: bool) -> bool {
        let mut positive = vec![false; root.index() + 1];
        for id in graph.reachable(&[root]) {
            let is = |id: Id| positive[id.index()];
            positive[id.index()] = match graph.node(id) {
                _ if graph.is_condition(id) => true,
                Node::Number(value) => value >= 0.0,
                Node::Slot(slot) => match self.model.slots.symbol(slot) {
                    Symbol::Species(i) => sees_clamped && !self.model.is_signed(i),
                    Symbol::Parameter(p) => self.parameters[p],
                    Symbol::Time | Symbol::Volume => true,
                    Symbol::Input(_) | Symbol::Extra(_) => false,
                },
                Node::Unary(op, _) => matches!(op, Unary::Exp | Unary::Sqrt | Unary::Abs),
                Node::Binary(Binary::Sub, ..) => false,
                Node::Binary(Binary::Max, a, b) => is(a) || is(b),
                Node::Binary(Binary::Pow, a, _) => is(a),
                Node::Binary(_, a, b) => is(a) && is(b),
            };
        }
        positive[root.index()]
    }

    /// Whether a formula of the model is affine in the species, and so sees them as they are.
    pub fn is_affine(&self, graph: &mut Graph, root: Id) -> bool {
        let is_species = |slot: usize| matches!(self.model.slots.symbol(slot), Symbol::Species(_));
        let mut slopes = graph.gradient(root);
        slopes.retain(|(slot, _)| is_species(*slot));
        slopes.into_iter().all(|(_, slope)| !graph.slots_of(&[slope]).into_iter().any(is_species))
    }
}

/// The concentrations of a species that the operation brings or sets.
fn supplies<'a>(model: &'a Model, run: &'a Experiment, species: usize) -> impl Iterator<Item = &'a Amount> {
    let events = run.all_events(model);
    let doses =
        run.boluses.iter().map(|it| &it.dose).chain(events.clone().filter_map(|it| it.bolus.as_ref()));
    let compositions = run.feeds.iter().map(|it| &it.composition).chain(doses.map(|it| &it.composition));
    let set = events.flat_map(|event| &event.set).filter(move |it| it.0 == Symbol::Species(species));
    compositions.map(move |composition| &composition[species]).chain(set.map(|it| &it.1))
}
