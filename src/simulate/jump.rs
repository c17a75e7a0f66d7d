//! What withdrawals, boluses and settings do to the state and to its sensitivities.
//!
//! At a moment τ that moves with the unknowns, the state holds the total derivatives s + f·τ'
//! while these are applied. A jump ξ⁺ = h(ξ⁻, t, θ) then needs only the chain rule.

use super::balance::Balance;
use super::lanes::{LANES, Lanes, add_scaled};
use crate::experiment::{Acts, Change};
use crate::expr::Gradient;
use crate::model::{Amount, Symbol};
use crate::source::Text;

/// A value with its sensitivities. Where all are zero, there may be none.
#[derive(Debug, Clone, Default)]
pub(super) struct Dual {
    pub value: f64,
    pub lanes: Vec<Lanes>,
}

/// The present of a run: its time, and its state.
#[derive(Debug, Clone, Copy)]
pub(super) struct Moment<'a> {
    pub time: &'a Dual,
    pub y: &'a [f64],
}

/// The numbers of some `Acts` in a vessel.
pub(super) struct Jump {
    vessel: usize,
    withdrawn: Vec<Dual>,
    /// The volume and the composition of each.
    doses: Vec<(Dual, Vec<Dual>)>,
    /// By the symbols of the system.
    pub set: Vec<(Symbol, Dual)>,
}

impl Dual {
    pub fn constant(value: f64) -> Self {
        Self { value, lanes: Vec::new() }
    }

    fn group(&self, group: usize) -> Lanes {
        self.lanes.get(group).copied().unwrap_or([0.0; LANES])
    }

    /// Adds `factor` times another's sensitivities.
    pub fn add_lanes(&mut self, factor: f64, lanes: &[Lanes]) {
        if lanes.as_flattened().iter().any(|&lane| lane != 0.0) {
            self.lanes.resize(lanes.len(), [0.0; LANES]);
            self.lanes.iter_mut().zip(lanes).for_each(|(sum, lanes)| add_scaled(sum, factor, lanes));
        }
    }
}

impl Balance<'_> {
    /// How fast the time or an input moves.
    pub(super) fn pace_of(&self, symbol: Symbol) -> f64 {
        match symbol {
            _ if self.latest.is_finite() => 0.0,
            Symbol::Time => 1.0,
            Symbol::Input(i) => self.stretch.inputs.get(i).map_or(0.0, |line| line.slope),
            _ => 0.0,
        }
    }

    /// A symbol of the system at the point last visited.
    pub(super) fn dual(&self, symbol: Symbol, at: Moment) -> Dual {
        let (mut dual, groups) = (Dual::constant(self.slots[self.order.of(symbol)]), self.layout.groups());
        match symbol {
            Symbol::Species(row) => {
                dual.lanes.extend((0..groups).map(|group| at.y.as_chunks().0[self.layout.lanes(row, group)]));
            }
            Symbol::Parameter(p) => dual.add_lanes(1.0, &self.seeds[p * groups..][..groups]),
            _ => dual.add_lanes(self.pace_of(symbol), &at.time.lanes),
        }
        dual
    }

    /// A formula at these slots, each of which stands for a symbol of the system.
    pub(super) fn through(
        &self,
        formula: &Gradient,
        slots: &[f64],
        symbol: impl Fn(usize) -> Symbol,
        at: Moment,
    ) -> Dual {
        let (value, derivatives) = formula.at(slots);
        let mut dual = Dual::constant(value);
        derivatives
            .for_each(|(slot, derivative)| dual.add_lanes(derivative, &self.dual(symbol(slot), at).lanes));
        dual
    }

    fn amount(&self, vessel: usize, amount: &Amount, at: Moment) -> Dual {
        let (vessels, formula) = match amount {
            Amount::Number(value) => return Dual::constant(*value),
            Amount::Formula(formula) => (self.system.vessels, formula),
        };
        let symbol = |slot| vessels.symbol(vessel, vessels.model.symbol(slot));
        let slots: Vec<f64> =
            (0..vessels.model.count()).map(|slot| self.slots[self.order.of(symbol(slot))]).collect();
        self.through(formula.gradient(), &slots, symbol, at)
    }

    /// Works out all the numbers at the point last visited. Fails with a formula whose value makes no sense.
    pub(super) fn jump<'t>(
        &self,
        vessel: usize,
        acts: &Acts<'t>,
        at: Moment,
    ) -> Result<Jump, (&'t Text, f64)> {
        let checked = |amount: &'t Amount, least: f64| {
            let dual = self.amount(vessel, amount, at);
            match amount.formula() {
                Some(formula) if !dual.value.is_finite() || dual.value < least => {
                    Err((&formula.text, dual.value))
                }
                _ => Ok(dual),
            }
        };
        let (volume, any) = (|amount| checked(amount, -1e-12), |amount| checked(amount, f64::NEG_INFINITY));
        let doses = acts.doses.iter().map(|dose| {
            Ok((volume(&dose.volume)?, dose.composition.iter().map(any).collect::<Result<_, _>>()?))
        });
        let set = acts.set.iter().map(|&(target, to)| {
            let symbol = self.system.vessels.symbol(vessel, target);
            // A species may have dipped below zero by the integrator's error, and be set from that.
            let least = match symbol {
                Symbol::Species(row) if !self.system.signed[row] => {
                    2.0 * at.y[row].min(0.0) - 1e-6 * (1.0 + at.y[row].abs())
                }
                _ => f64::NEG_INFINITY,
            };
            Ok((symbol, checked(to, least)?))
        });
        Ok(Jump {
            vessel,
            withdrawn: acts.withdrawn.iter().map(|out| volume(out)).collect::<Result<_, _>>()?,
            doses: doses.collect::<Result<_, _>>()?,
            set: set.collect::<Result<_, _>>()?,
        })
    }

    /// All withdrawals, then all boluses, then all settings. Fails with a vessel that is emptied.
    pub(super) fn apply(&mut self, jumps: &[Jump], y: &mut [f64]) -> Result<(), usize> {
        for Jump { vessel, withdrawn, .. } in jumps {
            let row = self.system.vessels.volume_row(*vessel);
            let empty = 1e-9 * y[row];
            withdrawn.iter().for_each(|volume| self.add_volume(*vessel, -1.0, volume, y));
            if y[row] <= empty {
                return Err(*vessel);
            }
        }
        for Jump { vessel, doses, .. } in jumps {
            doses.iter().for_each(|(volume, composition)| self.mix(*vessel, volume, composition, y));
        }
        self.set(jumps.iter().flat_map(|jump| &jump.set), y);
        Ok(())
    }

    pub(super) fn set<'d>(&mut self, settings: impl IntoIterator<Item = &'d (Symbol, Dual)>, y: &mut [f64]) {
        let (groups, mut changed) = (self.layout.groups(), false);
        for (symbol, to) in settings {
            if let Symbol::Species(row) = *symbol {
                y[row] = to.value;
                (0..groups)
                    .for_each(|group| y.as_chunks_mut().0[self.layout.lanes(row, group)] = to.group(group));
            } else if let Symbol::Parameter(p) = *symbol {
                (self.slots[self.order.of(*symbol)], changed) = (to.value, true);
                (0..groups).for_each(|group| self.seeds[p * groups + group] = to.group(group));
            }
        }
        if changed {
            self.take_in_parameters();
        }
    }

    /// Makes the changes of one instant, at this point.
    pub fn change<'c>(&mut self, changes: impl Iterator<Item = &'c Change>, t: f64, y: &mut [f64]) {
        let time = Dual::constant(self.visit(t, y));
        let setting = |change: &Change| {
            (Symbol::Parameter(change.parameter), self.amount(0, &change.to, Moment { time: &time, y }))
        };
        let settings: Vec<(Symbol, Dual)> = changes.map(setting).collect();
        self.set(&settings, y);
    }

    fn add_volume(&self, vessel: usize, sign: f64, volume: &Dual, y: &mut [f64]) {
        let row = self.system.vessels.volume_row(vessel);
        y[row] += sign * volume.value;
        for (group, lanes) in volume.lanes.iter().enumerate().filter(|_| self.system.vessels.is_open) {
            add_scaled(&mut y.as_chunks_mut().0[self.layout.lanes(row, group)], sign, lanes);
        }
    }

    /// ξ ← k·ξ + (1 − k)·ξ_b, with k = V/(V + v).
    fn mix(&self, vessel: usize, volume: &Dual, composition: &[Dual], y: &mut [f64]) {
        let (vessels, layout) = (self.system.vessels, self.layout);
        let (first, last) = (vessels.row(vessel, 0), vessels.volume_row(vessel));
        let (total, kept) = (y[last] + volume.value, y[last] / (y[last] + volume.value));
        for group in 0..layout.groups() {
            let mut by_kept = [0.0; LANES];
            if vessels.is_open {
                add_scaled(&mut by_kept, (1.0 - kept) / total, &y.as_chunks().0[layout.lanes(last, group)]);
                add_scaled(&mut by_kept, -kept / total, &volume.group(group));
            }
            for (row, added) in (first..).zip(composition) {
                let gap = y[row] - added.value;
                let lanes: &mut Lanes = &mut y.as_chunks_mut().0[layout.lanes(row, group)];
                *lanes = lanes.map(|lane| kept * lane);
                add_scaled(lanes, 1.0 - kept, &added.group(group));
                add_scaled(lanes, gap, &by_kept);
            }
        }
        (first..)
            .zip(composition)
            .for_each(|(row, added)| y[row] = kept * y[row] + (1.0 - kept) * added.value);
        self.add_volume(vessel, 1.0, volume, y);
    }
}
