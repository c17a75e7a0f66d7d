//! The samples that say something about the yields, with what was fed or exchanged taken off.

use nalgebra::{DMatrix, DVector};

use crate::error::Result;
use crate::identify::curves::Curves;
use crate::identify::problem::Problem;
use crate::identify::summary::DataSummary;
use crate::numeric::Range;

/// Samples of one experiment that hold the same species with the same σ, and so share a projection.
#[derive(Debug, Clone)]
pub(super) struct Pattern {
    pub run: usize,
    pub species: Vec<usize>,
    pub sd: Vec<f64>,
    /// L⁻¹, where the errors of these species have the correlation matrix L·Lᵀ.
    whitening: Option<DMatrix<f64>>,
    /// That of these rows of K; 0 at t = 0, where nothing has reacted yet.
    pub rank: usize,
    /// 1/a and (ξ − u)/σ of each sample.
    pub samples: Vec<(f64, DVector<f64>)>,
}

impl Pattern {
    /// A map of whitened samples as a map of (ξ − u)/σ.
    pub fn of_unwhitened(&self, map: DMatrix<f64>) -> DMatrix<f64> {
        if let Some(whitening) = &self.whitening { map * whitening } else { map }
    }

    /// These rows of a matrix, in units in which the errors are independent and of size 1.
    pub fn whiten(&self, matrix: &DMatrix<f64>) -> DMatrix<f64> {
        let scaled = DMatrix::from_fn(self.species.len(), matrix.ncols(), |i, j| {
            matrix[(self.species[i], j)] / self.sd[i]
        });
        if let Some(whitening) = &self.whitening { whitening * scaled } else { scaled }
    }
}

pub(super) struct Samples<'a> {
    pub problem: &'a Problem,
    pub summary: &'a DataSummary,
    /// The species that count as free of noise, as the regressors of `ols` do.
    pub exact: &'a [usize],
    /// Whether gaps are filled from the curves.
    pub interpolate: bool,
    /// Generic values of the unknowns.
    pub values: &'a [f64],
}

/// A species, its value and its σ.
type Cell = (usize, f64, f64);

impl Samples<'_> {
    pub fn gather(&self, curves: &[Curves]) -> Result<Vec<Pattern>> {
        let mut patterns: Vec<Pattern> = Vec::new();
        for (run, curves) in curves.iter().enumerate() {
            let (times, first) = (&curves.times, patterns.len());
            let (matrix, _) =
                self.problem.kernels.yield_matrix(&self.problem.bindings[run].parameter_values(self.values));
            let drift = curves.exchange_sd(|i| self.summary.usual_sd(run, i).unwrap_or(0.0));
            let model = &self.problem.model;
            let until = curves.experiment.constant_until(model, &model.yield_parameters());
            for ((cells, transport), &time) in
                self.cells(run, curves).iter().zip(curves.transport(times)?).zip(times)
            {
                let species: Vec<usize> = cells.iter().map(|cell| cell.0).collect();
                if time > until || species.is_empty() || !self.exact.iter().all(|i| species.contains(i)) {
                    continue;
                }
                let sd =
                    |&(i, _, sd): &Cell| if self.exact.contains(&i) { 1e-5 * sd } else { sd.hypot(drift[i]) };
                let sd: Vec<f64> = cells.iter().map(sd).collect();
                let net = DVector::from_fn(sd.len(), |k, _| (cells[k].1 - transport.fed[species[k]]) / sd[k]);
                let fresh = time == 0.0 && !curves.experiment.settles() && self.exact.is_empty();
                let alike =
                    |other: &&mut Pattern| other.species == species && other.sd == sd && other.rank > 0;
                match patterns[first..].iter_mut().rev().take(32).find(alike) {
                    Some(pattern) => pattern.samples.push((transport.remaining(), net)),
                    None => {
                        let mut pattern = Pattern {
                            whitening: self.whitening(&species),
                            run,
                            species,
                            sd,
                            rank: 0,
                            samples: vec![(transport.remaining(), net)],
                        };
                        let most =
                            if fresh { 0 } else { self.problem.model.definition.rank.unwrap_or(usize::MAX) };
                        pattern.rank =
                            Range::of(&pattern.whiten(&matrix), most).map_or(0, |range| range.rank());
                        patterns.push(pattern);
                    }
                }
            }
        }
        patterns.retain(|pattern| pattern.species.len() > pattern.rank);
        Ok(patterns)
    }

    fn whitening(&self, species: &[usize]) -> Option<DMatrix<f64>> {
        self.problem.noise.whitening(species).filter(|_| self.exact.is_empty())
    }

    /// What is known at each sample. Interpolating adds no information, so σ grows to make up for it.
    fn cells(&self, run: usize, curves: &Curves) -> Vec<Vec<Cell>> {
        let times = &curves.times;
        let mut cells = vec![Vec::new(); times.len()];
        for i in (0..self.problem.model.slots.species).filter(|&i| curves.is_balanced(i)) {
            let series = &self.summary.series[run][i];
            if !self.interpolate {
                series.iter().filter(|p| !p.censored).for_each(|p| cells[p.sample].push((i, p.value, p.sd)));
                continue;
            }
            let covered: Vec<usize> =
                (0..times.len()).filter(|&sample| curves.covers(i, times[sample])).collect();
            let sd = self.summary.usual_sd(run, i).unwrap_or(1.0)
                * (covered.len() as f64 / series.len() as f64).sqrt();
            for sample in covered {
                cells[sample].extend(curves.at(i, times[sample]).map(|value| (i, value, sd)));
            }
        }
        cells
    }
}
