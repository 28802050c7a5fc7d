//! The pass over the whole matrix, which bounds every gradient that was not checked in memory and
//! ranks the groups for the next working set.

mod bound;
mod cluster;
mod local;
#[cfg(feature = "mpi")]
mod mpi;
mod products;
mod query;
mod sketch;
#[cfg(test)]
mod tests;

pub(crate) use self::bound::look_ahead;
pub(crate) use self::cluster::{Coordinator, Network, serve};
pub(crate) use self::local::{LocalScanner, Reading};
#[cfg(feature = "mpi")]
pub(crate) use self::mpi::Mpi;
pub(crate) use self::query::{Candidate, Findings, Levels, MAX_STEPS, Query, Request, StepSet};
pub(crate) use self::sketch::Sketch;
use crate::Result;
use crate::matrix::HeldGroup;

/// The way to the matrix: in this process, or spread over several.
pub(crate) trait Scanner<'a>: Send {
    /// One pass. The findings are in the order of the requests' queries.
    fn scan(&mut self, requests: &[Request]) -> Result<Vec<Findings>>;

    /// The groups at the ascending `ids`, to be held.
    fn load(&mut self, ids: &[usize]) -> Result<Vec<HeldGroup<'a>>>;

    fn traffic(&self) -> Traffic;
}

/// The bytes that a scanner has moved.
#[derive(Clone, Debug, Default)]
pub(crate) struct Traffic {
    /// Taken from files, by each process.
    pub(crate) read: Vec<u64>,
    /// Sent between processes.
    pub(crate) exchanged: u64,
}
