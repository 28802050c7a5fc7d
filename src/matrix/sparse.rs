//! A compressed sparse column matrix in memory.

use super::source::{Matrix, Storage};
use crate::column::Column;
use crate::error::{Error, Result};

/// A sparse matrix in compressed sparse column (CSC) form. Centring never fills it in.
#[derive(Clone, Debug)]
pub struct SparseMatrix {
    rows: usize,
    starts: Vec<usize>,
    row_indices: Vec<u32>,
    values: Vec<f64>,
}

impl SparseMatrix {
    /// Column `j` has `values[starts[j]..starts[j + 1]]`, in the ascending rows that the same range
    /// of `row_indices` gives.
    pub fn from_csc(
        rows: usize,
        starts: Vec<usize>,
        row_indices: Vec<u32>,
        values: Vec<f64>,
    ) -> Result<Self> {
        let ends = (starts.first(), starts.last());
        if ends != (Some(&0), Some(&values.len()))
            || !starts.is_sorted()
            || row_indices.len() != values.len()
        {
            return Err(Error::Data(
                "a CSC matrix needs a row index for each value, and column starts that ascend from 0 to the number of values".into(),
            ));
        }
        let matrix = Self { rows, starts, row_indices, values };
        (0..matrix.columns()).try_for_each(|j| matrix.column(j).check(j, rows))?;
        Ok(matrix)
    }

    fn column(&self, index: usize) -> Column<'_> {
        let range = self.starts[index]..self.starts[index + 1];
        Column::Sparse {
            rows: self.row_indices[range.clone()].into(),
            values: self.values[range].into(),
        }
    }
}

impl Matrix for SparseMatrix {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.starts.len() - 1
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        Ok(indices.iter().map(|&index| self.column(index)).collect())
    }

    fn column_bytes(&self, index: usize) -> usize {
        self.column(index).bytes()
    }

    fn storage(&self) -> Storage {
        Storage::Memory
    }
}
