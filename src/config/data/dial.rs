//! A column of clock readings such as `8:30`: whether they count hours or minutes, and whether the clock
//! goes round.

use indexmap::IndexMap;

use super::source::Source;
use crate::error::Result;
use crate::table::{Cell, Unit, clock_seconds, duration_seconds, stopwatch_seconds};

/// The `time_format` of a clock that starts again after a day or, in minutes and seconds, after an hour.
pub(super) const WRAPPED: &str = "wrapped";

pub(super) const DAY: f64 = 86_400.0;
const HOUR: f64 = 3600.0;
/// A clock seems to go round where that would leave a gap of at most this many usual steps.
const STEPS_OVER_TURN: f64 = 3.0;

pub(super) struct Dial {
    /// For each chosen row.
    pub seconds: Vec<Option<f64>>,
    /// Whether a cell with one colon is minutes and seconds.
    pub in_minutes: bool,
    /// Whether the cells cannot be times of day.
    pub is_elapsed: bool,
    /// The seconds after which the clock could start again; none if it shows that it does not.
    turn: Option<f64>,
}

/// A cell, with `20:00` read as hours.
#[derive(Clone, Copy)]
struct Shown {
    row: u32,
    seconds: f64,
    /// Whether it has just one colon.
    is_short: bool,
}

impl Shown {
    fn seconds(self, in_minutes: bool) -> f64 {
        if in_minutes && self.is_short { self.seconds / 60.0 } else { self.seconds }
    }
}

impl Dial {
    /// The column has at least one time.
    pub fn read(source: &Source, column: usize) -> Result<Self> {
        let unit = source.unit_like(column, "time", Some("s"))?.unwrap_or_default().to_lowercase();
        let has_days =
            unit.split_once(':').is_some_and(|(first, _)| ["d", "dd", "day", "days"].contains(&first.trim()));
        let (mut is_duration, mut has_fractions) = (has_days, false);
        let read = |&row: &u32| {
            let Some(text) = text(source, row, &[column]) else { return Ok(None) };
            let seconds = duration_seconds(&text).or((text == "0").then_some(0.0)).ok_or_else(|| {
                let error = source.table.error(row, column, format!("`{text}` is not a time like `8:30`"));
                error.remedy(format!("correct it, or add `skip: [{}]` beside `file`", source.table.line(row)))
            })?;
            if let Some(seconds) = days_first(&text).filter(|_| has_days) {
                return Ok(Some(Shown { row, seconds, is_short: false }));
            }
            if stopwatch_seconds(&text).is_some() {
                has_fractions = true;
                return Ok(Some(Shown { row, seconds: 60.0 * seconds, is_short: true }));
            }
            let is_clock = clock_seconds(&text).is_some();
            is_duration |= (!is_clock && text != "0") || text.starts_with(['+', '-']) || seconds >= DAY;
            let is_short = is_clock && text.matches(':').count() == 1 && !text.ends_with(['m', 'M']);
            Ok(Some(Shown { row, seconds, is_short }))
        };
        let mut cells: Vec<Option<Shown>> = source.rows.iter().map(read).collect::<Result<_>>()?;
        drop_unused_rows(source, &mut cells);
        let shown: Vec<Shown> = cells.iter().flatten().copied().collect();
        if let ([first, _, ..], true) = (&shown[..], has_fractions)
            && shown.iter().all(|it| it.seconds == first.seconds)
        {
            let error =
                source.table.error(first.row, column, "all times are alike, as if their hours were cut off");
            return Err(
                error.remedy("in the spreadsheet, format the column as `[h]:mm:ss`, and save it again")
            );
        }
        let is_below_sixty =
            shown.iter().all(|it| it.seconds == 0.0 || (it.is_short && it.seconds(true) < HOUR));
        // A clock that shows `40:00` and then starts again counts minutes.
        let format = source.section.time_format.as_deref();
        let may_be_minutes = is_below_sixty
            && shown.iter().any(|it| it.seconds >= DAY)
            && !unit.starts_with('h')
            && format != Some("%H:%M");
        let in_minutes = has_fractions
            || (may_be_minutes && format == Some(WRAPPED) && first_fall(source, &shown).is_some())
            || in_minutes(source, column, &unit, &shown)?;
        let turn = match in_minutes {
            true => is_below_sixty.then_some(HOUR),
            false if may_be_minutes => Some(60.0 * HOUR),
            false => (!is_duration).then_some(DAY),
        };
        if let (None, Some(WRAPPED)) = (turn, format)
            && let Some(row) = first_fall(source, &shown).filter(|_| !in_minutes)
        {
            let cause = "the time goes back, but this is no clock that starts again after 24 h or 60 min";
            return Err(source.table.error(row, column, cause).remedy(
                "correct the times, or write `time_format: elapsed` if the rows are only out of order",
            ));
        }
        let seconds = cells.into_iter().map(|cell| Some(cell?.seconds(in_minutes))).collect();
        Ok(Self { seconds, in_minutes, is_elapsed: in_minutes || is_duration, turn })
    }

    fn timed(&self, source: &Source) -> Vec<(u32, f64)> {
        source.rows.iter().zip(&self.seconds).filter_map(|(&row, it)| Some((row, (*it)?))).collect()
    }

    /// The first row with a time, and that time.
    pub fn first(&self, source: &Source) -> (u32, f64) {
        self.timed(source)[0]
    }

    /// Adds a turn of the clock wherever it goes back.
    pub fn unwrap_turns(&mut self, source: &Source) {
        for well in by_well(source, source.rows.iter().copied().zip(&mut self.seconds)) {
            let (mut latest, mut added) = (f64::MIN, 0.0);
            for seconds in well.into_iter().filter_map(|(_, seconds)| seconds.as_mut()) {
                added += self.turn.filter(|_| *seconds < latest).unwrap_or(0.0);
                latest = *seconds;
                *seconds += added;
            }
        }
    }

    /// Rows may come in any order, but one day must not be laid over another.
    pub fn check_order(&self, source: &mut Source, column: usize, is_elapsed: bool) -> Result<()> {
        let wells = by_well(source, self.timed(source));
        wells.iter().try_for_each(|timed| self.check_series(source, timed, column, is_elapsed))
    }

    fn check_series(
        &self,
        source: &mut Source,
        timed: &[(u32, f64)],
        column: usize,
        is_elapsed: bool,
    ) -> Result<()> {
        let falls: Vec<usize> = (1..timed.len()).filter(|&at| timed[at].1 < timed[at - 1].1).collect();
        let (Some(&fall), Some(turn)) = (falls.first(), self.turn) else { return Ok(()) };
        let (row, length) = (timed[fall].0, if turn == DAY { "24 h" } else { "60 min" });
        let wrapped =
            format!("if the clock starts again after {length}, write `time_format: {WRAPPED}` beside `file`");
        if !is_elapsed {
            let error = source.table.error(row, column, "the time of day goes back, so the day is not known");
            return Err(error.remedy(format!(
                "{wrapped}; or name a column of dates too, as in `time: [Date, Time]`; or write \
                 `time_format: elapsed` if these are times since the start, out of order"
            )));
        }
        let mut steps: Vec<f64> =
            timed.windows(2).map(|it| it[1].1 - it[0].1).filter(|&it| it > 0.0).collect();
        steps.sort_by(f64::total_cmp);
        let Some(usual) = steps.get(steps.len() / 2) else { return Ok(()) };
        let goes_round =
            falls.iter().all(|&at| timed[at].1 + turn - timed[at - 1].1 <= STEPS_OVER_TURN * usual);
        // A long table has the same times for one series after another.
        let repeats =
            timed.len().is_multiple_of(fall) && timed.iter().zip(&timed[fall..]).all(|(a, b)| a.1 == b.1);
        if goes_round && !repeats {
            let error = source.table.error(
                row,
                column,
                format!("the time goes back just as it would reach {length}"),
            );
            return Err(error.remedy(format!("{wrapped}; if not, sort the rows by time")));
        }
        if goes_round || !repeats {
            let remark = format!("the time goes back, and is read as it stands; {wrapped}");
            source.warnings.add(&remark, source.table.line(row));
        }
        Ok(())
    }
}

/// The text of a row's time; `None` if a part of it is missing.
pub(super) fn text(source: &Source, row: u32, columns: &[usize]) -> Option<String> {
    let part = |&column: &usize| {
        let text = source.table.text(row, column);
        // A workbook's dates come with a time of day, which the second column replaces.
        let own = if columns[1..].is_empty() { text } else { text.trim_end_matches(" 00:00:00") };
        (source.table.cell(row, column) != Cell::Missing && !source.is_stated_missing(text)).then_some(own)
    };
    Some(columns.iter().map(part).collect::<Option<Vec<_>>>()?.join(" "))
}

/// What stands before the point under a header such as `h.mm`, where 1.30 is one and a half.
pub(super) fn before_point(unit: &str) -> Option<&'static str> {
    match unit.to_lowercase().split_once(['.', ','])? {
        ("h" | "hh" | "hr", "mm" | "min") => Some("h"),
        ("m" | "mm" | "min", "ss" | "s" | "sec") => Some("min"),
        _ => None,
    }
}

/// A cell under such a header, in the unit before the point.
pub(super) fn pointed(source: &Source, row: u32, column: usize) -> Result<Option<f64>> {
    let Some(number) = source.number(row, column)? else { return Ok(None) };
    let sixtieths = (number.fract() * 1e8).round() / 1e6;
    if sixtieths.abs() >= 60.0 {
        let error = source.table.error(row, column, "the header allows at most 59 after the point");
        return Err(error.remedy(
            "if these are decimal numbers, give their unit beside `file`, as in `units: {time: h}`",
        ));
    }
    Ok(Some(number.trunc() + sixtieths / 60.0))
}

/// The seconds in `1:02` or `1:02:30` under a header such as `dd:hh:mm`.
fn days_first(text: &str) -> Option<f64> {
    let parts: Vec<f64> = text.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    (parts.len() <= 4)
        .then(|| parts.iter().zip([DAY, HOUR, 60.0, 1.0]).map(|(count, length)| count * length).sum())
}

/// The clock starts again with each well, and that is no turn.
fn by_well<T>(source: &Source, rows: impl IntoIterator<Item = (u32, T)>) -> Vec<Vec<(u32, T)>> {
    let (names, mut wells) = (source.well_column(), IndexMap::<&str, Vec<_>>::new());
    for (row, item) in rows {
        wells.entry(names.map_or("", |names| source.table.text(row, names))).or_default().push((row, item));
    }
    wells.into_values().collect()
}

/// The first row whose time is before that of the row above.
fn first_fall(source: &Source, cells: &[Shown]) -> Option<u32> {
    let wells = by_well(source, cells.iter().map(|it| (it.row, it.seconds)));
    wells.iter().flat_map(|well| well.windows(2)).find(|pair| pair[1].1 < pair[0].1).map(|pair| pair[1].0)
}

/// A reader that is stopped early fills its remaining rows with 0:00:00 and no readings.
fn drop_unused_rows(source: &Source, cells: &mut [Option<Shown>]) {
    let Some(begun) = cells.iter().position(|cell| cell.is_some_and(|it| it.seconds > 0.0)) else { return };
    let has_reading = |row: u32| {
        (0..source.table.width()).any(|column| match source.table.cell(row, column) {
            Cell::Missing | Cell::Text => false,
            _ => !source.is_used(column) && !source.is_stated_missing(source.table.text(row, column)),
        })
    };
    for cell in &mut cells[begun..] {
        cell.take_if(|it| it.seconds == 0.0 && !has_reading(it.row));
    }
}

/// A stopwatch shows `40:00` and then `1:00:00`, and a spreadsheet `23:00` and then `24:00:00`.
fn in_minutes(source: &Source, column: usize, unit: &str, cells: &[Shown]) -> Result<bool> {
    let format = source.section.time_format.as_deref();
    let is_minutes = |unit: &str| Unit::seconds(unit) == Some(60.0) || ["m", "mm"].contains(&unit);
    let is_seconds = Unit::seconds(unit) == Some(1.0);
    if unit.split(':').next().is_some_and(is_minutes) || is_seconds || format == Some("%M:%S") {
        return Ok(true);
    }
    let of_kind =
        |is_short: bool| cells.iter().filter(move |it| it.is_short == is_short && it.seconds != 0.0);
    let order = |a: &&Shown, b: &&Shown| a.seconds.total_cmp(&b.seconds);
    let (Some(short), Some(long)) = (of_kind(true).max_by(order), of_kind(false).min_by(order)) else {
        return Ok(false);
    };
    let is_stated = ["h:mm", "hh:mm"].contains(&unit) || format == Some("%H:%M");
    let could_be_stopwatch = short.seconds(true) < HOUR && long.seconds >= HOUR;
    let rises = |in_minutes| {
        let wells = by_well(source, cells.iter().map(|it| (it.row, it.seconds(in_minutes))));
        wells.iter().all(|well| well.is_sorted_by_key(|it| it.1))
    };
    if is_stated || !could_be_stopwatch || short.seconds < long.seconds || rises(false) {
        return Ok(false);
    }
    if rises(true) {
        return Ok(true);
    }
    let [one, other] = [short, long].map(|it| source.table.text(it.row, column));
    let error =
        source.table.error(short.row, column, format!("beside `{other}`, `{one}` may be hours or minutes"));
    Err(error.remedy("beside `file`, add `units: {time: \"mm:ss\"}` or `units: {time: \"h:mm\"}`"))
}
