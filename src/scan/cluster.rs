//! A scan spread over processes, each of which owns a range of the groups.
//!
//! Rank 0 solves, and takes a share of each scan. Sketches go out to the others; findings and the
//! columns to hold come back. Every order gets an answer from every rank, so a failure anywhere
//! reaches rank 0 as a message, and never as a hang.

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::local::{LocalScanner, Reading};
use super::query::{Findings, ScanRequest};
use super::scanner::{Scanner, Traffic};
use crate::engine::{HeldGroup, Subset, WorkingSet};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::matrix::{Groups, Matrix};

/// The two collective operations that the ranks need.
pub(crate) trait Network: Sync {
    fn rank(&self) -> usize;

    fn size(&self) -> usize;

    /// Returns rank 0's `message` on every rank.
    fn broadcast(&self, message: Vec<u8>) -> Vec<u8>;

    /// Returns the other ranks' messages, in order, on rank 0, and nothing elsewhere.
    fn gather(&self, message: Vec<u8>) -> Vec<Vec<u8>>;
}

/// What rank 0 asks for. The parameters let it send borrowed data that the others receive as owned.
#[derive(Serialize, Deserialize)]
enum Order<G, R> {
    Prepare { groups: G, subset: Option<Subset>, reading: Reading, shape: (usize, usize) },
    Scan(R),
    Load(Vec<usize>),
    Finish,
}

type Sent<'s> = Order<&'s Groups, &'s [ScanRequest]>;

#[derive(Serialize, Deserialize)]
enum Answer<T> {
    Done { value: T, bytes_read: u64 },
    Interrupted,
    Failed(String),
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data always serializes")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|_| {
        Error::Data("a message was garbled; every rank must run the same riata".into())
    })
}

fn share(groups: &Groups, rank: usize, ranks: usize) -> Range<usize> {
    groups.len() * rank / ranks..groups.len() * (rank + 1) / ranks
}

/// Rank 0's scanner.
pub(crate) struct Coordinator<'a, 's> {
    local: LocalScanner<'a, 's>,
    network: &'s dyn Network,
    /// The groups that one order may load, which bounds the messages.
    load_groups: usize,
    traffic: Traffic,
}

impl<'a, 's> Coordinator<'a, 's> {
    pub(crate) fn new(
        local: LocalScanner<'a, 's>,
        reading: Reading,
        network: &'s dyn Network,
    ) -> Result<Self> {
        let (matrix, groups, subset) = local.source();
        let largest = (0..groups.len()).map(|group| local.group_bytes(group)).max().unwrap_or(0);
        let mut coordinator = Self {
            local: local.assign(share(groups, 0, network.size()), reading),
            network,
            load_groups: (reading.buffers / (3 * largest.max(1))).max(1),
            traffic: Traffic { read: vec![0; network.size()], exchanged: 0 },
        };
        let prepare = Order::Prepare {
            groups,
            subset: subset.cloned(),
            reading,
            shape: (matrix.rows(), matrix.columns()),
        };
        coordinator.exchange(&prepare, |_| Ok(()))?;
        Ok(coordinator)
    }

    /// Ends [`serve`] on the other ranks. Rank 0 must do so exactly once, however it fares.
    pub(crate) fn dismiss(network: &dyn Network) {
        network.broadcast(encode(&Sent::Finish));
    }

    /// Sends an order, does rank 0's part of it, and returns every rank's result.
    fn exchange<T: DeserializeOwned>(
        &mut self,
        order: &Sent,
        own: impl FnOnce(&mut LocalScanner<'a, 's>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let sent = self.network.broadcast(encode(order)).len() * (self.network.size() - 1);
        let own = own(&mut self.local);
        let answers = self.network.gather(Vec::new());
        self.traffic.exchanged += (sent + answers.iter().map(Vec::len).sum::<usize>()) as u64;
        let mut values = vec![own?];
        for (rank, answer) in (1..).zip(answers) {
            match decode(&answer)? {
                Answer::Done { value, bytes_read } => {
                    self.traffic.read[rank] = bytes_read;
                    values.push(value);
                }
                Answer::Interrupted => return Err(Error::Interrupted),
                Answer::Failed(message) => {
                    return Err(Error::Data(format!("rank {rank}: {message}")));
                }
            }
        }
        Ok(values)
    }
}

impl<'a> Scanner<'a> for Coordinator<'a, '_> {
    fn scan(&mut self, requests: &[ScanRequest], held: &WorkingSet) -> Result<Vec<Findings>> {
        let mut ranks =
            self.exchange(&Order::Scan(requests), |local| local.scan(requests, held))?;
        let mut totals = ranks.remove(0);
        for (index, query) in requests.iter().flat_map(|request| &request.queries).enumerate() {
            ranks.iter_mut().for_each(|parts| {
                totals[index].merge(std::mem::take(&mut parts[index]), query.shortlist)
            });
            totals[index].finish(query.shortlist);
        }
        Ok(totals)
    }

    fn load(&mut self, ids: &[usize]) -> Result<Vec<HeldGroup<'a>>> {
        // Each order takes every so-many-th stretch of the list, so that all ranks read at once.
        const STRETCH: usize = 16;
        let stretch = STRETCH.min(self.load_groups);
        let orders = ids.len().div_ceil(self.load_groups);
        let mut loaded = Vec::with_capacity(ids.len());
        for order in 0..orders {
            let some: Vec<_> =
                ids.chunks(stretch).skip(order).step_by(orders).flatten().copied().collect();
            let parts =
                self.exchange(&Order::Load(some.clone()), |local| local.load(local.own(&some)))?;
            loaded.extend(parts.into_iter().flatten());
        }
        Ok(loaded)
    }

    fn traffic(&self) -> Traffic {
        let mut traffic = self.traffic.clone();
        traffic.read[0] = self.local.traffic().read[0];
        traffic
    }
}

/// Answers rank 0's orders until it is done. A rank that could not open its `source` says so in each.
pub(crate) fn serve(
    source: Result<(&dyn Matrix, Kernel), &Error>,
    network: &dyn Network,
    interrupt: &AtomicBool,
) {
    let receive = || {
        decode::<Order<Groups, Vec<ScanRequest>>>(&network.broadcast(Vec::new()))
            .unwrap_or(Order::Finish)
    };
    let Order::Prepare { groups, subset, reading, shape } = receive() else { return };
    let prepare = |(matrix, kernel): (_, _)| {
        let scanner = LocalScanner::new(matrix, &groups, subset.as_ref(), kernel, interrupt);
        let (rows, columns) = (scanner.source().0.rows(), scanner.source().0.columns());
        if (rows, columns) != shape {
            return Err(format!(
                "it sees {rows} samples and {columns} variants, where rank 0 sees {} and {}",
                shape.0, shape.1
            ));
        }
        Ok(scanner.assign(share(&groups, network.rank(), network.size()), reading))
    };
    let mut scanner = match source.map_err(Error::to_string).and_then(prepare) {
        Ok(scanner) => scanner,
        Err(message) => {
            network.gather(encode(&Answer::<()>::Failed(message)));
            receive();
            return;
        }
    };
    network.gather(answer(Ok(()), &scanner));
    loop {
        network.gather(match receive() {
            Order::Scan(requests) => {
                answer(scanner.scan(&requests, &WorkingSet::default()), &scanner)
            }
            Order::Load(ids) => answer(scanner.load(scanner.own(&ids)), &scanner),
            Order::Prepare { .. } | Order::Finish => return,
        });
    }
}

fn answer<T: Serialize>(outcome: Result<T>, scanner: &LocalScanner) -> Vec<u8> {
    encode(&match outcome {
        Ok(value) => Answer::Done { value, bytes_read: scanner.traffic().read[0] },
        Err(Error::Interrupted) => Answer::Interrupted,
        Err(error) => Answer::Failed(error.to_string()),
    })
}
