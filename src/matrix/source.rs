//! What a fit needs of its data.

use crate::column::Column;
use crate::error::Result;

/// A matrix of samples by features, read a batch of columns at a time.
///
/// Only [`rows`](Self::rows), [`columns`](Self::columns) and [`read`](Self::read) are required.
/// The other methods tell the memory plan and the scan how the matrix is stored.
pub trait Matrix: Sync {
    /// The number of samples.
    fn rows(&self) -> usize;

    /// The number of features.
    fn columns(&self) -> usize;

    /// The columns at `indices`, which ascend. Several threads call this at once.
    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>>;

    /// An upper bound on [`Column::bytes`] for the column at `index`.
    fn column_bytes(&self, _index: usize) -> usize {
        size_of::<f64>() * self.rows()
    }

    /// Where the columns that [`read`](Self::read) returns come from.
    fn storage(&self) -> Storage {
        Storage::Decoded
    }

    /// The memory that one call of [`read`](Self::read) needs beyond the columns it returns.
    fn read_overhead(&self) -> usize {
        0
    }

    /// The end of the run of columns around `index` that is decoded as a whole, such as a Parquet
    /// page. A scan ends its batches there when it can.
    fn page_end(&self, index: usize) -> usize {
        index + 1
    }

    /// Says that the columns from one `read` are no longer needed, so that mapped pages can go.
    fn release(&self, _indices: &[usize]) {}

    /// Fails if the data have changed since the matrix was opened. A fit asks after every scan.
    fn check_unchanged(&self) -> Result<()> {
        Ok(())
    }

    /// The bytes taken from files so far.
    fn bytes_read(&self) -> u64 {
        0
    }
}

/// Where a [`Matrix`] keeps its columns. This decides what holding one costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Storage {
    /// Borrowed from memory that the caller already owns, and free to hold.
    Memory,
    /// Borrowed from a mapped file, and resident from `read` until `release`.
    Mapped,
    /// Decoded or computed for each `read`.
    Decoded,
    /// Fetched by reads that may wait on a network, which a scan runs ahead of its kernels.
    Remote,
}
