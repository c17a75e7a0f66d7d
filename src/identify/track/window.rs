//! The latest rows of one experiment, which are linearised afresh at every step.

use nalgebra::{DMatrix, DVector};

use super::Target;
use crate::error::Result;
use crate::experiment::{Data, Experiment, Row, Signal};
use crate::expr::Tape;
use crate::identify::Problem;
use crate::model::Symbol;
use crate::simulate::{Accuracy, Binding, Bindings, Simulator};

const ACCURACY: Accuracy = Accuracy::Fitting(1e-7);

pub(super) struct Window {
    pub experiment: usize,
    /// The experiment from the time of `origin` on.
    run: Experiment,
    origin: Origin,
    /// Each reading has its σ, or 1 where that is to be estimated.
    pub rows: Vec<Row>,
}

/// The species at one time as a linear function of the unknowns, offset + slopes·θ. It stands in for
/// the part of the run that has left the window.
#[derive(Clone)]
struct Origin {
    offset: DVector<f64>,
    slopes: DMatrix<f64>,
}

/// residual ≈ slopes·Δθ, divided by σ.
pub(super) struct Equation {
    pub row: usize,
    /// Which of the row's readings it is, unless it combines several.
    pub reading: Option<usize>,
    pub residual: f64,
    pub slopes: DVector<f64>,
}

/// The equations of some rows, and the volume and the species at the last of them.
struct Pass {
    equations: Vec<Equation>,
    volume: f64,
    end: Origin,
}

impl Origin {
    fn through(state: DVector<f64>, slopes: DMatrix<f64>, values: &[f64]) -> Self {
        Self { offset: state - &slopes * DVector::from_column_slice(values), slopes }
    }

    fn at(&self, values: &[f64]) -> DVector<f64> {
        &self.offset + &self.slopes * DVector::from_column_slice(values)
    }
}

impl Window {
    pub fn new(problem: &Problem, experiment: usize) -> Self {
        let (initial, unknowns) = (&problem.bindings[experiment].initial, problem.unknowns.len());
        let origin = Origin {
            offset: DVector::from_fn(initial.len(), |i, _| initial[i].value(&vec![0.0; unknowns])),
            slopes: DMatrix::from_fn(initial.len(), unknowns, |i, j| {
                f64::from(initial[i].unknown() == Some(j))
            }),
        };
        let run = Experiment { data: Data::default(), ..problem.experiments[experiment].clone() };
        Self { experiment, run, origin, rows: Vec::new() }
    }

    /// Adds a row. Where the rows of a time course bring an input, it runs in straight lines between
    /// them; where they are `live`, they are the sampling times too.
    pub fn push(&mut self, row: Row, live: bool, is_static: bool) {
        if live && !is_static {
            let start = self.run.start;
            self.run.sampling_times.retain(|&time| time >= start && time < row.time);
            self.run.sampling_times.push(row.time);
            for (signal, &value) in self.run.inputs.iter_mut().zip(&row.inputs).filter(|(_, x)| !x.is_nan()) {
                let from = signal.knots().partition_point(|&knot| knot < start).saturating_sub(1);
                let earlier = signal.knots().iter().copied().zip(signal.values().iter().copied()).skip(from);
                let earlier = earlier.filter(|(knot, _)| !self.rows.is_empty() && *knot <= row.time);
                *signal = Signal::linear(earlier.chain([(row.time, value)]));
            }
        }
        self.rows.push(row);
        if is_static {
            self.run.data = Data::static_table(self.rows.clone());
        }
    }

    /// The experiment with the rows as its data. It has no meaning once rows have left.
    pub fn as_experiment(&self, is_static: bool) -> Experiment {
        let data = if is_static { self.run.data.clone() } else { Data::time_course(self.rows.clone()) };
        Experiment { data, ..self.run.clone() }
    }

    pub fn equations(&self, problem: &Problem, target: &Target, values: &[f64]) -> Result<Vec<Equation>> {
        Ok(self.pass(problem, target, values, self.rows.len())?.equations)
    }

    /// Lets the first `count` rows go, and gives them with their equations at `values`.
    pub fn release(
        &mut self,
        problem: &Problem,
        target: &Target,
        values: &[f64],
        count: usize,
    ) -> Result<(Vec<Row>, Vec<Equation>)> {
        let Pass { equations, volume, end } = self.pass(problem, target, values, count)?;
        let start = self.rows[count - 1].time;
        (self.run.start, self.run.volume, self.origin) = (start, volume, end);
        self.run.changes.iter_mut().for_each(|change| change.time = change.time.max(start));
        let released = self.rows.drain(..count).collect();
        if problem.model.is_static() {
            self.run.data = Data::static_table(self.rows.clone());
        }
        Ok((released, equations))
    }

    fn pass(&self, problem: &Problem, target: &Target, values: &[f64], count: usize) -> Result<Pass> {
        let times: Vec<f64> = self.rows[..count].iter().map(|row| row.time).collect();
        match target {
            Target::All => self.simulated(problem, values, &times),
            Target::Yields(yields) => self.balanced(problem, yields, values, &times),
        }
    }

    /// The readings against a simulation from the origin, with the sensitivities as regressors.
    fn simulated(&self, problem: &Problem, values: &[f64], times: &[f64]) -> Result<Pass> {
        let (unknowns, start) = (values.len(), self.origin.at(values));
        let species = start.len();
        // The species at the origin pass as further unknowns, and their sensitivities are chained on.
        let initial = (unknowns..unknowns + species).map(Binding::Unknown).collect();
        let bindings = Bindings { parameters: problem.bindings[self.experiment].parameters.clone(), initial };
        let extended = [values, start.as_slice()].concat();
        let units: Vec<f64> = extended.iter().map(|x| if x.abs() > 1e-30 { x.abs() } else { 1.0 }).collect();
        let simulator = Simulator::new(&problem.kernels, &self.run, &bindings, times)?;
        let course = simulator.run(&extended, Some(&units), ACCURACY)?;
        let slopes = |sample: usize, variable: usize| {
            let mut slopes = DVector::zeros(unknowns);
            for (&column, slope) in simulator.columns.iter().zip(course.slopes(sample, variable)) {
                match column.checked_sub(unknowns) {
                    None => slopes[column] += slope / units[column],
                    Some(i) => slopes += self.origin.slopes.row(i).transpose() * (slope / units[column]),
                }
            }
            slopes
        };
        let mut equations = Vec::new();
        for (row, Row { readings, .. }) in self.rows[..times.len()].iter().enumerate() {
            for (index, reading) in readings.iter().enumerate() {
                let sd = reading.sd.unwrap_or(1.0);
                let residual = (reading.value - course.value(row, reading.variable)) / sd;
                equations.push(Equation {
                    row,
                    reading: Some(index),
                    residual,
                    slopes: slopes(row, reading.variable) / sd,
                });
            }
        }
        let last = times.len() - 1;
        let state = DVector::from_fn(species, |i, _| course.value(last, i));
        let rows = (0..species).flat_map(|i| Vec::from(slopes(last, i).data));
        let end = Origin::through(state, DMatrix::from_row_iterator(species, unknowns, rows), values);
        Ok(Pass { equations, volume: course.volumes[last], end })
    }

    /// The readings, less what transport alone would give, against the range of K. No rate enters: each
    /// row's extents x are solved for and projected out, which leaves the regressors ∂K/∂θ·x.
    fn balanced(&self, problem: &Problem, yields: &Yields, values: &[f64], times: &[f64]) -> Result<Pass> {
        let (model, bindings) = (&problem.model, &problem.bindings[self.experiment]);
        let (start, parameters) = (self.origin.at(values), bindings.parameter_values(values));
        let slots = model.slots.with_parameters(&parameters);
        let exchange = |time: f64, volume: f64, inputs: &[f64], rates: &mut [f64]| {
            let mut slots = slots.clone();
            (slots[model.slots.of(Symbol::Time)], slots[model.slots.of(Symbol::Volume)]) = (time, volume);
            slots[model.slots.of(Symbol::Input(0))..][..inputs.len()].copy_from_slice(inputs);
            yields.exchange.iter().for_each(|tape| tape.evaluate(&slots, rates));
        };
        let transport = self.run.transport(times, yields.exchange.is_some().then_some(&exchange))?;
        let matrices = yields.matrices.values(&slots);
        let (species, reactions) = (start.len(), model.reactions.len());
        let matrix = |at: usize| {
            DMatrix::from_column_slice(
                species,
                reactions,
                &matrices[at * species * reactions..][..species * reactions],
            )
        };
        let carried = |sample: usize| {
            let state = &transport[sample];
            (
                DVector::from_column_slice(&state.fed) + &start * state.remaining(),
                &self.origin.slopes * state.remaining(),
            )
        };
        let mut equations = Vec::new();
        for (row, Row { readings, .. }) in self.rows[..times.len()].iter().enumerate() {
            let whiten = DMatrix::from_fn(readings.len(), species, |r, i| {
                f64::from(readings[r].variable == i) / readings[r].sd.unwrap_or(1.0)
            });
            let (unreacted, mut slopes) = carried(row);
            let measured =
                DVector::from_fn(readings.len(), |r, _| readings[r].value / readings[r].sd.unwrap_or(1.0));
            let reacted = measured - &whiten * unreacted;
            let (extents, conserved) = split(&whiten * matrix(0), &reacted);
            for (at, &parameter) in yields.parameters.iter().enumerate() {
                if let Some(unknown) = bindings.parameters[parameter].unknown() {
                    slopes.column_mut(unknown).axpy(1.0, &(matrix(1 + at) * &extents), 1.0);
                }
            }
            let slopes = whiten * slopes;
            for direction in conserved {
                equations.push(Equation {
                    row,
                    reading: None,
                    residual: direction.dot(&reacted),
                    slopes: slopes.tr_mul(&direction),
                });
            }
        }
        let (state, slopes) = carried(times.len() - 1);
        Ok(Pass {
            equations,
            volume: transport[times.len() - 1].volume,
            end: Origin::through(state, slopes, values),
        })
    }
}

/// What the balances need of a model.
pub(super) struct Yields {
    /// Whether each species can enter them: its exchange term, if any, holds no species and no unknown.
    pub usable: Vec<bool>,
    /// The parameters in K.
    pub parameters: Vec<usize>,
    /// K, then its slope by each of `parameters`.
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
        let zero = crate::expr::Id::ZERO;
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
            for (slot, slope) in graph.gradient(entry) {
                let position = parameters.partition_point(|&i| model.slots.of(Symbol::Parameter(i)) < slot);
                roots[(1 + position) * entries.len() + at] = slope;
            }
        }
        let exchange = exchange.iter().any(|&term| term != zero).then(|| Tape::new(&graph, &exchange));
        Self { usable, parameters, matrices: Tape::new(&graph, &roots), exchange }
    }
}

/// The x that brings matrix·x nearest to `target`, and an orthonormal basis of what no x can reach.
fn split(matrix: DMatrix<f64>, target: &DVector<f64>) -> (DVector<f64>, Vec<DVector<f64>>) {
    let (kept, _) = crate::numeric::independent_columns(matrix.clone());
    let (rows, rank) = (matrix.nrows(), kept.len().min(matrix.nrows()));
    let mut rotation = DMatrix::identity(rows, rows);
    let mut extents = DVector::zeros(matrix.ncols());
    if rank > 0 {
        let factors = matrix.select_columns(&kept[..rank]).qr();
        factors.q_tr_mul(&mut rotation);
        let mut solved = rotation.rows(0, rank) * target;
        factors.r().solve_upper_triangular_mut(&mut solved);
        kept.iter().zip(&solved).for_each(|(&j, &x)| extents[j] = x);
    }
    (extents, rotation.row_iter().skip(rank).map(|row| row.transpose()).collect())
}
