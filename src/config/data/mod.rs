//! An experiment's tables into measurements and logged operation, with a record of how each was
//! understood. Where a file can be read in two ways, the error gives the key that decides.

mod blank;
mod clock;
mod contents;
mod dial;
mod dilution;
mod exclude;
mod file_keys;
mod join;
mod keys;
mod logs;
mod matching;
mod measurements;
mod plate;
mod reader;
mod record;
mod section;
mod selection;
mod source;
mod sources;
mod stated;
mod stream;
mod units;
mod units_outside;
mod units_shown;

pub(crate) use contents::Contents;
pub(crate) use exclude::Exclusion;
pub(crate) use keys::OrLog;
pub(crate) use logs::{BolusLog, FlowLog, InputLog, WithdrawalLog};
pub(crate) use reader::Reader;
pub(crate) use record::{LogSpan, Record};
pub(crate) use section::DataFile;
pub(crate) use selection::Label;
pub(crate) use sources::Sources;
pub(crate) use stated::Quantity;
pub(crate) use stream::LiveRows;
pub(crate) use units::time_unit;

#[cfg(test)]
mod tests;
