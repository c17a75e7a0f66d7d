//! Calls into the library, without the lock on the interpreter. Errors and panics become exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread;
use std::time::Duration;

use fermfit::binding::Watch;
use fermfit::{Error, ErrorKind};
use pyo3::prelude::*;

pyo3::import_exception!(fermfit._errors, InputError);
pyo3::import_exception!(fermfit._errors, ComputationError);

/// How often Python may handle its signals and show the progress.
const TICK: Duration = Duration::from_millis(100);
/// How long Ctrl-C waits for the work to unwind. Work that takes longer does so in the background.
const GRACE: Duration = Duration::from_millis(500);
/// As the main thread of the command has.
const STACK: usize = 8 << 20;

pub fn exception(error: &Error) -> PyErr {
    let (file, at) = error.place().unzip();
    let [line, column] = at.flatten().map_or([None; 2], |at| at.map(Some));
    let (cause, remedy) = (error.cause().to_owned(), error.help().map(String::from));
    let details = (error.to_string(), cause, file.map(String::from), line, column, remedy);
    match error.kind() {
        ErrorKind::Input => InputError::new_err(details),
        _ => ComputationError::new_err(details),
    }
}

fn raised<T>(outcome: thread::Result<fermfit::Result<T>>) -> PyResult<T> {
    let outcome = outcome.map_err(|panic| {
        let words = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        ComputationError::new_err(format!("an internal error; please report it: {}", words.unwrap_or("?")))
    });
    outcome?.map_err(|error| exception(&error))
}

/// On this thread, for work that is short or handles Ctrl-C itself.
pub fn at_once<T: Send>(py: Python<'_>, work: impl FnOnce() -> fermfit::Result<T> + Send) -> PyResult<T> {
    raised(py.detach(|| catch_unwind(AssertUnwindSafe(work))))
}

/// On a thread of its own, since only a thread that waits can hear Ctrl-C. Meanwhile this one calls
/// `show(name, done, total, messages)`. Any exception, as from a signal's handler, stops the work.
pub fn watched<T: Send + 'static>(
    show: &Bound<'_, PyAny>,
    work: impl FnOnce(&Watch) -> fermfit::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (py, watch, (sender, receiver)) = (show.py(), Arc::new(Watch::default()), mpsc::channel());
    let entered = watch.clone();
    thread::Builder::new().stack_size(STACK).spawn(move || {
        entered.enter();
        // Nobody may be listening any more.
        let _ = sender.send(catch_unwind(AssertUnwindSafe(|| work(&entered))));
    })?;
    let receiver = Mutex::new(receiver);
    let wait =
        |time| py.detach(|| receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(time).ok());
    loop {
        let (outcome, status) = (wait(TICK), watch.look());
        let shown = py
            .check_signals()
            .and_then(|()| show.call1((status.name, status.done, status.total, status.messages)));
        match (outcome, shown) {
            (Some(outcome), shown) => return shown.and(raised(outcome)),
            (None, Ok(_)) => {}
            (None, Err(interruption)) => {
                watch.stop();
                wait(GRACE);
                return Err(interruption);
            }
        }
    }
}
