//! Putting a column in the form that is cheapest to hold and to work on.

use super::values::{CALLS, Column, code_at};
use crate::kernel::Kernel;

/// Calls are listed if no more than one sample in this many differs from the commonest. Looking up a
/// carrier takes about as long as going through a hundred packed calls.
const RARE_CALLS: usize = 128;

/// The same for dosages and dense values, which are slower to go through.
const RARE_VALUES: usize = 16;

/// The values that are looked at before asking whether the answer is already plain.
const RUN: usize = 512;

impl<'a> Column<'a> {
    /// The same values, of `samples` rows, in their cheapest form.
    pub(crate) fn narrowed(self, kernel: Kernel, samples: usize) -> Self {
        let narrower = match &self {
            Self::Packed(calls) => list_calls(kernel, calls, samples),
            Self::Dense(values) => pack(values).or_else(|| list_values(values)),
            Self::Dosage { levels, per_copy } => {
                pack_dosages(levels, *per_copy).or_else(|| list_dosages(kernel, levels, *per_copy))
            }
            Self::Sparse { rows, values } => pack_listed(0.0, rows, values, samples),
            Self::Carriers { common, rows, values } => pack_listed(*common, rows, values, samples),
        };
        match narrower {
            Some(Self::Packed(calls)) => {
                list_calls(kernel, &calls, samples).unwrap_or(Self::Packed(calls))
            }
            narrower => narrower.unwrap_or(self),
        }
    }

    /// Whether the column is listed, and has as few carriers as a rare variant.
    pub(crate) fn is_rare(&self, samples: usize) -> bool {
        self.listed().is_some_and(|(_, rows, _)| rows.len() <= samples / RARE_CALLS)
    }

    /// The memory that the column takes once it is narrowed, if that will list its packed calls.
    pub(crate) fn listed_bytes(&self, kernel: Kernel, samples: usize) -> Option<usize> {
        let Self::Packed(calls) = self else { return None };
        rare_calls(kernel, calls, samples)
            .map(|(_, count)| count * (size_of::<u32>() + size_of::<f64>()))
    }

    /// A covariate, which is sparse if it is mostly zero, as the indicator of a batch is. It is never
    /// packed, so that all arithmetic on it is in double precision.
    pub(crate) fn covariate(values: std::borrow::Cow<'a, [f64]>) -> Self {
        list_values(&values).unwrap_or(Self::Dense(values))
    }
}

fn code_of(value: f64) -> Option<u8> {
    const MISSING: usize = 1;
    let code =
        if value.is_nan() { MISSING } else { CALLS.iter().position(|&call| call == value)? };
    Some(code as u8)
}

fn pack_codes<T: Copy>(values: &[T], code: impl Fn(T) -> Option<u8>) -> Option<Column<'static>> {
    let mut calls = Vec::new();
    for four in values.chunks(4) {
        calls.push(four.iter().rev().try_fold(0, |byte, &value| Some(byte << 2 | code(value)?))?);
    }
    calls.shrink_to_fit();
    Some(Column::Packed(calls.into()))
}

fn pack(values: &[f64]) -> Option<Column<'static>> {
    pack_codes(values, code_of)
}

fn pack_dosages(levels: &[u16], per_copy: u16) -> Option<Column<'static>> {
    let whole = [2 * per_copy, Column::MISSING_LEVEL, per_copy, 0];
    pack_codes(levels, |level| Some(whole.iter().position(|&own| own == level)? as u8))
}

/// Packs a list of calls that is too long to be worth its lookups.
fn pack_listed(
    common: f64,
    rows: &[u32],
    values: &[f64],
    samples: usize,
) -> Option<Column<'static>> {
    if rows.len() <= samples / RARE_CALLS {
        return None;
    }
    let common = code_of(common)?;
    let mut calls = vec![common * 0b0101_0101; samples.div_ceil(4)];
    for (&row, &value) in rows.iter().zip(values) {
        calls[row as usize / 4] ^= (common ^ code_of(value)?) << (2 * (row % 4));
    }
    Some(Column::Packed(calls.into()))
}

/// One bit for each call of a word that differs from the `usual` word's.
#[inline(always)]
fn differing(word: [u8; 8], usual: u64) -> u64 {
    let bits = u64::from_le_bytes(word) ^ usual;
    (bits | bits >> 1) & 0x5555_5555_5555_5555
}

/// The whole words of some calls, and the rest of the calls in a word that is otherwise `usual`.
fn words(calls: &[u8], samples: usize, usual: u64) -> (&[[u8; 8]], [u8; 8]) {
    let (whole, rest) = calls.split_at(samples / 32 * 8);
    let (mut last, own) = ([0; 8], (1 << (2 * (samples % 32))) - 1);
    last[..rest.len()].copy_from_slice(rest);
    (whole.as_chunks().0, (u64::from_le_bytes(last) & own | usual & !own).to_le_bytes())
}

/// If either allele is rare, a word of calls without it, and the number of calls that differ from those.
fn rare_calls(kernel: Kernel, calls: &[u8], samples: usize) -> Option<(u64, usize)> {
    /// The words that are sampled first. A rare variant has a carrier in under a quarter of them.
    const PROBES: usize = 16;
    let probes = &calls.as_chunks::<8>().0[..PROBES.min(samples / 32)];
    let is_usual = |usual: &u64| {
        3 * probes.iter().filter(|probe| **probe == usual.to_le_bytes()).count() >= probes.len()
    };
    let usual = [u64::MAX, 0].into_iter().find(is_usual)?;
    let (whole, last) = words(calls, samples, usual);
    let count = kernel.vectorize(
        #[inline(always)]
        || {
            whole.iter().fold(0, |count: u64, &word| {
                count.wrapping_add(differing(word, usual).count_ones().into())
            })
        },
    );
    let count = count as usize + differing(last, usual).count_ones() as usize;
    (count <= samples / RARE_CALLS).then_some((usual, count))
}

fn list_calls(kernel: Kernel, calls: &[u8], samples: usize) -> Option<Column<'static>> {
    let (usual, count) = rare_calls(kernel, calls, samples)?;
    let (whole, last) = words(calls, samples, usual);
    let mut rows = Vec::with_capacity(count);
    for (first_row, &word) in (0..).step_by(32).zip(whole.iter().chain([&last])) {
        let mut carriers = differing(word, usual);
        while carriers != 0 {
            rows.push(first_row + carriers.trailing_zeros() / 2);
            carriers &= carriers - 1;
        }
    }
    let values = rows.iter().map(|&row| CALLS[code_at(calls, row as usize)]).collect();
    Some(Column::Carriers { common: CALLS[(usual & 3) as usize], rows: rows.into(), values })
}

/// The rows whose value is not `common`, if they are few.
#[inline(always)]
fn rare_rows<T: Copy + PartialEq>(values: &[T], common: T) -> Option<Vec<u32>> {
    let mut count = 0;
    for run in values.chunks(RUN) {
        count += usize::from(
            run.iter().fold(0u16, |count, &value| count.wrapping_add(u16::from(value != common))),
        );
        if count > values.len() / RARE_VALUES {
            return None;
        }
    }
    let mut rows = Vec::with_capacity(count);
    rows.extend((0..).zip(values).filter(|&(_, &value)| value != common).map(|(row, _)| row));
    Some(rows)
}

fn list_values(values: &[f64]) -> Option<Column<'static>> {
    let rows = rare_rows(values, 0.0)?;
    let values = rows.iter().map(|&row| values[row as usize]).collect();
    Some(Column::Sparse { rows: rows.into(), values })
}

fn list_dosages(kernel: Kernel, levels: &[u16], per_copy: u16) -> Option<Column<'static>> {
    let dosage = |level: u16| match level {
        Column::MISSING_LEVEL => f64::NAN,
        level => f64::from(level) / f64::from(per_copy),
    };
    [0, 2 * per_copy].into_iter().find_map(|common| {
        let rows = kernel.vectorize(
            #[inline(always)]
            || rare_rows(levels, common),
        )?;
        let values = rows.iter().map(|&row| dosage(levels[row as usize])).collect();
        Some(Column::Carriers { common: dosage(common), rows: rows.into(), values })
    })
}
