//! Every series of a file, for `fermfit table`. It is read as a pipeline's data would be.

use std::path::Path;

use super::clock::Clock;
use super::keys::TableSection;
use super::source::Source;
use super::sources::Sources;
use crate::config::{Node, read_model};
use crate::error::{Error, Result};
use crate::source::Text;
use crate::table::{Cell, Entry, Files, Frame, Remarks, Well, no_reading};

/// A model that asks for times in hours, and for nothing else.
const MODEL: &str = "{time_unit: h, species: [X], reactions: {r: {scheme: -> X, rate: X}}}";
/// In a table with a column `value`, the first of these says what each row belongs to.
const LABELS: [&str; 3] = ["variable", "well", "sample"];

/// The readings of a file, and what is to be said about them.
#[derive(Default)]
pub(crate) struct Contents {
    /// Each is a table, a name, a time, a value and a unit.
    rows: Vec<[Entry; 5]>,
    pub warnings: Vec<String>,
}

impl Contents {
    /// `keys` are keys of a table, each as `KEY=VALUE`.
    pub fn of(file: &Path, keys: &[String]) -> Result<Self> {
        let node = |text: &str| Node::parse(text, "the command line", Path::new(""));
        let mut entries = vec![format!("file: {}", serde_json::Value::from(file.to_string_lossy()))];
        for key in keys {
            let malformed =
                || Error::input(format!("`--set {key}` has no `=`")).remedy("write `--set KEY=VALUE`");
            let (key, value) = key.split_once('=').ok_or_else(malformed)?;
            // YAML allows no bare `%` at the start of a value, which is how a `time_format` begins.
            let value = if value.starts_with('%') {
                serde_json::Value::from(value).to_string()
            } else {
                value.into()
            };
            entries.push(format!("{key}: {value}"));
        }
        let section: TableSection = node(&entries.join("\n"))?.read()?;
        let (model, files) = (read_model(&node(MODEL)?)?, Files::default());
        let sources = Sources::new(&model, &[], &files);
        let titles = match &section.table {
            Some(_) => Vec::new(),
            None => files.titles(&section.request(Vec::new())?)?,
        };
        let mut contents = Self::default();
        if titles.is_empty() {
            contents.add(&sources, &section, section.table.as_deref().unwrap_or_default())?;
        }
        for (number, title) in (1..).zip(&titles) {
            let section =
                TableSection { table: Some(format!("#{number}").as_str().into()), ..section.clone() };
            let title = if title.is_empty() && titles.len() > 1 { number.to_string() } else { title.clone() };
            contents.add(&sources, &section, &title)?;
        }
        if contents.rows.is_empty() {
            return Err(Error::input(format!("`{}` holds no column of numbers", file.display())));
        }
        Ok(contents)
    }

    pub fn into_csv(self) -> Result<String> {
        let names = ["table", "name", "time", "value", "unit"].into_iter().enumerate();
        let add = |frame: Frame, (at, name): (usize, &str)| {
            frame.column(name, self.rows.iter().map(|row: &[Entry; 5]| row[at].clone()))
        };
        names.fold(Frame::default(), add).csv_text()
    }

    fn add(&mut self, sources: &Sources, section: &TableSection, title: &str) -> Result<()> {
        let mut source = Source::open(sources, section, Vec::new())?;
        let table = source.table.clone();
        let times = times(sources, &mut source)?;
        let named = |name: &str| table.loosely_named(name).first().copied();
        let label = LABELS.into_iter().find_map(named).zip(named("value"));
        let units = label.and(named("unit"));
        let mut remarks = Remarks::default();
        let is_series =
            |&column: &usize| label.map_or(!source.is_used(column), |(_, values)| column == values);
        for column in (0..table.width()).filter(is_series) {
            let cells: Vec<Result<Cell>> = source.rows.iter().map(|&row| source.cell(row, column)).collect();
            let is_reading =
                |cell: Cell| matches!(cell, Cell::Number(_) | Cell::Beyond(..) | Cell::Ambiguous);
            let is_flagged = |row: u32| no_reading(table.text(row, column)).is_some();
            if !source.rows.iter().any(|&row| is_reading(table.cell(row, column)) || is_flagged(row))
                && !cells.iter().flatten().any(|&cell| is_reading(cell))
            {
                continue;
            }
            let heading = table.heading(column);
            let is_own = !heading.title.is_empty() && table.named(&heading.title).len() == 1;
            let name = if is_own { heading.title.clone() } else { table.key(column) };
            let name = if table.is_plate() { Well::usual(&name) } else { name };
            let unit = source.unit(column, "");
            for ((&row, cell), &time) in source.rows.iter().zip(cells).zip(&times) {
                let value = match cell {
                    Ok(Cell::Number(value)) => Entry::Number(value),
                    Ok(Cell::Beyond(side, limit)) => Entry::Beyond(side, limit),
                    Ok(_) => continue,
                    Err(error) if table.cell(row, column) == Cell::Ambiguous => return Err(error),
                    Err(_) => {
                        let why = no_reading(table.text(row, column)).unwrap_or("not a number");
                        remarks
                            .add(&format!("a cell is {why}, and is left out"), table.cell_line(row, column));
                        continue;
                    }
                };
                let name = label.map_or_else(|| name.clone(), |(labels, _)| table.label(row, labels));
                let unit = units.map(|column| table.label(row, column)).or_else(|| unit.clone());
                let text = |text: &str| Entry::from(Some(text).filter(|text| !text.is_empty()));
                self.rows.push([
                    text(title),
                    text(&name),
                    time.into(),
                    value,
                    text(&unit.unwrap_or_default()),
                ]);
            }
        }
        let warnings = table.warnings().chain(source.warnings.sentences()).chain(remarks.sentences());
        self.warnings.extend(warnings.map(|warning| format!("{}, {warning}", table.name())));
        Ok(())
    }
}

/// Timestamps and times of day count from the first. A table may also have no times.
fn times(sources: &Sources, source: &mut Source) -> Result<Vec<Option<f64>>> {
    let table = &source.table;
    let is_named = ["time", "timestamp"].iter().any(|name| !table.loosely_named(name).is_empty());
    if !is_named
        && table.named("t").is_empty()
        && table.own_time().is_none()
        && source.section.time.0.is_empty()
    {
        let remark = "no column is called `time`; `--set time=HEADER` names another";
        source.warnings.add(remark, table.header_place(None).line);
        return Ok(vec![None; source.rows.len()]);
    }
    let first: Text = "first".into();
    let is_analysed = table.own_time().is_some_and(|column| table.has_times_of_analysis(column));
    let mut read = |start| Ok(Clock::new(start, None)?.times(source, &sources.units)?.values);
    read(is_analysed.then_some(&first)).or_else(|_: Error| read(Some(&first)))
}
