//! The key `blank`: what the medium alone reads, to be taken off each reading.

use std::sync::Arc;

use indexmap::IndexMap;

use super::clock::Clock;
use super::matching::Series;
use super::section::{Blank, DataFile};
use super::source::Source;
use super::sources::Sources;
use crate::error::Result;
use crate::table::{Cell, Remarks, Table, group_by, listed, no_reading};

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
                let kind = kind(source, series);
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

/// The label and the unit that a series' rows have, each with its column.
fn kind(source: &Source, series: &Series) -> Vec<(usize, String)> {
    let first = series.rows.iter().flatten().next().map(|&position| source.rows[position]);
    series
        .told_by
        .iter()
        .filter_map(|&column| Some((column, source.table.text(first?, column).into())))
        .collect()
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
        // A long table's label is followed by its unit, which need not be written in every row.
        let units = kind.get(1).map(|it| it.0);
        let is_of_kind = |row: u32, (column, text): &(usize, String)| {
            let own = table.text(row, *column);
            own == text || (Some(*column) == units && (own.is_empty() || text.is_empty()))
        };
        source.rows.retain(|&row| kind.iter().all(|it| is_of_kind(row, it)));
        source.rows.sort_unstable();
        // The clock tells an unused row by the columns that have no role yet.
        source.used.clear();
        let times = match clock {
            Some(mut clock) => clock.times(&mut source, &sources.units)?.values,
            None => vec![Some(0.0); source.rows.len()],
        };
        let timed = source.rows.iter().zip(times).filter_map(|(&row, time)| Some((row, time?)));
        let timed: Vec<(u32, f64)> = timed.collect();
        let labels = |&by: &usize| Vec::from_iter(timed.iter().map(|it| source.name(it.0, by)));
        let groups = match &selection.blanks_by[..] {
            [] => vec![(0..timed.len()).collect()],
            by => group_by(&Vec::from_iter(by.iter().map(labels))),
        };
        let mut course = Self {
            levels: vec![0.0; source.rows.last().map_or(0, |&last| last as usize + 1)],
            ..Self::default()
        };
        let mut words = Vec::new();
        for group in groups {
            let (blanks, mut readings): (Vec<_>, Vec<_>) =
                (group.into_iter().map(|position| timed[position]))
                    .partition(|(row, _)| selection.blanks.binary_search(row).is_ok());
            readings.retain(|&(row, _)| !matches!(source.cell(row, column), Ok(Cell::Missing)));
            let Some(&(first, _)) = readings.first() else { continue };
            let of = |&by: &usize| format!("{} `{}`", table.key(by), table.label(first, by));
            let of = Vec::from_iter(selection.blanks_by.iter().map(of)).join(" and ");
            let wells = by_well(&source, &blanks, column)?;
            if wells.is_empty() {
                let (row, which) = match of.is_empty() {
                    true => (selection.blanks[0], "these readings".into()),
                    false => (first, format!("the readings of {of}")),
                };
                let error = table.error(row, column, format!("no blank has a value for {which}"));
                return Err(error.remedy("fill one in, or state the blank as a number"));
            }
            let found = course.add(&table, wells, &readings);
            words.push(if of.is_empty() { found } else { format!("for {of}, {found}") });
        }
        course.words = if words.is_empty() { "none is needed".into() } else { listed(&words) };
        Ok(course)
    }

    /// Sets the levels of these readings from their blanks, and says how.
    fn add(&mut self, table: &Table, wells: IndexMap<&str, Points>, readings: &[(u32, f64)]) -> String {
        let all = means(wells.values().flatten().copied().collect());
        let names = Vec::from_iter(wells.keys().filter(|name| !name.is_empty()).map(ToString::to_string));
        let wells: Vec<Points> = wells.into_values().map(means).collect();
        let mut interpolated = "";
        for &(row, time) in readings {
            self.levels[row as usize] = match all.binary_search_by(|point| point.0.total_cmp(&time)) {
                Ok(same) => all[same].1,
                // Some readers visit the wells one by one, and give each its own time.
                Err(_) => {
                    interpolated = ", or else interpolated";
                    if wells.iter().all(|well| is_far_outside(well, time)) {
                        self.warnings
                            .add("no blank was read near this time, so the nearest is used", table.line(row));
                    }
                    wells.iter().map(|well| between(well, time)).sum::<f64>() / wells.len() as f64
                }
            };
        }
        let names = if names.is_empty() { "those rows".into() } else { listed(&names) };
        let (low, high) =
            all.iter().fold((f64::MAX, f64::MIN), |(low, high), it| (low.min(it.1), high.max(it.1)));
        format!("the mean of {names} at the same time{interpolated}; from {low:.4} to {high:.4}")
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
