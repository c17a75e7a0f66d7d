//! How a run tells whoever is watching how far it has come.

use crate::error::{Error, Result};

/// On how many threads a run works, and who watches it.
pub(crate) struct Settings<'a> {
    pub threads: usize,
    pub progress: &'a dyn Progress,
    /// Whether a batch's tables also stay in memory when they are written.
    pub holds_tables: bool,
}

impl<'a> Settings<'a> {
    pub fn new(threads: usize, progress: &'a dyn Progress) -> Self {
        Self { threads: threads.max(1), progress, holds_tables: false }
    }

    /// Fails once the user has asked a batch to stop.
    pub(super) fn check_interrupt(&self) -> Result<()> {
        if !self.progress.should_stop() {
            return Ok(());
        }
        Err(Error::computation("interrupted")
            .remedy("finished jobs are kept; the same command goes on from here"))
    }
}

/// Receives the progress of a run, possibly from several threads.
pub(crate) trait Progress: Sync {
    /// A stage or a batch starts.
    fn begin(&self, _name: &str) {}

    /// It has done this many of its parts.
    fn advance(&self, _done: usize, _total: usize) {}

    /// The least −2 ln L that a search has found.
    fn best_so_far(&self, _cost: f64) {}

    /// Something that the user should hear now, and not only at the end.
    fn note(&self, _text: &str) {}

    /// The same, but also for a user who has asked for quiet.
    fn warn(&self, _text: &str) {}

    /// Whether the user has asked a batch or a long search to stop.
    fn should_stop(&self) -> bool {
        false
    }

    /// Nobody will ask that again for now, so a request to stop must take effect by itself.
    fn stop_listening(&self) {}

    /// A line of results that must not wait for the end of the run.
    fn line(&self, _text: &str) {}
}

/// Shows nothing.
pub(crate) struct Unwatched;

impl Progress for Unwatched {}
