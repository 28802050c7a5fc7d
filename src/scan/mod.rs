//! The pass over the whole matrix, which bounds every gradient that was not checked in memory and
//! ranks the groups for the next working set.

mod bound;
mod cluster;
mod local;
#[cfg(feature = "mpi")]
mod mpi;
mod query;
mod scanner;
mod sketch;
#[cfg(test)]
mod tests;

pub(crate) use self::bound::look_ahead;
pub(crate) use self::cluster::{Coordinator, Network, serve};
pub(crate) use self::local::{LocalScanner, Reading};
#[cfg(feature = "mpi")]
pub(crate) use self::mpi::Mpi;
pub(crate) use self::query::{
    Candidate, Findings, MAX_STEPS, Query, ScanRequest, Shortlist, StepSet, Thresholds,
};
pub(crate) use self::scanner::{Scanner, Traffic};
pub(crate) use self::sketch::Sketch;
