//! Units that single cells show: after their number, or by a workbook's number format.

use super::source::Source;
use crate::error::{Error, Result};
use crate::table::{Cell, Conversion, FRACTION, in_yaml, is_unit};

impl Source<'_> {
    /// The `unit` that these rows of a column have otherwise, with what their number formats add.
    pub(super) fn formatted_unit(
        &self,
        column: usize,
        rows: impl Iterator<Item = u32> + Clone,
        (name, like): (&str, Option<&str>),
        unit: Option<String>,
    ) -> Result<Option<String>> {
        let table = &self.table;
        // Under a header in per cent the cells come as they are shown, so a stated factor of 100 is in them.
        let is_fraction = |unit: &str| Conversion::between(unit, FRACTION) == Some(Conversion::NONE);
        if table.says_percent(column)
            && unit.as_deref().is_some_and(is_fraction)
            && rows.clone().any(|row| table.format_unit(row, column) == Some(FRACTION))
        {
            return Ok(Some("%".into()));
        }
        let Some((row, shown)) = rows.clone().find_map(|row| Some((row, table.shown_unit(row, column)?)))
        else {
            return Ok(unit);
        };
        let percent = unit.as_deref().or(like).filter(|unit| unit.starts_with('%'));
        let found = match percent {
            Some(percent) if shown == FRACTION => format!("100 {percent}"),
            _ if shown == FRACTION || self.stated_unit(column, name).is_some() => return Ok(unit),
            _ => shown.to_owned(),
        };
        let is_same = |other: &str| Conversion::between(other, shown) == Some(Conversion::NONE);
        let own = unit.as_deref().filter(|_| shown != FRACTION);
        let differs = |&row: &u32| {
            let is_zero = table.cell(row, column) == Cell::Number(0.0);
            matches!(self.cell(row, column), Ok(Cell::Number(_) | Cell::Beyond(..)) if !is_zero)
                && !table.shown_unit(row, column).or(own).is_some_and(is_same)
        };
        let (row, cause) = match (own.filter(|own| !is_same(own)), rows.clone().find(differs)) {
            (Some(own), _) => (row, format!("the cell's format shows {shown}, but the column is in {own}")),
            (_, Some(other)) => (
                other,
                format!("this cell's format shows another unit than that in line {}", table.line(row)),
            ),
            _ => return Ok(Some(found)),
        };
        let key = in_yaml(&if name.is_empty() { table.key(column) } else { name.to_owned() });
        Err(table.error(row, column, cause).remedy(match shown {
            FRACTION => "write `(%)` in the header, and each cell is read as it is shown".into(),
            _ => format!(
                "correct it; or beside `file`, give the unit of all its numbers, as in `units: {{{key}: {}}}`",
                in_yaml(shown)
            ),
        }))
    }

    /// For a cell like `100 mg/L` whose column does not have that unit.
    pub(super) fn unit_in_cell(&self, row: u32, column: usize) -> Option<Error> {
        let text = self.table.text(row, column);
        let is_number =
            |text: &str| !matches!(self.table.read(text.trim(), column), Cell::Text | Cell::Missing);
        let ends = text.char_indices().take(32).map(|(at, _)| text.split_at(at));
        let unit = ends.filter(|it| is_number(it.0)).last().map(|it| it.1.trim()).filter(|it| is_unit(it))?;
        let (cause, remedy) = match self.unit(column, "") {
            Some(own) => (format!("is not in {own}, as the column is"), format!("write it in {own}")),
            None => (
                "has a unit, but the column states none".into(),
                format!(
                    "beside `file`, add `units: {{{}: {}}}` if the whole column is in {unit}; if not, write it all \
                     in one unit",
                    in_yaml(&self.table.key(column)),
                    in_yaml(unit)
                ),
            ),
        };
        Some(self.table.error(row, column, format!("`{text}` {cause}")).remedy(remedy))
    }

    /// The number formats of `.xls` and `.xlsb` are not read, and a cell that shows 95 % holds 0.95.
    pub(super) fn warn_of_fractions(&mut self, column: usize, name: &str, unit: Option<&str>) {
        if !self.table.stored().hides_formats || unit != Some("%") || self.stated_unit(column, name).is_some()
        {
            return;
        }
        let numbers = self.rows.iter().filter_map(|&row| self.number(row, column).ok().flatten());
        if numbers.map(f64::abs).reduce(f64::max).is_some_and(|largest| largest > 0.0 && largest <= 1.0) {
            let remark = format!(
                "`{name}` is read as at most 1 %; beside `file`, add `units: {{{name}: {FRACTION}}}` if the cells \
                 are formatted as per cent, or `units: {{{name}: \"%\"}}` if not"
            );
            self.warnings.add(&remark, self.table.header_place(None).line);
        }
    }
}
