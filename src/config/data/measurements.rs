//! An experiment's `data` into readings, and into the courses of inputs that stand beside them.

use super::blank::{Baseline, means};
use super::clock::Times;
use super::exclude::{self, Exclusion, ExclusionSection, Point};
use super::keys::OrLog;
use super::logs::InputLog;
use super::matching::{Matcher, SdColumn, Series};
use super::reader::Reader;
use super::section::DataFile;
use super::source::Source;
use crate::config::Named;
use crate::error::{Error, Result};
use crate::experiment::{Data, Experiment, Limit, Reading, Row, Signal};
use crate::model::{Model, Symbol};
use crate::source::Text;
use crate::table::{Cell, no_reading};

/// Words for "below the detection limit".
const NOT_DETECTED: [&str; 9] = ["nd", "n.d.", "n.d", "bdl", "bql", "blq", "<lod", "<loq", "<dl"];

/// One table, read but not yet merged with the others.
struct Part<'a> {
    source: Source<'a>,
    times: Times,
    /// Each with the position of its row as `sample`.
    readings: Vec<Reading>,
    /// For each input: positions of rows, and values.
    inputs: Vec<Vec<(usize, f64)>>,
}

/// What turns a cell into the reading of the undiluted sample.
struct Correction {
    blank: Baseline,
    /// The column of factors.
    dilution: Option<usize>,
}

impl Reader<'_> {
    /// Sets the run's data, sampling times and inputs. `inputs` are those that the experiment states.
    pub fn measure(
        &mut self,
        run: &mut Experiment,
        files: &[DataFile],
        exclude: &[Exclusion],
        inputs: &Named<OrLog<f64, InputLog>>,
    ) -> Result<()> {
        let model = self.sources.model;
        if let Some(line) = exclude.iter().find_map(ExclusionSection::line_of).filter(|_| files.len() > 1) {
            return Err(line
                .error("this experiment has several tables")
                .remedy("put this `exclude` beside the `file` that it is for"));
        }
        let is_given: Vec<bool> =
            model.inputs().iter().map(|input| inputs.iter().any(|(name, _)| *name == input.name)).collect();
        let mut parts =
            files.iter().map(|file| self.part(file, &is_given, run)).collect::<Result<Vec<_>>>()?;
        self.exclude(exclude, &mut parts)?;
        let given = self.given_inputs(inputs)?;
        let rows = parts.iter().map(|part| {
            if run.is_time_course() { part.timed_rows() } else { part.static_rows(model, &given) }
        });
        let rows = rows.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        if !run.is_time_course() {
            run.data = Data::static_table(rows);
        } else {
            run.data = Data::time_course(rows);
            if let Some(part) = parts.first_mut() {
                super::clock::warn_of_late_start(&mut part.source, &run.data.times);
            }
            run.sampling_times = parts.first().map(Part::sampling_times).unwrap_or_default();
            run.inputs = courses(&run.name, model, given, &parts)?;
        }
        let names: Vec<&str> = model.variables().chain(model.inputs()).map(|it| it.name.as_str()).collect();
        parts.into_iter().try_for_each(|part| part.source.close(&names, &mut self.record))
    }

    fn given_inputs(&mut self, stated: &Named<OrLog<f64, InputLog>>) -> Result<Vec<Option<Signal>>> {
        let model = self.sources.model;
        let mut given = vec![None; model.inputs().len()];
        for (name, course) in stated.iter() {
            let input = model.find_input(name)?;
            given[input] = Some(match course {
                OrLog::Stated(value) => Signal::constant(*value),
                OrLog::Logged(log) => self.input(input, log)?,
            });
        }
        Ok(given)
    }

    fn part<'f>(&mut self, file: &'f DataFile, given: &[bool], run: &Experiment) -> Result<Part<'f>> {
        let (sources, model) = (self.sources, self.sources.model);
        let matcher = Matcher::new(sources, file, given)?;
        let mut source = file.open(sources)?;
        let needs_time = run.is_time_course()
            || !file.table.time.0.is_empty()
            || sources.rules.iter().any(|rule| rule.timed)
            || !run.steady
                && [&model.outputs, &model.noise_formulas]
                    .iter()
                    .any(|it| model.symbols_of(it).contains(&Symbol::Time));
        let times = match needs_time {
            true => self.clock.times(&mut source, &sources.units)?,
            false => Times { column: 0, values: vec![Some(0.0); source.rows.len()] },
        };
        file.corrected().into_iter().try_for_each(|name| model.find_variable(name).map(drop))?;
        let variables: Vec<&str> = model.variables().map(|it| it.name.as_str()).collect();
        let dilutions = source.dilution_columns(file, &variables)?;
        let all_series = matcher.series(&mut source)?;
        if file.dilution.is_none() {
            source.warn_of_unused_dilution();
        }
        let mut part = Part { source, times, readings: Vec::new(), inputs: vec![Vec::new(); given.len()] };
        for series in &all_series {
            let name = &matcher.quantities[series.quantity].name;
            let limit = file.detection_limit.iter().find(|(other, _)| other == name).map(|(_, limit)| *limit);
            let positive = sources.rules.get(series.quantity).is_some_and(|rule| rule.positive);
            let input = series.quantity.checked_sub(model.variable_count());
            let clock = needs_time.then_some(&self.unread_clock);
            let blank = match input {
                None => Baseline::of(sources, file, &mut part.source, (series, name), clock)?,
                Some(_) => Baseline::Level(0.0),
            };
            let dilution = dilutions.get(series.quantity).copied().flatten();
            if let Some(column) = dilution {
                part.source.note_role(&[column], &format!("dilution of {name}"), "");
            }
            part.read(series, name, limit, input, positive, &Correction { blank, dilution })?;
        }
        part.readings.sort_by_key(|reading| reading.sample);
        self.exclude(&file.exclude.0, std::slice::from_mut(&mut part))?;
        Ok(part)
    }

    fn exclude(&self, exclusions: &[Exclusion], parts: &mut [Part]) -> Result<()> {
        if exclusions.is_empty() {
            return Ok(());
        }
        let model = self.sources.model;
        let points: Vec<Point> =
            parts.iter().flat_map(|part| part.readings.iter().map(|it| part.point(it))).collect();
        let excluded = exclude::mark(exclusions, model, &points, !self.sources.keys.is_empty())?;
        let mut verdicts = points.iter().zip(excluded);
        for Part { source, readings, .. } in parts {
            readings.retain(|_| match verdicts.next() {
                Some((point, true)) => {
                    source
                        .notes
                        .add(&format!("{} is excluded", model.variable(point.variable).name), point.line);
                    false
                }
                _ => true,
            });
        }
        Ok(())
    }
}

impl Part<'_> {
    /// `input` says which input the series is, if it is not a variable. A `positive` one refuses zero.
    fn read(
        &mut self,
        series: &Series,
        name: &str,
        limit: Option<f64>,
        input: Option<usize>,
        positive: bool,
        correction: &Correction,
    ) -> Result<()> {
        let all = 0..if series.rows.is_none() { self.source.rows.len() } else { 0 };
        let (mut count, mut far_below_blank) = (0, 0);
        for position in all.chain(series.rows.iter().flatten().copied()) {
            let row = self.source.rows[position];
            let text = self.source.table.text(row, series.column);
            if let Some(why) = no_reading(text).filter(|_| !self.source.is_stated_missing(text)) {
                let remark = format!("`{text}` is {why}, so this reading of `{name}` is left out");
                self.source.warnings.add(&remark, self.source.table.cell_line(row, series.column));
                continue;
            }
            let (value, beyond) = match input {
                // A reading in a merged cell was taken once.
                None if self.source.table.repeats_merged_cell(row, series.column) => continue,
                Some(_) => (self.source.number(row, series.column)?, None),
                None => self.reading(row, series.column, name, limit)?,
            };
            let Some(written) = value else { continue };
            let factor = correction.dilution.map_or(Ok(1.0), |column| self.source.dilution(row, column))?;
            let blank = correction.blank.at(row);
            let value = series.converter.apply((written - blank) * factor);
            if !value.is_finite() {
                return Err(self.source.table.error(row, series.column, "the number is too large"));
            }
            self.times.required(&self.source, position)?;
            count += 1;
            far_below_blank += usize::from(blank > 0.0 && written < 0.5 * blank);
            match input {
                Some(input) => self.inputs[input].push((position, value)),
                None => {
                    if value <= 0.0 && positive {
                        let less =
                            if blank == 0.0 { String::new() } else { format!(" less a blank of {blank}") };
                        let cause = format!("a reading with `log_normal` noise cannot be {written}{less}");
                        let error = self.source.table.error(row, series.column, cause);
                        return Err(error.remedy(
                            "write the detection limit in its place, as in `<10`, or leave the cell empty",
                        ));
                    }
                    let sd = series.sd.map(|sd| self.sd(row, sd, written)).transpose()?.map(|sd| sd * factor);
                    self.readings.push(Reading {
                        sample: position,
                        variable: series.quantity,
                        value,
                        sd,
                        limit: beyond,
                    });
                }
            }
        }
        if count > 0 && far_below_blank == count {
            let remark = format!(
                "every reading of `{name}` is less than half its blank, and so is negative; check that `blank` \
                 names the right rows, or is a number in the file's unit"
            );
            self.source.warnings.add(&remark, self.source.table.header_place(None).line);
        }
        if count == 0 && !self.source.rows.is_empty() {
            let remark = format!("column {} holds no value of `{name}`", series.column + 1);
            self.source.warnings.add(&remark, self.source.table.header_place(None).line);
        }
        Ok(())
    }

    /// The value, and the side on which the reading lay if it is a limit.
    fn reading(
        &self,
        row: u32,
        column: usize,
        name: &str,
        limit: Option<f64>,
    ) -> Result<(Option<f64>, Option<Limit>)> {
        match self.source.cell(row, column) {
            Ok(Cell::Number(value)) => Ok((Some(value), None)),
            Ok(Cell::Beyond(side, limit)) => Ok((Some(limit), Some(side))),
            Ok(_) => Ok((None, None)),
            Err(error) => {
                let text = self.source.table.text(row, column);
                if !NOT_DETECTED.contains(&text.to_lowercase().replace(' ', "").as_str()) {
                    return Err(error);
                }
                let remedy = format!(
                    "beside `file`, add `detection_limit: {{{name}: …}}` if it means too low to \
                     detect, or `missing: [{text:?}]` if not measured"
                );
                limit.map(|limit| (Some(limit), Some(Limit::Below))).ok_or_else(|| error.remedy(remedy))
            }
        }
    }

    fn sd(&self, row: u32, SdColumn { column, factor, is_relative }: SdColumn, reading: f64) -> Result<f64> {
        let factor = if is_relative { factor * reading.abs() } else { factor };
        self.source.number(row, column)?.filter(|sd| *sd >= 0.0).map(|sd| sd * factor).ok_or_else(|| {
            let error = self.source.table.error(
                row,
                column,
                "this row's reading needs a standard deviation of 0 or more",
            );
            error.remedy("fill it in, or state the noise of this variable as a number")
        })
    }

    fn time(&self, position: usize) -> f64 {
        self.times.values[position].unwrap_or_default()
    }

    fn point(&self, reading: &Reading) -> Point {
        let line = self.source.table.line(self.source.rows[reading.sample]);
        Point { time: self.time(reading.sample), line, variable: reading.variable }
    }

    fn sampling_times(&self) -> Vec<f64> {
        let mut times: Vec<f64> =
            self.times.values.iter().flatten().copied().filter(|&time| time >= 0.0).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        times
    }

    fn by_row(&self) -> impl Iterator<Item = (usize, &[Reading])> {
        self.readings.chunk_by(|a, b| a.sample == b.sample).map(|readings| (readings[0].sample, readings))
    }

    fn timed_rows(&self) -> Result<Vec<Row>> {
        let row = |(position, readings): (usize, &[Reading])| match self.time(position) {
            time if time >= 0.0 => Ok(Row { time, inputs: Vec::new(), readings: readings.to_vec() }),
            time => {
                let cause = format!("this reading is at t = {time:.4}, before the run starts");
                let error = self.source.table.error(self.source.rows[position], self.times.column, cause);
                Err(error.remedy("start earlier, or add `exclude: {before: 0}` to the experiment"))
            }
        };
        self.by_row().map(row).collect()
    }

    fn static_rows(&self, model: &Model, given: &[Option<Signal>]) -> Result<Vec<Row>> {
        let source = &self.source;
        let mut columns = vec![vec![None; source.rows.len()]; given.len()];
        for ((column, values), input) in columns.iter_mut().zip(&self.inputs).zip(model.inputs()) {
            for &(position, value) in values {
                if column[position].replace(value).is_some() {
                    return Err(
                        source.header_error(format!("the input `{}` takes one column here", input.name))
                    );
                }
            }
        }
        let value = |input: usize, position: usize| {
            let stated = given[input].as_ref().map(|signal| signal.at(self.time(position)));
            stated.or(columns[input][position]).ok_or_else(|| {
                let (name, row) = (&model.inputs()[input].name, source.rows[position]);
                if self.inputs[input].is_empty() {
                    let proposal = source.proposal(&format!("columns: {{{name}: HEADER}}"));
                    let error = source.header_error(format!("the table has no values of the input `{name}`"));
                    return error.remedy(format!("say which column holds them, as in {proposal}"));
                }
                let error = Error::input(format!("this row has a reading but no `{name}`"))
                    .at(source.table.row_place(row));
                error.remedy(format!("fill it in, or add `skip: [{}]` beside `file`", source.table.line(row)))
            })
        };
        let row = |(position, readings): (usize, &[Reading])| {
            let inputs = (0..given.len()).map(|input| value(input, position)).collect::<Result<_>>()?;
            Ok(Row { time: self.time(position), inputs, readings: readings.to_vec() })
        };
        self.by_row().map(row).collect()
    }
}

fn courses(run: &Text, model: &Model, given: Vec<Option<Signal>>, parts: &[Part]) -> Result<Vec<Signal>> {
    let course = |(input, given): (usize, Option<Signal>)| {
        given.or_else(|| course(parts, input)).ok_or_else(|| {
            let name = &model.inputs()[input].name;
            run.error(format!("`{run}` has no values of the input `{name}`")).remedy(format!(
                "give its data a column `{name}`, or add `inputs: {{{name}: NUMBER}}` or \
                 `inputs: {{{name}: {{file: log.csv}}}}`"
            ))
        })
    };
    given.into_iter().enumerate().map(course).collect()
}

/// Straight lines through an input's values in all tables; through the mean of those at one time.
fn course(parts: &[Part], input: usize) -> Option<Signal> {
    let timed = parts
        .iter()
        .flat_map(|part| part.inputs[input].iter().map(|&(position, value)| (part.time(position), value)));
    let points = means(timed.collect());
    (!points.is_empty()).then(|| super::logs::joined(&points))
}
