//! Tables in memory, presented as the text that a CSV export of them would hold.

use std::path::Path;

use arrow_array::{ArrayRef, RecordBatch};
use rayon::prelude::*;

use super::{Preview, Row, Shown};
use crate::error::{Error, Result};
use crate::formats::arrow;

/// The rows that are held as text at a time.
const ROWS_PER_SLICE: usize = 1 << 14;

/// Record batches that have the same columns.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Batches {
    pub(super) names: Vec<String>,
    batches: Vec<RecordBatch>,
}

impl Batches {
    pub(super) fn new(path: &Path, batches: Vec<RecordBatch>) -> Result<Self> {
        let names_of = |batch: &RecordBatch| -> Vec<String> {
            batch.schema_ref().fields().iter().map(|field| field.name().clone()).collect()
        };
        let names = batches.first().map(names_of).unwrap_or_default();
        if let Some(other) = batches.iter().position(|batch| names_of(batch) != names) {
            let message = format!(
                "batches 1 and {} differ in their columns; give each the same, in the same order",
                other + 1
            );
            return Err(Error::file(path, message));
        }
        Ok(Self { names, batches })
    }

    pub(crate) fn rows(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }

    /// A checksum of the names and the values, however the rows are divided into batches.
    pub(crate) fn checksum(&self) -> u32 {
        let of_column = |column: usize| {
            let mut hasher = crc32fast::Hasher::new();
            hasher.update(self.names[column].as_bytes());
            for array in self.slices(column) {
                match arrow::numbers(&array) {
                    Some(numbers) if array.data_type().is_floating() => {
                        hasher.update(bytemuck::cast_slice(&numbers));
                    }
                    _ => arrow::texts(&array).into_iter().flatten().for_each(|text| {
                        hasher.update(&text.len().to_le_bytes());
                        hasher.update(text.as_bytes());
                    }),
                }
            }
            hasher.finalize()
        };
        let sums: Vec<u32> = (0..self.names.len()).into_par_iter().map(of_column).collect();
        crc32fast::hash(bytemuck::cast_slice(&sums))
    }

    /// Fills `previews` from up to `rows` rows. A column that cannot be read stays empty, since
    /// nobody may ever ask for it.
    pub(super) fn preview(&self, previews: &mut [Preview], rows: usize) {
        for preview in previews {
            let cells = self.slices(preview.column).flat_map(|array| {
                arrow::texts(&array).unwrap_or_else(|| vec![String::new(); array.len()])
            });
            preview.cells.extend(cells.take(rows).map(|cell| cell.trim().to_owned()));
        }
    }

    pub(super) fn for_each_row(
        &self,
        path: &Path,
        columns: &[usize],
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        let mut slices: Vec<_> = columns.iter().map(|&column| self.slices(column)).collect();
        let (mut line, mut text, mut spans) = (0, String::new(), Vec::new());
        loop {
            let mut cells = Vec::new();
            for (array, &column) in slices.iter_mut().map_while(Iterator::next).zip(columns) {
                cells.push(arrow::texts(&array).ok_or_else(|| {
                    let (name, kind) = (Shown(&self.names[column]), array.data_type());
                    let message = format!(
                        "column {name} has the type {kind}; convert it to numbers or to text"
                    );
                    Error::file(path, message)
                })?);
            }
            let Some(rows) = cells.first().map(Vec::len) else { return Ok(()) };
            for row in 0..rows {
                text.clear();
                spans.clear();
                for column in &cells {
                    let start = text.len();
                    text.push_str(&column[row]);
                    spans.push(start..text.len());
                }
                line += 1;
                visit(&Row { line, text: &text, spans: &spans })?;
            }
        }
    }

    fn slices(&self, column: usize) -> impl Iterator<Item = ArrayRef> {
        self.batches.iter().flat_map(move |batch| {
            let (array, rows) = (batch.column(column), batch.num_rows());
            let starts = (0..rows).step_by(ROWS_PER_SLICE);
            starts.map(move |start| array.slice(start, ROWS_PER_SLICE.min(rows - start)))
        })
    }
}
