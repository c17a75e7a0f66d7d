//! The right-hand side of the mass balances and of their sensitivities:
//!
//! ```text
//! dξ/dt = K·r + q + Σ (F/V)(ξ_f − ξ)        dV/dt = Σ F − F_out
//! ds/dt = K·(∂r/∂ξ·s + ∂r/∂θ) + ∂K/∂θ·r + ∂q/∂ξ·s + ∂q/∂θ − D·s
//! ```
//!
//! Going through the rates, and not through ∂f/∂ξ, keeps every product sparse.

use super::bindings::{Binding, Bindings};
use super::chain::Chain;
use super::kernels::Kernels;
use super::lanes::{LANES, Lanes, add_scaled};
use super::system::System;
use crate::experiment::Stretch;
use crate::model::{Slots, Symbol};

/// Where things stand in a state vector: the species and the volume, padded to whole lanes; then,
/// for each group of columns, one set of lanes for each species. Where a system has the volumes
/// among its species, that after them stays at 1.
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

    /// The position of a species' lanes in a group of columns, counted in lanes.
    pub(super) fn lanes(self, species: usize, group: usize) -> usize {
        self.head() / LANES + group * self.species + species
    }

    /// The position of ∂species/∂column.
    pub fn sensitivity(self, species: usize, column: usize) -> usize {
        self.head() + (column / LANES * self.species + species) * LANES + column % LANES
    }
}

/// The values of all unknowns, those that have a sensitivity column, and the unit of each.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point<'a> {
    pub values: &'a [f64],
    pub columns: &'a [usize],
    pub units: &'a [f64],
}

impl Point<'_> {
    /// The value of a binding. `add` gets the parts of its sensitivities, each with its column.
    pub fn bind(&self, binding: &Binding, mut add: impl FnMut(usize, f64)) -> f64 {
        if !self.columns.is_empty() {
            binding.derivatives(self.values, &mut |unknown, derivative| {
                self.columns
                    .binary_search(&unknown)
                    .into_iter()
                    .for_each(|column| add(column, derivative * self.units[unknown]));
            });
        }
        binding.value(self.values)
    }
}

/// The balances of one experiment at one set of parameter values.
#[derive(Debug)]
pub(crate) struct Balance<'a> {
    pub(super) system: &'a System,
    pub layout: Layout,
    pub(super) stretch: Stretch<'a>,
    /// The time at which the clock stands still: the start, on the way to a steady state.
    pub(super) latest: f64,
    pub(super) order: Slots,
    /// The values of the system's slots, then the state of each switch.
    pub(super) slots: Vec<f64>,
    /// The sensitivities of the parameters: all groups of one, then those of the next.
    pub(super) seeds: Vec<Lanes>,
    /// The results of the switches' kernel at the last look.
    pub(super) watched: Vec<f64>,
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
        Self::of(&kernels.plain, [bindings], &Point { values, columns, units })
    }

    /// With the bindings of each vessel.
    pub(super) fn of<'b>(
        system: &'a System,
        bindings: impl IntoIterator<Item = &'b Bindings>,
        at: &Point,
    ) -> Self {
        let order = system.vessels.system;
        let layout = Layout { species: order.species, columns: at.columns.len() };
        let mut balance = Self {
            system,
            layout,
            stretch: Stretch::default(),
            latest: f64::INFINITY,
            order,
            slots: vec![0.0; order.count() + system.switches.count],
            seeds: vec![[0.0; LANES]; order.parameters * layout.groups()],
            watched: vec![0.0; system.switches.kernel.results()],
            terms: Chain::new(&system.terms, layout.groups()),
            outputs: Chain::new(&system.outputs, layout.groups()),
            yields: Vec::new(),
            yield_derivatives: Vec::new(),
            dilution: 0.0,
            evaluations: 0,
        };
        for (p, binding) in bindings.into_iter().flat_map(|vessel| &vessel.parameters).enumerate() {
            let seeds = balance.seeds[p * layout.groups()..].as_flattened_mut();
            balance.slots[order.of(Symbol::Parameter(p))] =
                at.bind(binding, |column, seed| seeds[column] += seed);
        }
        balance.take_in_parameters();
        balance
    }

    /// Must follow any change of a parameter.
    pub(super) fn take_in_parameters(&mut self) {
        let System { yields, entries, .. } = self.system;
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
        let first = self.order.of(Symbol::Input(0));
        self.slots[first..].iter_mut().zip(inputs).for_each(|(slot, input)| *slot = input);
    }

    #[inline(always)]
    fn set_state(&mut self, t: f64, y: &[f64]) {
        let (slots, n) = (self.order, self.layout.species);
        self.slots[slots.of(Symbol::Time)] = t;
        self.slots[slots.of(Symbol::Volume)] = y[n];
        self.slots[slots.of(Symbol::Species(0))..][..n].copy_from_slice(&y[..n]);
    }

    /// Sets the time, the state and the inputs of the stretch. Returns the time on the clock.
    #[inline(always)]
    pub(super) fn visit(&mut self, t: f64, y: &[f64]) -> f64 {
        let t = if t < self.latest { t } else { self.latest };
        self.set_state(t, y);
        for (i, line) in self.stretch.inputs.iter().enumerate() {
            self.slots[self.order.of(Symbol::Input(i))] = line.at(t);
        }
        t
    }

    /// Whether a switch wants another state at this point.
    pub(super) fn look(&mut self, t: f64, y: &[f64]) -> bool {
        self.visit(t, y);
        self.system.switches.kernel.evaluate(&self.slots, &mut self.watched);
        (0..self.system.switches.count).any(|switch| self.wants_to_flip(switch))
    }

    /// At the last look.
    pub(super) fn wants_to_flip(&self, switch: usize) -> bool {
        self.watched[switch] != self.slots[self.order.of(Symbol::Extra(switch))]
    }

    /// Gives every switch the state that it wants at this point. One inside another may take a further round.
    pub fn set_switches(&mut self, t: f64, y: &[f64]) {
        let count = self.system.switches.count;
        for _ in (0..=count).filter(|_| !self.system.switches.kernel.is_empty()) {
            if !self.look(t, y) {
                break;
            }
            self.slots[self.order.count()..].copy_from_slice(&self.watched[..count]);
        }
    }

    /// A trial point may lie past a switch, where the frozen side has no value, as in max(0, 1 − P/K)ⁿ.
    #[cold]
    fn evaluate_unfrozen(&mut self, t: f64, y: &[f64]) {
        let frozen = self.slots[self.order.count()..].to_vec();
        self.set_switches(t, y);
        self.terms.evaluate(&self.slots);
        self.slots[self.order.count()..].copy_from_slice(&frozen);
    }

    /// dξ/dt and dV/dt alone.
    #[inline(always)]
    pub fn state_derivative(&mut self, t: f64, y: &[f64], derivative: &mut [f64]) {
        let n = self.layout.species;
        self.evaluations += 1;
        let t = self.visit(t, y);
        self.terms.evaluate(&self.slots);
        if self.system.switches.count > 0
            && self.terms.results[..self.system.terms.count].iter().any(|it| it.is_nan())
        {
            self.evaluate_unfrozen(t, y);
        }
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

    /// Appends the value of each species and output of the first vessel to `values`, and its sensitivities, padded to whole
    /// lanes, to `sensitivities`. The inputs are those last set.
    pub fn observe(&mut self, t: f64, y: &[f64], values: &mut Vec<f64>, sensitivities: &mut Vec<Lanes>) {
        let (n, groups, outputs) = (self.layout.species, self.layout.groups(), self.system.outputs.count);
        let all = y[self.layout.head()..].as_chunks::<LANES>().0;
        let own = self.system.vessels.model.species;
        values.extend(&y[..own]);
        (0..own).for_each(|i| sensitivities.extend((0..groups).map(|group| all[group * n + i])));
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
        for &(entry, derivative) in &self.system.jacobian {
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
    pub(super) fn broken_term(&self) -> Option<&str> {
        self.terms.broken().map(|term| self.system.words[term].as_str())
    }
}
