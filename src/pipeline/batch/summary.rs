//! The tables of a batch: one row for each job, and the synthetic data of all.

use std::collections::HashSet;

use indexmap::IndexSet;
use serde_json::Value as Json;

use super::expand::Batch;
use super::record::{Cell, Record};
use crate::error::Result;
use crate::experiment::Limit;
use crate::identify::Estimate;
use crate::pipeline::output::{File, Folder};
use crate::table::{CsvFile, Entry, Frame};

const FIT: [&str; 4] = ["status", "chi_squared", "sum_of_squares", "points"];
/// These get a user's column out of their way, and not the other way round.
const RESERVED: [&str; 6] = ["status", "chi_squared", "sum_of_squares", "warnings", "experiment", "job"];

/// The columns that any job has needed.
#[derive(Debug, Default)]
pub(super) struct Columns {
    pub keys: IndexSet<String>,
    repeats: bool,
    unknowns: IndexSet<String>,
    truths: IndexSet<String>,
    measured: IndexSet<String>,
}

pub(super) fn note<'a>(names: &mut IndexSet<String>, new: impl IntoIterator<Item = &'a String>) {
    for name in new {
        if !names.contains(name) {
            names.insert(name.clone());
        }
    }
}

impl Columns {
    pub fn new(batch: &Batch) -> Self {
        let firsts = batch.groups.chunk_by(|a, b| a.source == b.source).map(|groups| &groups[0]);
        Self {
            keys: firsts.flat_map(|group| batch.keys(group)).map(|(key, _)| key).collect(),
            repeats: batch.sources.iter().any(|source| source.repeat.is_some()),
            ..Self::default()
        }
    }

    pub fn add(&mut self, record: &Record) {
        note(&mut self.unknowns, record.estimates.iter().map(|(name, _)| name));
        note(&mut self.truths, record.truth.iter().map(|truth| &truth.name));
        note(&mut self.measured, record.measurements.iter().flat_map(|table| &table.columns));
    }

    pub fn has_measurements(&self) -> bool {
        !self.measured.is_empty()
    }

    fn leading_header(&self) -> Vec<String> {
        let key =
            |key: &String| if RESERVED.contains(&key.as_str()) { format!("{key}_") } else { key.clone() };
        let repeats = ["repeat", "seed"].into_iter().filter(|_| self.repeats).map(String::from);
        ["job".into()].into_iter().chain(self.keys.iter().map(key)).chain(repeats).collect()
    }

    fn leading(&self, batch: &Batch, job: usize, record: &Record) -> Vec<Entry> {
        let group = &batch.groups[batch.group_of(job)];
        let mut cells = vec![(job + 1).into()];
        cells.extend(self.key_entries(&batch.keys(group)));
        if self.repeats {
            let repeat = batch.sources[group.source].repeat.map(|_| job - group.first_job + 1);
            cells.extend([repeat.into(), record.seed.into()]);
        }
        cells
    }

    pub fn key_entries(&self, keys: &[(String, Json)]) -> Vec<Entry> {
        let entry = |name: &String| match find(keys, name) {
            None | Some(Json::Null) => Entry::Null,
            Some(Json::String(text)) => text.as_str().into(),
            Some(Json::Number(number)) => number.as_i64().map_or(number.as_f64().into(), Entry::from),
            Some(other) => other.to_string().into(),
        };
        self.keys.iter().map(entry).collect()
    }

    fn truth_header(&self) -> impl Iterator<Item = String> {
        self.truths.iter().map(|name| format!("{name}_true"))
    }

    fn truth(&self, record: &Record) -> impl Iterator<Item = Entry> {
        let value =
            |name: &str| record.truth.iter().find(|truth| truth.name == *name).map(|truth| truth.value);
        self.truths.iter().map(move |name: &String| value(name.as_str()).into())
    }

    /// The rows of `summary.csv` for the records of the jobs from `first` on.
    pub fn summary(&self, batch: &Batch, first: usize, records: &[Record]) -> Frame {
        let suffixed = |suffixes: &'static [&str]| {
            self.unknowns.iter().flat_map(move |name| suffixes.iter().map(move |end| format!("{name}{end}")))
        };
        let header = (self.leading_header().into_iter().chain(FIT.map(String::from)))
            .chain(suffixed(&["", "_std_error"]))
            .chain(self.truth_header())
            .chain(suffixed(&["_ci95_low", "_ci95_high", "_status"]))
            .chain(["warnings".into()]);
        let row = |(job, record): (usize, &Record)| {
            let estimates = || self.unknowns.iter().map(|name| find(&record.estimates, name));
            let mut cells = self.leading(batch, job, record);
            cells.push(record.failure.as_deref().unwrap_or("ok").into());
            cells.extend([
                record.fit.chi_squared.into(),
                record.fit.sum_of_squares.into(),
                record.fit.points.into(),
            ]);
            cells.extend(
                estimates()
                    .flat_map(|e| [e.map(|e| e.estimate), e.and_then(|e| e.std_error)])
                    .map(Entry::from),
            );
            cells.extend(self.truth(record));
            cells.extend(estimates().flat_map(interval_and_status));
            cells.push((!record.warnings.is_empty()).then(|| record.warnings.join("; ")).into());
            cells
        };
        frame(header, (first..).zip(records).map(row))
    }

    /// The rows of `measurements.csv` for the records of the jobs from `first` on.
    pub fn measurements(&self, batch: &Batch, first: usize, records: &[Record]) -> Frame {
        let header = self.leading_header().into_iter().chain(["experiment".into()]);
        let header = header.chain(self.measured.iter().cloned()).chain(self.truth_header());
        let mut rows = Vec::new();
        for (job, record) in (first..).zip(records) {
            let Some(table) = &record.measurements else { continue };
            let leading = self.leading(batch, job, record);
            let own = |name| table.columns.iter().position(|other| other == name);
            let columns: Vec<Option<usize>> = self.measured.iter().map(own).collect();
            for (experiment, samples) in &table.experiments {
                rows.extend(samples.iter().map(|sample| {
                    let cell = |column: &Option<usize>| match column.and_then(|column| *sample.get(column)?) {
                        Some(Cell::Number(value)) => Entry::Number(value),
                        Some(Cell::Below { below }) => Entry::Beyond(Limit::Below, below),
                        Some(Cell::Above { above }) => Entry::Beyond(Limit::Above, above),
                        None => Entry::Null,
                    };
                    let cells = leading.iter().cloned().chain([experiment.as_str().into()]);
                    cells.chain(columns.iter().map(cell)).chain(self.truth(record)).collect()
                }));
            }
        }
        frame(header, rows)
    }
}

fn interval_and_status(estimate: Option<&Estimate>) -> [Entry; 3] {
    let [low, high] = estimate.map_or([None, None], |estimate| estimate.ci95);
    [low.into(), high.into(), estimate.map(|estimate| estimate.status.word()).into()]
}

fn find<'a, T>(pairs: &'a [(String, T)], name: &str) -> Option<&'a T> {
    pairs.iter().find(|(other, _)| other == name).map(|(_, value)| value)
}

/// A header that is already taken gains a `_`, so that no column is lost.
pub(super) fn frame(
    header: impl IntoIterator<Item = String>,
    rows: impl IntoIterator<Item = Vec<Entry>>,
) -> Frame {
    let mut columns: Vec<(String, Vec<Entry>)> = header.into_iter().map(|name| (name, Vec::new())).collect();
    for row in rows {
        columns.iter_mut().zip(row).for_each(|((_, column), cell)| column.push(cell));
    }
    let mut taken = HashSet::new();
    columns.into_iter().fold(Frame::default(), |frame, (mut name, cells)| {
        while !taken.insert(name.clone()) {
            name.push('_');
        }
        frame.column(&name, cells)
    })
}

/// A table that arrives in parts. CSV goes to the disk as it comes; any other is held until the end,
/// and so is CSV if `holds` asks for that.
pub(super) struct Sink {
    name: String,
    csv: Option<CsvFile>,
    held: Option<Vec<Frame>>,
}

impl Sink {
    pub fn new(name: String, folder: Option<&Folder>, holds: bool) -> Result<Self> {
        let folder = folder.filter(|_| name.ends_with(".csv"));
        let csv = folder.map(|folder| CsvFile::create(&folder.path_for(&name)?)).transpose()?;
        Ok(Self { name, held: (holds || csv.is_none()).then(Vec::new), csv })
    }

    pub fn append(&mut self, part: Frame) -> Result<()> {
        self.csv.iter_mut().try_for_each(|file| file.append(&part))?;
        if let Some(held) = &mut self.held {
            held.push(part);
        }
        Ok(())
    }

    pub fn finish(self) -> Result<File> {
        let table = self.held.as_deref().map(Frame::stacked);
        match self.csv {
            Some(file) => file.finish().map(|()| File::written(self.name, table)),
            None => Ok(File::table(self.name, table.unwrap_or_default())),
        }
    }
}
