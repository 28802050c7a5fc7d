//! How a caller follows a run, and stops it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::journal::{Journal, listen_during};
use crate::error::{Error, Result};
use crate::machine;
use crate::path::Step;
use crate::scan::Network;

/// What a fit is doing.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// It has begun to read its inputs.
    Reading,
    /// It is going through a genotype file, to list its variants or to convert it.
    #[non_exhaustive]
    Preparing {
        /// The file.
        file: &'a Path,
        /// The bytes that are done.
        done: usize,
        /// The file's size.
        of: usize,
    },
    /// It has begun to scan and to solve.
    Fitting,
    /// It has solved a step. The next scan certifies that, or has it solved again.
    #[non_exhaustive]
    Solved {
        /// The trait's name.
        name: &'a str,
        /// The step's number, from 1.
        number: usize,
        /// The number of lambdas.
        of: usize,
        /// The solution.
        step: &'a Step,
    },
    /// Every path has ended, and it has begun to put the result together.
    Writing,
}

/// Follows a run, and can cancel it. Neither changes the result.
#[derive(Clone, Default)]
#[must_use]
pub struct Monitor<'a> {
    observer: Option<&'a (dyn Fn(Event) + Sync)>,
    pub(crate) cancelled: Arc<AtomicBool>,
    pub(crate) process: Option<Process<'a>>,
}

/// What a command provides, which has the process to itself. It has started rayon's global pool.
#[derive(Clone, Copy)]
pub(crate) struct Process<'a> {
    /// The log of every thread.
    pub(crate) journal: &'a Journal,
    /// The other ranks, which are called on only between [`Event::Fitting`] and [`Event::Writing`].
    pub(crate) network: Option<&'a dyn Network>,
}

impl<'a> Monitor<'a> {
    /// A monitor that lets the run be.
    pub fn new() -> Self {
        Self::default()
    }

    /// Has `observer` called with each event, on any of the run's threads.
    pub fn observer(self, observer: &'a (dyn Fn(Event) + Sync)) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Ends the run with [`Error::Interrupted`] once `flag` is set. A fit that has an output folder
    /// leaves a checkpoint there.
    pub fn cancel_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancelled: flag, ..self }
    }

    pub(super) fn tell(&self, event: Event) {
        self.observer.inspect(|observer| observer(event));
    }

    /// Tells how far a genotype file has been gone through, and fails if the run is cancelled.
    pub(super) fn preparing(&self, file: &Path, done: usize, of: usize) -> Result<()> {
        self.tell(Event::Preparing { file, done, of });
        self.check_cancelled()
    }

    pub(super) fn check_cancelled(&self) -> Result<()> {
        if self.cancelled.load(Ordering::SeqCst) { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub(super) fn network(&self) -> Option<&'a dyn Network> {
        self.process?.network
    }

    /// Runs `work` with `threads`, and with a journal of what they log.
    pub(super) fn run<T: Send>(
        &self,
        threads: usize,
        work: impl FnOnce(&Journal) -> Result<T> + Send,
    ) -> Result<T> {
        if let Some(process) = self.process {
            return work(process.journal);
        }
        let journal = Journal::new(tracing::dispatcher::get_default(Clone::clone));
        listen_during(journal.clone(), || machine::on_threads(Some(threads), || work(&journal)))
    }
}
