//! The chain rule on eight sensitivity columns at a time.

use super::lanes::{Aligned, LANES, Lanes, add_scaled};
use super::system::Formulas;

/// Evaluates formulas, and carries the derivatives of species and parameters through them.
#[derive(Debug)]
pub(super) struct Chain<'a> {
    pub formulas: &'a Formulas,
    /// The kernel's results.
    pub results: Vec<f64>,
    /// For each group of columns, the formula, the result and the seed of each parameter in it.
    seeded: Vec<Vec<(usize, usize, Lanes)>>,
    /// The derivatives of each formula, for the group last carried.
    pub derivatives: Aligned,
}

impl<'a> Chain<'a> {
    pub fn new(formulas: &'a Formulas, groups: usize) -> Self {
        Self {
            formulas,
            results: vec![0.0; formulas.kernel.results()],
            seeded: vec![Vec::new(); groups],
            derivatives: Aligned::zeros(LANES * formulas.count),
        }
    }

    /// Takes the derivatives of the parameters: all groups of one, then those of the next.
    pub fn seed(&mut self, seeds: &[Lanes]) {
        let groups = self.seeded.len();
        for (group, seeded) in self.seeded.iter_mut().enumerate() {
            let all = self
                .formulas
                .by_parameter
                .iter()
                .map(|it| (it.formula, it.result, seeds[it.by * groups + group]));
            seeded.clear();
            seeded.extend(all.filter(|entry| entry.2 != [0.0; LANES]));
        }
    }

    /// The first formula that, or whose derivative, was not finite at the last evaluation.
    pub fn broken(&self) -> Option<usize> {
        let seeded = self.seeded.iter().flatten().map(|&(formula, result, _)| (formula, result));
        let by_species = self.formulas.by_species.iter().map(|it| (it.formula, it.result));
        let mut all =
            (0..self.formulas.count).map(|formula| (formula, formula)).chain(by_species).chain(seeded);
        all.find(|&(_, result)| !self.results[result].is_finite()).map(|(formula, _)| formula)
    }

    #[inline(always)]
    pub fn evaluate(&mut self, slots: &[f64]) {
        self.formulas.kernel.evaluate(slots, &mut self.results);
    }

    /// derivatives = (∂g/∂ξ)·s + ∂g/∂θ, with s the species' derivatives in this group of columns.
    #[inline(always)]
    pub fn carry(&mut self, group: usize, species: &[Lanes]) {
        let results = self.results.as_slice();
        let (mut seeded, mut by_species) =
            (self.seeded[group].as_slice(), self.formulas.by_species.as_slice());
        // Both lists are in the order of the formulas, so each sum stays in registers.
        for (formula, derivatives) in self.derivatives.lanes_mut().iter_mut().enumerate() {
            let mut sum = [0.0; LANES];
            while let [(owner, result, seed), rest @ ..] = seeded
                && *owner == formula
            {
                add_scaled(&mut sum, results[*result], seed);
                seeded = rest;
            }
            while let [derivative, rest @ ..] = by_species
                && derivative.formula == formula
            {
                add_scaled(&mut sum, results[derivative.result], &species[derivative.by]);
                by_species = rest;
            }
            *derivatives = sum;
        }
    }
}
