//! The difference equations of all measured variables, as one regression.

use nalgebra::{DMatrix, DVector};

use super::transfer::{Drive, LinearModel, Transfer};
use crate::error::{Error, Result};
use crate::experiment::{Signal, Transport};
use crate::expr::{Monomial, Polynomial};
use crate::identify::Problem;
use crate::numeric::independent_columns;

const MAX_STEPS: f64 = 1e5;

/// An experiment at the times 0, Δt, 2Δt, …
pub(super) struct Grid<'a> {
    problem: &'a Problem,
    experiment: usize,
    step: f64,
    times: Vec<f64>,
    transport: Vec<Transport>,
}

/// One variable's equations, Σ coefficientᵢ(ϑ)·columnᵢ = 0.
pub(super) struct Equations {
    coefficients: Vec<Polynomial>,
    columns: DMatrix<f64>,
}

/// target = design·θ, where θ holds the combinations of the unknowns that the data tell apart.
pub(super) struct Regression {
    pub combinations: Vec<Polynomial>,
    pub design: DMatrix<f64>,
    pub target: DVector<f64>,
}

impl<'a> Grid<'a> {
    pub fn new(problem: &'a Problem, experiment: usize, step: f64) -> Result<Self> {
        let run = &problem.experiments[experiment];
        let steps = (run.data.times.last().unwrap_or(&0.0) / step + 1e-6).floor();
        if steps > MAX_STEPS {
            let error =
                Error::input(format!("`{}` would take more than {MAX_STEPS} steps of {step}", run.name));
            return Err(error.remedy("state a longer `step`"));
        }
        // A time within rounding of a sample is that sample's, so that an input switches on the right step.
        let snapped = |time: f64| {
            let next = run.data.times.partition_point(|&sample| sample < time - 1e-6 * step);
            run.data.times.get(next).copied().filter(|sample| sample - time <= 1e-6 * step).unwrap_or(time)
        };
        let times: Vec<f64> = (0..=steps as usize).map(|k| snapped(k as f64 * step)).collect();
        Ok(Self { problem, experiment, step, transport: run.transport(&times, None)?, times })
    }

    /// Whether feeds or boluses bring any of this species.
    pub fn supplies(&self, species: usize) -> bool {
        self.transport.iter().any(|state| state.fed[species] != 0.0)
    }

    /// An equation for each step that ends at or after t = 0; before it, everything is zero.
    ///
    /// Where the vessel is diluted by a(t), it is a·x that obeys the constant A, so each value is weighted
    /// by how much of it remains at the equation's last time.
    pub fn equations(&self, model: &LinearModel, variable: usize, transfer: &Transfer) -> Equations {
        let order = transfer.denominator.len() - 1;
        let (readings, size) = self.readings(variable, transfer);
        let sides =
            transfer.numerators.iter().map(|(drive, side)| (Some(drive), self.signal(model, drive), side));
        let (mut coefficients, mut cells) = (Vec::new(), Vec::new());
        for (drive, signal, side) in sides.chain([(None, readings, &transfer.denominator)]) {
            let value = |end: usize, back: usize| {
                let remaining = |k: usize| self.transport[end].remaining_since(&self.transport[k]);
                match (end.checked_sub(back), drive) {
                    (None, Some(Drive::Start)) if back == end + 1 => {
                        self.transport[end].remaining() / self.step
                    }
                    (None, _) => 0.0,
                    (Some(_), Some(Drive::Supply(_))) if back == 0 => 0.0,
                    (Some(k), Some(Drive::Supply(_))) => {
                        (signal[k + 1] * remaining(k + 1) - signal[k] * remaining(k)) / self.step
                    }
                    (Some(k), _) => signal[k] * remaining(k),
                }
            };
            for (power, coefficient) in side.iter().enumerate().rev().filter(|(_, c)| !c.is_zero()) {
                let (shifts, sign) =
                    (shifts(power, order, self.step), if drive.is_some() { -1.0 } else { 1.0 });
                let cell =
                    |end| (order - power..=order).map(|back| shifts[back] * value(end, back)).sum::<f64>();
                cells.extend((0..self.times.len()).map(|end| sign * cell(end) / size));
                coefficients.push(coefficient.clone());
            }
        }
        let columns = DMatrix::from_vec(self.times.len(), coefficients.len(), cells);
        let whole: Vec<usize> =
            (0..columns.nrows()).filter(|&row| columns.row(row).sum().is_finite()).collect();
        Equations { coefficients, columns: columns.select_rows(&whole) }
    }

    /// The variable at each time, by straight lines between its samples and NaN beyond them, and the
    /// size by which its equations are divided: its σ if that is known, else its largest value.
    fn readings(&self, variable: usize, transfer: &Transfer) -> (Vec<f64>, f64) {
        let data = &self.problem.experiments[self.experiment].data;
        let readings: Vec<_> = data.of(variable).filter(|reading| reading.limit.is_none()).collect();
        let mut points: Vec<(f64, f64)> = (readings.chunk_by(|a, b| a.sample == b.sample))
            .map(|same| {
                (data.times[same[0].sample], same.iter().map(|r| r.value).sum::<f64>() / same.len() as f64)
            })
            .collect();
        let largest = points.iter().fold(0.0, |largest, point| point.1.abs().max(largest));
        if let Some(start) =
            transfer.known_start().filter(|_| points.first().is_none_or(|first| first.0 > 0.0))
        {
            points.insert(0, (0.0, start));
        }
        let size = self.problem.noise.variables[variable].sd(largest).unwrap_or(largest);
        let span = points.first().zip(points.last()).map(|(first, last)| first.0..=last.0);
        let line = span.map(|span| (span, Signal::linear(points)));
        let at = |t: &f64| {
            line.as_ref().filter(|(span, _)| span.contains(t)).map_or(f64::NAN, |(_, line)| line.at(*t))
        };
        (self.times.iter().map(at).collect(), if size > 0.0 { size } else { 1.0 })
    }

    fn signal(&self, model: &LinearModel, drive: &Drive) -> Vec<f64> {
        let (slots, run) = (self.problem.model.slots, &self.problem.experiments[self.experiment]);
        let at = |(&time, state): (&f64, &Transport)| match drive {
            Drive::Start => 0.0,
            Drive::Supply(species) => state.fed[*species],
            Drive::Signal(monomial) => {
                let inputs = run.inputs.iter().map(|input| input.at(time + 1e-12 * self.step));
                model.signal_at(monomial, slots, [time, state.volume], inputs)
            }
        };
        self.times.iter().zip(&self.transport).map(at).collect()
    }
}

/// Δtⁿ·δⁱ = Δtⁿ⁻ⁱ·(q − 1)ⁱ, as the coefficients of qⁿ down to q⁰.
pub(super) fn shifts(power: usize, order: usize, step: f64) -> Vec<f64> {
    let mut shifts = vec![0.0; order + 1];
    shifts[order] = step.powi((order - power) as i32);
    for _ in 0..power {
        shifts = (0..=order).map(|i| shifts.get(i + 1).unwrap_or(&0.0) - shifts[i]).collect();
    }
    shifts
}

impl Regression {
    /// Merges the coefficients that are combinations of each other, then the columns that are.
    pub fn new(blocks: &[Equations]) -> Self {
        let all: Vec<&Polynomial> = blocks.iter().flat_map(|block| &block.coefficients).collect();
        let mut monomials: Vec<&Monomial> = all.iter().flat_map(|p| p.terms().map(|(m, _)| m)).collect();
        monomials.retain(|monomial| !monomial.is_one());
        monomials.sort_unstable();
        monomials.dedup();
        let table = DMatrix::from_fn(monomials.len(), all.len(), |i, j| all[j].coefficient(monomials[i]));
        let constants =
            DVector::from_iterator(all.len(), all.iter().map(|p| p.coefficient(&Monomial::default())));
        let (distinct, merge) = independent_columns(table.clone());
        let rows = blocks.iter().map(|block| block.columns.nrows()).sum();
        let (mut design, mut target) = (DMatrix::zeros(rows, distinct.len()), DVector::zeros(rows));
        let (mut row, mut first) = (0, 0);
        for Equations { columns, .. } in blocks {
            let (height, width) = columns.shape();
            design.rows_mut(row, height).copy_from(&(columns * merge.columns(first, width).transpose()));
            target.rows_mut(row, height).copy_from(&-(columns * constants.rows(first, width)));
            (row, first) = (row + height, first + width);
        }
        let (seen, merge) = independent_columns(design.clone());
        let (table, mut design) =
            (table.select_columns(&distinct) * merge.transpose(), design.select_columns(&seen));
        let mut combinations = vec![Polynomial::default(); seen.len()];
        for (k, combination) in combinations.iter_mut().enumerate() {
            let sign = table.column(k).iter().find(|c| **c != 0.0).map_or(1.0, |first| first.signum());
            design.column_mut(k).scale_mut(sign);
            table
                .column(k)
                .iter()
                .zip(&monomials)
                .for_each(|(c, &m)| combination.add_term(sign * c, m.clone()));
        }
        let telling: Vec<usize> =
            (0..rows).filter(|&row| design.row(row).iter().any(|x| *x != 0.0)).collect();
        Self { combinations, design: design.select_rows(&telling), target: target.select_rows(&telling) }
    }
}
