//! Progress: a bar on a terminal, and a plain line now and then in a batch log.

use std::io::{IsTerminal, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::Result;
use crate::report::words::harmless;
use crate::sources::Genotypes;
use crate::study::options::GenotypeOptions;

/// The bar on the screen, which the log has to step around.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Prints a line above any bar. A closed standard error must not end a fit, so errors pass.
pub(super) fn print_above(line: &str) {
    let print = || _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
    match lock(&BAR).as_ref() {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

/// Shows how far a run has come, from its first update until it is finished or dropped.
pub(crate) struct Progress(Style);

enum Style {
    Silent,
    Bar,
    Lines { start: Instant, pace: Mutex<Pace> },
}

impl Progress {
    pub(crate) fn new(quiet: bool) -> Self {
        let can_draw = std::io::stderr().is_terminal()
            && std::env::var_os("TERM").is_some_and(|terminal| terminal != "dumb");
        Self(match (quiet, can_draw) {
            (true, _) => Style::Silent,
            (false, true) => Style::Bar,
            (false, false) => Style::Lines { start: Instant::now(), pace: Mutex::default() },
        })
    }

    pub(crate) fn update(&self, done: usize, total: usize, message: &str) {
        match &self.0 {
            Style::Silent => {}
            Style::Bar => {
                let bar = lock(&BAR).get_or_insert_with(new_bar).clone();
                bar.set_length(total as u64);
                bar.set_position(done as u64);
                bar.set_message(harmless(message));
            }
            Style::Lines { start, pace } => {
                if lock(pace).is_due(start.elapsed()) {
                    tracing::info!("Progress: {done} of {total}; {message}");
                }
            }
        }
    }

    /// Shows how far a genotype file has been gone through, in bytes.
    pub(crate) fn prepare(&self, file: &Path, done: usize, of: usize) {
        const MIB: usize = 1 << 20;
        self.update(done.div_ceil(MIB), of.div_ceil(MIB), &format!("MiB of {}", file.display()));
    }

    /// Opens the genotypes, and shows how far any slow file has come.
    pub(crate) fn open(&self, options: &GenotypeOptions) -> Result<Genotypes> {
        let opened = options.open(&|file, done, of| {
            self.prepare(file, done, of);
            Ok(())
        });
        self.finish();
        opened
    }

    /// Takes the bar off the screen.
    pub(crate) fn finish(&self) {
        if let Style::Bar = self.0
            && let Some(bar) = lock(&BAR).take()
        {
            bar.finish_and_clear();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.finish();
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{elapsed_precise} [{bar:24}] {pos}/{len} {wide_msg}");
    let bar = ProgressBar::no_length()
        .with_style(style.expect("the template is valid").progress_chars("=> "));
    bar.enable_steady_tick(Duration::from_millis(500));
    bar
}

/// Spaces lines out as a run grows long, so that a day's log stays readable.
#[derive(Default)]
struct Pace {
    next: Duration,
}

impl Pace {
    fn is_due(&mut self, elapsed: Duration) -> bool {
        let due = elapsed >= self.next;
        if due {
            self.next =
                elapsed + (elapsed / 10).clamp(Duration::from_secs(2), Duration::from_secs(300));
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_thin_out_over_a_long_run() {
        let mut pace = Pace::default();
        let due: Vec<_> = (0..86_400).filter(|&s| pace.is_due(Duration::from_secs(s))).collect();
        assert_eq!(due[..3], [0, 2, 4]);
        assert!(due.len() < 400 && due.windows(2).all(|pair| pair[1] - pair[0] <= 300));
    }
}
