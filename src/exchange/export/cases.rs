//! The simulations that a problem consists of. In PEtab each is a condition.

use std::collections::HashMap;

use super::Source;
use crate::error::Result;
use crate::experiment::Experiment;
use crate::simulate::{Accuracy, Bindings, Simulator, Trajectory};

/// A time course, the way to its steady state, or one row of inputs.
#[derive(Clone)]
pub(super) struct Case<'a> {
    pub name: String,
    pub run: &'a Experiment,
    pub bindings: &'a Bindings,
    /// The inputs, where each sample stands on its own.
    pub row: &'a [f64],
    /// Whether the vessel runs to a steady state, with the time standing at 0.
    pub settles: bool,
    /// The steady state, where it stands in for `equilibrate`.
    pub rest: Option<Vec<f64>>,
}

/// Where the samples of one run belong among the cases.
pub(super) struct Placement {
    pub of_samples: Vec<usize>,
    pub equilibration: Option<usize>,
}

impl<'a> Case<'a> {
    fn new(source: &Source<'a>, index: usize) -> Self {
        let (run, bindings) = (&source.problem.experiments[index], &source.problem.bindings[index]);
        let row = run.data.inputs_at(0);
        Self { name: run.name.to_string(), run, bindings, row, settles: run.steady, rest: None }
    }

    /// A run as one simulation. Of a table, that is its first row.
    pub fn alone(source: &Source<'a>, index: usize) -> Result<Self> {
        let case = Self::new(source, index);
        let run = case.run;
        if run.equilibrate.is_none() || run.steady {
            return Ok(case);
        }
        let start = case.simulate(source, &[0.0])?;
        let Some(start) = start.filter(|it| it.firings.is_empty() && run.upstream.is_empty()) else {
            let error = run.name.error(format!(
                "SBML cannot `equilibrate` `{}`, which has joined vessels or events up to t = 0",
                run.name
            ));
            return Err(error.remedy("export it with `--to petab`"));
        };
        let rest = (0..source.problem.model.slots.species).map(|i| start.value(0, i));
        Ok(Self { rest: Some(rest.collect()), ..case })
    }

    /// The cases of all runs, and a placement for each run.
    pub fn all(source: &Source<'a>) -> (Vec<Self>, Vec<Placement>) {
        let (mut cases, mut placements) = (Vec::new(), Vec::new());
        for index in 0..source.problem.experiments.len() {
            let (whole, mut rows) = (Self::new(source, index), HashMap::new());
            let (run, name) = (whole.run, &whole.name);
            let mut of_samples = Vec::new();
            for row in (0..run.data.times.len()).map(|sample| run.data.inputs_at(sample)) {
                let (key, count) = (Vec::from_iter(row.iter().map(|it| it.to_bits())), rows.len() + 1);
                of_samples.push(*rows.entry(key).or_insert_with(|| {
                    let name = if row.is_empty() { name.clone() } else { format!("{name} {count}") };
                    cases.push(Self { name, row, ..whole.clone() });
                    cases.len() - 1
                }));
            }
            let equilibration = (run.equilibrate.is_some() && !run.steady).then(|| {
                cases.push(Self { name: format!("{name} before"), settles: true, ..whole.clone() });
                cases.len() - 1
            });
            placements.push(Placement { of_samples, equilibration });
        }
        (cases, placements)
    }

    /// At the exported values, if there are any.
    pub fn simulate(&self, source: &Source, times: &[f64]) -> Result<Option<Trajectory>> {
        let Some(values) = source.complete_values() else { return Ok(None) };
        let simulator = Simulator::new(&source.problem.kernels, self.run, self.bindings, times)?;
        simulator.run(&values, None, Accuracy::REFERENCE).map(Some)
    }

    /// An input of one of its vessels, if it has a row. One that never changes upstream stays as it is there.
    pub fn input(&self, vessel: &Experiment, input: usize) -> Option<f64> {
        let in_row = *self.row.get(input)?;
        if vessel.name == self.run.name {
            return Some(in_row);
        }
        let column = Vec::from_iter(vessel.data.inputs.iter().skip(input).step_by(self.row.len()));
        Some(if !column.is_empty() && column.windows(2).all(|it| it[0] == it[1]) {
            *column[0]
        } else {
            in_row
        })
    }
}
