//! Small integers that are allele counts, packed for the integer kernels.

use crate::column::Column;
use crate::formats::bed;

/// What bed-reader gives for a missing call.
pub(super) const MISSING: i8 = -127;

fn are_calls(values: &[i8]) -> bool {
    // Without an early exit, the loop is vectorized.
    values.iter().fold(true, |so_far, value| so_far & matches!(*value, 0..=2 | MISSING))
}

/// A column at two bits a value if `values` are all calls, and else of doubles.
pub(super) fn column(values: &[i8]) -> Column<'static> {
    if !are_calls(values) {
        let number = |&value: &i8| if value == MISSING { f64::NAN } else { value.into() };
        return Column::Dense(values.iter().map(number).collect());
    }
    Column::Packed(bed::pack(values, code).into())
}

/// The size of [`column`] for the same `values`.
pub(super) fn column_bytes(values: &[i8]) -> usize {
    if are_calls(values) { values.len().div_ceil(4) } else { size_of::<f64>() * values.len() }
}

/// The two bits of a BED file, without a branch: 0 is 11, 1 is 10, 2 is 00 and missing is 01.
fn code(&call: &i8) -> u8 {
    u8::from(call <= 0) | u8::from(call.cast_unsigned() <= 1) << 1
}
