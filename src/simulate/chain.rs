//! The chain rule on eight sensitivity columns at a time.

use super::kernels::Formulas;

pub(super) const LANES: usize = 8;

/// One quantity's slopes for a group of columns: a fixed width, which compiles to vector instructions.
pub(crate) type Lanes = [f64; LANES];

/// The column of the unknown that a parameter stands for, and ∂parameter/∂(that unknown's axis).
pub(super) type Seed = Option<(usize, f64)>;

#[inline(always)]
pub(super) fn add_scaled(sum: &mut Lanes, factor: f64, lanes: &Lanes) {
    *sum = std::array::from_fn(|lane| sum[lane] + factor * lanes[lane]);
}

/// Evaluates formulas, and carries the slopes of species and parameters through them.
#[derive(Debug)]
pub(super) struct Chain<'a> {
    pub formulas: &'a Formulas,
    /// The kernel's results.
    pub results: Vec<f64>,
    /// For each group of columns, the formula, the result and the seed of each parameter in it.
    seeded: Vec<Vec<(usize, usize, Lanes)>>,
    /// The slopes of each formula, for the group last carried.
    pub slopes: Vec<Lanes>,
}

impl<'a> Chain<'a> {
    pub fn new(formulas: &'a Formulas, groups: usize) -> Self {
        Self {
            formulas,
            results: vec![0.0; formulas.kernel.results()],
            seeded: vec![Vec::new(); groups],
            slopes: vec![[0.0; LANES]; formulas.count],
        }
    }

    pub fn sow(&mut self, seeds: &[Seed]) {
        self.seeded.iter_mut().for_each(Vec::clear);
        for slope in &self.formulas.by_parameter {
            if let Some((column, unit)) = seeds[slope.by] {
                let lanes = std::array::from_fn(|lane| if lane == column % LANES { unit } else { 0.0 });
                self.seeded[column / LANES].push((slope.formula, slope.result, lanes));
            }
        }
    }

    #[inline(always)]
    pub fn evaluate(&mut self, slots: &[f64]) {
        self.formulas.kernel.evaluate(slots, &mut self.results);
    }

    /// slopes = (∂g/∂ξ)·s + ∂g/∂θ, with s the species' slopes in this group of columns.
    #[inline(always)]
    pub fn carry(&mut self, group: usize, species: &[Lanes]) {
        let (results, slopes) = (self.results.as_slice(), self.slopes.as_mut_slice());
        slopes.fill([0.0; LANES]);
        for (formula, result, seed) in &self.seeded[group] {
            add_scaled(&mut slopes[*formula], results[*result], seed);
        }
        for slope in &self.formulas.by_species {
            add_scaled(&mut slopes[slope.formula], results[slope.result], &species[slope.by]);
        }
    }
}
