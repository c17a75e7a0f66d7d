//! The state of reading one experiment. `measurements` and `logs` give it its methods.

use super::clock::Clock;
use super::record::Record;
use super::sources::Sources;
use crate::error::Result;
use crate::source::Text;

/// Reads the tables of one experiment, all by one clock. Call `measure` first, since
/// `start: first` looks at the first table read.
pub(crate) struct Reader<'a> {
    pub(super) sources: &'a Sources<'a>,
    pub(super) clock: Clock<'a>,
    /// The clock as it was before any table was read.
    pub(super) unread_clock: Clock<'a>,
    pub record: Record,
}

impl<'a> Reader<'a> {
    /// `start` and `time_zone` are the experiment's keys.
    pub fn new(sources: &'a Sources<'a>, start: Option<&'a Text>, time_zone: Option<&Text>) -> Result<Self> {
        let clock = Clock::new(start, time_zone)?;
        Ok(Self { sources, unread_clock: clock.clone(), clock, record: Record::default() })
    }
}
