//! Where the library's log goes: to standard error, and into a transcript for `riata.log`.

use std::fmt::{Debug, Write as _};
use std::io::Write as _;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tracing::field::Field;
use tracing::{Event, Level, Metadata, Subscriber, span};

use super::progress;

static TRANSCRIPT: Mutex<String> = Mutex::new(String::new());

/// Starts the log. Warnings always reach standard error; other lines do unless `quiet`.
pub(crate) fn install(quiet: bool) {
    // Only a second call can fail, and then the first log stays in place.
    let _ = tracing::subscriber::set_global_default(Log { quiet, start: Instant::now() });
}

/// Every line so far, shown or not, each with its time in seconds.
pub(crate) fn contents() -> String {
    transcript().clone()
}

fn transcript() -> MutexGuard<'static, String> {
    TRANSCRIPT.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Spells out the characters with which a name from a file could command a terminal, forge a line
/// of the log, or reorder the text around it.
pub(crate) fn harmless(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            true => safe.extend(c.escape_default()),
            false => safe.push(c),
        }
    }
    safe
}

/// Prints above any progress bar. A closed standard error must not end a fit, so errors pass.
pub(super) fn print(line: &str) {
    let _ = progress::without_bar(|| std::io::stderr().write_all(format!("{line}\n").as_bytes()));
}

struct Log {
    quiet: bool,
    start: Instant,
}

impl Subscriber for Log {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.is_event() && *metadata.level() <= Level::INFO
    }

    fn event(&self, event: &Event) {
        let level = *event.metadata().level();
        let mut line = String::from(match level {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            _ => "",
        });
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let _ = match field.name() {
                "message" => write!(line, "{value:?}"),
                name => write!(line, " {name}={value:?}"),
            };
        });
        let line = harmless(&line);
        let _ = writeln!(transcript(), "[{:8.2}] {line}", self.start.elapsed().as_secs_f64());
        if level <= Level::WARN || !self.quiet {
            print(&line);
        }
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

    #[test]
    fn a_quiet_log_keeps_its_lines_and_disarms_them() {
        tracing::subscriber::with_default(Log { quiet: true, start: Instant::now() }, || {
            tracing::info!("Trait {} is read.", "größe\u{1b}[2J\nwarning: forged");
            tracing::debug!("Too fine to keep.");
        });
        let kept = contents();
        assert!(kept.ends_with("] Trait größe\\u{1b}[2J\\nwarning: forged is read.\n"), "{kept}");
    }
}
