//! What a run is given besides its data, and what it reports back.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::checkpoint::Checkpoint;
use super::result::{HeldOutFits, Path, Step};
use crate::error::Result;
use crate::scan::{Network, Traffic};

/// Hears of each step as it is solved: its trait, its number, the number of steps, and the step.
pub(crate) type Observer<'s> = &'s (dyn Fn(&str, usize, usize, &Step) + Sync);

/// How a run meets the world outside it.
#[derive(Default)]
pub(crate) struct Control<'s> {
    /// What the process holds already, if the budget is for all of it.
    pub(crate) resident: usize,
    /// Set from outside to end the run with `Error::Interrupted`.
    pub(crate) interrupt: Arc<AtomicBool>,
    pub(crate) checkpoint: Option<&'s Checkpoint>,
    pub(crate) network: Option<&'s dyn Network>,
    pub(crate) observer: Option<Observer<'s>>,
}

pub(crate) struct Outcome {
    /// One of each for each response.
    pub(crate) paths: Vec<Result<Path>>,
    pub(crate) held_out: Vec<HeldOutFits>,
    pub(crate) work: Work,
}

/// What a run cost.
#[derive(Default)]
pub(crate) struct Work {
    pub(crate) passes: usize,
    pub(crate) traffic: Traffic,
    pub(crate) scanning: Duration,
    pub(crate) loading: Duration,
    pub(crate) solving: Duration,
    pub(crate) checkpointing: Duration,
    /// The part of solving in which a fit that ran alone had work for only one thread.
    pub(crate) serial_solving: Duration,
    /// The sweeps of all fits, and their rounds: the times that the threads met over the samples.
    pub(crate) sweeps: usize,
    pub(crate) rounds: usize,
}
