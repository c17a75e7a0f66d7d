//! Logged tables into flows, inputs, boluses and withdrawals.

use super::clock::Times;
use super::keys::{TableSection, WithTable};
use super::reader::Reader;
use super::record::{LogSpan, Record};
use super::source::Source;
use super::units::Converter;
use crate::config::{Named, section};
use crate::error::{Error, Result};
use crate::experiment::{Bolus, Signal, Withdrawal};
use crate::model::{Amount, Dose};
use crate::source::Text;
use crate::table::Conversion;

pub(crate) type FlowLog = WithTable<FlowSection>;
pub(crate) type InputLog = WithTable<InputSection>;
pub(crate) type BolusLog = WithTable<BolusSection>;
pub(crate) type WithdrawalLog = WithTable<WithdrawalSection>;

section! {
    pub(crate) struct FlowSection {
        /// The column of flow rates.
        rate: Option<Text>,
        /// The column of a running total of the volume.
        total: Option<Text>,
        /// Whether straight lines join the rates. If not, each holds until the next.
        interpolate: bool = false,
        /// Multiplies the column, in place of a conversion of its unit; negative for a falling balance.
        scale: Option<f64>,
    }
}

section! {
    pub(crate) struct InputSection {
        /// The column of values; by default the one with the input's name.
        column: Option<Text>,
        /// Whether straight lines join the values. If not, each holds until the next.
        interpolate: bool = true,
        /// Multiplies the column, in place of a conversion of its unit.
        scale: Option<f64>,
    }
}

section! {
    pub(crate) struct BolusSection {
        /// The column of each bolus's volume.
        volume: Option<Text>,
        /// The column of a running total: each rise is a bolus.
        total: Option<Text>,
        /// Multiplies the volumes, in place of a conversion of their unit.
        scale: Option<f64>,
        /// For each species, its concentration or the header of a column that holds it.
        composition: Named<Text>,
    }
}

section! {
    pub(crate) struct WithdrawalSection {
        /// The column of each withdrawal's volume.
        volume: Option<Text>,
        /// The column of a running total: each rise is a withdrawal.
        total: Option<Text>,
        /// Multiplies the volumes, in place of a conversion of their unit.
        scale: Option<f64>,
    }
}

/// A running total may fall back by this share of its range, as a trembling balance does.
const TREMBLE: f64 = 0.01;
/// A rate or a volume may lie below zero by this share of the highest, as that of an idle pump does.
const JITTER: f64 = 0.05;

#[derive(Debug, Clone, Copy)]
struct Logged {
    row: u32,
    time: f64,
    value: f64,
}

/// One column of a log, sorted by time.
struct Log<'a> {
    source: Source<'a>,
    column: usize,
    entries: Vec<Logged>,
    is_total: bool,
}

/// How a log's volumes are stated: the keys and the usual headers of each-by-itself and of totals.
struct Volumes<'a> {
    each: &'a Option<Text>,
    total: &'a Option<Text>,
    scale: Option<f64>,
    are_rates: bool,
}

impl Reader<'_> {
    /// Nothing flows before the first row. After the last a rate holds, and a total stands still.
    pub fn flow(&mut self, section: &FlowLog) -> Result<Signal> {
        let volumes =
            Volumes { each: &section.rate, total: &section.total, scale: section.scale, are_rates: true };
        let log = self.volumes(&section.table, &volumes, "flow")?;
        let mut points: Vec<(f64, f64)> = log.entries.iter().map(|entry| (entry.time, entry.value)).collect();
        if log.is_total {
            points = mean_rates(&points);
        }
        points.insert(0, (points[0].0, 0.0));
        let is_joined = section.interpolate && !log.is_total;
        log.close(&["rate", "total"], &mut self.record)?;
        Ok(if is_joined { joined(&points) } else { Signal::held(points) })
    }

    /// Before the first and after the last row the nearest value holds.
    pub fn input(&mut self, input: usize, section: &InputLog) -> Result<Signal> {
        let variable = &self.sources.model.inputs()[input];
        let key = section.column.as_ref().unwrap_or(&variable.name);
        let mut source = Source::open(self.sources, &section.table, vec![key.to_string()])?;
        let times = self.clock.times(&mut source, &self.sources.units)?;
        let column = source.column(key)?;
        let converter =
            scaled(&source, column, section.scale, (&variable.name, variable.unit.as_deref()), |unit| {
                self.sources.units.variable(variable, unit)
            })?;
        let how = if section.interpolate { "interpolated" } else { "held" };
        let log = Log::read(source, &times, column, &converter, (&variable.name, how))?;
        let points: Vec<(f64, f64)> = log.entries.iter().map(|entry| (entry.time, entry.value)).collect();
        log.close(&[&variable.name], &mut self.record)?;
        Ok(if section.interpolate { joined(&points) } else { Signal::held(points) })
    }

    pub fn boluses(&mut self, section: &BolusLog) -> Result<Vec<Bolus>> {
        let model = self.sources.model;
        let volumes =
            Volumes { each: &section.volume, total: &section.total, scale: section.scale, are_rates: false };
        let mut log = self.volumes(&section.table, &volumes, "boluses")?;
        let events = log.events()?;
        let bolus = |event: &Logged| Bolus {
            time: event.time.into(),
            dose: Dose { volume: event.value.into(), composition: vec![Amount::ZERO; model.species().len()] },
        };
        let mut boluses: Vec<Bolus> = events.iter().map(bolus).collect();
        for (name, stated) in section.composition.iter() {
            let species = model.find_species(name)?;
            let values = self.concentrations(&mut log.source, species, stated, &events)?;
            boluses
                .iter_mut()
                .zip(values)
                .for_each(|(bolus, value)| bolus.dose.composition[species] = value.into());
        }
        let names = section.composition.iter().map(|(name, _)| name.as_str()).chain(["volume", "total"]);
        log.close(&names.collect::<Vec<_>>(), &mut self.record)?;
        Ok(boluses)
    }

    pub fn withdrawals(&mut self, section: &WithdrawalLog) -> Result<Vec<Withdrawal>> {
        let volumes =
            Volumes { each: &section.volume, total: &section.total, scale: section.scale, are_rates: false };
        let log = self.volumes(&section.table, &volumes, "withdrawals")?;
        let events = log.events()?;
        log.close(&["volume", "total"], &mut self.record)?;
        Ok(events
            .iter()
            .map(|event| Withdrawal { time: event.time.into(), volume: event.value.into() })
            .collect())
    }

    fn concentrations(
        &self,
        source: &mut Source,
        species: usize,
        stated: &Text,
        events: &[Logged],
    ) -> Result<Vec<f64>> {
        if let Ok(value) = stated.parse::<f64>() {
            let is_valid = value.is_finite() && value >= 0.0;
            return if is_valid {
                Ok(vec![value; events.len()])
            } else {
                Err(stated.error("a concentration is 0 or more"))
            };
        }
        let (variable, column) = (self.sources.model.variable(species), source.column(stated)?);
        let converter = scaled(source, column, None, (&variable.name, variable.unit.as_deref()), |unit| {
            self.sources.units.variable(variable, unit)
        })?;
        source.mark_used(&[column], &format!("{} in the boluses", variable.name), &converter.words);
        let value = |event: &Logged| {
            let value = source.number(event.row, column)?.map(|value| converter.apply(value));
            value.filter(|value| value.is_finite() && *value >= 0.0).ok_or_else(|| {
                source.table.error(event.row, column, "this bolus needs a concentration of 0 or more")
            })
        };
        events.iter().map(value).collect()
    }

    /// A column of rates or volumes that are not negative, or of a total that does not fall.
    fn volumes<'s>(&mut self, table: &'s TableSection, volumes: &Volumes, role: &str) -> Result<Log<'s>> {
        let usual: &[&str] = if volumes.are_rates { &["rate", "flow"] } else { &["volume"] };
        let stated = volumes.each.iter().chain(volumes.total).map(Text::as_str);
        let wanted = stated.chain(usual.iter().copied()).chain(["total"]).map(String::from).collect();
        let mut source = Source::open(self.sources, table, wanted)?;
        let times = self.clock.times(&mut source, &self.sources.units)?;
        let (column, is_total) = match (volumes.each, volumes.total) {
            (Some(_), Some(total)) => {
                return Err(total.error(format!("give either `{}` or `total`", usual[0])));
            }
            (Some(key), None) | (None, Some(key)) => (source.column(key)?, volumes.total.is_some()),
            (None, None) => usual_volumes(&source, usual)?,
        };
        let per_time = volumes.are_rates && !is_total;
        let like = if per_time { "L/h" } else { "L" };
        let convert = |unit: Option<&str>| self.sources.units.volume(unit, per_time);
        let converter = scaled(
            &source,
            column,
            volumes.scale,
            (if is_total { "total" } else { usual[0] }, Some(like)),
            convert,
        )?;
        let how = if is_total { "a running total".to_owned() } else { format!("a {} in each row", usual[0]) };
        let mut log = Log { is_total, ..Log::read(source, &times, column, &converter, (role, &how))? };
        if is_total {
            log.make_rising(volumes.scale.is_some_and(|scale| scale < 0.0))?;
        } else {
            log.clip(usual[0])?;
        }
        Ok(log)
    }
}

fn usual_volumes(source: &Source, usual: &[&str]) -> Result<(usize, bool)> {
    let each = source.usual_column(usual)?.map(|column| (column, false));
    each.or(source.usual_column(&["total"])?.map(|column| (column, true))).ok_or_else(|| {
        let free = (0..source.table.width()).find(|&column| !source.is_used(column));
        let key = free.map_or("HEADER".into(), |column| source.table.key(column));
        let proposal = source.proposal(&format!("{}: {key}", usual[0]));
        let error = source.header_error("it is not clear which column to read, and how");
        error.remedy(format!("write {proposal}, or `total: {key}` for a running total"))
    })
}

/// The stated `scale`, or else what `convert` makes of the column's unit.
fn scaled(
    source: &Source,
    column: usize,
    scale: Option<f64>,
    (name, like): (&str, Option<&str>),
    convert: impl FnOnce(Option<&str>) -> Result<Converter>,
) -> Result<Converter> {
    match scale {
        Some(factor) => {
            Ok(Converter { conversion: Conversion { factor, offset: 0.0 }, words: format!("times {factor}") })
        }
        None => convert(source.unit_like(column, name, like)?.as_deref())
            .map_err(|error| error.at(source.table.header_place(Some(column)))),
    }
}

impl<'a> Log<'a> {
    fn read(
        mut source: Source<'a>,
        times: &Times,
        column: usize,
        converter: &Converter,
        (role, how): (&str, &str),
    ) -> Result<Self> {
        let mut entries = Vec::with_capacity(source.rows.len());
        for position in 0..source.rows.len() {
            let row = source.rows[position];
            match source.number(row, column)?.map(|value| converter.apply(value)) {
                Some(value) if !value.is_finite() => {
                    return Err(source.table.error(row, column, "the number is too large"));
                }
                Some(value) => entries.push(Logged { row, time: times.required(&source, position)?, value }),
                None => source.notes.add("skipped, with no value", source.table.line(row)),
            }
        }
        // Some loggers write the newest row first; of two rows at one time, the later must stay later.
        if entries.first().zip(entries.last()).is_some_and(|(first, last)| first.time > last.time) {
            entries.reverse();
        }
        entries.sort_by(|a, b| a.time.total_cmp(&b.time));
        let (Some(first), Some(last)) = (entries.first(), entries.last()) else {
            return Err(Error::input("this column has no values").at(source.table.header_place(Some(column))));
        };
        let span = format!("from t = {:.4} to {:.4}", first.time, last.time);
        let detail =
            [how, &converter.words, &span].into_iter().filter(|it| !it.is_empty()).collect::<Vec<_>>();
        source.mark_used(&[column], role, &detail.join(", "));
        Ok(Self { source, column, entries, is_total: false })
    }

    /// Replaces jitter below zero by zero.
    fn clip(&mut self, what: &str) -> Result<()> {
        let highest = self.entries.iter().map(|entry| entry.value).fold(0.0, f64::max);
        let remark = format!("a {what} just below zero is read as zero");
        for entry in self.entries.iter_mut().filter(|entry| entry.value < 0.0) {
            let line = self.source.table.line(entry.row);
            if entry.value < -JITTER * highest {
                let error =
                    self.source.table.error(entry.row, self.column, format!("a {what} cannot be negative"));
                return Err(error.remedy(format!(
                    "correct it; or beside `file`, add `skip: [{line}]`, or `scale: -1` if all are negative"
                )));
            }
            self.source.warnings.add(&remark, line);
            entry.value = 0.0;
        }
        Ok(())
    }

    /// `names` are those, beside headers, that `units` may use.
    fn close(self, names: &[&str], record: &mut Record) -> Result<()> {
        let rows = self.entries.len();
        let (first, last) = (self.entries[0].time, self.entries[rows - 1].time);
        record.logs.push(LogSpan { name: self.source.table.name().to_owned(), first, last, rows });
        self.source.close(names, record)
    }

    /// Replaces each value by the highest so far, if no fall is more than a tremble.
    fn make_rising(&mut self, is_negated: bool) -> Result<()> {
        let values = || self.entries.iter().map(|entry| entry.value);
        let range = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
        let mut highest = f64::MIN;
        for entry in &mut self.entries {
            if entry.value < highest - TREMBLE * range {
                if is_negated {
                    let cause = "the reading rises, which with a negative `scale` takes feed back";
                    return Err(self.source.table.error(entry.row, self.column, cause).remedy(
                        "if the bottle was refilled, give each stretch its own feed with `skip`; if the \
                         readings rise throughout, make `scale` positive",
                    ));
                }
                let error = self.source.table.error(entry.row, self.column, "the running total falls");
                return Err(error.remedy(
                    "for a balance under the feed bottle add a negative `scale`; for a counter that \
                     was reset, give each stretch its own feed with `skip`",
                ));
            }
            if entry.value < highest {
                self.source.notes.add(
                    "the total falls a little, and is read as standing still",
                    self.source.table.line(entry.row),
                );
            }
            highest = highest.max(entry.value);
            entry.value = highest;
        }
        Ok(())
    }

    /// The rows at which a volume goes in or out, with that volume.
    fn events(&self) -> Result<Vec<Logged>> {
        let rises =
            self.entries.windows(2).map(|pair| Logged { value: pair[1].value - pair[0].value, ..pair[1] });
        let mut events: Vec<Logged> = if self.is_total { rises.collect() } else { self.entries.clone() };
        events.retain(|event| event.value > 0.0);
        match events.first().filter(|event| event.time < 0.0) {
            None => Ok(events),
            Some(event) => {
                let error = self.source.table.error(
                    event.row,
                    self.column,
                    "this volume is from before the run starts",
                );
                Err(error.remedy(format!(
                    "start earlier, or add `skip: [{}]` beside `file`",
                    self.source.table.line(event.row)
                )))
            }
        }
    }
}

/// The rate from each time to the next that gives these totals, and 0 from the last on. A rise between
/// two rows at one time goes to the interval before them or, at the first time, to the one after.
fn mean_rates(totals: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let mut knots: Vec<(f64, f64)> =
        totals.chunk_by(|a, b| a.0 == b.0).map(|same| same[same.len() - 1]).collect();
    knots[0] = totals[0];
    let rates = knots.windows(2).map(|pair| (pair[0].0, (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0)));
    let mut rates: Vec<(f64, f64)> = rates.chain([(knots[knots.len() - 1].0, 0.0)]).collect();
    // A steady pump's rates differ only by rounding, and each change would cost the integrator a stop.
    rates.dedup_by(|next, kept| (next.1 - kept.1).abs() <= 1e-10 * kept.1.abs());
    rates
}

/// Straight lines through the points, with no knots inside a level stretch.
pub(super) fn joined(points: &[(f64, f64)]) -> Signal {
    let ends =
        points.chunk_by(|a, b| a.1 == b.1).flat_map(|level| level.iter().step_by((level.len() - 1).max(1)));
    Signal::linear(ends.copied())
}
