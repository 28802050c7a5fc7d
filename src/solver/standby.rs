//! Keeping the pool's threads awake between short parallel loops.
//!
//! A sweep alternates some tens of microseconds on one thread with a hundred on all. An idle thread
//! of the pool falls asleep in the first, and waking it can take as long as the second.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::Yield;

/// How long a thread looks for work before it goes back to the pool. Since it always does, one that
/// took up the watch in the midst of another task can only delay that task.
const PATIENCE: Duration = Duration::from_micros(500);

/// Counts the threads that are looking for work.
#[derive(Default)]
pub(crate) struct Standby(Arc<AtomicUsize>);

impl Standby {
    /// Has the other threads take this one's tasks at once, for as long as those keep coming.
    pub(crate) fn call(&self) {
        let caller = rayon::current_thread_index();
        for _ in self.0.load(Relaxed) + 1..rayon::current_num_threads() {
            self.0.fetch_add(1, Relaxed);
            let watching = Arc::clone(&self.0);
            rayon::spawn(move || {
                if rayon::current_thread_index() != caller {
                    watch();
                }
                watching.fetch_sub(1, Relaxed);
            });
        }
    }
}

fn watch() {
    let mut idle_since = Instant::now();
    while idle_since.elapsed() < PATIENCE {
        match rayon::yield_now() {
            Some(Yield::Executed) => idle_since = Instant::now(),
            // Where there are more threads than cores, the one that has work should get the core.
            _ => std::thread::yield_now(),
        }
    }
}
