//! A linear model's matrices as polynomials in the unknowns, and its transfer functions.

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::expr::{Id, Monomial, Polynomial, RationalForm, Tape};
use crate::identify::Problem;
use crate::model::{Model, Slots, Symbol};
use crate::simulate::Binding;

/// The most compartments that may act on one measured variable, and the most terms of a determinant.
const MAX_ORDER: usize = 10;
const MAX_TERMS: usize = 5000;
/// The symbol of δ = (q − 1)/Δt. The others are the problem's unknowns.
const DELTA: usize = usize::MAX;

/// Something that moves the states from outside.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Drive {
    /// A function of the inputs and of time, in the symbols of `LinearModel::form`; 1 for a constant rate.
    Signal(Monomial),
    /// What feeds and boluses bring of one species.
    Supply(usize),
    /// The initial values, as an impulse one step before t = 0.
    Start,
}

/// The coefficients of a linear expression, by row: the species' derivatives, then the variables.
type Column = BTreeMap<usize, Polynomial>;

/// dx/dt = A·x + B·u and y = C·x + D·u for one experiment.
pub(super) struct LinearModel {
    form: RationalForm,
    rows: usize,
    /// A above C.
    states: Vec<Column>,
    /// B above D.
    pub drives: BTreeMap<Drive, Column>,
}

/// Σ denominator[i]·δⁱy = Σ numerator[i]·δⁱu, summed over the drives u.
pub(super) struct Transfer {
    pub denominator: Vec<Polynomial>,
    pub numerators: Vec<(Drive, Vec<Polynomial>)>,
}

impl Transfer {
    /// y(0), where neither an unknown nor an input enters it.
    pub fn known_start(&self) -> Option<f64> {
        let order = self.denominator.len() - 1;
        let start = self.numerators.iter().find(|(drive, _)| *drive == Drive::Start);
        let start = start.map_or(Polynomial::default(), |(_, side)| side[order - 1].clone());
        let direct = self.numerators.iter().any(|(_, side)| !side[order].is_zero());
        (!direct && start.terms().all(|(monomial, _)| monomial.is_one())).then(|| start.at(&[]))
    }
}

impl LinearModel {
    pub fn new(problem: &Problem, experiment: usize) -> Result<Self> {
        let (model, bindings) = (&problem.model, &problem.bindings[experiment]);
        let (species, first_mark) = (model.slots.species, model.slots.count());
        let form = marked_sum(problem, experiment)?;
        let symbol_of =
            |symbol| form.slot_of(symbol).filter(|&slot| slot < first_mark).map(|s| model.slots.symbol(s));
        let (mut states, mut drives) = (vec![Column::new(); species], BTreeMap::<Drive, Column>::new());
        for (product, coefficient) in form.numerator.terms() {
            let (row, rest) = product.split(|symbol| form.slot_of(symbol)?.checked_sub(first_mark));
            let (unknowns, rest) = rest.split(|symbol| match symbol_of(symbol)? {
                Symbol::Parameter(i) => bindings.parameters[i].unknown(),
                _ => None,
            });
            let (state, signal) = rest.split(|symbol| match symbol_of(symbol)? {
                Symbol::Species(i) => Some(i),
                _ => None,
            });
            let column = match state.powers().collect::<Vec<_>>()[..] {
                [] => drives.entry(Drive::Signal(signal)).or_default(),
                [(i, 1)] if signal.is_one() => &mut states[i],
                [(i, _), ..] => {
                    let name = &model.species()[i].name;
                    return Err(not_linear(&format!(
                        "a term with `{name}` is not a constant times `{name}`"
                    )));
                }
            };
            for (row, _) in row.powers() {
                column.entry(row).or_default().add_term(coefficient, unknowns.clone());
            }
        }
        for (i, initial) in bindings.initial.iter().enumerate() {
            drives.insert(Drive::Supply(i), Column::from([(i, Polynomial::constant(1.0))]));
            let initial = match *initial {
                Binding::Known(0.0) => continue,
                Binding::Known(value) => Polynomial::constant(value),
                Binding::Unknown(index) => Polynomial::term(1.0, Monomial::new([(index, 1)])),
                Binding::Derived(_) => return Err(not_linear("an initial value is a formula of unknowns")),
            };
            drives.entry(Drive::Start).or_default().insert(i, initial);
        }
        Ok(Self { form, rows: species + model.variable_count(), states, drives })
    }

    /// det(δI − A) and C·adj(δI − A)·B + D·det(δI − A), over the compartments that the drives fill and
    /// that act on `variable`. The others would only put a common factor on both sides.
    pub fn transfer(&self, variable: usize) -> Result<Transfer> {
        let output = self.states.len() + variable;
        let filled =
            self.closure(|i| self.drives.values().any(|drive| drive.contains_key(&i)), |from, to| (from, to));
        let seen = self.closure(|i| self.states[i].contains_key(&output), |from, to| (to, from));
        let kept: Vec<usize> = (0..self.states.len()).filter(|&i| filled[i] && seen[i]).collect();
        let too_large = || {
            let error = Error::input("the transfer function is too large to write out");
            error
                .remedy(format!("`pqr` takes up to {MAX_ORDER} sparsely linked compartments; use `kinetics`"))
        };
        if kept.len() > MAX_ORDER {
            return Err(too_large());
        }
        // By Cramer's rule the numerator is the determinant of [δI − A, B; −C, D].
        let rows: Vec<usize> = kept.iter().copied().chain([output]).collect();
        let entries = |column: &Column, sign: f64| -> Vec<Polynomial> {
            let entry = |row| column.get(row).map(|entry| entry.times(&Polynomial::constant(sign)));
            rows.iter().map(|row| entry(row).unwrap_or_default()).collect()
        };
        let mut columns: Vec<Vec<Polynomial>> =
            kept.iter().map(|&j| entries(&self.states[j], -1.0)).collect();
        (0..kept.len()).for_each(|i| columns[i][i].add_term(1.0, Monomial::new([(DELTA, 1)])));
        let denominator = by_power(&determinant(&columns).ok_or_else(too_large)?, kept.len());
        let mut numerators = Vec::new();
        for (drive, column) in &self.drives {
            let numerator =
                determinant(&[&columns[..], &[entries(column, 1.0)]].concat()).ok_or_else(too_large)?;
            if !numerator.is_zero() {
                numerators.push((drive.clone(), by_power(&numerator, kept.len())));
            }
        }
        Ok(Transfer { denominator, numerators })
    }

    /// The value of a [`Drive::Signal`].
    pub fn signal_at(
        &self,
        signal: &Monomial,
        slots: Slots,
        [time, volume]: [f64; 2],
        inputs: impl Iterator<Item = f64>,
    ) -> f64 {
        let mut values = vec![0.0; slots.count() + self.rows];
        (values[slots.of(Symbol::Time)], values[slots.of(Symbol::Volume)]) = (time, volume);
        inputs.enumerate().for_each(|(i, input)| values[slots.of(Symbol::Input(i))] = input);
        signal.at(&self.form.symbols_at(&values))
    }

    /// Words for a drive.
    pub fn describe(&self, drive: &Drive, model: &Model) -> String {
        match drive {
            Drive::Start => "initial values".to_owned(),
            Drive::Supply(species) => format!("supply of {}", model.species()[*species].name),
            Drive::Signal(signal) => signal.written(|symbol| {
                self.form
                    .slot_of(symbol)
                    .map_or("(a function of the inputs)", |slot| model.name_of(model.slots.symbol(slot)))
            }),
        }
    }

    /// The compartments that are linked to a `seed`, along the flows or, if `link` swaps, against them.
    fn closure(&self, seed: impl Fn(usize) -> bool, link: fn(usize, usize) -> (usize, usize)) -> Vec<bool> {
        let mut inside: Vec<bool> = (0..self.states.len()).map(seed).collect();
        let mut open: Vec<usize> = (0..inside.len()).filter(|&i| inside[i]).collect();
        while let Some(current) = open.pop() {
            for (next, inside) in inside.iter_mut().enumerate() {
                let (from, to) = link(current, next);
                if self.states[from].contains_key(&to) && !std::mem::replace(inside, true) {
                    open.push(next);
                }
            }
        }
        inside
    }
}

/// Σ markᵢ·rowᵢ, multiplied out. Each mark is a slot beyond the model's, so that all rows share their symbols.
fn marked_sum(problem: &Problem, experiment: usize) -> Result<RationalForm> {
    let (model, run) = (&problem.model, &problem.experiments[experiment]);
    if !run.changes.is_empty() {
        return Err(not_linear(&format!("a parameter changes during `{}`", run.name)));
    }
    if let Some(feature) = problem.beyond_a_timetable(experiment) {
        return Err(not_linear(&format!("`{}` has {feature}", run.name)));
    }
    let (mut graph, mut rows) = (model.graph.clone(), model.exchange.clone());
    for (reaction, rate) in model.reactions.iter().zip(model.rates()?) {
        for (row, &factor) in rows.iter_mut().zip(&reaction.yields) {
            let term = graph.mul(factor, rate);
            *row = graph.add(*row, term);
        }
    }
    let species: Vec<Id> =
        (0..model.slots.species).map(|i| graph.slot(model.slots.of(Symbol::Species(i)))).collect();
    let variables = species.iter().chain(&model.outputs).enumerate();
    rows.extend(variables.map(|(i, &id)| if run.data.measures(i) { id } else { Id::ZERO }));
    let rows = graph.substitute(&rows, |graph, slot| match model.slots.symbol(slot) {
        Symbol::Parameter(i) => match problem.bindings[experiment].parameters[i] {
            Binding::Known(value) => Some(graph.number(value)),
            Binding::Unknown(_) | Binding::Derived(_) => None,
        },
        _ => None,
    });
    let sum = rows.iter().enumerate().fold(Id::ZERO, |sum, (i, &row)| {
        let mark = graph.slot(model.slots.count() + i);
        let term = graph.mul(mark, row);
        graph.add(sum, term)
    });
    let is_signal =
        |slot| matches!(model.slots.symbol(slot), Symbol::Time | Symbol::Volume | Symbol::Input(_));
    let variables: Vec<usize> = graph.slots_of(&[sum]).into_iter().filter(|&slot| !is_signal(slot)).collect();
    let form = RationalForm::new(&Tape::new(&graph, &[sum]), &variables)
        .map_err(|why| not_linear(&why.explain("a species or an unknown")))?;
    match form.denominator == Polynomial::constant(1.0) {
        true => Ok(form),
        false => Err(not_linear("this one divides by a sum that holds a species or an unknown")),
    }
}

fn not_linear(why: &str) -> Error {
    Error::input(format!(
        "`pqr` needs a model that is linear in its species, with constant coefficients, but {why}"
    ))
    .remedy("use the stage `kinetics`, which takes any model")
}

/// The determinant of the first rows of `columns`, by Laplace's expansion with each minor formed once.
fn determinant(columns: &[Vec<Polynomial>]) -> Option<Polynomial> {
    // Beside each minor goes its bound, with every term positive, which tells what is left by rounding.
    let mut minors = BTreeMap::from([(0_u32, [Polynomial::constant(1.0), Polynomial::constant(1.0)])]);
    for column in columns {
        let mut larger: BTreeMap<u32, [Polynomial; 2]> = BTreeMap::new();
        for (row, entry) in column[..columns.len()].iter().enumerate().filter(|(_, entry)| !entry.is_zero()) {
            let mut size = Polynomial::default();
            entry.terms().for_each(|(monomial, c)| size.add_term(c.abs(), monomial.clone()));
            for (used, [minor, bound]) in minors.iter().filter(|(used, _)| *used >> row & 1 == 0) {
                let [sum, sum_bound] = larger.entry(used | 1 << row).or_default();
                sum.add(if (used >> row).count_ones() % 2 == 0 { 1.0 } else { -1.0 }, &minor.times(entry));
                sum_bound.add(1.0, &bound.times(&size));
                if sum_bound.terms().len() > 10 * MAX_TERMS || sum.terms().len() > MAX_TERMS {
                    return None;
                }
            }
        }
        minors = larger;
    }
    let [sum, bound] = minors.into_values().next().unwrap_or_default();
    let mut determinant = Polynomial::default();
    for (monomial, c) in sum.terms().filter(|(m, c)| c.abs() > 1e-13 * bound.coefficient(m)) {
        determinant.add_term(c, monomial.clone());
    }
    Some(determinant)
}

/// The coefficients of δ⁰ to δ^order.
fn by_power(polynomial: &Polynomial, order: usize) -> Vec<Polynomial> {
    let mut coefficients = vec![Polynomial::default(); order + 1];
    for (monomial, coefficient) in polynomial.terms() {
        let (unknowns, _) = monomial.split(|symbol| (symbol != DELTA).then_some(symbol));
        coefficients[monomial.power_of(DELTA) as usize].add_term(coefficient, unknowns);
    }
    coefficients
}
