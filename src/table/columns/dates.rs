//! The format of a column's dates, found from all of them.

use super::Table;
use crate::error::Result;
use crate::table::cell::Cell;
use crate::table::stamp::{DATE_FORMATS, Stamp};

impl Table {
    /// The one way to read all the dates of a column; `None` if it does not begin with dates.
    pub fn date_format(&self, column: usize) -> Result<Option<&'static str>> {
        self.columns[column].date_format.get_or_init(|| self.find_date_format(column)).clone()
    }

    fn find_date_format(&self, column: usize) -> Result<Option<&'static str>> {
        let texts = self.rows().iter().map(|&row| (row, self.text(row, column)));
        let mut dates = texts.filter(|&(row, _)| self.cell(row, column) != Cell::Missing).peekable();
        if dates.peek().is_none_or(|(_, text)| Stamp::readings(text).next().is_none()) {
            return Ok(None);
        }
        let mut formats = DATE_FORMATS.to_vec();
        for (_, text) in dates.clone() {
            let fitting: Vec<_> =
                formats.iter().copied().filter(|format| Stamp::parse(text, format).is_some()).collect();
            // A cell that fits none is reported when it is read.
            formats = if fitting.is_empty() { formats } else { fitting };
            if let [format] = formats[..] {
                return Ok(Some(format));
            }
        }
        let differs = |text: &str| {
            formats.iter().any(|format| Stamp::parse(text, format) != Stamp::parse(text, formats[0]))
        };
        let Some((row, text)) = dates.find(|(_, text)| differs(text)) else { return Ok(Some(formats[0])) };
        let answer = |format: &&str| {
            Some(format!(
                "`time_format: \"{format}\"` for {}",
                Stamp::parse(text, format)?.local.strftime("%-d %B %Y")
            ))
        };
        let answers: Vec<String> = formats.iter().filter_map(answer).collect();
        let error = self.error(row, column, format!("the date `{text}` can be read in more than one way"));
        Err(error.remedy(format!("beside `file`, add {}", answers.join(", or "))))
    }
}
