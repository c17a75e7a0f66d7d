//! Ends a run from outside, for a program that cannot end its whole process on Ctrl-C.
//!
//! Each thread of the run heeds one [`Stop`]. Once that is requested, [`check`] unwinds the thread as a
//! panic would, but silently. So no stage has an error to pass on, and none can take it for a failed trial.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static HEEDED: RefCell<Stop> = RefCell::default();
}

/// Clones are the same flag.
#[derive(Debug, Clone, Default)]
pub(crate) struct Stop(Arc<AtomicBool>);

impl Stop {
    /// The one that this thread heeds, for the threads that it starts.
    pub fn current() -> Self {
        HEEDED.with_borrow(Self::clone)
    }

    pub fn heed(&self) {
        HEEDED.set(self.clone());
    }

    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Belongs in every loop that may run for long.
pub(crate) fn check() {
    if HEEDED.with_borrow(Stop::is_requested) {
        std::panic::resume_unwind(Box::new(Stop::current()));
    }
}
