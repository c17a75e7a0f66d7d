//! Units that stand outside a column's header: in the text around the table, or in a column of units.

use super::source::Source;
use crate::error::{Error, Result};
use crate::source::Text;
use crate::table::{Cell, Conversion, Unit, group_by, in_yaml, is_concentration, is_unit, unit_of_label};

/// The rows of a column that are in one unit.
pub(super) struct Stretch {
    pub unit: Option<String>,
    /// The column of units and positions among the source's rows, unless all rows have this unit.
    pub rows: Option<(usize, Vec<usize>)>,
}

impl Source<'_> {
    /// The one unit of a column, wherever it is stated. `like` is a unit of the expected kind.
    pub(super) fn unit_like(&self, column: usize, name: &str, like: Option<&str>) -> Result<Option<String>> {
        let suits = |&units: &usize| {
            let converts = |unit: &str| like.is_some_and(|like| Conversion::between(unit, like).is_some());
            self.rows.iter().any(|&row| converts(self.table.text(row, units)))
        };
        match &self.stretches(column, name, like, self.own_units(column).filter(suits))?[..] {
            [_, Stretch { rows: Some((units, rows)), .. }, ..] => Err(self
                .table
                .error(self.rows[rows[0]], *units, "the unit changes here")
                .remedy(format!("write all of `{}` in one unit", self.table.key(column)))),
            stretches => Ok(stretches.first().and_then(|only| only.unit.clone())),
        }
    }

    /// The units of one of the columns of `readings` in a wide table. `stated` is the key `unit`.
    pub(super) fn units_of_readings(
        &mut self,
        column: usize,
        (name, like): (&str, Option<&str>),
        readings: &[usize],
        stated: Option<&Text>,
    ) -> Result<Vec<Stretch>> {
        let holds_units = |&units: &usize| {
            let converts = |text: &str| like.is_some_and(|like| Conversion::between(text, like).is_some());
            self.table.groups(units).keys().any(|text| is_unit(text) || converts(text))
        };
        // After `X,S` a column `unit` may be for the last or for both.
        let is_clear = |&units: &usize| {
            !self.is_called_unit(units) || readings.iter().all(|&other| self.own_units(other).is_some())
        };
        let units = match stated {
            Some(header) => Some(self.column(header)?),
            None => self.own_units(column).filter(holds_units).filter(is_clear),
        };
        let stretches = self.stretches(column, name, like, units)?;
        match units {
            Some(units) => self.mark_describing(units, &format!("unit of {name}"), ""),
            None if stretches[0].unit.is_none() => self.refuse_stray_units(name, like, readings)?,
            None => {}
        }
        Ok(stretches)
    }

    /// The `unit` that a column or a `label` in it has by itself, with what the text around the table adds.
    fn captioned_unit(
        &self,
        column: usize,
        (name, like): (&str, Option<&str>),
        label: &str,
        unit: Option<String>,
    ) -> Result<Option<String>> {
        let Some(like) = like.filter(|_| self.stated_unit(column, name).is_none()) else { return Ok(unit) };
        let like =
            if Unit::seconds(like).is_some() && name == "time" { self.time_unit.as_str() } else { like };
        let own = in_yaml(unit.as_deref().unwrap_or(like));
        self.table.captioned_unit(column, &[name, label], unit, like).map_err(|unclear| {
            let key = in_yaml(&if name.is_empty() { self.table.key(column) } else { name.into() });
            let error = Error::input(format!("this text may mean that `{key}` is in {}", unclear.unit));
            error.at(unclear.place).remedy(format!(
                "beside `file`, add `units: {{{key}: {}}}` if it is, or `units: {{{key}: {own}}}` if the \
                 numbers are in {own}",
                in_yaml(&unclear.unit)
            ))
        })
    }

    /// The column of units of a long table whose readings are in `values`.
    pub(super) fn units_of_values(&self, values: usize) -> Result<Option<usize>> {
        let called = || (0..self.table.width()).find(|&column| self.is_called_unit(column));
        Ok(self.usual_column(&["unit", "units"])?.or(self.own_units(values)).or_else(called))
    }

    /// The unit of the rows of a long table that are at these positions. They have one label and one text
    /// under `units`.
    pub(super) fn unit_of_rows(
        &self,
        [labels, values]: [usize; 2],
        units: Option<usize>,
        (name, like): (&str, Option<&str>),
        positions: &[usize],
    ) -> Result<Option<String>> {
        let (table, rows) = (&self.table, positions.iter().map(|&at| self.rows[at]));
        let first = self.rows[positions[0]];
        let stated = self.section.units.iter().find(|(key, _)| key.as_str() == name);
        if let Some((_, unit)) = stated {
            return self.formatted_unit(values, rows, (name, like), Some(unit.to_string()));
        }
        let label = table.label(first, labels);
        let own = units.map(|units| table.text(first, units)).filter(|text| is_filled(text));
        let own = match own {
            Some(own) => Some(own.to_owned()),
            None => self.header_unit(values, name, like)?,
        };
        let mut unit = unit_of_label(&label, own, name, like)
            .map_err(|doubt| doubt.error(name).at(table.row_place(first)))?;
        let read = rows.clone().find(|&row| !matches!(self.cell(row, values), Ok(Cell::Missing)));
        if let (None, Some(units), Some(row)) = (&unit, units, read) {
            let same = table.groups(labels).get(&label).into_iter().flatten();
            unit = self.only_unit(same.map(|&row| table.text(row, units)), row, units)?;
        }
        let unit = self.captioned_unit(values, (name, like), &label, unit)?;
        let unit = self.formatted_unit(values, rows, (name, like), unit)?;
        match (units, read) {
            (Some(units), Some(row)) if unit.is_none() => {
                let mut texts = table.groups(units).keys();
                let Some(other) = texts.find(|text| like.is_some_and(|like| would_change(text, like))) else {
                    return Ok(None);
                };
                let error =
                    table.error(row, units, format!("`{label}` has no unit, while others have {other}"));
                Err(error.remedy(format!(
                    "fill it in; or beside `file`, state it, as in `units: {{{name}: {}}}`",
                    in_yaml(like.unwrap_or_default())
                )))
            }
            (None, _) if unit.is_none() => self.refuse_stray_units(name, like, &[values]).map(|()| None),
            _ => Ok(unit),
        }
    }

    /// For a `row` with an empty cell under `units`: the unit in the cells of its kind, if they have just one.
    fn only_unit<'t>(
        &self,
        texts: impl Iterator<Item = &'t str>,
        row: u32,
        units: usize,
    ) -> Result<Option<String>> {
        let mut texts = texts.filter(|text| is_filled(text));
        let Some(first) = texts.next() else { return Ok(None) };
        match texts.all(|text| text == first || Conversion::between(text, first) == Some(Conversion::NONE)) {
            true => Ok(Some(first.to_owned())),
            false => Err(self.table.error(row, units, "this row has no unit").remedy("fill it in")),
        }
    }

    /// Like `Unit`, `UoM` or `Result Unit`, which do not say what they are the unit of.
    fn is_called_unit(&self, column: usize) -> bool {
        const READINGS: [&str; 7] = ["", "result", "value", "measurement", "concentration", "conc", "mess"];
        const UNITS: [&str; 9] = [
            "unit",
            "units",
            "uom",
            "unitofmeasure",
            "unitofmeasurement",
            "einheit",
            "maßeinheit",
            "unité",
            "unidad",
        ];
        let name = self.table.heading(column).name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        READINGS.iter().any(|it| name.strip_prefix(it).is_some_and(|rest| UNITS.contains(&rest)))
    }

    /// Whether it holds nothing but units, and is not named after the column that they are for.
    fn holds_stray_units(&self, column: usize) -> bool {
        let first = self.rows.first().map_or("", |&row| self.table.text(row, column));
        first.contains(char::is_alphabetic)
            && is_unit(first)
            && !self.is_used(column)
            && self.table.groups(column).keys().all(|text| !is_filled(text) || is_unit(text))
            && (0..self.table.width()).all(|other| self.own_units(other) != Some(column))
    }

    /// A column like `X unit`, or else one called `unit` right after this one.
    fn own_units(&self, column: usize) -> Option<usize> {
        let name = &self.table.heading(column).name;
        let names =
            [format!("{name} unit"), format!("{name} units"), format!("unit {name}"), format!("{name} uom")];
        let named = names.iter().find_map(|name| self.table.loosely_named(name).first().copied());
        named.or(Some(column + 1).filter(|&next| next < self.table.width() && self.is_called_unit(next)))
    }

    /// The key `units` comes first, then the column of `units`, the header, the captions and the formats.
    fn stretches(
        &self,
        column: usize,
        name: &str,
        like: Option<&str>,
        units: Option<usize>,
    ) -> Result<Vec<Stretch>> {
        let (table, own) = (&self.table, self.header_unit(column, name, like)?);
        let mut stretches = Vec::new();
        if let Some(units) = units.filter(|_| self.stated_unit(column, name).is_none()) {
            let has_value = |&at: &usize| !matches!(self.cell(self.rows[at], column), Ok(Cell::Missing));
            let filled: Vec<usize> = (0..self.rows.len()).filter(has_value).collect();
            let texts = Vec::from_iter(filled.iter().map(|&at| table.text(self.rows[at], units)));
            for group in group_by(std::slice::from_ref(&texts)) {
                let unit = Some(texts[group[0]].to_owned()).filter(|unit| is_filled(unit));
                let rows: Vec<usize> = group.iter().map(|&at| filled[at]).collect();
                if let (Some(unit), Some(own)) = (&unit, &own)
                    && Conversion::between(unit, own) != Some(Conversion::NONE)
                {
                    let cause = format!(
                        "the unit is {unit}, but in the header of `{}` it is {own}",
                        table.key(column)
                    );
                    return Err(table
                        .error(self.rows[rows[0]], units, cause)
                        .remedy("correct one of the two"));
                }
                stretches.push(Stretch { unit, rows: Some((units, rows)) });
            }
        }
        let bare = stretches.iter().find(|it| it.unit.is_none()).and_then(|it| it.rows.as_ref());
        let mut stated = stretches.iter().filter_map(|it| it.unit.as_deref());
        let unit = match bare {
            _ if own.is_some() => own,
            None if stretches.len() > 1 => return Ok(stretches),
            None => stated.next().map(String::from),
            // A unit that is written only once holds for all rows, even for those of other jobs.
            Some((units, rows)) if stretches.len() == 1 => {
                self.only_unit(table.groups(*units).keys().map(String::as_str), self.rows[rows[0]], *units)?
            }
            Some((units, rows)) => self.only_unit(stated, self.rows[rows[0]], *units)?,
        };
        let unit = self.captioned_unit(column, (name, like), "", unit)?;
        let unit = self.formatted_unit(column, self.rows.iter().copied(), (name, like), unit)?;
        Ok(vec![Stretch { unit, rows: None }])
    }

    /// Stops at a column of units that could change the readings of `name`, but may be meant for others.
    fn refuse_stray_units(&self, name: &str, like: Option<&str>, readings: &[usize]) -> Result<()> {
        let (table, Some(like)) = (&self.table, like) else { return Ok(()) };
        let differs = |unit: &str| would_change(unit, like);
        let is_stray = |&column: &usize| self.is_called_unit(column) || self.holds_stray_units(column);
        let columns = Vec::from_iter((0..table.width()).filter(is_stray));
        for &units in &columns {
            let Some(&row) = self.rows.iter().find(|&&row| differs(table.text(row, units))) else { continue };
            let cause = format!("it is not clear whether {} is the unit of `{name}`", table.text(row, units));
            let remedy = match columns.len() {
                1 => {
                    let all = self.keys(readings.iter().copied()).join("`, `");
                    format!(
                        "beside `file`, add `unit: {}` if this column is for all of `{all}`",
                        table.key(units)
                    )
                }
                _ => "name each column of units after its readings, as in `X unit`".into(),
            };
            let remedy = format!("{remedy}; or state the unit, as in `units: {{{name}: {}}}`", in_yaml(like));
            return Err(table.error(row, units, cause).remedy(remedy));
        }
        Ok(())
    }
}

fn is_filled(unit: &str) -> bool {
    !["", "-"].contains(&unit)
}

/// Whether it matters if readings are in this unit or in `like`.
fn would_change(unit: &str, like: &str) -> bool {
    match Conversion::between(unit, like) {
        Some(conversion) => conversion != Conversion::NONE,
        None => is_concentration(unit) && is_concentration(like),
    }
}
