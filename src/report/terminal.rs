//! Results as plain text: aligned tables, and numbers with the digits that their errors justify.

use std::fmt;

use super::result::RunResult;
use crate::identify::{Estimate, Status};
use crate::outcome::NoiseResult;
use crate::outcome::pqr::Complex;

/// A number with this many significant digits, with an exponent if it is very small or large.
pub(crate) fn significant(value: f64, digits: usize) -> String {
    let digits = digits.max(1);
    let scientific = format!("{value:.*e}", digits - 1);
    match scientific.split_once('e').and_then(|(_, exponent)| exponent.parse::<i32>().ok()) {
        _ if value == 0.0 => "0".into(),
        Some(exponent @ -4..6) => {
            let rounded: f64 = scientific.parse().unwrap_or(value);
            format!("{rounded:.*}", usize::try_from(digits as i32 - 1 - exponent).unwrap_or(0))
        }
        _ => scientific,
    }
}

/// A number to six digits, without trailing zeros: for values that are stated, not estimated.
pub(crate) fn plain(value: f64) -> String {
    let text = significant(value, 6);
    let (digits, exponent) = text.split_at(text.find('e').unwrap_or(text.len()));
    let digits =
        if digits.contains('.') { digits.trim_end_matches('0').trim_end_matches('.') } else { digits };
    format!("{digits}{exponent}")
}

/// As in `1.5000 - 0.25000i`, without a part that is zero.
pub(crate) fn complex(value: &Complex) -> String {
    match (significant(value.re, 5), value.im) {
        (real, 0.0) => real,
        (_, im) if value.re == 0.0 => format!("{}i", significant(im, 5)),
        (real, im) => format!("{real} {} {}i", if im < 0.0 { '-' } else { '+' }, significant(im.abs(), 5)),
    }
}

/// A value down to the second digit of its standard error, within 2 to 8 digits.
pub(crate) fn to_error(value: f64, std_error: Option<f64>) -> String {
    let magnitude = |number: f64| number.abs().log10().floor();
    let digits = std_error.map_or(4.0, |error| magnitude(value) - magnitude(error) + 2.0);
    significant(value, digits.clamp(2.0, 8.0) as usize)
}

/// The 95 % interval in words; an open end is left unsaid.
pub(crate) fn interval(estimate: &Estimate) -> String {
    match estimate.ci95.map(|end| end.map(|end| to_error(end, estimate.std_error.map(|e| e.min(end.abs())))))
    {
        [Some(low), Some(high)] => format!("{low} to {high}"),
        [Some(low), None] => format!("above {low}"),
        [None, Some(high)] => format!("below {high}"),
        [None, None] => String::new(),
    }
}

/// Text in aligned columns. A column with nothing below its header is left out.
#[derive(Debug, Clone)]
pub(crate) struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut table = Self { rows: Vec::new() };
        table.row(header);
        table
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Into<String>>) {
        // A name from a file must not reach the terminal as an escape sequence.
        self.rows.push(cells.into_iter().map(|cell| cell.into().replace(char::is_control, " ")).collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cells =
            |column: usize| self.rows.iter().map(move |row| row.get(column).map_or("", String::as_str));
        let columns: Vec<(usize, usize, bool)> = (0..self.rows[0].len())
            .filter(|&column| cells(column).skip(1).any(|cell| !cell.is_empty()))
            .map(|column| {
                let width = cells(column).map(|cell| cell.chars().count()).max().unwrap_or(0);
                let numeric =
                    cells(column).skip(1).all(|cell| cell.is_empty() || cell.parse::<f64>().is_ok());
                (column, width, numeric)
            })
            .collect();
        for row in &self.rows {
            let padded = columns.iter().map(|&(column, width, numeric)| {
                let cell = row.get(column).map_or("", String::as_str);
                if numeric { format!("{cell:>width$}") } else { format!("{cell:width$}") }
            });
            writeln!(f, "{}", padded.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}

/// Text under a heading, indented.
pub(crate) fn paragraph(f: &mut impl fmt::Write, heading: &str, text: &str) -> fmt::Result {
    writeln!(f, "{heading}")?;
    text.lines().try_for_each(|line| writeln!(f, "{}", format!("  {line}").trim_end()))?;
    writeln!(f)
}

/// The stages' remarks, the parameter table and the quality of the fit.
impl fmt::Display for RunResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (label, remarks) in self.remarks.iter().filter(|(_, remarks)| !remarks.is_empty()) {
            let lines: Vec<&str> = remarks.iter().map(|text| text.trim_end()).collect();
            paragraph(f, label, &lines.join("\n"))?;
        }
        if !self.parameters.is_empty() {
            writeln!(f, "{}", self.estimates())?;
        }
        if let (Some(converged), Some(chi_squared)) = (self.fit.converged, self.fit.chi_squared) {
            let verdict = if converged { "converged" } else { "NOT converged" };
            let (chi_squared, points) = (significant(chi_squared, 4), self.fit.points);
            let unknowns = self.parameters.len();
            writeln!(f, "fit    {verdict}; χ² = {chi_squared} with {points} points and {unknowns} unknowns")?;
            let noise: Vec<String> =
                self.noise.iter().filter_map(|(name, noise)| noise_in_words(name, *noise)).collect();
            if !noise.is_empty() {
                writeln!(f, "noise  {}", noise.join(", "))?;
            }
        }
        Ok(())
    }
}

impl RunResult {
    fn estimates(&self) -> Table {
        let mut table = Table::new(["parameter", "estimate", "std error", "95 % interval", "unit", "status"]);
        for (name, estimate) in &self.parameters {
            let arbitrary = estimate.status == Status::Unidentifiable;
            table.row([
                name.clone(),
                if arbitrary { String::new() } else { to_error(estimate.estimate, estimate.std_error) },
                estimate.std_error.map(|error| significant(error, 2)).unwrap_or_default(),
                interval(estimate),
                self.units.get(name).cloned().unwrap_or_default(),
                estimate.status.word().replace('_', " "),
            ]);
        }
        table
    }
}

pub(super) fn noise_in_words(name: &str, noise: NoiseResult) -> Option<String> {
    let short = |value: f64| significant(value, 3).parse().map_or_else(|_| value.to_string(), plain);
    Some(match noise {
        NoiseResult::Constant { sd } => format!("{name} ± {}", short(sd?)),
        NoiseResult::Mixed { absolute: 0.0, relative } => format!("{name} ± {} %", short(100.0 * relative)),
        NoiseResult::Mixed { absolute, relative } => {
            format!("{name} ± {} and {} %", short(absolute), short(100.0 * relative))
        }
        NoiseResult::Power { a, b } => format!("{name} σ² = {}·|y|^{}", short(a?), short(b?)),
        NoiseResult::Other { laplace: Some(scale), .. } => {
            format!("{name} Laplace of scale {}", short(scale))
        }
        NoiseResult::Other { log_laplace: Some(scale), .. } => {
            format!("ln {name} Laplace of scale {}", short(scale))
        }
        NoiseResult::Other { sd, log_normal, absolute, relative, a, b, student, drift, .. } => {
            let white = match (log_normal, absolute.zip(relative)) {
                (Some(sd), _) => {
                    noise_in_words(&format!("ln {name}"), NoiseResult::Constant { sd: Some(sd) })
                }
                (_, Some((absolute, relative))) => {
                    noise_in_words(name, NoiseResult::Mixed { absolute, relative })
                }
                _ if a.is_some() => noise_in_words(name, NoiseResult::Power { a, b }),
                _ => noise_in_words(name, NoiseResult::Constant { sd }),
            };
            let student =
                student.map(|freedom| format!(" (Student's t with {} degrees of freedom)", short(freedom)));
            let drift = drift
                .map(|it| format!(" with a drift of ± {} over a time of {}", short(it.sd), short(it.time)));
            let rest = student.or(drift);
            white.or(rest.as_ref().map(|_| name.to_owned()))? + &rest.unwrap_or_default()
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_follow_the_error() {
        assert_eq!(to_error(0.93412, Some(0.21)), "0.93");
        assert_eq!(to_error(212.6837, Some(6.9)), "212.7");
        assert_eq!(to_error(123_456.0, Some(3400.0)), "123500");
        assert_eq!(to_error(5.926e-5, Some(4.9e-7)), "5.926e-5");
        assert_eq!(to_error(0.99996, Some(0.1)), "1.0");
        assert_eq!(to_error(2.0, Some(0.0)), "2.0000000");
        assert_eq!([0.25, 100.0, 1e-7, f64::NAN].map(plain), ["0.25", "100", "1e-7", "NaN"]);
    }

    #[test]
    fn columns_align_and_empty_ones_vanish() {
        let mut table = Table::new(["name", "unit", "value"]);
        table.row(["µ", "", "1.5"]);
        table.row(["kS_long", "", "20"]);
        assert_eq!(table.to_string(), "name     value\nµ          1.5\nkS_long     20\n");
    }
}
