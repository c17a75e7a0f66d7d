//! A run that another thread looks at, and may stop.

use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Fitted;
use crate::error::Result;
use crate::pipeline::progress::{Progress, Settings};
use crate::pipeline::{Output, Pipeline};
use crate::stop::Stop;

/// Shared by the thread that works and the one that waits.
#[derive(Debug, Default)]
pub struct Watch {
    stop: Stop,
    status: Mutex<Status>,
}

/// How far a run has come.
#[derive(Debug, Clone, Default)]
pub struct Status {
    /// The running stage, or `jobs`.
    pub name: String,
    pub done: usize,
    /// Zero where the stage does not count its parts.
    pub total: usize,
    /// What the run has said since the last look.
    pub messages: Vec<String>,
}

impl Watch {
    /// Puts the work of this thread under the watch.
    pub fn enter(&self) {
        self.stop.heed();
    }

    /// Makes that work unwind, as if it had panicked. It writes nothing more, and finished jobs are kept.
    pub fn stop(&self) {
        self.stop.request();
    }

    pub fn look(&self) -> Status {
        let mut status = self.status();
        Status { messages: std::mem::take(&mut status.messages), ..status.clone() }
    }

    /// As [`Pipeline::run_in_memory`], but with `out` it also writes the files. A single run can then predict.
    pub fn run(
        &self,
        pipeline: &Pipeline,
        out: Option<&Path>,
        threads: usize,
    ) -> Result<(Output, Option<Fitted>)> {
        let settings = Settings { holds_tables: true, ..Settings::new(threads, self) };
        let (output, single) = Output::of(pipeline.results(out, &settings)?);
        Ok((output, single.map(Fitted::new)))
    }

    fn status(&self) -> MutexGuard<'_, Status> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Progress for Watch {
    fn begin(&self, name: &str) {
        let mut status = self.status();
        (status.name, status.done, status.total) = (name.into(), 0, 0);
    }

    fn advance(&self, done: usize, total: usize) {
        let mut status = self.status();
        (status.done, status.total) = (done, total);
    }

    fn note(&self, text: &str) {
        self.status().messages.push(text.into());
    }

    fn warn(&self, text: &str) {
        self.note(&format!("warning: {text}"));
    }

    fn line(&self, text: &str) {
        self.note(text);
    }
}
