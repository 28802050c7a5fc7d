//! The ranks' network, over MPI.

use std::time::Duration;

use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use super::Network;

/// MPI counts in 32 bits, so long messages go in pieces.
const PIECE: usize = 1 << 30;

/// The world of an MPI job. Dropping it waits for the other ranks.
pub(crate) struct Mpi {
    _universe: Universe,
}

impl Mpi {
    /// Joins the job that a launcher started, if one did.
    pub(crate) fn join() -> Option<Self> {
        // Calls come from the threads of a pool, though never from two at once.
        mpi::initialize_with_threading(mpi::Threading::Serialized)
            .map(|(universe, _)| Self { _universe: universe })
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
