//! The library's log, on standard error.

use tracing::Level;

use super::progress;
use crate::study::journal::{self, Journal, Listener};

/// Starts the log. Warnings always reach standard error; other lines do unless `quiet`.
pub(super) fn install(quiet: bool) -> Journal {
    let level = if quiet { Level::WARN } else { Level::INFO };
    let printer = Listener::new(level, |event| progress::print_above(&journal::line(event)));
    let journal = Journal::new(printer.into());
    // Only a second call can fail, and then the first log stays in place.
    let _ = tracing::dispatcher::set_global_default(journal.clone().into());
    journal
}
