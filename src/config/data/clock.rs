//! A table's time column into the experiment's time.

use jiff::tz::{Offset, TimeZone};

use super::dial::{self, DAY, WRAPPED, text};
use super::source::Source;
use super::units::Units;
use crate::error::{Error, Result};
use crate::source::Text;
use crate::table::{Cell, Conversion, Stamp, Unit, clock_seconds, duration_seconds, no_value, spelt_seconds};

/// The moment of t = 0, which all tables of an experiment share.
#[derive(Debug, Clone)]
pub(super) struct Clock<'a> {
    start: Option<&'a Text>,
    zone: Option<TimeZone>,
    /// What `start: first` came to mean.
    first: Option<Stamp>,
    tables_read: usize,
}

/// The time of each chosen row of a table, where it has one.
pub(super) struct Times {
    pub column: usize,
    pub values: Vec<Option<f64>>,
}

impl Times {
    /// The time of a row that has a value.
    pub fn required(&self, source: &Source, position: usize) -> Result<f64> {
        self.values[position].ok_or_else(|| {
            let row = source.rows[position];
            let error = source.table.error(row, self.column, "this row has a value but no time");
            error.remedy(format!("fill it in, or add `skip: [{}]` beside `file`", source.table.line(row)))
        })
    }
}

/// Times, and how they were read in words.
type Timed = (Vec<Option<f64>>, String);

const FIRST: &str = "first";
/// The first sample is far from t = 0 if it comes this many times later than the samples span.
const FAR_FROM_ZERO: f64 = 5.0;

impl<'a> Clock<'a> {
    pub fn new(start: Option<&'a Text>, zone: Option<&Text>) -> Result<Self> {
        let unknown = |name: &Text| {
            name.error(format!("unknown time zone `{name}`"))
                .remedy("write a name such as `Europe/Berlin` or `UTC`")
        };
        let zone = zone.map(|name| TimeZone::get(name).map_err(|_| unknown(name))).transpose()?;
        Ok(Self { start, zone, first: None, tables_read: 0 })
    }

    pub fn times(&mut self, source: &mut Source, units: &Units) -> Result<Times> {
        let columns = time_columns(source, self.start.or(source.section.start.as_ref()).is_some())?;
        let column = columns[0];
        let stated = source.section.time_format.as_deref();
        let is_clock = |text: &str| text.contains(':') && duration_seconds(text).is_some();
        let texts = || source.rows.iter().filter_map(|&row| text(source, row, &columns));
        // A bare 0 may begin a column of any kind.
        let first = texts().find(|text| text != "0").or_else(|| texts().next());
        let (mut values, words) = match stated {
            _ if first.is_none() => (vec![None; source.rows.len()], String::new()),
            Some("excel") => match source.table.date_format(column)? {
                Some(format) => self.dates(source, &columns, units, format)?,
                None => {
                    let days_to_1970 =
                        if source.table.stored().counts_from_1904 { 24_107.0 } else { 25_569.0 };
                    self.serial(source, column, units, |days| {
                        Stamp::from_unix((days - days_to_1970) * DAY, None)
                    })?
                }
            },
            Some("unix") => {
                self.serial(source, column, units, |seconds| Stamp::from_unix(seconds, Some(Offset::UTC)))?
            }
            _ if first.as_deref().is_some_and(is_clock) => self.durations(source, column, units)?,
            Some("elapsed" | WRAPPED) => numbers(source, column, units)?,
            Some(format) => self.dates(source, &columns, units, format)?,
            None => match source.table.date_format(column)? {
                Some(format) => self.dates(source, &columns, units, format)?,
                None => numbers(source, column, units)?,
            },
        };
        let offset = source.section.time_offset;
        // Adding 0 also turns −0 into 0.
        values.iter_mut().flatten().for_each(|time| *time += offset);
        if let Some(index) = values.iter().position(|time| time.is_some_and(|time| !time.is_finite())) {
            return Err(source.table.error(source.rows[index], column, "the time is too large"));
        }
        let shifted = if offset == 0.0 { String::new() } else { format!(", shifted by {offset}") };
        source.mark_used(&columns, "time", format!("{words}{shifted}").trim_start_matches(", "));
        self.tables_read += 1;
        Ok(Times { column, values })
    }

    fn dates(
        &mut self,
        source: &mut Source,
        columns: &[usize],
        units: &Units,
        format: &str,
    ) -> Result<Timed> {
        let stamp = |&row: &u32| {
            let Some(text) = text(source, row, columns) else { return Ok(None) };
            Stamp::parse(&text, format).map(Some).ok_or_else(|| {
                let error = source.table.error(
                    row,
                    columns[0],
                    format!("`{text}` is not a timestamp of the form `{format}`"),
                );
                error.remedy(
                    "write all timestamps in one way, or state it beside `file`, as in \
                 `time_format: \"%d.%m.%Y %H:%M\"`",
                )
            })
        };
        let stamps = source.rows.iter().map(stamp).collect::<Result<_>>()?;
        self.since_start(source, columns[0], units, stamps)
    }

    fn serial(
        &mut self,
        source: &mut Source,
        column: usize,
        units: &Units,
        stamp: impl Fn(f64) -> Option<Stamp>,
    ) -> Result<Timed> {
        let stamp = |&row: &u32| {
            let out_of_range =
                || source.table.error(row, column, "this number is not a date of the stated `time_format`");
            source.number(row, column)?.map(|number| stamp(number).ok_or_else(out_of_range)).transpose()
        };
        let stamps = source.rows.iter().map(stamp).collect::<Result<_>>()?;
        self.since_start(source, column, units, stamps)
    }

    fn since_start(
        &mut self,
        source: &mut Source,
        column: usize,
        units: &Units,
        mut stamps: Vec<Option<Stamp>>,
    ) -> Result<Timed> {
        for (stamp, &row) in stamps.iter_mut().zip(&source.rows) {
            let placed = |stamp| {
                self.in_zone(stamp)
                    .ok_or_else(|| source.table.error(row, column, CLOCK_CHANGE).remedy(ADD_OFFSET))
            };
            *stamp = stamp.map(placed).transpose()?;
        }
        let dated = source.rows.iter().zip(&stamps).filter_map(|(&row, stamp)| Some((row, (*stamp)?)));
        let earlier = |a: (u32, Stamp), b: (u32, Stamp)| {
            if b.1.seconds_since(a.1).is_some_and(|it| it < 0.0) { b } else { a }
        };
        let Some(earliest) = dated.reduce(earlier) else {
            return Ok((vec![None; stamps.len()], String::new()));
        };
        let start = self.start_stamp(source, column, earliest)?;
        let (unit, conversion) = from_seconds(source, column, units)?;
        let time = |(&row, stamp): (&u32, Option<Stamp>)| {
            let mixed = || {
                let error = source.table.error(
                    row,
                    column,
                    "of this time and the start, only one has an offset from UTC",
                );
                error.remedy("add the lab's zone to the experiment, as in `time_zone: Europe/Berlin`")
            };
            stamp.map(|stamp| Ok(conversion.apply(stamp.seconds_since(start).ok_or_else(mixed)?))).transpose()
        };
        let times = source.rows.iter().zip(stamps).map(time).collect::<Result<_>>()?;
        Ok((times, format!("in {unit} since {}; the earliest is {}", spell(start), spell(earliest.1))))
    }

    fn in_zone(&self, stamp: Stamp) -> Option<Stamp> {
        self.zone.as_ref().map_or(Some(stamp), |zone| stamp.in_zone(zone))
    }

    fn start_stamp(
        &mut self,
        source: &mut Source,
        column: usize,
        (row, earliest): (u32, Stamp),
    ) -> Result<Stamp> {
        let own = source.section.start.as_ref();
        let Some(start) = own.or(self.start) else {
            let is_analysed = source.table.has_times_of_analysis(column);
            if is_analysed && self.tables_read == 0 {
                self.first = Some(earliest);
                let remark = format!(
                    "t = 0 is taken to be the first analysis, at {}; give the experiment a `start` if the run \
                     began earlier, or `start: first` if not",
                    spell(earliest)
                );
                source.warnings.add(&remark, source.table.line(row));
            }
            let is_in_time = |first: &Stamp| earliest.seconds_since(*first).is_some_and(|it| it >= 0.0);
            if let Some(first) = self.first.filter(|first| is_analysed && is_in_time(first)) {
                return Ok(first);
            }
            let error =
                source.table.error(row, column, "the times are timestamps, and nothing says when t = 0 was");
            return Err(error.remedy(format!(
                "add the moment of inoculation to the experiment, as in `start: {}`",
                spell(earliest)
            )));
        };
        if start.as_str() == FIRST {
            if own.is_none() && self.tables_read == 0 {
                self.first = Some(earliest);
            }
            let undated = || {
                start
                    .error("the experiment's first table has no timestamps")
                    .remedy("write the date and the time of t = 0")
            };
            return own.map(|_| earliest).or(self.first).ok_or_else(undated);
        }
        let stamps: Vec<Stamp> = Stamp::readings(start).map(|(_, stamp)| stamp).collect();
        let stated = || Stamp::parse(start, source.section.time_format.as_ref()?);
        let stamp = stamps
            .first()
            .copied()
            .filter(|first| stamps.iter().all(|it| it == first))
            .or_else(stated)
            .ok_or_else(|| {
                let error = start.error(format!("`{start}` is not a timestamp with one meaning"));
                error.remedy(format!("write the year first, as in `{}`, or write `first`", spell(earliest)))
            })?;
        let zone = self.zone.as_ref().or(source.table.stored().zones.get(&column));
        zone.map_or(Some(stamp), |zone| stamp.in_zone(zone))
            .ok_or_else(|| start.error(CLOCK_CHANGE).remedy(ADD_OFFSET))
    }

    /// Cells like `8:30`, which may be times of day or times since the start.
    fn durations(&self, source: &mut Source, column: usize, units: &Units) -> Result<Timed> {
        let mut dial = dial::Dial::read(source, column)?;
        let format = source.section.time_format.as_deref();
        let is_elapsed = format == Some("elapsed") || dial.is_elapsed;
        let (row, first) = dial.first(source);
        let start = source.section.start.as_ref().or(self.start.filter(|_| !is_elapsed));
        let start =
            start.and_then(|start| if start.as_str() == FIRST { Some(first) } else { clock_seconds(start) });
        // A plate reader's clock starts with the run, and its first reading takes a while.
        let is_from_zero = first == 0.0 || (source.table.is_plate() && first < 3600.0);
        let Some(start) = start.or((is_elapsed || is_from_zero).then_some(0.0)) else {
            let error =
                source.table.error(row, column, "this may be a time of day or the time since the start");
            let text = source.table.text(row, column);
            let elapsed = if format.is_some() { "start: \"0:00\"" } else { "time_format: elapsed" };
            return Err(error.remedy(format!("beside `file`, add `start: \"{text}\"` or `{elapsed}`")));
        };
        match format {
            Some(WRAPPED) => dial.unwrap_turns(source),
            _ => dial.check_order(source, column, is_elapsed)?,
        }
        let (unit, conversion) = from_seconds(source, column, units)?;
        let times = dial.seconds.iter().map(|&seconds| Some(conversion.apply(seconds? - start))).collect();
        Ok((times, format!("converted from {} to {unit}", if dial.in_minutes { "min:s" } else { "h:min" })))
    }
}

/// The model starts at t = 0, however long before its first sample that is. `times` are in order.
pub(super) fn warn_of_late_start(source: &mut Source, times: &[f64]) {
    let (&[first, .., last], Some(&row)) = (times, source.rows.first()) else { return };
    if last > first && first > FAR_FROM_ZERO * (last - first) {
        let remark = format!(
            "the samples begin at t = {first}, long after the model starts at t = 0; if the run began with \
             them, write `time_offset: {}` beside `file`",
            source.section.time_offset - first
        );
        source.warnings.add(&remark, source.table.line(row));
    }
}

const CLOCK_CHANGE: &str = "the clocks changed at this time, so it came twice or not at all";
const ADD_OFFSET: &str = "write its offset from UTC after it, as in `02:30+01:00`";

fn time_columns(source: &Source, has_start: bool) -> Result<Vec<usize>> {
    match &source.section.time.0[..] {
        [] => {}
        [_, _, third, ..] => {
            return Err(third.error("the time is in one column, or in two: a date and a time of day"));
        }
        [key] => return Ok(with_clock(source, source.column(key)?)),
        keys => return keys.iter().map(|key| source.column(key)).collect(),
    }
    // Only a small `t`, because `T` is a temperature.
    let small_t = || source.table.named("t").first().copied();
    // A controller logs timestamps beside its own clock, and only they can be set against a start.
    let own = source.table.own_time();
    let usual = source.usual_column(&["time", "timestamp"])?.or_else(small_t);
    if let Some(column) = if has_start { usual.or(own) } else { own.or(usual) } {
        let is_clock =
            source.rows.first().is_some_and(|&row| clock_seconds(source.table.text(row, column)).is_some());
        let date = if is_clock { source.usual_column(&["date"])? } else { None };
        return Ok(date.map_or_else(|| with_clock(source, column), |date| vec![date, column]));
    }
    if !source.table.has_header() {
        let proposal = source.proposal("time: 1, columns: {X: 2}");
        return Err(source
            .header_error("the table has no header")
            .remedy(format!("name its columns by number, as in {proposal}")));
    }
    let keys = source.keys(0..source.table.width());
    let has_digit = |column: usize| {
        source
            .rows
            .iter()
            .any(|&row| source.table.text(row, column).starts_with(|c: char| c.is_ascii_digit()))
    };
    let is_wanted =
        |column| source.wanted.iter().any(|name| source.table.loosely_named(name).contains(&column));
    let mut free = (0..keys.len()).filter(|&column| !source.is_used(column) && !is_wanted(column));
    let named = free.clone().find(|&column| keys[column].to_lowercase().contains("time"));
    let likely = named.or_else(|| free.find(|&column| has_digit(column)));
    Err(source.header_error("no column is called `time`").remedy(match likely {
        Some(column) => {
            format!(
                "say which one holds the times, as in {}",
                source.proposal(&format!("time: {}", keys[column]))
            )
        }
        None => "add a column of times, or name it with `time` beside `file`".into(),
    }))
}

/// The column, with the next one if a header is merged over a date and its time of day.
fn with_clock(source: &Source, column: usize) -> Vec<usize> {
    let (table, next) = (&source.table, column + 1);
    let is_pair = |&row: &u32| {
        let date = table.text(row, column);
        !date.contains(':')
            && Stamp::readings(date).next().is_some()
            && clock_seconds(table.text(row, next)).is_some()
    };
    let is_merged = table.has_header() && next < table.width() && table.heading(next).title.is_empty();
    if is_merged && source.rows.first().is_some_and(is_pair) { vec![column, next] } else { vec![column] }
}

/// To read a time as a gap would only lead to the next error, so that is not advised.
fn number(source: &Source, row: u32, column: usize) -> Result<Option<f64>> {
    source.number(row, column).map_err(|error| {
        let text = source.table.text(row, column);
        match source.table.cell(row, column) {
            Cell::Text if spelt_seconds(text, |_| Cell::Number(0.0)).is_some() && text.contains(['.', ',']) => error
                .remedy("say which mark is the decimal one: add `decimal: comma` or `decimal: point` beside `file`"),
            Cell::Text if no_value(text).is_none() => error.remedy(format!(
                "write a time such as `1.5` or `90 min`; or beside `file`, add `skip: [{}]` to leave the row out",
                source.table.line(row)
            )),
            _ => error,
        }
    })
}

/// Cells like `1 h 24 min`, of which `spelt` is the first. A bare number among them needs the column's unit,
/// which is `unit` seconds long.
fn with_own_units(
    source: &Source,
    (spelt, column): (u32, usize),
    units: &Units,
    unit: Option<f64>,
) -> Result<Timed> {
    let (name, conversion) = from_seconds(source, column, units)?;
    let seconds = |row: u32| {
        let Some(text) = text(source, row, &[column]) else { return Ok(None) };
        if let Some(seconds) = spelt_seconds(&text, |number| source.table.read(number, column)) {
            return Ok(Some(seconds));
        }
        let bare = |value: f64| {
            unit.or((value == 0.0).then_some(0.0)).map(|unit| unit * value).ok_or_else(|| {
                let cause =
                    format!("this time has a unit, but `{text}` in line {} has none", source.table.line(row));
                let error = source.table.error(spelt, column, cause);
                error.remedy("beside `file`, give the unit of the bare numbers, as in `units: {time: min}`")
            })
        };
        number(source, row, column)?.map(bare).transpose()
    };
    let times = source.rows.iter().map(|&row| Ok(seconds(row)?.map(|it| conversion.apply(it))));
    Ok((times.collect::<Result<_>>()?, format!("converted from each cell's own unit to {name}")))
}

fn numbers(source: &Source, column: usize, units: &Units) -> Result<Timed> {
    if let Some(key) = source.section.start.as_ref().or(source.section.time.0.get(1)) {
        let error = key.error("this is for dates and times of day, but the table's times are plain numbers");
        return Err(error
            .remedy("to shift them, write `time_offset`; for Excel's serial dates, `time_format: excel`"));
    }
    let unit = source.unit_like(column, "time", Some("s"))?;
    if let Some(whole) = unit.as_deref().and_then(dial::before_point) {
        let converter = units.time(Some(whole))?;
        let time = |&row: &u32| Ok(dial::pointed(source, row, column)?.map(|it| converter.apply(it)));
        let words = format!("converted from {} to {}", unit.unwrap_or_default(), units.time_name());
        return Ok((source.rows.iter().map(time).collect::<Result<_>>()?, words));
    }
    let converter =
        units.time(unit.as_deref()).map_err(|error| error.at(source.table.header_place(Some(column))))?;
    let is_spelt = |&row: &u32| {
        let text = source.table.text(row, column);
        text.contains(char::is_alphabetic)
            && source.number(row, column).is_err()
            && spelt_seconds(text, |_| Cell::Number(0.0)).is_some()
    };
    if let Some(spelt) = source.rows.iter().copied().find(is_spelt) {
        return with_own_units(source, (spelt, column), units, unit.as_deref().and_then(Unit::seconds));
    }
    let numbers: Vec<Option<f64>> =
        source.rows.iter().map(|&row| number(source, row, column)).collect::<Result<_>>()?;
    // Serial dates are large, and close together beside their size.
    let (low, high) =
        numbers.iter().flatten().fold((f64::MAX, f64::MIN), |(low, high), &it| (low.min(it), high.max(it)));
    let is_serial = low > 30_000.0 && (0.0..0.02 * low).contains(&(high - low));
    if is_serial && source.section.time_format.is_none() {
        let error = source.table.error(source.rows[0], column, "the times look like serial dates");
        let format = if low < 1e6 { "excel" } else { "unix" };
        return Err(error.remedy(format!(
            "beside `file`, add `time_format: {format}`, or `time_format: elapsed` if they are not"
        )));
    }
    Ok((numbers.into_iter().map(|number| Some(converter.apply(number?))).collect(), converter.words))
}

/// The model's unit of time, and the conversion of seconds to it.
fn from_seconds(source: &Source, column: usize, units: &Units) -> Result<(String, Conversion)> {
    let unit = units.time_name();
    let conversion = Conversion::between("s", &unit).ok_or_else(|| {
        let error = Error::input(format!("these times do not convert to `{unit}`"))
            .at(source.table.header_place(Some(column)));
        error.remedy("give the model a `time_unit`: `s`, `min`, `h` or `d`")
    })?;
    // Tables that are read later must agree with this choice.
    units.time(Some(&unit))?;
    Ok((unit, conversion))
}

fn spell(stamp: Stamp) -> String {
    let offset = stamp.offset.map(|offset| offset.to_string()).unwrap_or_default();
    format!("{}{offset}", stamp.local.strftime("%Y-%m-%d %H:%M:%S"))
}
