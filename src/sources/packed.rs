//! Columns that a file already stores as riata computes on them, so that reading is borrowing.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::file::DataFile;
use crate::column::Column;
use crate::error::{Error, Result};
use crate::formats::bed::{self, BedShape};
use crate::matrix::{Matrix, Storage};

/// The size of the length that Parquet puts before a run of bytes.
pub(super) const LENGTH_BYTES: usize = 4;

/// Variants that lie back to back in the file.
pub(super) struct PackedRun {
    pub(super) first_variant: usize,
    pub(super) offset: usize,
}

pub(super) struct PackedColumns {
    pub(super) file: Arc<DataFile>,
    pub(super) shape: BedShape,
    /// In ascending order of both variants and offsets, from variant 0.
    pub(super) runs: Vec<PackedRun>,
    /// Whether each variant's calls follow their length.
    pub(super) has_lengths: bool,
}

impl PackedColumns {
    fn ranges(&self, indices: &[usize]) -> Vec<Range<usize>> {
        let stride = bed::width(self.shape.samples) + usize::from(self.has_lengths) * LENGTH_BYTES;
        let range = |&index: &usize| {
            let run = &self.runs[self.runs.partition_point(|run| run.first_variant <= index) - 1];
            let start = run.offset + (index - run.first_variant) * stride;
            start..start + stride
        };
        indices.iter().map(range).collect()
    }

    fn column<'a>(&self, record: Cow<'a, [u8]>) -> Result<Column<'a>> {
        if !self.has_lengths {
            return Ok(Column::Packed(record));
        }
        if !record.starts_with(&(bed::width(self.shape.samples) as u32).to_le_bytes()) {
            let message = "a variant's calls have the wrong length; copy or write the file again";
            return Err(Error::file(self.file.path(), message));
        }
        Ok(Column::Packed(match record {
            Cow::Borrowed(record) => record[LENGTH_BYTES..].into(),
            Cow::Owned(record) => record[LENGTH_BYTES..].to_vec().into(),
        }))
    }
}

impl Matrix for PackedColumns {
    fn rows(&self) -> usize {
        self.shape.samples
    }

    fn columns(&self) -> usize {
        self.shape.variants
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        self.file
            .fetch(&self.ranges(indices))?
            .into_iter()
            .map(|record| self.column(record))
            .collect()
    }

    fn column_bytes(&self, _index: usize) -> usize {
        bed::width(self.shape.samples)
    }

    fn storage(&self) -> Storage {
        self.file.storage(Storage::Mapped)
    }

    fn read_overhead(&self) -> usize {
        self.file.overhead()
    }

    fn release(&self, indices: &[usize]) {
        self.file.release(&self.ranges(indices));
    }
}
