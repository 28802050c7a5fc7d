//! Two-dimensional arrays as matrices.

use std::borrow::Cow;

use ndarray::{ArrayBase, ArrayView2, Data, Ix2};

use self::sealed::Sealed;
use super::calls;
use crate::column::Column;
use crate::error::Result;
use crate::matrix::{Matrix, Storage};

/// The rows that are copied at a time from an array that is stored by row. They stay in the cache
/// while each column takes its values from them.
const ROWS_PER_BLOCK: usize = 64;

/// What an array may hold to be a [`Matrix`]: `f64` or `f32`, where NaN is missing, or `i8`, where
/// -127 is.
pub trait Element: Sealed {}

impl Element for f64 {}
impl Element for f32 {}
impl Element for i8 {}

mod sealed {
    use super::{Column, Cow};

    pub trait Sealed: Copy + Sync + 'static {
        /// Whether the kernels take these values as they are.
        const IS_DOUBLE: bool = false;

        fn column(values: Cow<'_, [Self]>) -> Column<'_>;

        fn column_bytes(values: &[Self]) -> usize {
            size_of::<f64>() * values.len()
        }
    }
}

impl Sealed for f64 {
    const IS_DOUBLE: bool = true;

    fn column(values: Cow<'_, [Self]>) -> Column<'_> {
        Column::Dense(values)
    }
}

impl Sealed for f32 {
    fn column(values: Cow<'_, [Self]>) -> Column<'_> {
        Column::Dense(values.iter().copied().map(f64::from).collect())
    }
}

impl Sealed for i8 {
    fn column(values: Cow<'_, [Self]>) -> Column<'_> {
        calls::column(&values)
    }

    fn column_bytes(values: &[Self]) -> usize {
        calls::column_bytes(values)
    }
}

/// An array or a view with a row for each sample, in any layout.
///
/// The array is never copied whole. Columns of `f64` that are contiguous, as in Fortran order, are
/// used in place. Others are converted a batch at a time, and allele counts in `i8` are packed.
///
/// ```
/// use riata::ndarray::array;
/// use riata::{Fit, Response, Scoring};
///
/// let x = array![[0_i8, 1], [1, 0], [2, 0], [2, 1]];
/// let path = Fit::new(&x).run(&Response::gaussian(vec![0.1, 2.0, 4.1, 3.9]))?;
///
/// let scores = path.predict(&array![[2.0, 0.0]], &Scoring::new())?;
/// assert!(scores.values[0] > 3.5);
/// # Ok::<(), riata::Error>(())
/// ```
impl<T: Element, S: Data<Elem = T> + Sync> Matrix for ArrayBase<S, Ix2> {
    fn rows(&self) -> usize {
        self.nrows()
    }

    fn columns(&self) -> usize {
        self.ncols()
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        Ok(read(self.view(), indices))
    }

    fn column_bytes(&self, index: usize) -> usize {
        self.column(index).to_slice().map_or(size_of::<f64>() * self.nrows(), T::column_bytes)
    }

    fn storage(&self) -> Storage {
        let is_in_place = T::IS_DOUBLE && (self.nrows() < 2 || self.strides()[0] == 1);
        if is_in_place { Storage::Memory } else { Storage::Decoded }
    }
}

fn read<'a, T: Element>(array: ArrayView2<'a, T>, indices: &[usize]) -> Vec<Column<'a>> {
    let views: Vec<_> =
        indices.iter().map(|&index| array.index_axis_move(ndarray::Axis(1), index)).collect();
    if let Some(slices) = views.iter().map(|view| view.to_slice()).collect::<Option<Vec<_>>>() {
        return slices.into_iter().map(|values| T::column(values.into())).collect();
    }
    let rows = array.nrows();
    let mut copies: Vec<_> = views.iter().map(|_| Vec::with_capacity(rows)).collect();
    for start in (0..rows).step_by(ROWS_PER_BLOCK) {
        for (copy, view) in copies.iter_mut().zip(&views) {
            copy.extend((start..rows.min(start + ROWS_PER_BLOCK)).map(|row| view[row]));
        }
    }
    copies.into_iter().map(|values| T::column(values.into())).collect()
}
