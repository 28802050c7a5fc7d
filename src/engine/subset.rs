//! The samples that are in some fit. Time and memory follow them, and not the file.

use serde::{Deserialize, Serialize};

use crate::column::Column;
use crate::kernel::{Kernel, SampleMask};

/// With a larger share of the samples in use, the others stay and have no weight. That costs less
/// than copying every column that is read.
const WORTHWHILE_SHARE: f64 = 0.8;

const LEFT_OUT: u32 = u32::MAX;

/// Some rows of a matrix.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Subset {
    rows: Vec<u32>,
    /// The place among `rows` of each row of the matrix, or [`LEFT_OUT`].
    places: Vec<u32>,
    mask: SampleMask,
}

impl Subset {
    /// The rows that are `used`, if leaving out the others is worth it.
    pub(crate) fn new(used: &[bool]) -> Option<Self> {
        let rows: Vec<u32> =
            (0..).zip(used).filter(|(_, used)| **used).map(|(row, _)| row).collect();
        if rows.is_empty() || rows.len() as f64 > WORTHWHILE_SHARE * used.len() as f64 {
            return None;
        }
        let mut places = vec![LEFT_OUT; used.len()];
        (0..).zip(&rows).for_each(|(place, &row)| places[row as usize] = place);
        Some(Self { rows, places, mask: SampleMask::new(used.iter().copied()) })
    }

    pub(crate) fn rows(&self) -> impl ExactSizeIterator<Item = usize> {
        self.rows.iter().map(|&row| row as usize)
    }

    /// The subset's entries in a list that has one for each row of the matrix.
    pub(crate) fn pick<T: Copy>(&self, values: &[T]) -> Vec<T> {
        self.rows().map(|row| values[row]).collect()
    }

    pub(crate) fn column(&self, kernel: Kernel, column: &Column) -> Column<'static> {
        match column {
            Column::Packed(calls) => Column::Packed(kernel.select(calls, &self.mask).into()),
            Column::Dense(values) => Column::Dense(self.pick(values).into()),
            Column::Dosage { levels, per_copy } => {
                Column::Dosage { levels: self.pick(levels).into(), per_copy: *per_copy }
            }
            Column::Sparse { rows, values } => {
                let (rows, values) = self.listed(rows, values);
                Column::Sparse { rows: rows.into(), values: values.into() }
            }
            Column::Carriers { common, rows, values } => {
                let (rows, values) = self.listed(rows, values);
                Column::Carriers { common: *common, rows: rows.into(), values: values.into() }
            }
        }
    }

    fn listed(&self, rows: &[u32], values: &[f64]) -> (Vec<u32>, Vec<f64>) {
        let places = rows.iter().map(|&row| self.places[row as usize]);
        let (mut rows, mut values): (Vec<_>, Vec<_>) =
            places.zip(values.iter().copied()).filter(|&(place, _)| place != LEFT_OUT).unzip();
        rows.shrink_to_fit();
        values.shrink_to_fit();
        (rows, values)
    }
}
