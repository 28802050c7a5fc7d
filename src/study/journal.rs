//! A copy of what a run logs, for `riata.log` and for the warnings in `model.json`.

use std::fmt::{Debug, Write as _};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tracing::field::Field;
use tracing::subscriber::{Interest, NoSubscriber};
use tracing::{Dispatch, Event, Level, Metadata, Subscriber, span};

use super::warnings::WarningsFile;
use crate::report::words::harmless;

/// Keeps each line that is logged, and passes it on to the caller's own subscriber.
#[derive(Clone)]
pub(crate) struct Journal {
    next: Dispatch,
    start: Instant,
    kept: Arc<Mutex<Kept>>,
}

#[derive(Default)]
struct Kept {
    transcript: String,
    warnings: Vec<String>,
    copy: Option<WarningsFile>,
}

impl Journal {
    pub(crate) fn new(next: Dispatch) -> Self {
        Self { next, start: Instant::now(), kept: Arc::default() }
    }

    /// Every line so far, each with its time in seconds.
    pub(super) fn transcript(&self) -> String {
        self.kept().transcript.clone()
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        self.kept().warnings.clone()
    }

    /// Adds each warning from now on to `file` or, without one, stops doing so.
    pub(super) fn copy_warnings_to(&self, file: Option<WarningsFile>) {
        self.kept().copy = file;
    }

    fn kept(&self) -> MutexGuard<'_, Kept> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn keep(&self, event: &Event) {
        let (mut kept, seconds) = (self.kept(), self.start.elapsed().as_secs_f64());
        let _ = writeln!(kept.transcript, "[{seconds:8.2}] {}", line(event));
        if *event.metadata().level() <= Level::WARN {
            let warning = message(event);
            kept.copy.iter_mut().for_each(|file| file.add(&warning));
            kept.warnings.push(warning);
        }
    }
}

/// Has `subscriber` hear this thread, and the pools that it starts, while `work` runs.
pub(crate) fn listen_during<T>(subscriber: impl Into<Dispatch>, work: impl FnOnce() -> T) -> T {
    // While tracing knows of only one subscriber, a thread that has none can switch a line off for
    // all threads by reaching it first.
    let _second = Dispatch::new(NoSubscriber::new());
    tracing::dispatcher::with_default(&subscriber.into(), work)
}

/// An event as a line of a log.
pub(crate) fn line(event: &Event) -> String {
    let level = match *event.metadata().level() {
        Level::ERROR => "error: ",
        Level::WARN => "warning: ",
        _ => "",
    };
    format!("{level}{}", message(event))
}

/// What an event says, without characters that a terminal would obey.
pub(crate) fn message(event: &Event) -> String {
    let mut message = String::new();
    event.record(&mut |field: &Field, value: &dyn Debug| {
        let _ = match field.name() {
            "message" => write!(message, "{value:?}"),
            name => write!(message, " {name}={value:?}"),
        };
    });
    harmless(&message)
}

/// A subscriber that has a function for the events that it wants, and takes no notice of spans.
pub(crate) struct Listener {
    wants: Box<dyn Fn(&Metadata) -> bool + Send + Sync>,
    hear: Box<dyn Fn(&Event) + Send + Sync>,
}

impl Listener {
    /// Has `hear` called with each event of this `level`, or a graver one.
    pub(crate) fn new(level: Level, hear: impl Fn(&Event) + Send + Sync + 'static) -> Self {
        Self { wants: Box::new(move |metadata| *metadata.level() <= level), hear: Box::new(hear) }
    }
}

impl From<Journal> for Dispatch {
    fn from(journal: Journal) -> Self {
        let next = journal.next.clone();
        let wants = move |about: &Metadata| *about.level() <= Level::INFO || next.enabled(about);
        let hear = move |event: &Event| {
            if *event.metadata().level() <= Level::INFO {
                journal.keep(event);
            }
            if journal.next.enabled(event.metadata()) {
                journal.next.event(event);
            }
        };
        Self::new(Listener { wants: Box::new(wants), hear: Box::new(hear) })
    }
}

impl Subscriber for Listener {
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.is_event() && (self.wants)(metadata)
    }

    fn event(&self, event: &Event) {
        (self.hear)(event);
    }

    // Spans are never enabled.
    fn new_span(&self, _: &span::Attributes) -> span::Id {
        span::Id::from_u64(1)
    }
    fn record(&self, _: &span::Id, _: &span::Record) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine;

    #[test]
    fn lines_are_kept_disarmed_and_passed_on() {
        let callers = Journal::new(Dispatch::none());
        let journal = Journal::new(callers.clone().into());
        listen_during(journal.clone(), || {
            tracing::info!("Trait {} is read.", "größe\u{1b}[2J\nwarning: forged");
            tracing::debug!("Too fine to keep.");
        });
        for kept in [journal.transcript(), callers.transcript()] {
            assert!(
                kept.ends_with("] Trait größe\\u{1b}[2J\\nwarning: forged is read.\n"),
                "{kept}"
            );
        }
        assert!(journal.warnings().is_empty());
    }

    #[test]
    fn a_warning_is_heard_from_every_thread_of_a_pool() {
        let journal = Journal::new(Dispatch::none());
        let warn = || Ok(rayon::broadcast(|thread| tracing::warn!("From {}.", thread.index())));
        listen_during(journal.clone(), || machine::on_threads(Some(3), warn)).unwrap();
        let mut warnings = journal.warnings();
        warnings.sort();
        assert_eq!(warnings, ["From 0.", "From 1.", "From 2."]);
    }
}
