//! What the driver asks of whatever reads the matrix.

use super::query::{Findings, ScanRequest};
use crate::engine::{HeldGroup, WorkingSet};
use crate::error::Result;

/// The way to the matrix: in this process, or spread over several.
pub(crate) trait Scanner<'a>: Send {
    /// One pass. The findings are in the order of the requests' queries. Groups that are `held`
    /// need not be read again.
    fn scan(&mut self, requests: &[ScanRequest], held: &WorkingSet) -> Result<Vec<Findings>>;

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
