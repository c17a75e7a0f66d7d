//! Work on several threads. They start only here and in batches, so a plain fit does not pay for them.

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::stop::{self, Stop};

/// A pool, or just the calling thread.
pub(super) struct Threads(Option<ThreadPool>);

impl Threads {
    pub fn new(count: usize) -> Self {
        let pool = || {
            let (builder, stop) = (ThreadPoolBuilder::new().num_threads(count), Stop::current());
            builder.stack_size(8 << 20).start_handler(move |_| stop.heed()).build().ok()
        };
        Self((count > 1).then(pool).flatten())
    }

    /// The results of `task(0)` to `task(count − 1)`.
    pub fn map<T: Send>(&self, count: usize, task: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let task = |index| {
            stop::check();
            task(index)
        };
        match &self.0 {
            Some(pool) => {
                pool.install(|| (0..count).into_par_iter().with_max_len(1).panic_fuse().map(&task).collect())
            }
            None => (0..count).map(task).collect(),
        }
    }

    /// Runs `work` on these threads, and tells it whether there are several.
    pub fn within<T: Send>(&self, work: impl FnOnce(bool) -> T + Send) -> T {
        match &self.0 {
            Some(pool) => pool.install(|| work(true)),
            None => work(false),
        }
    }
}
