//! A record batch as a matrix.

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, RecordBatch};

use super::calls;
use crate::column::Column;
use crate::error::{Error, Result};
use crate::formats::arrow;
use crate::formats::table::Shown;
use crate::matrix::{Matrix, Storage};

/// A batch with a row for each sample, and a column of numbers or booleans for each feature. A null
/// or a NaN is missing.
///
/// Columns of `Float64` without nulls are used in place. Others are converted when they are read,
/// and integers that are all allele counts are packed.
impl Matrix for RecordBatch {
    fn rows(&self) -> usize {
        self.num_rows()
    }

    fn columns(&self) -> usize {
        self.num_columns()
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        indices.iter().map(|&index| read(self, index)).collect()
    }

    fn column_bytes(&self, index: usize) -> usize {
        let is_integer = self.column(index).data_type().is_integer();
        let column = is_integer.then(|| read(self, index).ok()).flatten();
        column.map_or(size_of::<f64>() * self.num_rows(), |column| column.bytes())
    }

    fn storage(&self) -> Storage {
        let is_in_place = self.columns().iter().all(|array| in_place(array).is_some());
        if is_in_place { Storage::Memory } else { Storage::Decoded }
    }
}

fn in_place(array: &dyn Array) -> Option<&[f64]> {
    let doubles = array.as_primitive_opt::<Float64Type>().filter(|array| array.null_count() == 0);
    doubles.map(|array| &array.values()[..])
}

fn read(batch: &RecordBatch, index: usize) -> Result<Column<'_>> {
    let array = batch.column(index);
    if let Some(values) = in_place(array) {
        return Ok(Column::Dense(values.into()));
    }
    let values = arrow::numbers(array).ok_or_else(|| {
        Error::Data(format!(
            "column {} of the record batch has the type {}, and a matrix holds numbers; leave it \
             out with `project`",
            Shown(batch.schema_ref().field(index).name()),
            array.data_type()
        ))
    })?;
    let is_call = |value: &f64| value.is_nan() || (0.0..=2.0).contains(value);
    if array.data_type().is_integer() && values.iter().all(is_call) {
        let call = |&value: &f64| if value.is_nan() { calls::MISSING } else { value as i8 };
        return Ok(calls::column(&values.iter().map(call).collect::<Vec<_>>()));
    }
    Ok(Column::Dense(values.into()))
}
