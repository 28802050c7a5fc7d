//! Running sums over the event times of a Cox model, on all threads.

use crate::engine::tiles;

/// A sum in twice the precision, from which a large term can be taken out again.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum {
    rounded: f64,
    error: f64,
}

impl Sum {
    // Knuth's two-sum.
    pub(super) fn add(&mut self, term: f64) {
        let rounded = self.rounded + term;
        let taken = rounded - self.rounded;
        self.error += (self.rounded - (rounded - taken)) + (term - taken);
        self.rounded = rounded;
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.add(other.rounded);
        self.error += other.error;
    }

    /// What was added after `earlier`, of terms that are not negative.
    pub(super) fn since(self, earlier: Self) -> f64 {
        ((self.rounded - earlier.rounded) + (self.error - earlier.error)).max(0.0)
    }
}

impl From<f64> for Sum {
    fn from(term: f64) -> Self {
        Self { rounded: term, error: 0.0 }
    }
}

/// For each index below `len`, the sum of the terms up to its own, since the last one that `restarts`.
///
/// Each tile sums its own terms, and then adds what the tiles before it carry over.
pub(super) fn running_sums(
    len: usize,
    term: impl Fn(usize) -> Sum + Sync,
    restarts: impl Fn(usize) -> bool + Sync,
) -> Vec<Sum> {
    let mut sums = vec![Sum::default(); len];
    let ends = tiles::map_mut(&mut sums, |tile, sums| {
        let (mut running, mut has_restarted) = (Sum::default(), false);
        for (index, sum) in tile.zip(sums) {
            if restarts(index) {
                (running, has_restarted) = (Sum::default(), true);
            }
            running.merge(term(index));
            *sum = running;
        }
        (running, has_restarted)
    });
    let (mut carries, mut carry) = (Vec::new(), Sum::default());
    for (tile, (end, has_restarted)) in tiles::ranges(len).zip(ends) {
        carries.push((tile.start, carry));
        if has_restarted {
            carry = Sum::default();
        }
        carry.merge(end);
    }
    tiles::map_mut(&mut sums, |tile, sums| {
        let (_, carry) = carries[carries.partition_point(|&(start, _)| start < tile.start)];
        tile.zip(sums)
            .take_while(|&(index, _)| !restarts(index))
            .for_each(|(_, sum)| sum.merge(carry));
    });
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_run_on_across_tiles_until_they_restart() {
        let restarts = |index: usize| [0, 7, 5_120, 19_000].contains(&index);
        let mut expected = 0.0;
        for (index, sum) in
            running_sums(20_000, |index| Sum::from(index as f64), restarts).into_iter().enumerate()
        {
            expected = index as f64 + if restarts(index) { 0.0 } else { expected };
            assert_eq!(sum.since(Sum::default()), expected);
        }
    }
}
