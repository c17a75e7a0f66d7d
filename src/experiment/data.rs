//! The measurements of one experiment.

use std::cmp::Ordering;

/// Readings, and the samples that they were taken from.
///
/// In a time course the samples are the distinct times in rising order, so the order of a file's
/// rows changes nothing. For a static law each row is a sample, in the file's order.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Data {
    /// One for each sample; 0 for a static law whose data have no time.
    pub times: Vec<f64>,
    /// For a static law, the model's inputs, one sample after the other.
    pub inputs: Vec<f64>,
    /// Sorted by sample.
    pub readings: Vec<Reading>,
}

/// One cell of a data table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Reading {
    pub sample: usize,
    /// Counts the model's species, then its outputs.
    pub variable: usize,
    pub value: f64,
    /// This reading's own σ, where the noise is stated as a column.
    pub sd: Option<f64>,
    /// Where `value` is a limit of the instrument: the side of it on which the reading lay.
    pub limit: Option<Limit>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Limit {
    Below,
    Above,
}

/// A row of a data table, before the rows are merged. Its readings' `sample` is filled in then.
#[derive(Debug, Clone, Default)]
pub(crate) struct Row {
    pub time: f64,
    pub inputs: Vec<f64>,
    pub readings: Vec<Reading>,
}

impl Reading {
    pub fn new(variable: usize, value: f64) -> Self {
        Self { sample: 0, variable, value, sd: None, limit: None }
    }
}

impl Data {
    /// Sorts rows by time; rows at one time become replicates of one sample.
    pub fn time_course(mut rows: Vec<Row>) -> Self {
        rows.sort_by(|a, b| a.time.total_cmp(&b.time));
        let mut data = Self::default();
        for row in rows {
            if data.times.last() != Some(&row.time) {
                data.times.push(row.time);
            }
            data.add_to_last_sample(row.readings);
        }
        let key = |reading: &Reading| (reading.sample, reading.variable);
        data.readings.sort_by(|a, b| -> Ordering { key(a).cmp(&key(b)).then(a.value.total_cmp(&b.value)) });
        data
    }

    /// The data of a static law: one sample for each row.
    pub fn static_table(rows: Vec<Row>) -> Self {
        let mut data = Self::default();
        for row in rows {
            data.times.push(row.time);
            data.inputs.extend(row.inputs);
            data.add_to_last_sample(row.readings);
        }
        data
    }

    /// A sample without readings for each combination of the times, which come first, and of each input's values.
    pub fn crossed(grids: &[&[f64]]) -> Self {
        let (count, mut data) = (grids.iter().map(|grid| grid.len()).product(), Self::default());
        for sample in 0..count {
            let mut block = count;
            let mut picks = grids.iter().map(|grid| {
                block /= grid.len();
                grid[sample / block % grid.len()]
            });
            data.times.extend(picks.next());
            data.inputs.extend(picks);
        }
        data
    }

    fn add_to_last_sample(&mut self, readings: Vec<Reading>) {
        let sample = self.times.len() - 1;
        self.readings.extend(readings.into_iter().map(|reading| Reading { sample, ..reading }));
    }

    /// How many inputs each sample brings. A time course has none here.
    pub fn input_count(&self) -> usize {
        self.inputs.len() / self.times.len().max(1)
    }

    pub fn inputs_at(&self, sample: usize) -> &[f64] {
        &self.inputs[sample * self.input_count()..][..self.input_count()]
    }

    /// The inputs that differ among the samples.
    pub fn varying_inputs(&self) -> Vec<usize> {
        let count = self.input_count();
        (0..count)
            .filter(|&i| self.inputs[i..].iter().step_by(count).any(|&value| value != self.inputs[i]))
            .collect()
    }

    pub fn of(&self, variable: usize) -> impl Iterator<Item = &Reading> + Clone {
        self.readings.iter().filter(move |reading| reading.variable == variable)
    }

    pub fn measures(&self, variable: usize) -> bool {
        self.of(variable).next().is_some()
    }

    /// The readings of each sample that has any.
    pub fn by_sample(&self) -> impl Iterator<Item = &[Reading]> {
        self.readings.chunk_by(|a, b| a.sample == b.sample)
    }
}
