//! The numbers that other programs write for a missing call.

use std::ops::RangeInclusive;

use crate::column::Column;

/// Dosages that were computed in single precision can pass their limits by this much.
const ROUNDING: f64 = 1e-4;

/// How a file writes genotypes. The codes of a missing call count only in a column whose other
/// values could all be genotypes; in any other they are measurements.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum MissingCodes {
    /// From 0 to 2, with Glow's -1, pgenlib's -9 and bed-reader's -127.
    Counts,
    /// The same, except that -1 is a genotype.
    Centred,
    /// Every number is itself.
    None,
}

impl MissingCodes {
    pub(super) fn is_code(self, number: f64) -> bool {
        let is_far_below = (number == -9.0) | (number == -127.0);
        is_far_below & (self != Self::None) | (number == -1.0) & (self == Self::Counts)
    }

    /// Whether whole numbers within `bounds` are all calls or missing.
    pub(super) fn are_calls(self, bounds: &RangeInclusive<i64>) -> bool {
        *bounds.start() >= -i64::from(self == Self::Counts) && *bounds.end() <= 2
    }

    /// Whether `number` shows that its column does not hold genotypes.
    pub(super) fn is_measurement(self, number: f64) -> bool {
        let lowest = if self == Self::Centred { -1.0 } else { 0.0 };
        ((number < lowest - ROUNDING) | (number > 2.0 + ROUNDING)) & !self.is_code(number)
    }
}

/// Whether these columns of a file are genotypes coded as -1, 0 and 1, as breeders write them.
/// Counts that never reach 2 are those of rare variants, which are nearly all 0.
pub(super) fn are_centred(columns: &[Column<'_>], samples: usize) -> bool {
    const FEWEST_VALUES: usize = 1000;
    /// Zero would be a heterozygote, and at most about half of a population are that.
    const MOST_ZEROS: f64 = 0.6;
    const FEWEST_MINUS_ONES: f64 = 0.05;

    let (mut total, mut zeros, mut minus_ones) = (0, 0_u32, 0_u32);
    for value in columns.iter().flat_map(|column| column.to_vec(samples)) {
        if value.abs() > 1.0 {
            return false;
        }
        total += 1;
        zeros += u32::from(value == 0.0);
        minus_ones += u32::from(value == -1.0);
    }
    let share = |count: u32| f64::from(count) / total as f64;
    total >= FEWEST_VALUES && share(zeros) <= MOST_ZEROS && share(minus_ones) >= FEWEST_MINUS_ONES
}
