//! The right-hand side of the mass balances and of their sensitivities:
//!
//! ```text
//! dξ/dt = K·r + q + Σ (F/V)(ξ_f − ξ)        dV/dt = Σ F − F_out
//! ds/dt = K·(∂r/∂ξ·s + ∂r/∂θ) + ∂K/∂θ·r + ∂q/∂ξ·s + ∂q/∂θ − D·s
//! ```
//!
//! Going through the rates, and not through ∂f/∂ξ, keeps every product sparse.

use super::bindings::Bindings;
use super::chain::{Chain, Seed};
use super::kernels::Kernels;
use super::lanes::{LANES, Lanes, add_scaled};
use crate::experiment::{Change, Setting, Stretch};
use crate::model::{Slots, Symbol};

/// Where things stand in a state vector: the species and the volume, padded to whole lanes; then,
/// for each group of columns, one set of lanes for each species.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layout {
    pub species: usize,
    /// The number of sensitivity columns.
    pub columns: usize,
}

impl Layout {
    pub(super) fn head(self) -> usize {
        (self.species + 1).next_multiple_of(LANES)
    }

    pub(super) fn groups(self) -> usize {
        self.columns.div_ceil(LANES)
    }

    pub fn length(self) -> usize {
        self.head() + self.groups() * self.species * LANES
    }

    /// The position of ∂species/∂column.
    pub fn sensitivity(self, species: usize, column: usize) -> usize {
        self.head() + (column / LANES * self.species + species) * LANES + column % LANES
    }
}

/// The balances of one experiment at one set of parameter values.
#[derive(Debug)]
pub(crate) struct Balance<'a> {
    pub(super) kernels: &'a Kernels,
    pub layout: Layout,
    pub(super) stretch: Stretch<'a>,
    model_slots: Slots,
    slots: Vec<f64>,
    seeds: Vec<Seed>,
    pub(super) terms: Chain<'a>,
    outputs: Chain<'a>,
    /// The species, the term and the value of each entry of [K I], by species.
    pub(super) yields: Vec<(usize, usize, f64)>,
    /// Likewise their derivatives, for each group of columns.
    yield_derivatives: Vec<Vec<(usize, usize, Lanes)>>,
    /// D at the last evaluation.
    dilution: f64,
    pub(super) evaluations: usize,
}

impl<'a> Balance<'a> {
    /// With one sensitivity column for each of the unknowns `columns`, which are in rising order:
    /// the derivative by that unknown times its entry of `units`. Nothing flows yet.
    pub fn new(
        kernels: &'a Kernels,
        bindings: &Bindings,
        values: &[f64],
        columns: &[usize],
        units: &[f64],
    ) -> Self {
        let layout = Layout { species: kernels.model.slots.species, columns: columns.len() };
        let seed = |unknown: usize| Some((columns.binary_search(&unknown).ok()?, units[unknown]));
        let mut balance = Self {
            kernels,
            layout,
            stretch: Stretch::default(),
            model_slots: kernels.model.slots,
            slots: kernels.model.slots.with_parameters(&bindings.parameter_values(values)),
            seeds: bindings.parameters.iter().map(|binding| binding.unknown().and_then(seed)).collect(),
            terms: Chain::new(&kernels.terms, layout.groups()),
            outputs: Chain::new(&kernels.outputs, layout.groups()),
            yields: Vec::new(),
            yield_derivatives: Vec::new(),
            dilution: 0.0,
            evaluations: 0,
        };
        balance.take_in_parameters();
        balance
    }

    pub fn change(&mut self, change: &Change) {
        let slots = self.model_slots;
        let slot = |parameter| slots.of(Symbol::Parameter(parameter));
        (self.slots[slot(change.parameter)], self.seeds[change.parameter]) = match change.to {
            Setting::Number(value) => (value, None),
            Setting::Parameter(other) => (self.slots[slot(other)], self.seeds[other]),
        };
        self.take_in_parameters();
    }

    fn take_in_parameters(&mut self) {
        let Kernels { yields, entries, .. } = self.kernels;
        let mut chain = Chain::new(yields, self.layout.groups());
        chain.seed(&self.seeds);
        yields.kernel.interpret(&self.slots, &mut chain.results);
        self.yields = entries.iter().zip(&chain.results).map(|(&(i, j), &value)| (i, j, value)).collect();
        let derivatives_in = |group| {
            chain.carry(group, &[]);
            let all = entries.iter().zip(chain.derivatives.lanes()).map(|(&(i, j), &lanes)| (i, j, lanes));
            all.filter(|entry| entry.2 != [0.0; LANES]).collect()
        };
        self.yield_derivatives = (0..self.layout.groups()).map(derivatives_in).collect();
        self.terms.seed(&self.seeds);
        self.outputs.seed(&self.seeds);
    }

    /// Sets the inputs, where no stretch gives them.
    pub fn set_inputs(&mut self, inputs: impl IntoIterator<Item = f64>) {
        let first = self.model_slots.of(Symbol::Input(0));
        self.slots[first..].iter_mut().zip(inputs).for_each(|(slot, input)| *slot = input);
    }

    #[inline(always)]
    fn set_state(&mut self, t: f64, y: &[f64]) {
        let (slots, n) = (self.model_slots, self.layout.species);
        self.slots[slots.of(Symbol::Time)] = t;
        self.slots[slots.of(Symbol::Volume)] = y[n];
        self.slots[slots.of(Symbol::Species(0))..][..n].copy_from_slice(&y[..n]);
    }

    /// dξ/dt and dV/dt alone.
    #[inline(always)]
    pub fn state_derivative(&mut self, t: f64, y: &[f64], derivative: &mut [f64]) {
        let n = self.layout.species;
        self.evaluations += 1;
        self.set_state(t, y);
        for (i, line) in self.stretch.inputs.iter().enumerate() {
            self.slots[self.model_slots.of(Symbol::Input(i))] = line.at(t);
        }
        self.terms.evaluate(&self.slots);
        let mut yields = self.yields.as_slice();
        for (i, derivative) in derivative[..n].iter_mut().enumerate() {
            let mut sum = 0.0;
            while let [(species, term, value), rest @ ..] = yields
                && *species == i
            {
                sum += value * self.terms.results[*term];
                yields = rest;
            }
            *derivative = sum;
        }
        (self.dilution, derivative[n]) = self.stretch.flows(t, y[n], &mut derivative[..n]);
        if self.dilution != 0.0 {
            for i in 0..n {
                derivative[i] -= self.dilution * y[i];
            }
        }
    }

    /// The derivative of the whole state.
    #[inline(always)]
    pub fn derivative(&mut self, t: f64, y: &[f64], derivative: &mut [f64]) {
        self.state_derivative(t, y, derivative);
        let (n, head) = (self.layout.species, self.layout.head());
        let (all, all_derivatives) =
            (y[head..].as_chunks::<LANES>().0, derivative[head..].as_chunks_mut::<LANES>().0);
        for (group, yield_derivatives) in self.yield_derivatives.iter().enumerate() {
            let (s, ds) = (&all[group * n..][..n], &mut all_derivatives[group * n..][..n]);
            self.terms.carry(group, s);
            let (rates, rate_derivatives) = (self.terms.results.as_slice(), self.terms.derivatives.lanes());
            let (mut yields, mut yield_derivatives) = (self.yields.as_slice(), yield_derivatives.as_slice());
            for i in 0..n {
                let mut sum = [0.0; LANES];
                add_scaled(&mut sum, -self.dilution, &s[i]);
                while let [(species, term, lanes), rest @ ..] = yield_derivatives
                    && *species == i
                {
                    add_scaled(&mut sum, rates[*term], lanes);
                    yield_derivatives = rest;
                }
                while let [(species, term, value), rest @ ..] = yields
                    && *species == i
                {
                    add_scaled(&mut sum, *value, &rate_derivatives[*term]);
                    yields = rest;
                }
                ds[i] = sum;
            }
        }
    }

    /// Appends the value of each species and output to `values`, and its sensitivities, padded to whole
    /// lanes, to `sensitivities`. The inputs are those last set.
    pub fn observe(&mut self, t: f64, y: &[f64], values: &mut Vec<f64>, sensitivities: &mut Vec<Lanes>) {
        let (n, groups, outputs) = (self.layout.species, self.layout.groups(), self.kernels.outputs.count);
        let all = y[self.layout.head()..].as_chunks::<LANES>().0;
        values.extend(&y[..n]);
        (0..n).for_each(|i| sensitivities.extend((0..groups).map(|group| all[group * n + i])));
        if outputs == 0 {
            return;
        }
        self.set_state(t, y);
        self.outputs.evaluate(&self.slots);
        values.extend(&self.outputs.results[..outputs]);
        let first = sensitivities.len();
        sensitivities.resize(first + outputs * groups, [0.0; LANES]);
        for group in 0..groups {
            self.outputs.carry(group, &all[group * n..][..n]);
            (0..outputs).for_each(|i| {
                sensitivities[first + i * groups + group] = self.outputs.derivatives.lanes()[i]
            });
        }
    }

    /// Visits the parts of ∂f/∂ξ at the last evaluation as (row, column, value), without the dilution.
    #[inline(always)]
    fn jacobian(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for &(entry, derivative) in &self.kernels.jacobian {
            let (species, _, value) = self.yields[entry];
            visit(species, derivative.by, value * self.terms.results[derivative.result]);
        }
    }

    /// Writes I − c·∂f/∂ξ at the last evaluation, row by row.
    #[inline(always)]
    pub(super) fn newton_matrix(&self, c: f64, matrix: &mut [f64]) {
        let n = self.layout.species;
        matrix.fill(0.0);
        for i in 0..n {
            matrix[i * n + i] = 1.0 + c * self.dilution;
        }
        self.jacobian(|row, column, value| matrix[row * n + column] -= c * value);
    }

    /// out = (∂f/∂ξ)·v at the last evaluation.
    pub(super) fn jacobian_times(&self, v: &[f64], out: &mut [f64]) {
        (0..self.layout.species).for_each(|i| out[i] = -self.dilution * v[i]);
        self.jacobian(|row, column, value| out[row] += value * v[column]);
    }

    /// Each −∂fᵢ/∂ξᵢ at the last evaluation. In a reaction network they stand in well for the eigenvalues.
    pub(super) fn decays(&self) -> Vec<f64> {
        let mut decays = vec![self.dilution; self.layout.species];
        self.jacobian(|row, column, value| decays[row] -= if row == column { value } else { 0.0 });
        decays
    }

    /// The words for a term that, or whose derivative, was not finite at the last evaluation.
    pub(super) fn broken_term(&self) -> Option<String> {
        let Chain { formulas, results, .. } = &self.terms;
        let seeded = formulas.by_parameter.iter().filter(|derivative| self.seeds[derivative.by].is_some());
        let derivatives = formulas
            .by_species
            .iter()
            .chain(seeded)
            .map(|derivative| (derivative.formula, derivative.result));
        let mut all = (0..formulas.count).map(|term| (term, term)).chain(derivatives);
        all.find(|&(_, result)| !results[result].is_finite()).map(|(term, _)| self.kernels.describe(term))
    }
}
