//! Rows of measurements from a stream, matched to the model by their headers.

use std::io::BufRead;

use super::units::{Converter, Units};
use crate::config::Named;
use crate::error::Result;
use crate::experiment::{Reading, Row};
use crate::model::{Model, Variable};
use crate::source::Text;
use crate::table::{Cell, Stream, loose};

type Column = Option<(usize, Converter)>;

pub(crate) struct LiveRows<'a, R> {
    stream: Stream<R>,
    model: &'a Model,
    headers: &'a Named<Text>,
    columns: Columns,
    /// The time of the last row, once there is one.
    latest: Option<f64>,
}

struct Columns {
    time: Column,
    inputs: Vec<Column>,
    variables: Vec<Column>,
}

fn names(model: &Model) -> impl Iterator<Item = &str> {
    model.variables().chain(model.inputs()).map(|variable| variable.name.as_str())
}

impl Columns {
    fn find(stream: &Stream<impl BufRead>, model: &Model, headers: &Named<Text>) -> Result<Self> {
        let units = Units::of(model);
        let column = |name: &str, variable: Option<&Variable>| -> Result<Column> {
            let stated = headers.iter().find(|(other, _)| other.as_str() == name).map(|(_, header)| header);
            let wanted = stated.map_or(name, Text::as_str);
            let mut found = stream.named(wanted);
            if found.is_empty() && names(model).all(|other| other == name || loose(other) != loose(wanted)) {
                found = stream.loosely_named(wanted);
            }
            match found[..] {
                [] if stated.is_none() => Ok(None),
                [at] => {
                    let (heading, like) =
                        (&stream.headings[at], variable.map_or(Some("s"), |it| it.unit.as_deref()));
                    let unit = heading.whole_unit(name, like).map_err(|doubt| {
                        stream
                            .error(doubt.to_string())
                            .remedy("write the whole unit in brackets, as in `X [1e6 cells/mL]`")
                    })?;
                    let unit = unit.as_deref();
                    Ok(Some((at, variable.map_or_else(|| units.time(unit), |it| units.variable(it, unit))?)))
                }
                _ => Err(stream.error(format!("the header has {} columns `{wanted}`", found.len()))),
            }
        };
        let of = |variable: &Variable| column(&variable.name, Some(variable));
        let (time, is_static) = (column("time", None)?, model.is_static());
        let inputs: Vec<Column> = model.inputs().iter().map(of).collect::<Result<_>>()?;
        let variables: Vec<Column> = model.variables().map(of).collect::<Result<_>>()?;
        let lacking = match inputs.iter().position(Option::is_none) {
            Some(input) if is_static => Some(format!("`{}`", model.inputs()[input].name)),
            _ if !is_static && time.is_none() => Some("`time`".to_owned()),
            _ => variables.iter().all(Option::is_none).then(|| "for any species or output".to_owned()),
        };
        if let Some(lacking) = lacking {
            let error = stream.error(format!("the header has no column {lacking}"));
            return Err(
                error.remedy("name the columns as the model does, or map them with the stage's `columns`")
            );
        }
        Ok(Self { time, inputs, variables })
    }
}

impl<'a, R: BufRead> LiveRows<'a, R> {
    /// `headers` gives the header for a name of the model, where the two differ.
    pub fn open(source: R, name: &'static str, model: &'a Model, headers: &'a Named<Text>) -> Result<Self> {
        let wanted: Vec<&str> =
            names(model).chain(headers.iter().map(|(_, header)| header.as_str())).collect();
        let stream = Stream::open(source, name, &wanted)?;
        Ok(Self { columns: Columns::find(&stream, model, headers)?, stream, model, headers, latest: None })
    }

    /// For each species and output, whether it has a column.
    pub fn measured(&self) -> Vec<bool> {
        self.columns.variables.iter().map(Option::is_some).collect()
    }

    /// Waits for the next row. An input that the row of a time course leaves out is NaN.
    pub fn next_row(&mut self) -> Result<Option<Row>> {
        if !self.stream.advance()? {
            return Ok(None);
        }
        if self.latest.is_none() {
            // A row of units may have come since the names.
            self.columns = Columns::find(&self.stream, self.model, self.headers)?;
        }
        let (is_static, latest) = (self.model.is_static(), self.latest.unwrap_or(0.0));
        let time = self.number(&self.columns.time, !is_static)?.unwrap_or(0.0);
        if !is_static && time < latest {
            let error = self.stream.error(format!("the time falls from {latest} to {time}"));
            return Err(error.remedy("send the rows in order, with times since the start of the run"));
        }
        self.latest = Some(time);
        let input = |column| Ok(self.number(column, is_static)?.unwrap_or(f64::NAN));
        let mut row = Row {
            time,
            inputs: self.columns.inputs.iter().map(input).collect::<Result<_>>()?,
            readings: Vec::new(),
        };
        for (variable, column) in self.columns.variables.iter().enumerate() {
            let Some((at, converter)) = column else { continue };
            if let cell @ (Cell::Number(value) | Cell::Beyond(_, value)) = self.stream.cell(*at)? {
                let limit = if let Cell::Beyond(side, _) = cell { Some(side) } else { None };
                row.readings.push(Reading { limit, ..Reading::new(variable, converter.apply(value)) });
            }
        }
        Ok(Some(row))
    }

    fn number(&self, column: &Column, required: bool) -> Result<Option<f64>> {
        let Some((at, converter)) = column else { return Ok(None) };
        match self.stream.cell(*at)? {
            Cell::Number(value) => Ok(Some(converter.apply(value))),
            Cell::Missing if !required => Ok(None),
            _ => Err(self
                .stream
                .error(format!("this row needs a number for `{}`", self.stream.headings[*at].name))),
        }
    }
}
