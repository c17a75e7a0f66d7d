//! The progress bar, and Ctrl-C.

use std::io::{IsTerminal, stderr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, Once, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::console;
use crate::pipeline::Progress;

const TICK: Duration = Duration::from_millis(100);
const STAGE: &str = "{spinner} {msg}";
const COUNT: &str = "{msg} [{bar:32}] {human_pos}/{human_len}, {eta} left";

/// Whether anything will notice a first Ctrl-C.
static LISTENING: AtomicBool = AtomicBool::new(false);

/// Shows the running stage or batch on standard error, if that is a terminal.
pub(super) struct Bar {
    shown: Option<Mutex<State>>,
    quiet: bool,
    /// Whether standard output is kept for `result.json`.
    json: bool,
}

#[derive(Default)]
struct State {
    name: String,
    bar: Option<ProgressBar>,
}

impl Bar {
    pub fn new(quiet: bool, json: bool) -> Self {
        Self { shown: (!quiet && stderr().is_terminal()).then(Mutex::default), quiet, json }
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
        bar.enable_steady_tick(TICK);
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
            state.show(ProgressBar::new_spinner(), STAGE);
        });
    }

    fn advance(&self, done: usize, total: usize) {
        let (done, total) = (done as u64, total as u64);
        self.update(|state| match &state.bar {
            Some(bar) if bar.length() == Some(total) => bar.set_position(done.max(bar.position())),
            // A search learns as it goes how long it will be.
            Some(bar) if bar.length().is_some() && done > bar.position() => bar.update(|state| {
                state.set_len(total);
                state.set_pos(done);
            }),
            _ => state.show(ProgressBar::new(total).with_position(done), COUNT),
        });
    }

    fn best_so_far(&self, cost: f64) {
        self.update(|state| {
            let shown = state.bar.iter().filter(|_| cost.is_finite());
            shown.for_each(|bar| bar.set_message(format!("{}, least cost {cost:.2}", state.name)));
        });
    }

    fn line(&self, text: &str) {
        self.update(State::hide);
        if self.json || console::print(&format!("{text}\n")).is_err() {
            console::tell(text);
        }
    }

    fn note(&self, text: &str) {
        if !self.quiet {
            self.update(State::hide);
            console::tell(text);
        }
    }

    fn warn(&self, text: &str) {
        self.update(State::hide);
        console::warn(&[text.into()]);
    }

    /// From the first call on, one Ctrl-C lets the running jobs finish, and a second ends the process.
    fn should_stop(&self) -> bool {
        static PRESSED: AtomicBool = AtomicBool::new(false);
        static HANDLER: Once = Once::new();
        LISTENING.store(true, Ordering::Relaxed);
        HANDLER.call_once(|| {
            // Without a handler Ctrl-C ends the process at once, which loses only the running jobs.
            let _ = ctrlc::set_handler(|| {
                if PRESSED.swap(true, Ordering::Relaxed) || !LISTENING.load(Ordering::Relaxed) {
                    std::process::exit(1);
                }
            });
        });
        PRESSED.load(Ordering::Relaxed)
    }

    fn stop_listening(&self) {
        LISTENING.store(false, Ordering::Relaxed);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.update(State::hide);
    }
}
