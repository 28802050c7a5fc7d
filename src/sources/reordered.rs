//! Some or all of a source's samples, in a given order.

use super::BoxedMatrix;
use crate::formats::bed;
use crate::{Column, Matrix, Result, Storage};

/// The bytes of columns that are held in both orders at once.
const CHUNK_BYTES: usize = 1 << 20;

pub(super) struct Reordered {
    source: BoxedMatrix,
    /// For each row, its row in `source`.
    places: Vec<u32>,
    widest: usize,
}

impl Reordered {
    pub(super) fn new(source: BoxedMatrix, places: Vec<u32>) -> Self {
        let widest = (0..source.columns()).map(|j| source.column_bytes(j)).max().unwrap_or(1);
        Self { source, places, widest }
    }

    fn reorder(&self, column: Column<'_>) -> Column<'static> {
        if let Column::Packed(calls) = column {
            return Column::Packed(
                bed::pack(&self.places, |&i| bed::code(&calls, i as usize)).into(),
            );
        }
        let values = column.to_vec(self.source.rows());
        Column::Dense(self.places.iter().map(|&i| values[i as usize]).collect())
    }
}

impl Matrix for Reordered {
    fn rows(&self) -> usize {
        self.places.len()
    }

    fn columns(&self) -> usize {
        self.source.columns()
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        let mut columns = Vec::with_capacity(indices.len());
        for chunk in indices.chunks(CHUNK_BYTES.div_ceil(self.widest)) {
            columns.extend(self.source.read(chunk)?.into_iter().map(|column| self.reorder(column)));
            self.source.release(chunk);
        }
        Ok(columns)
    }

    fn column_bytes(&self, index: usize) -> usize {
        self.source.column_bytes(index)
    }

    fn storage(&self) -> Storage {
        self.source.storage().max(Storage::Decoded)
    }

    fn read_overhead(&self) -> usize {
        self.source.read_overhead() + CHUNK_BYTES + 2 * self.widest
    }

    fn page_end(&self, index: usize) -> usize {
        self.source.page_end(index)
    }
}
