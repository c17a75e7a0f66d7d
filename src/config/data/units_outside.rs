//! Units that stand outside a column's header: in the table's title, or in a column of units.

use super::source::Source;
use crate::error::{Error, Result};
use crate::source::Text;
use crate::table::{Cell, Conversion, group_by, is_concentration, is_unit, loose};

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

    /// The unit of a column that has none of its own.
    pub(super) fn title_unit(&self, column: usize, name: &str, like: Option<&str>) -> Result<Option<String>> {
        let title = self.table.title_unit.as_ref().filter(|_| !self.table.is_joined(column));
        let (Some(title), Some(like)) = (title, like.filter(|like| is_concentration(like))) else {
            return Ok(None);
        };
        if title.is_for_all || Conversion::between(&title.unit, like) == Some(Conversion::NONE) {
            return Ok(Some(title.unit.clone()));
        }
        let (unit, key) = (&title.unit, if name.is_empty() { self.table.key(column) } else { name.into() });
        let error =
            Error::input(format!("the title above has the unit {unit}, which may be that of this column"));
        Err(error.at(self.table.header_place(Some(column))).remedy(format!(
            "beside `file`, add `units: {{{key}: {unit}}}` if it is, or `units: {{{key}: {like}}}` if the \
             numbers are in {like}"
        )))
    }

    fn is_called_unit(&self, column: usize) -> bool {
        ["unit", "units", "einheit"].contains(&loose(&self.table.heading(column).name).as_str())
    }

    /// A column like `X unit`, or else one called `unit` right after this one.
    fn own_units(&self, column: usize) -> Option<usize> {
        let name = &self.table.heading(column).name;
        let names = [format!("{name} unit"), format!("{name} units"), format!("unit {name}")];
        let named = names.iter().find_map(|name| self.table.loosely_named(name).first().copied());
        named.or(Some(column + 1).filter(|&next| next < self.table.width() && self.is_called_unit(next)))
    }

    /// The key `units` comes first, then the column of `units`, the header and the title.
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
                let unit =
                    Some(texts[group[0]].to_owned()).filter(|unit| !["", "-"].contains(&unit.as_str()));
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
        let mut stated = stretches.iter().filter_map(|it| it.unit.clone());
        let unit = match (stated.next(), stated.next()) {
            _ if own.is_some() => own,
            (None, _) => self.title_unit(column, name, like)?,
            // A unit that is written only once holds for all rows.
            (unit, None) => unit,
            _ => {
                return match stretches.iter().find(|it| it.unit.is_none()).and_then(|it| it.rows.as_ref()) {
                    Some((units, rows)) => Err(table
                        .error(self.rows[rows[0]], *units, "this row has no unit")
                        .remedy("fill it in")),
                    None => Ok(stretches),
                };
            }
        };
        Ok(vec![Stretch { unit, rows: None }])
    }

    /// Stops at a column of units that could change the readings of `name`, but may be meant for others.
    fn refuse_stray_units(&self, name: &str, like: Option<&str>, readings: &[usize]) -> Result<()> {
        let (table, Some(like)) = (&self.table, like) else { return Ok(()) };
        let differs = |unit: &str| match Conversion::between(unit, like) {
            Some(conversion) => conversion != Conversion::NONE,
            None => is_concentration(unit) && is_concentration(like),
        };
        let columns = Vec::from_iter((0..table.width()).filter(|&column| self.is_called_unit(column)));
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
            let remedy = format!("{remedy}; or state the unit, as in `units: {{{name}: {like}}}`");
            return Err(table.error(row, units, cause).remedy(remedy));
        }
        Ok(())
    }
}
