//! The progress bar.

use std::io::{IsTerminal, stderr};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::pipeline::Progress;

/// A run that is over sooner than this shows nothing.
const PATIENCE: Duration = Duration::from_millis(100);
const STAGE: &str = "{spinner} {msg}";
const COUNT: &str = "{msg} [{bar:32}] {human_pos}/{human_len}, {eta} left";

/// Shows the running stage or batch on standard error, if that is a terminal.
pub(super) struct Bar {
    shown: Option<Mutex<State>>,
    start: Instant,
}

#[derive(Default)]
struct State {
    name: String,
    bar: Option<ProgressBar>,
}

impl Bar {
    pub fn new(wanted: bool) -> Self {
        Self { shown: (wanted && stderr().is_terminal()).then(Mutex::default), start: Instant::now() }
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        if let Some(state) = &self.shown {
            change(&mut state.lock().unwrap_or_else(PoisonError::into_inner));
        }
    }
}

impl State {
    fn show(&mut self, bar: ProgressBar, template: &str) {
        self.hide();
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = bar.with_style(style.progress_chars("=> ")).with_message(self.name.clone());
        bar.reset_eta();
        bar.enable_steady_tick(PATIENCE);
        self.bar = Some(bar);
    }

    fn hide(&mut self) {
        self.bar.take().inspect(|bar| bar.finish_and_clear());
    }
}

impl Progress for Bar {
    fn begin(&self, name: &str) {
        self.update(|state| {
            state.name = name.into();
            if self.start.elapsed() > PATIENCE {
                state.show(ProgressBar::new_spinner(), STAGE);
            }
        });
    }

    fn advance(&self, done: usize, total: usize) {
        let (done, total) = (done as u64, total as u64);
        self.update(|state| match &state.bar {
            Some(bar) if bar.length() == Some(total) => bar.set_position(done.max(bar.position())),
            _ if self.start.elapsed() > PATIENCE => {
                state.show(ProgressBar::new(total).with_position(done), COUNT)
            }
            _ => {}
        });
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.update(State::hide);
    }
}
