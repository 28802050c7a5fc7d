//! Putting a column in the form that is cheapest to hold and to work on.

use super::values::{CALLS, Column};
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
            Self::Packed(calls) => list_calls(calls, samples),
            Self::Dense(values) => pack(values).or_else(|| list_values(values)),
            Self::Dosage { levels, per_copy } => {
                pack_dosages(levels, *per_copy).or_else(|| list_dosages(kernel, levels, *per_copy))
            }
            Self::Sparse { rows, values } => pack_listed(0.0, rows, values, samples),
            Self::Carriers { common, rows, values } => pack_listed(*common, rows, values, samples),
        };
        match narrower {
            Some(Self::Packed(calls)) => list_calls(&calls, samples).unwrap_or(Self::Packed(calls)),
            narrower => narrower.unwrap_or(self),
        }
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

/// The carriers of a rare allele, which may be either of the two.
fn list_calls(calls: &[u8], samples: usize) -> Option<Column<'static>> {
    /// The words that are sampled first. A rare variant has a carrier in under a quarter of them.
    const PROBES: usize = 32;
    let (words, tail) = calls.as_chunks::<8>();
    let probes = &words[..PROBES.min(words.len())];
    let is_usual = |word: &u64| {
        probes.iter().filter(|probe| **probe == word.to_le_bytes()).count()
            >= probes.len().div_ceil(2)
    };
    let usual = [u64::MAX, 0].into_iter().find(is_usual)?;
    let mut last = usual.to_le_bytes();
    last[..tail.len()].copy_from_slice(tail);
    let (mut rows, mut values) = (Vec::new(), Vec::new());
    for (index, word) in words.iter().chain([&last]).enumerate() {
        let word = u64::from_le_bytes(*word);
        let mut differing = word ^ usual;
        while differing != 0 {
            let shift = differing.trailing_zeros() & !1;
            differing &= !(3 << shift);
            let row = 32 * index + shift as usize / 2;
            if row < samples {
                if rows.len() == samples / RARE_CALLS {
                    return None;
                }
                rows.push(row as u32);
                values.push(CALLS[(word >> shift & 3) as usize]);
            }
        }
    }
    rows.shrink_to_fit();
    values.shrink_to_fit();
    Some(Column::Carriers {
        common: CALLS[(usual & 3) as usize],
        rows: rows.into(),
        values: values.into(),
    })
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
