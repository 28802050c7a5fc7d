//! The sizes of columns whose form shows only when they are decoded.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::column::Column;

/// A bound on the bytes of each column, which is exact once the column has been read.
pub(super) struct Sizes(Vec<AtomicU32>);

impl Sizes {
    /// The limit on samples keeps every column below 4 GiB.
    pub(super) fn new(bounds: impl Iterator<Item = usize>) -> Self {
        Self(bounds.map(|bytes| AtomicU32::new(bytes as u32)).collect())
    }

    pub(super) fn learn(&self, indices: &[usize], columns: &[Column<'_>]) {
        for (&index, column) in indices.iter().zip(columns) {
            self.0[index].store(column.bytes() as u32, Relaxed);
        }
    }

    pub(super) fn get(&self, index: usize) -> usize {
        self.0[index].load(Relaxed) as usize
    }
}
