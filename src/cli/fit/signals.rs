//! Stopping when the scheduler, or the user, asks.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::flag;

use crate::cli::EXIT_INTERRUPTED;

pub(super) struct Signals {
    /// Set once a signal has asked the fit to stop.
    pub(super) interrupt: Arc<AtomicBool>,
    /// While set, there is nothing to save, and a signal ends the process at once.
    nothing_to_save: Arc<AtomicBool>,
}

impl Signals {
    pub(super) fn install() -> Self {
        let signals =
            Self { interrupt: Arc::default(), nothing_to_save: Arc::new(AtomicBool::new(true)) };
        let register = || -> std::io::Result<()> {
            // A second Ctrl-C does not wait.
            flag::register_conditional_shutdown(
                SIGINT,
                EXIT_INTERRUPTED.into(),
                Arc::clone(&signals.interrupt),
            )?;
            for signal in [SIGINT, SIGTERM, SIGUSR1] {
                flag::register_conditional_shutdown(
                    signal,
                    EXIT_INTERRUPTED.into(),
                    Arc::clone(&signals.nothing_to_save),
                )?;
                flag::register(signal, Arc::clone(&signals.interrupt))?;
            }
            // With this caught, a limit on the size of files is an error like a full disk.
            flag::register(SIGXFSZ, Arc::default()).map(drop)
        };
        if let Err(error) = register() {
            tracing::warn!(
                "Signals cannot be caught ({error}); the run can still resume from its last checkpoint."
            );
        }
        signals
    }

    /// From now on a signal lets the fit stop by itself.
    pub(super) fn defer(&self) {
        self.nothing_to_save.store(false, Ordering::SeqCst);
    }
}
