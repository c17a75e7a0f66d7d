//! The order of magnitude of every unknown, in whatever units the user has chosen.
//!
//! The logarithm of a product is linear in those of its factors. So each of these demands is one
//! linear equation in the logarithms of the unknowns, and they are solved together by least squares:
//! terms that are added or compared are of one size; the argument of `exp` is about 1; a yield times
//! its rate is about the turnover of that species; an output is about as large as its readings.
//! That puts a saturation constant near its concentration without knowing which is which.

mod operation;

use std::collections::HashMap;
use std::f64::consts::LN_2;

use nalgebra::{DMatrix, DVector};

use super::locations::{Location, locations, values_of};
use super::problem::{Problem, Role};
use super::summary::DataSummary;
use crate::expr::{Binary, Graph, Id, Node, Unary};
use crate::model::{Symbol, Variation};
use crate::numeric::median;
use crate::observe::Scale;
use crate::simulate::Binding;

/// Runs are first taken to differ by this share: enough to let each follow its readings.
const FIRST_SPREAD: f64 = 0.5;

/// A positive size for each unknown that is not `signed`, within its bounds. `hints` and stated
/// starts are taken as they are, and the rest is sized to suit them.
pub(crate) fn typical_values(problem: &Problem, summary: &DataSummary, hints: &[Option<f64>]) -> Vec<f64> {
    let hint = |j: usize| {
        let freedom = problem.unknowns[j].freedom;
        let hint = hints[j].filter(|&hint| hint > 0.0 || (freedom.signed && hint.is_finite()));
        hint.or(freedom.start).or_else(|| freedom.prior?.start())
    };
    let mut sizes = Sizes::new(problem, summary, hint);
    sizes.balance_formulas();
    (0..problem.experiments.len()).for_each(|run| sizes.balance_operation(run));
    let logs = sizes.solve();
    let value = |j: usize| match problem.unknowns[j].role {
        Role::Parameter(p) | Role::Centre(p) => sizes.value(Symbol::Parameter(p), &logs),
        Role::Spread(p) if problem.model.parameters()[p].varies == Some(Variation::LogNormal) => FIRST_SPREAD,
        Role::Spread(p) => FIRST_SPREAD * sizes.value(Symbol::Parameter(p), &logs),
        Role::Initial(i) => {
            match problem.unknowns[j].experiment.and_then(|run| summary.series[run][i].first()) {
                Some(first) if problem.unknowns[j].freedom.signed && first.value != 0.0 => first.value,
                Some(first) => first.value.max(0.3 * first.sd),
                None => 0.3 * sizes.value(Symbol::Species(i), &logs),
            }
        }
    };
    let bounded = |j: usize| {
        let (freedom, value) = (problem.unknowns[j].freedom, value(j));
        match (freedom.min, freedom.max) {
            (Some(min), Some(max)) if value <= min => (min + min.abs()).min(min + 0.2 * (max - min)),
            (Some(min), Some(max)) if value >= max => 0.5 * (min + max),
            (Some(min), None) if value <= min => 2.0 * min,
            (None, Some(max)) if value >= max => {
                if max > 0.0 {
                    0.5 * max
                } else {
                    max - value
                }
            }
            _ => value,
        }
    };
    (0..problem.unknowns.len()).map(|j| hint(j).unwrap_or_else(|| bounded(j))).collect()
}

/// ln |value| as a linear form: a factor for each open logarithm, then a constant. `None` is zero.
type Form = Option<DVector<f64>>;

struct Sizes<'a> {
    problem: &'a Problem,
    summary: &'a DataSummary,
    open: usize,
    slots: Vec<Form>,
    /// The normal equations, with the constant as the last row and column.
    moments: DMatrix<f64>,
}

impl<'a> Sizes<'a> {
    fn new(problem: &'a Problem, summary: &'a DataSummary, hint: impl Fn(usize) -> Option<f64>) -> Self {
        let layout = problem.model.slots;
        let runs = || problem.experiments.iter();
        let size = |symbol| match symbol {
            Symbol::Time | Symbol::Extra(_) => {
                Some(usual(runs().flat_map(|run| run.data.times.iter().copied())).unwrap_or(1.0))
            }
            Symbol::Volume => Some(usual(runs().map(|run| run.volume)).unwrap_or(1.0)),
            Symbol::Species(i) => level(summary, i),
            Symbol::Input(_) => Some(usual(values_of(problem, symbol).into_iter()).unwrap_or(0.0)),
            Symbol::Parameter(p) => {
                let value = |binding: &Binding| match *binding {
                    // One that begins at zero takes the size of what it is changed to.
                    Binding::Known(0.0) if runs().any(|run| run.varies(&problem.model, p)) => None,
                    Binding::Known(value) => Some(value),
                    Binding::Derived(_) => None,
                    Binding::Unknown(j) => hint(j).filter(|&hint| hint != 0.0),
                };
                let values: Option<Vec<f64>> =
                    problem.bindings.iter().map(|run| value(&run.parameters[p])).collect();
                Some(usual(values?.into_iter()).unwrap_or(0.0))
            }
        };
        let sizes: Vec<Option<f64>> = (0..=layout.count()).map(|slot| size(layout.symbol(slot))).collect();
        let open = sizes.iter().filter(|size| size.is_none()).count();
        let mut this =
            Self { problem, summary, open, slots: Vec::new(), moments: DMatrix::zeros(open + 1, open + 1) };
        let mut positions = 0..;
        let mut open_form =
            || positions.next().map(|at| DVector::from_fn(open + 1, |i, _| f64::from(i == at)));
        this.slots =
            sizes.iter().map(|size| size.map_or_else(&mut open_form, |size| this.constant(size))).collect();
        this
    }

    fn constant(&self, value: f64) -> Form {
        let log = value.abs().ln();
        log.is_finite()
            .then(|| DVector::from_fn(self.open + 1, |i, _| if i == self.open { log } else { 0.0 }))
    }

    fn demand(&mut self, a: &Form, b: &Form, weight: f64) {
        if let (Some(a), Some(b)) = (a, b) {
            let difference = a - b;
            self.moments.ger(weight * weight, &difference, &difference, 1.0);
        }
    }

    /// The form of every node in `roots`, with the demands that they make.
    fn forms(&mut self, graph: &Graph, roots: &[Id], locations: &[Location]) -> HashMap<Id, Form> {
        let mut forms: HashMap<Id, Form> = HashMap::new();
        // How many terms each sum has. All are of one size, however they are bracketed.
        let mut terms: HashMap<Id, f64> = HashMap::new();
        for id in graph.reachable(roots) {
            let counts = match graph.node(id) {
                Node::Binary(Binary::Add | Binary::Sub, a, b) => {
                    [a, b].map(|it| terms.get(&it).copied().unwrap_or(1.0))
                }
                _ => [1.0, 0.0],
            };
            terms.insert(id, counts[0] + counts[1]);
            let location = locations.iter().find(|location| location.difference == Some(id));
            let form = match graph.node(id) {
                Node::Binary(_, a, b) if let Some(location) = location => {
                    self.demand(&forms[&a], &forms[&b], 10.0);
                    self.constant(0.25 * (location.span[1] - location.span[0]))
                }
                Node::Binary(Binary::Less | Binary::LessOrEqual, a, b) => {
                    self.demand(&forms[&a], &forms[&b], 10.0);
                    self.constant(1.0)
                }
                _ if graph.is_condition(id) && id != Id::ZERO => self.constant(1.0),
                Node::Binary(_, a, b) if counts[0] + counts[1] > 3.0 => {
                    self.long_sum([&forms[&a], &forms[&b]], counts)
                }
                Node::Number(value) => self.constant(value),
                Node::Slot(slot) => self.slots[slot].clone(),
                Node::Unary(op, x) => self.unary(op, &forms[&x]),
                Node::Binary(op, a, b) => self.binary(op, &forms[&a], &forms[&b], graph.as_number(b)),
            };
            forms.insert(id, form);
        }
        forms
    }

    fn balance_formulas(&mut self) {
        let model = &self.problem.model;
        let rates = model.reactions.iter().filter_map(|reaction| reaction.rate);
        let roots: Vec<Id> = rates
            .chain(model.yield_entries())
            .chain(model.exchange.iter().chain(&model.outputs).chain(&model.noise_formulas).copied())
            .collect();
        let forms = self.forms(&model.graph, &roots, &locations(self.problem));
        for species in 0..model.slots.species {
            let (turnover, exchange) = (self.turnover(species), &forms[&model.exchange[species]]);
            // A dissolved gas is turned over far faster than its level changes.
            // So may a pool that is not measured be: all that is known is that its fluxes about match.
            let is_hidden = level(self.summary, species).is_none();
            let (turnover_weight, mut first) =
                (if exchange.is_some() || is_hidden { 0.1 } else { 0.7 }, None);
            for reaction in &model.reactions {
                let rate = reaction.rate.and_then(|rate| forms[&rate].as_ref());
                let flux = rate.zip(forms[&reaction.yields[species]].as_ref()).map(|(rate, k)| rate + k);
                self.demand(&flux, &turnover, turnover_weight);
                self.demand(&flux, exchange, 0.3);
                self.demand(&flux, &first, if is_hidden { 0.4 } else { 0.0 });
                first = first.or(flux);
            }
            self.demand(exchange, &turnover, turnover_weight);
        }
        self.balance_yields(&forms);
        for (output, id) in model.outputs.iter().enumerate() {
            let readings =
                level(self.summary, model.slots.species + output).and_then(|level| self.constant(level));
            self.demand(&forms[id], &readings, 1.0);
        }
        for (measured, law) in self.problem.noise.variables.iter().enumerate() {
            let Scale::Formula { variable, .. } = law.scale else { continue };
            let levels = &self.summary.levels;
            let scatter =
                self.constant(levels.scatter[measured] / if law.log { levels.size[measured] } else { 1.0 });
            self.demand(&forms[&model.noise_formulas[variable - model.variable_count()]], &scatter, 1.0);
        }
    }

    /// A reaction without a rate law still turns its species over together.
    fn balance_yields(&mut self, forms: &HashMap<Id, Form>) {
        for reaction in self.problem.model.reactions.iter().filter(|reaction| reaction.rate.is_none()) {
            let extent = |(species, k)| Some(self.turnover(species)? - forms.get(k)?.as_ref()?);
            let extents: Vec<Form> =
                reaction.yields.iter().enumerate().map(extent).filter(Option::is_some).collect();
            extents.windows(2).for_each(|pair| self.demand(&pair[0], &pair[1], 0.7));
        }
    }

    /// Of two sums with these numbers of terms.
    fn long_sum(&mut self, [a, b]: [&Form; 2], [m, n]: [f64; 2]) -> Form {
        let each = |sum: &Form, count: f64| Some(sum.as_ref()? - self.constant(count)?);
        let (Some(x), Some(y)) = (each(a, m), each(b, n)) else { return a.clone().or(b.clone()) };
        self.demand(&Some(x.clone()), &Some(y.clone()), 1.0);
        Some((x * m + y * n) / (m + n) + self.constant(m + n)?)
    }

    fn unary(&mut self, op: Unary, x: &Form) -> Form {
        let one = self.constant(1.0);
        match op {
            Unary::Neg | Unary::Abs | Unary::Finite | Unary::Floor | Unary::Ceil => return x.clone(),
            Unary::Sqrt => return x.as_ref().map(|x| x * 0.5),
            Unary::Exp | Unary::Sin | Unary::Cos | Unary::Tan | Unary::Tanh | Unary::Atan => {
                self.demand(x, &one, 1.0)
            }
            Unary::Log | Unary::Log10 | Unary::Factorial => self.demand(x, &one, 0.2),
        }
        one
    }

    fn binary(&mut self, op: Binary, a: &Form, b: &Form, b_number: Option<f64>) -> Form {
        let (Some(x), Some(y)) = (a, b) else {
            return if matches!(op, Binary::Mul | Binary::Gate | Binary::Div) {
                None
            } else {
                a.clone().or(b.clone())
            };
        };
        let open = self.open;
        let known =
            |form: &DVector<f64>| form.rows(0, open).iter().all(|&f| f == 0.0).then(|| form[open].exp());
        let shifted = |form: &DVector<f64>, by: f64| {
            let mut form = form.clone();
            form[open] += by;
            form
        };
        match (op, known(x), known(y)) {
            (Binary::Mul | Binary::Gate, ..) => Some(x + y),
            (Binary::Div, ..) => Some(x - y),
            (Binary::Pow, _, Some(power)) => Some(x * b_number.unwrap_or(power)),
            (Binary::Pow, ..) => {
                self.demand(b, &self.constant(1.0), 2.0);
                a.clone()
            }
            (Binary::Sub, Some(x), Some(y)) => self.constant((x - y).abs().max(0.2 * x)),
            (_, Some(x), Some(y)) => self.constant(op.apply(x, y)),
            // What is taken away is half of the whole, so that 1 − Y does not vanish.
            (Binary::Sub, ..) => {
                let half = shifted(x, -LN_2);
                self.demand(&Some(half.clone()), b, 1.0);
                Some((half + y) * 0.5)
            }
            _ => {
                self.demand(a, b, 1.0);
                Some(shifted(&((x + y) * 0.5), if op == Binary::Add { LN_2 } else { 0.0 }))
            }
        }
    }

    /// How often a run turns its content over per time, and how much of a species it is fed.
    fn pace(&self, index: usize, species: usize) -> Option<(f64, f64)> {
        let run = &self.problem.experiments[index];
        if run.steady {
            let none = vec![0.0; run.initial.len()];
            let rows = Vec::from_iter(
                (0..run.data.times.len()).map(|row| run.settled_transport(run.data.inputs_at(row), &none)),
            );
            return Some((
                usual(rows.iter().map(|row| row.0))?,
                usual(rows.iter().map(|row| row.1.fed[species])).unwrap_or(0.0),
            ));
        }
        let end = run.data.times.last().filter(|&&end| end > 0.0)?;
        let (dilution, fed) =
            self.summary.carried[index].as_ref().map_or((0.0, 0.0), |t| (t.log_dilution, t.fed[species]));
        Some(((1.0 + dilution.max(0.0)) / end, fed))
    }

    /// How fast the reactions make or use a species: its range and its supply, over the length of a run.
    fn turnover(&mut self, species: usize) -> Form {
        let (mut turnovers, mut paces, mut amounts) = (Vec::new(), Vec::new(), Vec::new());
        for (e, run) in self.problem.experiments.iter().enumerate() {
            let Some((pace, fed)) = self.pace(e, species) else { continue };
            let values = || self.summary.series[e][species].iter().map(|point| point.value);
            let start = run.initial[species].and_then(|value| value.known());
            let range = values().chain(start).reduce(f64::max).zip(values().chain(start).reduce(f64::min));
            turnovers.extend(
                range.filter(|_| values().next().is_some()).map(|(most, least)| (most - least + fed) * pace),
            );
            amounts.push(start.unwrap_or(0.0) + fed);
            paces.push(pace);
        }
        if let Some(turnover) = usual(turnovers.into_iter()) {
            return self.constant(turnover);
        }
        let level = self.slots[self.problem.model.slots.of(Symbol::Species(species))].clone();
        self.demand(&level, &usual(amounts.into_iter()).and_then(|amount| self.constant(amount)), 0.5);
        Some(level? + self.constant(usual(paces.into_iter())?)?)
    }

    /// The open logarithms, followed by 1. A faint pull towards 0 settles what no demand does.
    fn solve(&self) -> DVector<f64> {
        let open = self.open;
        let normal = self.moments.view((0, 0), (open, open)) + DMatrix::identity(open, open) * 1e-6;
        let right = -self.moments.view((0, open), (open, 1)).column(0);
        normal.cholesky().map_or(DVector::zeros(open), |factor| factor.solve(&right)).push(1.0)
    }

    fn value(&self, symbol: Symbol, logs: &DVector<f64>) -> f64 {
        let form = self.slots[self.problem.model.slots.of(symbol)].as_ref();
        form.map(|form| form.dot(logs).exp()).filter(|value| value.is_normal()).unwrap_or(1.0)
    }
}

/// The median size of the values that are not zero.
fn usual(values: impl Iterator<Item = f64>) -> Option<f64> {
    median(values.map(f64::abs).filter(|&value| value > 0.0))
}

/// The usual size of a measured variable while it stands out of its noise.
fn level(summary: &DataSummary, variable: usize) -> Option<f64> {
    let points = || summary.series.iter().flat_map(|run| &run[variable]);
    usual(points().filter(|point| point.value.abs() > 2.0 * point.sd).map(|point| point.value))
        .or_else(|| usual(points().map(|point| point.sd)))
}
