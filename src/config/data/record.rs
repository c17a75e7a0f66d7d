//! How an experiment's tables were understood, for `check` and for warnings.

use std::fmt;

/// One entry for each table read. `Display` gives the lines that `check` prints, without the warnings.
#[derive(Debug, Clone, Default)]
pub(crate) struct Record {
    pub(super) tables: Vec<TableRecord>,
    /// What a run should also say: rows that look like data and were left out, and the like.
    pub warnings: Vec<String>,
    /// What only `check` says about the operation.
    pub notes: Vec<String>,
    pub logs: Vec<LogSpan>,
}

/// The times that a logged table covers.
#[derive(Debug, Clone)]
pub(crate) struct LogSpan {
    pub name: String,
    pub first: f64,
    pub last: f64,
    pub rows: usize,
}

#[derive(Debug, Clone, Default)]
pub(super) struct TableRecord {
    pub name: String,
    /// Encoding, separator, header and size.
    pub summary: String,
    /// What each used column became, and how it was converted.
    pub used: Vec<String>,
    pub ignored: Vec<String>,
    pub notes: Vec<String>,
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LISTED: usize = 60;
        self.notes.iter().try_for_each(|line| writeln!(f, "{line}"))?;
        for table in &self.tables {
            writeln!(f, "{}: {}", table.name, table.summary)?;
            table.used.iter().try_for_each(|line| writeln!(f, "  {line}"))?;
            if !table.ignored.is_empty() {
                let (listed, rest) = table.ignored.split_at(table.ignored.len().min(LISTED));
                let more = if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
                writeln!(f, "  ignored columns: {}{more}", listed.join(", "))?;
            }
            table.notes.iter().try_for_each(|line| writeln!(f, "  {line}"))?;
        }
        Ok(())
    }
}
