//! Some or all of a source's samples, in a given order.

use std::ops::Range;
use std::sync::Arc;

use super::BoxedMatrix;
use crate::column::Column;
use crate::error::Result;
use crate::formats::bed;
use crate::matrix::{Matrix, Storage};

/// The bytes of columns that are held in both orders at once.
const CHUNK_BYTES: usize = 1 << 20;
/// Copying by runs is quicker than by samples once the runs are this long on average.
const SHORTEST_MEAN_RUN: usize = 16;
const LEFT_OUT: u32 = u32::MAX;

/// Which of a source's rows are wanted, and in what order.
pub(super) struct RowOrder {
    /// For each row, its row in the source.
    places: Vec<u32>,
    /// For each row of the source, its row here or [`LEFT_OUT`].
    rows: Vec<u32>,
    /// `places` as runs of neighbours, if those are long.
    runs: Option<Vec<Range<usize>>>,
}

impl RowOrder {
    pub(super) fn new(places: Vec<u32>, source_rows: usize) -> Self {
        let mut rows = vec![LEFT_OUT; source_rows];
        for (row, &place) in (0..).zip(&places) {
            rows[place as usize] = row;
        }
        let runs = || places.chunk_by(|&a, &b| a + 1 == b);
        let range = |run: &[u32]| run[0] as usize..run[0] as usize + run.len();
        let are_long = runs().count() * SHORTEST_MEAN_RUN <= places.len();
        let runs = are_long.then(|| runs().map(range).collect());
        Self { places, rows, runs }
    }

    /// The column in this order, and in the form that it has.
    fn apply(&self, column: Column<'_>) -> Column<'static> {
        match column {
            Column::Packed(calls) => Column::Packed(self.calls(&calls).into()),
            Column::Dense(values) => Column::Dense(self.values(&values).into()),
            Column::Dosage { levels, per_copy } => {
                Column::Dosage { levels: self.values(&levels).into(), per_copy }
            }
            Column::Sparse { rows, values } => {
                let (rows, values) = self.listed(&rows, &values);
                Column::Sparse { rows: rows.into(), values: values.into() }
            }
            Column::Carriers { common, rows, values } => {
                let (rows, values) = self.listed(&rows, &values);
                Column::Carriers { common, rows: rows.into(), values: values.into() }
            }
        }
    }

    fn values<T: Copy>(&self, values: &[T]) -> Vec<T> {
        let Some(runs) = &self.runs else {
            return self.places.iter().map(|&place| values[place as usize]).collect();
        };
        let mut ordered = Vec::with_capacity(self.places.len());
        runs.iter().for_each(|run| ordered.extend_from_slice(&values[run.clone()]));
        ordered
    }

    fn calls(&self, calls: &[u8]) -> Vec<u8> {
        let Some(runs) = &self.runs else {
            return bed::pack(&self.places, |&place| bed::code(calls, place as usize));
        };
        let mut ordered = vec![0; bed::width(self.places.len())];
        let mut row = 0;
        for run in runs {
            bed::copy_codes(calls, run.clone(), &mut ordered, row);
            row += run.len();
        }
        ordered
    }

    fn listed(&self, places: &[u32], values: &[f64]) -> (Vec<u32>, Vec<f64>) {
        let rows = places.iter().map(|&place| self.rows[place as usize]);
        let mut entries: Vec<_> =
            rows.zip(values.iter().copied()).filter(|&(row, _)| row != LEFT_OUT).collect();
        entries.sort_unstable_by_key(|&(row, _)| row);
        entries.into_iter().unzip()
    }
}

pub(super) struct Reordered {
    source: BoxedMatrix,
    order: Arc<RowOrder>,
    widest: usize,
}

impl Reordered {
    pub(super) fn new(source: BoxedMatrix, order: Arc<RowOrder>) -> Self {
        let widest = (0..source.columns()).map(|j| source.column_bytes(j)).fold(1, usize::max);
        Self { source, order, widest }
    }
}

impl Matrix for Reordered {
    fn rows(&self) -> usize {
        self.order.places.len()
    }

    fn columns(&self) -> usize {
        self.source.columns()
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        let mut columns = Vec::with_capacity(indices.len());
        for chunk in indices.chunks(CHUNK_BYTES.div_ceil(self.widest)) {
            let unordered = self.source.read(chunk)?;
            columns.extend(unordered.into_iter().map(|column| self.order.apply(column)));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_keeps_its_form_and_its_values() {
        const SAMPLES: u32 = 403;
        let all = || 0..SAMPLES;
        let listed: Vec<_> = all().step_by(7).collect();
        let values: Vec<_> = listed.iter().map(|&row| f64::from(row)).collect();
        let columns = [
            Column::Packed(bed::pack(&Vec::from_iter(all()), |i| (i * i / 7 % 4) as u8).into()),
            Column::Dense(all().map(f64::from).collect()),
            Column::Dosage { levels: all().map(|i| i as u16).collect(), per_copy: 255 },
            Column::Sparse { rows: (&listed).into(), values: (&values).into() },
            Column::Carriers { common: 2.0, rows: (&listed).into(), values: (&values).into() },
        ];
        let orders: [Vec<u32>; 4] = [
            all().rev().collect(),
            all().filter(|i| i % 41 != 5 && i % 97 != 7).collect(),
            (201..SAMPLES).chain([0]).chain(2..200).collect(),
            all().step_by(3).collect(),
        ];
        for places in orders {
            let order = RowOrder::new(places.clone(), SAMPLES as usize);
            for column in &columns {
                let (ordered, whole) = (order.apply(column.clone()), column.to_vec(SAMPLES as _));
                let expected: Vec<_> = places.iter().map(|&place| whole[place as usize]).collect();
                assert_eq!(std::mem::discriminant(&ordered), std::mem::discriminant(column));
                ordered.check(0, places.len()).unwrap();
                assert_eq!(format!("{:?}", ordered.to_vec(places.len())), format!("{expected:?}"));
            }
        }
    }
}
