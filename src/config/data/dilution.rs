//! The key `dilution`: the factor by which each sample was thinned before it was read.

use super::section::DataFile;
use super::source::Source;
use crate::config::ShortOr;
use crate::error::{Error, Result};
use crate::table::{Cell, FRACTION, in_yaml, loose};

/// As the header, it says that the readings are already those of the undiluted samples.
const NONE: &str = "none";
const UNDILUTED: [&str; 4] = ["neat", "undiluted", "none", "unverdünnt"];
/// An exponent that gives more than this is a factor itself.
const MOST: f64 = 1e15;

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
        let is_unclear = |&&column: &&usize| self.table.says_percent(column) && !self.is_share(column);
        if let Some(&column) = columns.iter().flatten().find(is_unclear) {
            let error =
                Error::input("a dilution in per cent may be the share of the sample or of the diluent");
            return Err(error.at(self.table.header_place(Some(column))).remedy(format!(
                "beside `file`, add `units: {{{}: \"%\"}}` if 10 means a tenfold dilution; if not, write \
                 factors such as `1:10` under a header with no `%`",
                in_yaml(&self.table.key(column))
            )));
        }
        self.used.extend(columns.iter().flatten());
        Ok(columns)
    }

    pub(super) fn dilution(&self, row: u32, column: usize) -> Result<f64> {
        self.factor(row, column).ok_or_else(|| {
            let (cause, remedy) = match self.table.text(row, column) {
                "" => ("this row has a reading but no dilution".into(), "write 1 for an undiluted sample"),
                text if self.base(column).is_some() => (
                    format!("`{text}` is not the exponent that the header calls for"),
                    "write 0 for an undiluted sample, and 2 for one that was diluted in two steps",
                ),
                text if text.split([':', '/', ' ', 'x']).any(|it| self.table.could_be_thousands(it, column)) => (
                    format!("the dilution `{text}` may have a decimal mark or one for thousands"),
                    "write it as in `1:1000`; or beside `file`, add `decimal: comma` or `decimal: point` to say \
                     which mark is the decimal one",
                ),
                text => (
                    format!("`{text}` is not a dilution with one meaning"),
                    "write a tenfold dilution as `10`, `1:10` or `10x`, and a sample that was concentrated \
                     twofold as `0.5x`",
                ),
            };
            self.table.error(row, column, cause).remedy(remedy)
        })
    }

    /// Whether `units` says that the column holds the share of the sample, in per cent.
    fn is_share(&self, column: usize) -> bool {
        self.stated_unit(column, "").is_some_and(|unit| unit == "%")
    }

    /// The factor of one step, under a header such as `Dilution (log10)` or `Dilution (10^-x)`.
    fn base(&self, column: usize) -> Option<f64> {
        let heading = self.table.heading(column);
        let header = format!("{} {}", heading.name, self.unit(column, "").unwrap_or_default()).to_lowercase();
        header.split([' ', '_', '(', ')', '[', ']', ':', '/', ',']).find_map(|word| {
            let power = |base: &str| {
                let exponent =
                    word.strip_prefix(base).map(|it| it.trim_start_matches(['^', '*', 'e', '-', '−', '⁻']));
                exponent.is_some_and(|it| ["", "x", "n", "ˣ", "ⁿ"].contains(&it))
                    && word[base.len()..].starts_with(['^', '*', 'e', '-', '−', '⁻', 'ˣ', 'ⁿ'])
            };
            match word.trim_start_matches('-') {
                "log" | "log10" | "lg" | "log₁₀" | "exponent" => Some(10.0),
                "log2" | "log₂" => Some(2.0),
                _ => [("10", 10.0), ("2", 2.0)].into_iter().find(|it| power(it.0)).map(|it| it.1),
            }
        })
    }

    /// A bare 0.1 may be the share of the sample or the factor, and `10:1` either way round.
    fn factor(&self, row: u32, column: usize) -> Option<f64> {
        let text = self.table.text(row, column).to_lowercase();
        match (self.table.cell(row, column), self.base(column)) {
            // Nobody concentrates by decades, so the sign of the exponent says nothing.
            (Cell::Number(steps), Some(base)) => {
                return Some(base.powf(steps.abs())).filter(|&it| it <= MOST);
            }
            (_, Some(_)) => return UNDILUTED.contains(&text.as_str()).then_some(1.0),
            (Cell::Number(share), _) if self.is_share(column) => {
                let whole = if self.table.shown_unit(row, column) == Some(FRACTION) { 1.0 } else { 100.0 };
                return (share > 0.0).then(|| whole / share);
            }
            _ => {}
        }
        // What other cells show about the decimal mark does not hold for the `1.000` in `1:1.000`.
        let number = |part: &str| match self.table.read(part.trim(), column) {
            _ if part != text && self.table.could_be_thousands(part.trim(), column) => None,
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

    /// Points out readings under a header such as `X (g/L) diluted 1:10`.
    pub(super) fn warn_of_diluted_header(&mut self, column: usize, name: &str, unit: Option<&str>) {
        let heading = self.table.heading(column);
        let header = format!("{} {}", heading.title, heading.full_name).to_lowercase();
        let words = || header.split([' ', '_', '(', ')', '[', ']', ',']);
        let ratio = words().find_map(|word| word.strip_prefix("1:")?.parse::<u32>().ok());
        let is_diluted = words().any(|word| ["diluted", "dil", "dil.", "verdünnt"].contains(&word));
        if (is_diluted || ratio.is_some_and(|it| it > 1)) && self.stated_unit(column, name).is_none() {
            let factor = ratio.map_or("FACTOR".into(), |it| it.to_string());
            let multiply = unit.map_or("a column of factors under `dilution`".into(), |unit| {
                format!("`units: {{{name}: {}}}`", in_yaml(&format!("{factor} {unit}")))
            });
            let remark = format!(
                "`{}` speaks of a dilution, which is not applied; beside `file`, add {multiply} to multiply \
                 the readings, or `dilution: {NONE}` if that has been done",
                heading.title
            );
            self.warnings.add(&remark, self.table.header_place(None).line);
        }
    }

    /// Points out a column that is not used, and whose header or cells say that it is a dilution.
    pub(super) fn warn_of_unused_dilution(&mut self) {
        let is_dilution = |&column: &usize| {
            let heading = self.table.heading(column);
            let name = loose(&heading.name).replace("d.f", "df");
            let words = Vec::from_iter(name.split(|c: char| !c.is_alphabetic()));
            let is_called_so = words.iter().any(|word| {
                ["df", "dil", "dilf", "verd"].contains(word)
                    || ["dilu", "dilfa", "verdünn", "verduenn"].iter().any(|it| word.contains(it))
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
