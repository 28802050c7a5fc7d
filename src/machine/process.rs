//! The process's threads and its allocator.

use rayon::ThreadPoolBuilder;

use crate::error::{Error, Result};

fn no_threads(threads: usize, error: &rayon::ThreadPoolBuildError) -> Error {
    Error::Usage(format!("{threads} threads could not start ({error}); lower --threads"))
}

/// For a command: gives the process `threads`.
pub(crate) fn start_threads(threads: usize) -> Result<()> {
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .build_global()
        .map_err(|error| no_threads(threads, &error))
}

/// Runs `work` on a thread of a new pool of `threads` or, without a number, of the present pool.
/// From inside a pool, handing out work takes far less time.
pub(crate) fn on_threads<R: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<R> + Send,
) -> Result<R> {
    let Some(threads) = threads else { return rayon::scope(|_| work()) };
    // The new threads log to wherever this one does.
    let log = tracing::dispatcher::get_default(Clone::clone);
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .spawn_handler(|thread| {
            let log = log.clone();
            let run = move || tracing::dispatcher::with_default(&log, || thread.run());
            std::thread::Builder::new().spawn(run).map(drop)
        })
        .build()
        .map_err(|error| no_threads(threads, &error))?
        .install(work)
}

/// For a front end: lets the allocator reuse the vectors that each sweep frees, where it would unmap
/// them and fault them in again, while each thread keeps little of its `share` of the budget in hand.
pub(crate) fn tune_allocator(share: u64) {
    let keep = (share / 32).clamp(1 << 18, 32 << 20) as i32;
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code)]
    // SAFETY: `mallopt` takes the allocator's own lock, and these settings only move its thresholds.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, keep);
        libc::mallopt(libc::M_TRIM_THRESHOLD, keep);
        libc::mallopt(libc::M_TOP_PAD, keep / 4);
    }
    let _ = keep;
}

/// Has the allocator give its free pages back to the system, where they no longer count as resident.
pub(crate) fn return_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code)]
    // SAFETY: `malloc_trim` takes the allocator's own locks, and touches nothing that is in use.
    unsafe {
        libc::malloc_trim(0);
    }
}
