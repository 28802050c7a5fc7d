//! One column, in the form that its source stores it.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::kernel::{self, Kernel};

/// The allele count that each two-bit code stands for.
pub(super) const CALLS: [f64; 4] = [2.0, f64::NAN, 1.0, 0.0];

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
    /// The samples that differ from the commonest value, as a rare variant is best given.
    Carriers {
        /// The value of every sample that is not listed.
        common: f64,
        /// The samples that have another value, ascending.
        rows: Cow<'a, [u32]>,
        /// Their values. NaN is missing.
        values: Cow<'a, [f64]>,
    },
    /// Allele dosages from 0 to 2, each a whole number of levels.
    Dosage {
        /// Each sample's dosage times `per_copy`. `u16::MAX` is missing.
        levels: Cow<'a, [u16]>,
        /// The levels in one copy of the allele, from 1 to 16384.
        per_copy: u16,
    },
}

impl Column<'_> {
    /// The level of a missing dosage.
    pub(crate) const MISSING_LEVEL: u16 = kernel::MISSING_LEVEL;
    /// The finest division of a copy.
    pub(crate) const MAX_PER_COPY: u16 = kernel::MAX_PER_COPY;

    /// The size of the values in memory.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Packed(calls) => calls.len(),
            Self::Dense(values) => size_of_val(&**values),
            Self::Sparse { rows, values } | Self::Carriers { rows, values, .. } => {
                size_of_val(&**rows) + size_of_val(&**values)
            }
            Self::Dosage { levels, .. } => size_of_val(&**levels),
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
            Self::Carriers { common, rows, values } => Column::Carriers {
                common,
                rows: rows.into_owned().into(),
                values: values.into_owned().into(),
            },
            Self::Dosage { levels, per_copy } => {
                Column::Dosage { levels: levels.into_owned().into(), per_copy }
            }
        }
    }

    /// The values of all `samples`, with NaN for the missing ones.
    pub fn to_vec(&self, samples: usize) -> Vec<f64> {
        match self {
            Self::Packed(calls) => (0..samples).map(|i| CALLS[code_at(calls, i)]).collect(),
            Self::Dense(values) => values.to_vec(),
            Self::Sparse { rows, values } => to_dense(0.0, rows, values, samples),
            Self::Carriers { common, rows, values } => to_dense(*common, rows, values, samples),
            Self::Dosage { levels, per_copy } => (levels.iter())
                .map(|&level| match level {
                    Self::MISSING_LEVEL => f64::NAN,
                    level => f64::from(level) / f64::from(*per_copy),
                })
                .collect(),
        }
    }

    /// The commonest value, and the rows and values of the others, if that is how it is stored.
    pub(super) fn listed(&self) -> Option<(f64, &[u32], &[f64])> {
        match self {
            Self::Sparse { rows, values } => Some((0.0, rows, values)),
            Self::Carriers { common, rows, values } => Some((*common, rows, values)),
            _ => None,
        }
    }

    /// Whether using the column costs only its carriers.
    pub(crate) fn is_sparse(&self) -> bool {
        self.listed().is_some()
    }

    /// The memory that holding the column adds: none if it is borrowed from a matrix that stays `resident`.
    pub(crate) fn added_bytes(&self, resident: bool) -> usize {
        if resident && self.is_borrowed() { 0 } else { self.bytes() }
    }

    fn is_borrowed(&self) -> bool {
        match self {
            Self::Packed(calls) => matches!(calls, Cow::Borrowed(_)),
            Self::Dosage { levels, .. } => matches!(levels, Cow::Borrowed(_)),
            Self::Dense(values) | Self::Sparse { values, .. } | Self::Carriers { values, .. } => {
                matches!(values, Cow::Borrowed(_))
            }
        }
    }

    /// Refuses a column that does not have the shape of `samples` rows.
    pub(crate) fn check(&self, index: usize, samples: usize) -> Result<()> {
        let fault = match self {
            Self::Packed(calls) if calls.len() != samples.div_ceil(4) => {
                "does not have a byte for every four rows"
            }
            Self::Dense(values) if values.len() != samples => "does not have a value for every row",
            Self::Dosage { levels, .. } if levels.len() != samples => {
                "does not have a level for every row"
            }
            Self::Dosage { per_copy, .. } if !(1..=Self::MAX_PER_COPY).contains(per_copy) => {
                "does not have from 1 to 16384 levels in a copy"
            }
            Self::Dosage { levels, per_copy } if largest_level(levels) > 2 * per_copy => {
                "has a dosage above 2"
            }
            Self::Carriers { common, .. } if !common.is_finite() => {
                "has a common value that is no number"
            }
            Self::Sparse { rows, values } | Self::Carriers { rows, values, .. }
                if rows.len() != values.len() =>
            {
                "does not have a row for every value"
            }
            Self::Sparse { rows, .. } | Self::Carriers { rows, .. }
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

fn to_dense(common: f64, rows: &[u32], values: &[f64], samples: usize) -> Vec<f64> {
    let mut dense = vec![common; samples];
    for (&row, &value) in rows.iter().zip(values) {
        dense[row as usize] = value;
    }
    dense
}

/// The two-bit code of a sample in a packed column.
#[inline(always)]
pub(super) fn code_at(calls: &[u8], row: usize) -> usize {
    usize::from(calls[row / 4] >> (2 * (row % 4)) & 3)
}

fn largest_level(levels: &[u16]) -> u16 {
    // Adding one turns a missing level into the least.
    let largest = Kernel::fastest().vectorize(
        #[inline(always)]
        || levels.iter().fold(0, |largest, level| level.wrapping_add(1).max(largest)),
    );
    largest.saturating_sub(1)
}
