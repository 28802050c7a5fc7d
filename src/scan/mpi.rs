//! The ranks' network, over MPI.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use super::Network;
use crate::error::{Error, Result};

/// MPI counts in 32 bits, so long messages go in pieces.
const PIECE: usize = 1 << 30;

/// The world of an MPI job.
pub(crate) struct Mpi {
    universe: Mutex<Option<Universe>>,
}

impl Mpi {
    /// Joins the job that a launcher started, if one did.
    pub(crate) fn join() -> Result<Option<Self>> {
        // Calls come from the threads of a pool, though never from two at once.
        let Some((universe, granted)) = mpi::initialize_with_threading(Threading::Serialized)
        else {
            return Ok(None);
        };
        check_threading(granted)?;
        Ok(Some(Self { universe: Mutex::new(Some(universe)) }))
    }

    /// Leaves the job, which waits for the other ranks. It is for the thread that joined, and the
    /// network must not be used after it. Dropping does the same.
    pub(crate) fn finalize(&self) {
        self.universe.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

fn check_threading(granted: Threading) -> Result<()> {
    match granted {
        Threading::Serialized | Threading::Multiple => Ok(()),
        _ => Err(Error::Data(format!(
            "this MPI library grants the thread level {granted:?}, and riata needs Serialized; \
             build riata against one with thread support, or run one process"
        ))),
    }
}

/// MPI's own waits spin, which would take a core from a rank that is still working on the same node.
fn meet(world: &SimpleCommunicator) {
    let (mut barrier, mut pause) = (world.immediate_barrier(), Duration::from_micros(20));
    while let Err(pending) = barrier.test() {
        barrier = pending;
        std::thread::sleep(pause);
        pause = Duration::from_millis(1).min(pause * 5 / 4);
    }
}

impl Network for Mpi {
    fn rank(&self) -> usize {
        SimpleCommunicator::world().rank() as usize
    }

    fn size(&self) -> usize {
        SimpleCommunicator::world().size() as usize
    }

    fn broadcast(&self, mut message: Vec<u8>) -> Vec<u8> {
        let world = SimpleCommunicator::world();
        meet(&world);
        let (root, mut len) = (world.process_at_rank(0), message.len() as u64);
        root.broadcast_into(&mut len);
        message.resize(len as usize, 0);
        message.chunks_mut(PIECE).for_each(|piece| root.broadcast_into(piece));
        message
    }

    fn gather(&self, message: Vec<u8>) -> Vec<Vec<u8>> {
        let world = SimpleCommunicator::world();
        meet(&world);
        if world.rank() > 0 {
            let root = world.process_at_rank(0);
            root.send(&(message.len() as u64));
            message.chunks(PIECE).for_each(|piece| root.send(piece));
            return Vec::new();
        }
        let receive = |rank| {
            let sender = world.process_at_rank(rank);
            let mut message = vec![0u8; sender.receive::<u64>().0 as usize];
            message.chunks_mut(PIECE).for_each(|piece| _ = sender.receive_into(piece));
            message
        };
        (1..world.size()).map(receive).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_library_that_allows_calls_from_one_thread_only_is_refused() {
        use Threading::*;
        let allowed = [Single, Funneled, Serialized, Multiple].map(|l| check_threading(l).is_ok());
        assert_eq!(allowed, [false, false, true, true]);
    }
}
