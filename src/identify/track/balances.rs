//! The equations for yields alone: the readings, less what transport would give, lie in the range of K.
//!
//! No rate enters. Each row's extents x are solved for and projected out, which leaves the regressors
//! ∂K/∂θ·x and makes this the recursive form of the maximum-likelihood yields.

use nalgebra::{DMatrix, DVector};

use super::window::{Equation, Origin, Pass, Window};
use crate::error::Result;
use crate::experiment::{Reading, Transport};
use crate::expr::{Id, Tape};
use crate::identify::Problem;
use crate::model::Symbol;
use crate::numeric::independent_columns;

/// What the balances need of a model.
pub(super) struct Yields {
    /// Whether each species can enter them: its exchange term, if any, holds no species and no unknown.
    pub usable: Vec<bool>,
    /// The parameters in K.
    parameters: Vec<usize>,
    /// K, then its sensitivity by each of `parameters`.
    matrices: Tape,
    exchange: Option<Tape>,
}

impl Yields {
    pub fn new(problem: &Problem) -> Self {
        let model = &problem.model;
        let is_known = |symbol| match symbol {
            Symbol::Species(_) => false,
            Symbol::Parameter(i) => problem.bindings.iter().all(|own| own.parameters[i].unknown().is_none()),
            _ => true,
        };
        let usable: Vec<bool> =
            model.exchange.iter().map(|&term| model.symbols_of(&[term]).into_iter().all(is_known)).collect();
        let zero = Id::ZERO;
        let exchange: Vec<_> = model
            .exchange
            .iter()
            .zip(&usable)
            .map(|(&term, &usable)| if usable { term } else { zero })
            .collect();
        let (mut graph, entries) = (model.graph.clone(), model.yield_entries());
        let parameters = model.parameters_of(&entries);
        let mut roots = [entries.clone(), vec![zero; entries.len() * parameters.len()]].concat();
        for (at, &entry) in entries.iter().enumerate() {
            for (slot, sensitivity) in graph.gradient(entry) {
                let position = parameters.partition_point(|&i| model.slots.of(Symbol::Parameter(i)) < slot);
                roots[(1 + position) * entries.len() + at] = sensitivity;
            }
        }
        let exchange = exchange.iter().any(|&term| term != zero).then(|| Tape::new(&graph, &exchange));
        Self { usable, parameters, matrices: Tape::new(&graph, &roots), exchange }
    }

    pub fn pass(&self, problem: &Problem, window: &Window, values: &[f64], times: &[f64]) -> Result<Pass> {
        let (model, bindings) = (&problem.model, &problem.bindings[window.experiment]);
        let slots = model.slots.with_parameters(&bindings.parameter_values(values));
        let exchange = |time: f64, volume: f64, inputs: &[f64], rates: &mut [f64]| {
            let mut slots = slots.clone();
            (slots[model.slots.of(Symbol::Time)], slots[model.slots.of(Symbol::Volume)]) = (time, volume);
            slots[model.slots.of(Symbol::Input(0))..][..inputs.len()].copy_from_slice(inputs);
            self.exchange.iter().for_each(|tape| tape.evaluate(&slots, rates));
        };
        let transport = window.run.transport(times, self.exchange.is_some().then_some(&exchange))?;
        let (entries, start) = (self.matrices.values(&slots), window.origin.at(values));
        let mut matrices = (entries.chunks(start.len() * model.reactions.len()))
            .map(|entries| DMatrix::from_column_slice(start.len(), model.reactions.len(), entries));
        let matrix = matrices.next().unwrap_or_default();
        let sensitivities: Vec<(usize, DMatrix<f64>)> = (self.parameters.iter().zip(matrices))
            .filter_map(|(&parameter, sensitivity)| {
                Some((bindings.parameters[parameter].unknown()?, sensitivity))
            })
            .collect();
        let unreacted = |state: &Transport| {
            (
                DVector::from_column_slice(&state.fed) + &start * state.remaining(),
                &window.origin.sensitivities * state.remaining(),
            )
        };
        let of_row = |(row, state)| {
            projected(row, &window.rows[row].readings, unreacted(state), &matrix, &sensitivities)
        };
        let last = &transport[times.len() - 1];
        let (state, by_unknown) = unreacted(last);
        Ok(Pass {
            equations: transport.iter().enumerate().flat_map(of_row).collect(),
            volume: last.volume,
            end: Origin::through(state, by_unknown, values),
        })
    }
}

/// An equation for each combination of the readings that no reaction can change. `unreacted` is what
/// transport alone would give, with its sensitivities, and `by_yield` holds ∂K/∂θ for each unknown in K.
fn projected(
    row: usize,
    readings: &[Reading],
    (unreacted, mut sensitivities): (DVector<f64>, DMatrix<f64>),
    matrix: &DMatrix<f64>,
    by_yield: &[(usize, DMatrix<f64>)],
) -> Vec<Equation> {
    let sd = |r: usize| readings[r].sd.unwrap_or(1.0);
    let whiten =
        DMatrix::from_fn(readings.len(), matrix.nrows(), |r, i| f64::from(readings[r].variable == i) / sd(r));
    let reacted = DVector::from_fn(readings.len(), |r, _| readings[r].value / sd(r)) - &whiten * unreacted;
    let (to_extents, conserved) = split(&whiten * matrix);
    let (extents, combinations) = (&to_extents * &reacted, &conserved * whiten);
    by_yield.iter().for_each(|(unknown, sensitivity)| {
        sensitivities.column_mut(*unknown).axpy(1.0, &(sensitivity * &extents), 1.0)
    });
    let equation = |at: usize| {
        let mut variances = DVector::zeros(sensitivities.ncols());
        for (unknown, sensitivity) in by_yield {
            variances[*unknown] = (combinations.row(at) * sensitivity * &to_extents).norm_squared();
        }
        Equation {
            row,
            reading: None,
            residual: conserved.row(at).tr_dot(&reacted),
            sensitivities: (combinations.row(at) * &sensitivities).transpose(),
            sensitivity_variances: Some(variances),
        }
    };
    (0..conserved.nrows()).map(equation).collect()
}

/// A least-squares inverse of `matrix`, and orthonormal rows that span what its columns cannot reach.
fn split(matrix: DMatrix<f64>) -> (DMatrix<f64>, DMatrix<f64>) {
    let (kept, _) = independent_columns(matrix.clone());
    let (rows, rank) = (matrix.nrows(), kept.len().min(matrix.nrows()));
    let (mut inverse, mut rotation) = (DMatrix::zeros(matrix.ncols(), rows), DMatrix::identity(rows, rows));
    if rank > 0 {
        let factors = matrix.select_columns(&kept[..rank]).qr();
        factors.q_tr_mul(&mut rotation);
        let mut solved = rotation.rows(0, rank).into_owned();
        factors.r().solve_upper_triangular_mut(&mut solved);
        kept.iter().zip(solved.row_iter()).for_each(|(&reaction, row)| inverse.set_row(reaction, &row));
    }
    (inverse, rotation.remove_rows(0, rank))
}
