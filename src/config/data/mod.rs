//! An experiment's tables into measurements and logged operation, with a record of how each was
//! understood. Where a file can be read in two ways, the error gives the key that decides.

mod clock;
mod exclude;
mod keys;
mod logs;
mod matching;
mod measurements;
mod record;
mod source;
mod stream;
mod units;

use indexmap::IndexSet;

pub(crate) use exclude::Exclusion;
pub(crate) use keys::OrLog;
pub(crate) use logs::{BolusLog, FlowLog, InputLog, WithdrawalLog};
pub(crate) use measurements::DataFile;
pub(crate) use record::{LogSpan, Record};
pub(crate) use stream::LiveRows;
pub(crate) use units::time_unit;

use self::clock::Clock;
use self::source::Source;
use self::units::Units;
use super::ExperimentSection;
use crate::error::Result;
use crate::model::Model;
use crate::source::Text;
use crate::table::Files;

/// What the experiments of one job have in common.
pub(crate) struct Sources<'a> {
    pub model: &'a Model,
    /// For each variable, the header of the column that holds its σ.
    sd_columns: &'a [Option<Text>],
    files: &'a Files,
    group: Option<&'a Group>,
    units: Units,
}

/// The rows of one job of `each`. A table without the column is used whole.
#[derive(Debug, Clone)]
pub(crate) struct Group {
    pub header: Text,
    /// One of [`Sources::groups`].
    pub value: String,
}

/// Reads the tables of one experiment, all by one clock. Call `measure` first, since
/// `start: first` looks at the first table read.
pub(crate) struct Reader<'a> {
    sources: &'a Sources<'a>,
    clock: Clock<'a>,
    pub record: Record,
}

impl<'a> Sources<'a> {
    pub fn new(
        model: &'a Model,
        sd_columns: &'a [Option<Text>],
        files: &'a Files,
        group: Option<&'a Group>,
    ) -> Self {
        Self { model, sd_columns, files, group, units: Units::of(model) }
    }

    /// The distinct values of a column in the experiments' `data`, in the order in which they first appear.
    pub fn groups<'b>(
        &self,
        header: &Text,
        runs: impl IntoIterator<Item = &'b ExperimentSection>,
    ) -> Result<Vec<String>> {
        let mut values = IndexSet::new();
        let mut absent = header.error(format!("no experiment has `data` with a column `{header}`"));
        for file in runs.into_iter().flat_map(|run| &run.data.0) {
            let source = Source::open(self, &file.table, file.wanted(self))?;
            match source.column(header) {
                Ok(column) => values.extend(source.labels(column)?),
                Err(error) => absent = error,
            }
        }
        if values.is_empty() { Err(absent) } else { Ok(values.into_iter().collect()) }
    }
}

impl<'a> Reader<'a> {
    /// `start` and `time_zone` are the experiment's keys.
    pub fn new(sources: &'a Sources<'a>, start: Option<&'a Text>, time_zone: Option<&Text>) -> Result<Self> {
        Ok(Self { sources, clock: Clock::new(start, time_zone)?, record: Record::default() })
    }
}

#[cfg(test)]
mod tests;
