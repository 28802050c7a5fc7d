//! Stopping when the scheduler, or the user, asks.

use std::ffi::c_int;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{fs, panic, thread};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::{flag, low_level};

use crate::error::{Error, Result};
use crate::formats::atomic::PARTIAL_PREFIX;
use crate::machine::STACK_BYTES;

/// `EX_TEMPFAIL`: the same command with `--resume` carries on.
pub(super) const EXIT_INTERRUPTED: u8 = 75;

/// How often the main thread looks for a signal.
const POLL: Duration = Duration::from_millis(50);

pub(super) struct Signals {
    /// Set once a signal has asked the command to stop.
    pub(super) interrupt: Arc<AtomicBool>,
    /// That signal's number.
    caught: Arc<AtomicUsize>,
}

impl Signals {
    pub(super) fn install() -> Self {
        let signals = Self { interrupt: Arc::default(), caught: Arc::default() };
        let register = || -> std::io::Result<()> {
            // A second Ctrl-C does not wait.
            let interrupt = || Arc::clone(&signals.interrupt);
            flag::register_conditional_shutdown(SIGINT, EXIT_INTERRUPTED.into(), interrupt())?;
            for signal in [SIGINT, SIGTERM, SIGUSR1] {
                flag::register_usize(signal, Arc::clone(&signals.caught), signal as usize)?;
                flag::register(signal, interrupt())?;
            }
            // With this caught, a limit on the size of files is an error like a full disk.
            flag::register(SIGXFSZ, Arc::default()).map(drop)
        };
        if let Err(error) = register() {
            tracing::warn!("Signals cannot be caught ({error}), so one ends the run at once.");
        }
        signals
    }

    /// Runs `work` on another thread. If it goes on for longer than `grace` after a signal, this
    /// thread calls `overdue` with the signal's number, again and again until `work` ends.
    pub(super) fn watch<T: Send>(
        &self,
        grace: Duration,
        work: impl FnOnce() -> Result<T> + Send,
        overdue: impl Fn(c_int),
    ) -> Result<T> {
        let (running, ended) = mpsc::channel::<()>();
        thread::scope(|scope| {
            let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
                let _running = running;
                work()
            });
            let worker = worker
                .map_err(|error| Error::Data(format!("a thread could not start: {error}")))?;
            let mut signalled = None;
            while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                let signal = self.caught.load(Ordering::SeqCst) as c_int;
                if signal != 0 && signalled.get_or_insert_with(Instant::now).elapsed() >= grace {
                    overdue(signal);
                }
            }
            worker.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
        })
    }
}

/// Runs a command that has nothing to save. A signal ends it as it ends any program, but without
/// leaving a file half written.
pub(super) fn cleaning_up_on_signal(command: impl FnOnce() -> Result<()> + Send) -> Result<()> {
    Signals::install().watch(Duration::ZERO, command, |signal| {
        remove_partial_files();
        let _ = low_level::emulate_default_handler(signal);
    })
}

/// Removes the files that this process is in the middle of writing, where the system lists them.
pub(super) fn remove_partial_files() {
    let descriptors = fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    for file in descriptors.filter_map(|descriptor| fs::read_link(descriptor.path()).ok()) {
        if file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PARTIAL_PREFIX)) {
            let _ = fs::remove_file(file);
        }
    }
}
