//! The latest rows of one experiment, which are linearised afresh at every step.

use nalgebra::{DMatrix, DVector};

use super::Target;
use crate::error::Result;
use crate::experiment::{Data, Experiment, Row, Signal};
use crate::identify::Problem;
use crate::simulate::{Accuracy, Binding, Bindings, Simulator, Trajectory};

const ACCURACY: Accuracy = Accuracy::Fitting(1e-7);

pub(super) struct Window {
    pub experiment: usize,
    /// The experiment from the time of `origin` on.
    pub run: Experiment,
    pub origin: Origin,
    /// Whether rows have left. Until then a simulation starts as the experiment does.
    is_resumed: bool,
    /// Each reading has its σ, or 1 where that is to be estimated.
    pub rows: Vec<Row>,
}

/// The species at one time as a linear function of the unknowns, offset + sensitivities·θ. It stands in for
/// the part of the run that has left the window.
#[derive(Clone)]
pub(super) struct Origin {
    offset: DVector<f64>,
    pub sensitivities: DMatrix<f64>,
}

/// residual ≈ sensitivities·Δθ, divided by σ.
pub(super) struct Equation {
    pub row: usize,
    /// Which of the row's readings it is, unless it combines several.
    pub reading: Option<usize>,
    pub residual: f64,
    pub sensitivities: DVector<f64>,
    /// Where the sensitivities come from the readings, their variances.
    pub sensitivity_variances: Option<DVector<f64>>,
}

/// The equations of some rows, and the volume and the species at the last of them.
pub(super) struct Pass {
    pub equations: Vec<Equation>,
    pub volume: f64,
    pub end: Origin,
}

/// A simulation of a window.
struct Simulated<'a> {
    course: Trajectory,
    /// The unknown of each column, or past those a species at the origin.
    columns: Vec<usize>,
    units: Vec<f64>,
    origin: &'a Origin,
}

impl Simulated<'_> {
    /// By each unknown, with the part that comes through the origin chained on.
    fn sensitivities(&self, sample: usize, variable: usize) -> DVector<f64> {
        let unknowns = self.origin.sensitivities.ncols();
        let mut sensitivities = DVector::zeros(unknowns);
        for (&column, sensitivity) in self.columns.iter().zip(self.course.sensitivities(sample, variable)) {
            let sensitivity = sensitivity / self.units[column];
            match column.checked_sub(unknowns) {
                None => sensitivities[column] += sensitivity,
                Some(i) => sensitivities += self.origin.sensitivities.row(i).transpose() * sensitivity,
            }
        }
        sensitivities
    }
}

impl Origin {
    pub fn through(state: DVector<f64>, sensitivities: DMatrix<f64>, values: &[f64]) -> Self {
        Self { offset: state - &sensitivities * DVector::from_column_slice(values), sensitivities }
    }

    pub fn at(&self, values: &[f64]) -> DVector<f64> {
        &self.offset + &self.sensitivities * DVector::from_column_slice(values)
    }
}

impl Window {
    pub fn new(problem: &Problem, experiment: usize) -> Self {
        let (initial, unknowns) = (&problem.bindings[experiment].initial, problem.unknowns.len());
        let origin = Origin {
            offset: DVector::from_fn(initial.len(), |i, _| initial[i].value(&vec![0.0; unknowns])),
            sensitivities: DMatrix::from_fn(initial.len(), unknowns, |i, j| {
                f64::from(initial[i].unknown() == Some(j))
            }),
        };
        let run = Experiment { data: Data::default(), ..problem.experiments[experiment].clone() };
        Self { experiment, run, origin, is_resumed: false, rows: Vec::new() }
    }

    /// Adds a row. Where the rows of a time course bring an input, it runs in straight lines between
    /// them; where they are `live`, they are the sampling times too.
    pub fn push(&mut self, row: Row, live: bool) {
        if live && self.run.is_time_course() {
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
        self.take_inputs_from_rows();
    }

    /// Samples that stand on their own bring their inputs.
    fn take_inputs_from_rows(&mut self) {
        if !self.run.is_time_course() {
            self.run.data = Data::static_table(self.rows.clone());
        }
    }

    /// The experiment with the rows as its data. It has no meaning once rows have left.
    pub fn as_experiment(&self) -> Experiment {
        self.run.with_rows(self.rows.clone())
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
        self.is_resumed = true;
        for change in self.run.changes.iter_mut().filter(|change| change.time.known() < Some(start)) {
            change.time = start.into();
        }
        let released = self.rows.drain(..count).collect();
        self.take_inputs_from_rows();
        Ok((released, equations))
    }

    fn pass(&self, problem: &Problem, target: &Target, values: &[f64], count: usize) -> Result<Pass> {
        let times: Vec<f64> = self.rows[..count].iter().map(|row| row.time).collect();
        match target {
            Target::All => self.simulated(problem, values, &times),
            Target::Yields(yields) => yields.pass(problem, self, values, &times),
        }
    }

    /// Each variable at the latest row, with its sensitivities.
    pub fn latest(&self, problem: &Problem, values: &[f64]) -> Result<Vec<(f64, DVector<f64>)>> {
        let Some(row) = self.rows.last() else { return Ok(Vec::new()) };
        let simulated = self.simulate(problem, values, &[row.time])?;
        let variable = |v: usize| (simulated.course.value(0, v), simulated.sensitivities(0, v));
        Ok((0..problem.model.variable_count()).map(variable).collect())
    }

    fn simulate(&self, problem: &Problem, values: &[f64], times: &[f64]) -> Result<Simulated<'_>> {
        let (mut bindings, mut extended) = (problem.bindings[self.experiment].clone(), values.to_vec());
        if self.is_resumed {
            // The species at the origin pass as further unknowns.
            extended.extend(self.origin.at(values).iter());
            let initial = (values.len()..extended.len()).map(Binding::Unknown).collect();
            bindings = Bindings { initial, volume: None, ..bindings };
        }
        let units: Vec<f64> = extended.iter().map(|x| if x.abs() > 1e-30 { x.abs() } else { 1.0 }).collect();
        let simulator = Simulator::new(&problem.kernels, &self.run, &bindings, times)?;
        let course = simulator.run(&extended, Some(&units), ACCURACY)?;
        Ok(Simulated { course, columns: simulator.columns, units, origin: &self.origin })
    }

    /// The readings against a simulation from the origin, with the sensitivities as regressors.
    fn simulated(&self, problem: &Problem, values: &[f64], times: &[f64]) -> Result<Pass> {
        let (simulated, unknowns, species) =
            (self.simulate(problem, values, times)?, values.len(), self.origin.offset.len());
        let course = &simulated.course;
        let mut equations = Vec::new();
        for (row, Row { readings, .. }) in self.rows[..times.len()].iter().enumerate() {
            for (index, reading) in readings.iter().enumerate() {
                let sd = reading.sd.unwrap_or(1.0);
                let residual = reading.residual(course.value(row, reading.variable)) / sd;
                equations.push(Equation {
                    row,
                    reading: Some(index),
                    sensitivity_variances: None,
                    residual,
                    sensitivities: simulated.sensitivities(row, reading.variable) / sd,
                });
            }
        }
        let last = times.len() - 1;
        let state = DVector::from_fn(species, |i, _| course.value(last, i));
        let rows = (0..species).flat_map(|i| Vec::from(simulated.sensitivities(last, i).data));
        let end = Origin::through(state, DMatrix::from_row_iterator(species, unknowns, rows), values);
        Ok(Pass { equations, volume: course.volumes[last], end })
    }
}
