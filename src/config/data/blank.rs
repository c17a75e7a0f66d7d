//! The key `blank`: what the medium alone reads, to be taken off each reading.

use std::sync::Arc;

use indexmap::IndexMap;

use super::clock::Clock;
use super::matching::Series;
use super::section::DataFile;
use super::selection::Conditions;
use super::source::Source;
use super::sources::Sources;
use crate::config::{Named, Node, Read, Schema, schema, section};
use crate::error::Result;
use crate::source::Text;
use crate::table::{Remarks, listed, no_reading};

#[derive(Debug, Clone)]
pub(crate) enum Blank {
    Level(f64),
    Levels(Named<f64>),
    Rows(BlankRows),
}

section! {
    pub(crate) struct BlankRows {
        /// The rows of the blanks. Their mean at the same time comes off each reading.
        r#where: Conditions,
    }
}

impl Read for Blank {
    fn read(node: &Node) -> Result<Self> {
        let is_number = |(_, value): &(Text, Node)| value.read::<f64>().is_ok();
        match node.get("where") {
            Some(rows) if !rows.entries()?.is_empty() => node.read().map(Self::Rows),
            None if node.is_map() && node.entries()?.iter().all(is_number) => node.read().map(Self::Levels),
            None if node.read::<f64>().is_ok() => node.read().map(Self::Level),
            _ => Err(node
                .expected("a number or the rows of the blanks")
                .remedy("write it as in `blank: 0.04` or `blank: {where: {strain: medium}}`")),
        }
    }

    fn schema() -> Schema {
        schema::any_of([f64::schema(), BlankRows::schema(), Named::<f64>::schema()])
    }
}

/// The blank of one series, in the file's unit.
pub(super) enum Baseline {
    Level(f64),
    Course(Arc<Course>),
}

#[derive(Default)]
pub(super) struct Course {
    /// For each row of the table; 0 for those that are not readings of the series.
    levels: Vec<f64>,
    words: String,
    warnings: Remarks,
}

/// The times and the values of some blanks, in the order of time.
type Points = Vec<(f64, f64)>;

impl Baseline {
    pub fn at(&self, row: u32) -> f64 {
        match self {
            Self::Level(level) => *level,
            Self::Course(course) => course.levels[row as usize],
        }
    }

    /// `name` is the series' variable. `clock` has read nothing yet, and is `None` for data without times.
    pub fn of(
        sources: &Sources,
        file: &DataFile,
        source: &mut Source,
        (series, name): (&Series, &str),
        clock: Option<&Clock>,
    ) -> Result<Self> {
        let level = match &file.blank {
            None => None,
            Some(Blank::Level(level)) => Some(*level),
            Some(Blank::Levels(levels)) => levels.iter().find(|it| it.0.as_str() == name).map(|it| it.1),
            Some(Blank::Rows(_)) if source.rows.is_empty() => None,
            Some(Blank::Rows(_)) => {
                let kind = kind(file, source, series)?;
                let what = (Arc::as_ptr(&source.selection), &file.table, series.column, &kind, clock);
                let find = || Course::new(sources, source.clone(), series.column, &kind, clock.cloned());
                let course = sources.files.once(&source.table, what, find)?;
                source.record.used.push(format!("blank of {name}: {}", course.words));
                source.shared_warnings.extend(course.warnings.sentences());
                return Ok(Self::Course(course));
            }
        };
        source.record.used.extend(level.map(|level| format!("blank of {name}: {level}")));
        Ok(Self::Level(level.unwrap_or(0.0)))
    }
}

/// In a long table, the label and the unit that a series' rows have, each with its column.
fn kind(file: &DataFile, source: &Source, series: &Series) -> Result<Vec<(usize, String)>> {
    let Some(&first) = series.rows.iter().flatten().next() else { return Ok(Vec::new()) };
    let column = |key: &Option<Text>, usual: &[&str]| match key {
        Some(key) => source.column(key).map(Some),
        None => source.usual_column(usual),
    };
    let columns = [column(&file.variable, &["variable"])?, column(&file.unit, &["unit", "units"])?];
    Ok(columns
        .into_iter()
        .flatten()
        .map(|it| (it, source.table.text(source.rows[first], it).into()))
        .collect())
}

impl Course {
    /// Reads the blanks and the rows of all jobs by one clock, so that they agree on t = 0.
    fn new(
        sources: &Sources,
        mut source: Source,
        column: usize,
        kind: &[(usize, String)],
        clock: Option<Clock>,
    ) -> Result<Self> {
        let (table, selection) = (source.table.clone(), source.selection.clone());
        source.rows = [&selection.rows[..], &selection.blanks].concat();
        source.rows.retain(|&row| kind.iter().all(|(column, text)| table.text(row, *column) == text));
        source.rows.sort_unstable();
        // The clock tells an unused row by the columns that have no role yet.
        source.used.clear();
        let times = match clock {
            Some(mut clock) => clock.times(&mut source, &sources.units)?.values,
            None => vec![Some(0.0); source.rows.len()],
        };
        let timed = source.rows.iter().zip(times).filter_map(|(&row, time)| Some((row, time?)));
        let (blanks, readings): (Vec<_>, Vec<_>) =
            timed.partition(|(row, _)| selection.blanks.binary_search(row).is_ok());
        let wells = by_well(&source, &blanks, column)?;
        if wells.is_empty() {
            let error = table.error(selection.blanks[0], column, "no blank has a value for these readings");
            return Err(error.remedy("fill one in, or state the blank as a number"));
        }
        let all = means(wells.values().flatten().copied().collect());
        let names = Vec::from_iter(wells.keys().filter(|name| !name.is_empty()).map(ToString::to_string));
        let wells: Vec<Points> = wells.into_values().map(means).collect();
        let mut course = Self {
            levels: vec![0.0; source.rows.last().map_or(0, |&last| last as usize + 1)],
            ..Self::default()
        };
        let mut interpolated = "";
        for (row, time) in readings {
            course.levels[row as usize] = match all.binary_search_by(|point| point.0.total_cmp(&time)) {
                Ok(same) => all[same].1,
                // Some readers visit the wells one by one, and give each its own time.
                Err(_) => {
                    interpolated = ", or else interpolated";
                    if wells.iter().all(|well| is_far_outside(well, time)) {
                        course
                            .warnings
                            .add("no blank was read near this time, so the nearest is used", table.line(row));
                    }
                    wells.iter().map(|well| between(well, time)).sum::<f64>() / wells.len() as f64
                }
            };
        }
        let names = if names.is_empty() { "those rows".into() } else { listed(&names) };
        let (low, high) =
            all.iter().fold((f64::MAX, f64::MIN), |(low, high), it| (low.min(it.1), high.max(it.1)));
        course.words =
            format!("the mean of {names} at the same time{interpolated}; from {low:.4} to {high:.4}");
        Ok(course)
    }
}

/// The readings of each blank well; under an empty name where the table names no wells.
fn by_well<'s>(
    source: &'s Source,
    blanks: &[(u32, f64)],
    column: usize,
) -> Result<IndexMap<&'s str, Points>> {
    let (names, mut wells) = (source.well_column(), IndexMap::<&str, Points>::new());
    for &(row, time) in blanks.iter().filter(|it| no_reading(source.table.text(it.0, column)).is_none()) {
        if let Some(value) = source.number(row, column)? {
            wells
                .entry(names.map_or("", |names| source.table.text(row, names)))
                .or_default()
                .push((time, value));
        }
    }
    Ok(wells)
}

/// One point for each time.
pub(super) fn means(mut points: Points) -> Points {
    points.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mean =
        |same: &[(f64, f64)]| (same[0].0, same.iter().map(|point| point.1).sum::<f64>() / same.len() as f64);
    points.chunk_by(|a, b| a.0 == b.0).map(mean).collect()
}

/// On the straight line between the neighbours; the nearest value beyond the ends.
fn between(points: &Points, time: f64) -> f64 {
    let next = points.partition_point(|point| point.0 < time);
    let (before, after) = (points[next.saturating_sub(1)], points[next.min(points.len() - 1)]);
    let share = if after.0 > before.0 { (time - before.0) / (after.0 - before.0) } else { 0.0 };
    before.1 + share * (after.1 - before.1)
}

/// Whether the time lies beyond the ends by more than the mean time between two points.
fn is_far_outside(points: &Points, time: f64) -> bool {
    let (first, last) = (points[0].0, points[points.len() - 1].0);
    let cycle = (last - first) / (points.len() - 1).max(1) as f64;
    time < first - cycle || time > last + cycle
}
