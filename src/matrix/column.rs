//! One column, in the form that its source stores it.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::kernel::{Kernel, Operand, Values};
use crate::{Error, Result};

/// The values of one feature for every sample. A missing value takes the feature's training mean.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Column<'a> {
    /// Allele counts as in a PLINK BED file: four samples a byte from the low bits up, where
    /// `00` is 2, `01` is missing, `10` is 1 and `11` is 0. Padding bits are ignored.
    Packed(Cow<'a, [u8]>),
    /// A value for each sample. NaN is missing.
    Dense(Cow<'a, [f64]>),
    /// The values that are not zero.
    Sparse {
        /// The samples that have a value, ascending.
        rows: Cow<'a, [u32]>,
        /// Their values. NaN is missing.
        values: Cow<'a, [f64]>,
    },
}

impl Column<'_> {
    /// The size of the values in memory.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Packed(calls) => calls.len(),
            Self::Dense(values) => size_of_val(&**values),
            Self::Sparse { rows, values } => size_of_val(&**rows) + size_of_val(&**values),
        }
    }

    /// The same column, borrowing nothing.
    pub fn into_owned(self) -> Column<'static> {
        match self {
            Self::Packed(calls) => Column::Packed(calls.into_owned().into()),
            Self::Dense(values) => Column::Dense(values.into_owned().into()),
            Self::Sparse { rows, values } => Column::Sparse {
                rows: rows.into_owned().into(),
                values: values.into_owned().into(),
            },
        }
    }

    /// The values of all `samples`, with NaN for the missing ones.
    pub fn to_vec(&self, samples: usize) -> Vec<f64> {
        match self {
            Self::Packed(calls) => (0..samples)
                .map(|i| [2.0, f64::NAN, 1.0, 0.0][usize::from(calls[i / 4] >> (2 * (i % 4)) & 3)])
                .collect(),
            Self::Dense(values) => values.to_vec(),
            Self::Sparse { rows, values } => {
                let mut dense = vec![0.0; samples];
                for (&row, &value) in rows.iter().zip(values.iter()) {
                    dense[row as usize] = value;
                }
                dense
            }
        }
    }

    pub(crate) fn packed(&self) -> Option<&[u8]> {
        if let Self::Packed(calls) = self { Some(calls) } else { None }
    }

    /// The column `(value - mean) * factor`, for the kernels.
    pub(crate) fn operand(&self, mean: f64, factor: f64) -> Operand<'_> {
        let values = match self {
            Self::Packed(calls) => Values::Packed(calls),
            Self::Dense(values) => Values::Dense(values),
            Self::Sparse { rows, values } => Values::Sparse(rows, values),
        };
        Operand { values, mean, factor }
    }

    /// Refuses a column that does not have the shape of `samples` rows.
    pub(crate) fn check(&self, index: usize, samples: usize) -> Result<()> {
        let fault = match self {
            Self::Packed(calls) if calls.len() != samples.div_ceil(4) => {
                "does not have a byte for every four rows"
            }
            Self::Dense(values) if values.len() != samples => "does not have a value for every row",
            Self::Sparse { rows, values } if rows.len() != values.len() => {
                "does not have a row for every value"
            }
            Self::Sparse { rows, .. }
                if !rows.is_sorted_by(|a, b| a < b)
                    || rows.last().is_some_and(|&row| row as usize >= samples) =>
            {
                "has rows that are out of order or out of range"
            }
            _ => return Ok(()),
        };
        Err(Error::Data(format!("column {index} of a matrix with {samples} rows {fault}")))
    }
}

/// Adds `beta` times the column to `scores`. A missing value counts as `mean`.
pub(crate) fn add_scaled(column: &Column, mean: f64, beta: f64, scores: &mut [f64]) {
    Kernel::fastest().accumulate(&[column.operand(mean, beta)], 0, scores);
    scores.iter_mut().for_each(|score| *score += beta * mean);
}
