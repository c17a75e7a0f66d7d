//! The key `dilution`: the factor by which each sample was thinned before it was read.

use super::section::DataFile;
use super::source::Source;
use crate::config::ShortOr;
use crate::error::Result;
use crate::table::{Cell, loose};

/// As the header, it says that the readings are already those of the undiluted samples.
const NONE: &str = "none";
const UNDILUTED: [&str; 4] = ["neat", "undiluted", "none", "unverdünnt"];

impl Source<'_> {
    /// Marks the columns that `dilution` names, and gives the one for each of these variables.
    pub(super) fn dilution_columns(
        &mut self,
        file: &DataFile,
        variables: &[&str],
    ) -> Result<Vec<Option<usize>>> {
        let header = |name: &str| match file.dilution.as_ref()? {
            ShortOr::Short(header) => Some(header),
            ShortOr::Full(headers) => headers.iter().find(|it| it.0.as_str() == name).map(|it| &it.1),
        };
        let column =
            |name: &&str| header(name).filter(|it| it.as_str() != NONE).map(|it| self.column(it)).transpose();
        let columns = variables.iter().map(column).collect::<Result<Vec<_>>>()?;
        self.used.extend(columns.iter().flatten());
        Ok(columns)
    }

    pub(super) fn dilution(&self, row: u32, column: usize) -> Result<f64> {
        self.factor(row, column).ok_or_else(|| {
            let (cause, remedy) = match self.table.text(row, column) {
                "" => ("this row has a reading but no dilution".into(), "write 1 for an undiluted sample"),
                text => (
                    format!("`{text}` is not a dilution with one meaning"),
                    "write a tenfold dilution as `10`, `1:10` or `10x`, and a sample that was concentrated \
                     twofold as `0.5x`",
                ),
            };
            self.table.error(row, column, cause).remedy(remedy)
        })
    }

    /// A bare 0.1 may be the share of the sample or the factor, and `10:1` either way round.
    fn factor(&self, row: u32, column: usize) -> Option<f64> {
        let text = self.table.text(row, column).to_lowercase();
        let number = |text: &str| match self.table.read(text.trim(), column) {
            Cell::Number(number) if number > 0.0 => Some(number),
            _ => None,
        };
        let ratio = || [":", "/", " in "].iter().find_map(|mark| text.split_once(mark));
        let times = text.strip_suffix(['x', '×']).or(text.strip_prefix(['x', '×']));
        match times.or(text.strip_suffix("fold").map(|it| it.trim_end_matches('-'))) {
            _ if UNDILUTED.contains(&text.as_str()) => Some(1.0),
            Some(factor) => number(factor),
            None => ratio()
                .map_or_else(|| number(&text), |(sample, whole)| Some(number(whole)? / number(sample)?))
                .filter(|factor| factor.is_finite() && *factor >= 1.0),
        }
    }

    /// Points out a column that is not used, and whose header or cells say that it is a dilution.
    pub(super) fn warn_of_unused_dilution(&mut self) {
        let is_dilution = |&column: &usize| {
            let heading = self.table.heading(column);
            let name = loose(&heading.name).replace("d.f", "df");
            let words = Vec::from_iter(name.split(|c: char| !c.is_alphabetic()));
            let is_called_so = words.iter().any(|word| {
                ["df", "dil"].contains(word)
                    || ["dilu", "verdünn", "verduenn"].iter().any(|it| word.contains(it))
            });
            let is_other = ["rate", "time"].iter().any(|word| name.contains(word))
                || heading.unit.as_ref().is_some_and(|unit| unit.contains(['/', 'h']));
            let filled = || self.rows.iter().filter(|&&row| !self.table.text(row, column).is_empty());
            let is_written_so = |&row: &u32| {
                let text = self.table.text(row, column);
                text == "1" || text.starts_with("1:") || text.ends_with(['x', '×'])
            };
            !is_other
                && (is_called_so || filled().all(is_written_so))
                && filled().any(|&row| self.factor(row, column).is_some_and(|factor| factor > 1.0))
        };
        for column in
            Vec::from_iter((0..self.table.width()).filter(|&it| !self.is_used(it)).filter(is_dilution))
        {
            let key = self.table.key(column);
            let remark = format!(
                "`{key}` looks like a dilution, and is not used; beside `file`, add `dilution: {key}` to \
                 multiply the readings by it, or `dilution: {NONE}` if that has been done"
            );
            self.warnings.add(&remark, self.table.header_place(None).line);
        }
    }
}
