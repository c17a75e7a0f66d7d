//! `{column: HEADER}`: the one value that a column has in an experiment's rows.

use super::section::DataFile;
use super::source::Source;
use super::sources::Sources;
use super::units::Converter;
use crate::error::Result;
use crate::model::Variable;
use crate::source::Text;

/// What a value stands for, which decides the unit that it is converted to.
pub(crate) enum Quantity {
    Named(Variable),
    Time,
    Volume,
    Flow,
    /// Left as it is written.
    Timestamp,
    Plain,
}

impl Sources<'_> {
    /// The value as a pipeline would state it, in the model's unit.
    pub fn column_value(&self, header: &Text, quantity: &Quantity, files: &[DataFile]) -> Result<String> {
        let mut absent = header.error(format!("there is no `data` with a value under `{header}`"));
        let mut found: Option<String> = None;
        for file in files {
            let source = file.open(self)?;
            let column = match source.column(header) {
                Ok(column) => column,
                Err(error) => {
                    absent = error;
                    continue;
                }
            };
            let converter = self.converter(&source, column, quantity)?;
            for &row in &source.rows {
                let value = match quantity {
                    Quantity::Timestamp => Some(source.table.label(row, column)).filter(|it| !it.is_empty()),
                    _ => source.number(row, column)?.map(|number| converter.apply(number).to_string()),
                };
                match (value, &found) {
                    (None, None) => {
                        absent = source.table.error(row, column, "there is no value").remedy("fill it in")
                    }
                    (Some(value), None) => found = Some(value),
                    (Some(value), Some(first)) if value != *first => {
                        let cause = format!("the rows of one experiment have both {first} and {value}");
                        return Err(source.table.error(row, column, cause).remedy(format!(
                            "make an experiment of each value, by listing `{header}` under `split`"
                        )));
                    }
                    _ => {}
                }
            }
        }
        found.ok_or(absent)
    }

    fn converter(&self, source: &Source, column: usize, quantity: &Quantity) -> Result<Converter> {
        let unit = |name: &str, like| source.unit_like(column, name, like);
        let converter = match quantity {
            Quantity::Named(it) => self.units.variable(it, unit(&it.name, it.unit.as_deref())?.as_deref()),
            Quantity::Time => self.units.time(unit("", Some("s"))?.as_deref()),
            Quantity::Volume => self.units.volume(unit("", Some("L"))?.as_deref(), false),
            Quantity::Flow => self.units.volume(unit("", Some("L/h"))?.as_deref(), true),
            Quantity::Timestamp | Quantity::Plain => Ok(Converter::none()),
        };
        converter.map_err(|error| error.at(source.table.header_place(Some(column))))
    }
}
