//! The library's log, on standard error.

use tracing::{Dispatch, Event, Level, Metadata, Subscriber, span};

use super::progress;
use crate::study::journal::{self, Journal};

/// Starts the log. Warnings always reach standard error; other lines do unless `quiet`.
pub(super) fn install(quiet: bool) -> Journal {
    let journal = Journal::new(Dispatch::new(Printer { quiet }));
    // Only a second call can fail, and then the first log stays in place.
    let _ = tracing::subscriber::set_global_default(journal.clone());
    journal
}

struct Printer {
    quiet: bool,
}

impl Subscriber for Printer {
    fn enabled(&self, metadata: &Metadata) -> bool {
        *metadata.level() <= if self.quiet { Level::WARN } else { Level::INFO }
    }

    fn event(&self, event: &Event) {
        progress::print_above(&journal::line(event));
    }

    // The journal passes on no spans.
    fn new_span(&self, _: &span::Attributes) -> span::Id {
        span::Id::from_u64(1)
    }
    fn record(&self, _: &span::Id, _: &span::Record) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}
