//! Columns that a file already stores as riata computes on them, so that reading is borrowing.

use std::ops::Range;
use std::sync::Arc;

use super::file::DataFile;
use crate::formats::bed::{self, Shape};
use crate::{Column, Matrix, Result, Storage};

/// Variants that lie back to back in the file.
pub(super) struct Run {
    pub(super) first_variant: usize,
    pub(super) offset: usize,
}

pub(super) struct PackedColumns {
    pub(super) file: Arc<DataFile>,
    pub(super) shape: Shape,
    /// In ascending order of both variants and offsets, from variant 0.
    pub(super) runs: Vec<Run>,
}

impl PackedColumns {
    fn ranges(&self, indices: &[usize]) -> Vec<Range<usize>> {
        let width = bed::width(self.shape.samples);
        let range = |&index: &usize| {
            let run = &self.runs[self.runs.partition_point(|run| run.first_variant <= index) - 1];
            let start = run.offset + (index - run.first_variant) * width;
            start..start + width
        };
        indices.iter().map(range).collect()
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
        Ok(self.file.fetch(&self.ranges(indices))?.into_iter().map(Column::Packed).collect())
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
