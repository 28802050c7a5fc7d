//! A matrix of doubles in memory.

use std::borrow::Cow;

use super::source::{Matrix, Storage};
use crate::column::Column;
use crate::error::{Error, Result};

/// A dense matrix, stored a column after another. NaN is a missing value.
#[derive(Clone, Debug)]
pub struct DenseMatrix<'a> {
    rows: usize,
    values: Cow<'a, [f64]>,
}

impl<'a> DenseMatrix<'a> {
    /// Takes or borrows `values`, which hold whole columns of `rows` values each.
    pub fn from_columns(rows: usize, values: impl Into<Cow<'a, [f64]>>) -> Result<Self> {
        let values = values.into();
        if rows == 0 || values.len() % rows != 0 {
            return Err(Error::Data(format!(
                "{} values are no whole number of columns of {rows} rows",
                values.len()
            )));
        }
        Ok(Self { rows, values })
    }
}

impl Matrix for DenseMatrix<'_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.values.len() / self.rows
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        Ok(indices
            .iter()
            .map(|j| Column::Dense(self.values[j * self.rows..][..self.rows].into()))
            .collect())
    }

    fn storage(&self) -> Storage {
        Storage::Memory
    }
}
