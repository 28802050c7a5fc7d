//! The main track of a record, decoded to the two-bit codes of a `.bed`.

use std::borrow::Cow;

use super::list::List;
use super::record_type::RecordType;
use crate::formats::bed;
use crate::formats::levels::Listed;

/// The `.bed` code of each category: no ALT allele, one, two, missing.
pub(super) const CODES: [u8; 4] = [0b11, 0b10, 0b00, bed::MISSING];
/// The low bit of each of a byte's four codes.
const LOW_BITS: u8 = 0x55;

/// Hard calls, as counts of ALT alleles. A list stays a list.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum RecordCalls {
    Packed(Vec<u8>),
    Listed(Listed<u8>),
}

impl RecordCalls {
    /// `base` holds the calls that an LD-compressed record differs from.
    pub(super) fn take(
        kind: RecordType,
        record: &mut &[u8],
        base: Option<&Self>,
        samples: usize,
    ) -> Option<Self> {
        let start = match kind.compression() {
            0 => {
                let categories = record.split_off(..bed::width(samples))?;
                return Some(Self::Packed(categories.iter().map(|&byte| recode(byte)).collect()));
            }
            1 => Cow::Owned(Self::Packed(two_categories(record, samples)?)),
            2 | 3 => Cow::Borrowed(base?),
            5 => return None,
            all_but_a_few => {
                let common = CODES[usize::from(all_but_a_few - 4)];
                Cow::Owned(Self::Listed(Listed { common, ..Listed::default() }))
            }
        };
        let List { rows, categories } = List::take(record, samples, true)?;
        let code = |(k, &row): (usize, &u32)| (row, CODES[usize::from(bed::code(categories, k))]);
        let changes = rows.iter().enumerate().map(code);
        let calls = match &*start {
            Self::Listed(listed) => Self::Listed(listed.changed(changes)),
            Self::Packed(_) => {
                let mut calls = start.into_owned().into_packed(samples);
                overwrite(&mut calls, changes);
                Self::Packed(calls)
            }
        };
        Some(if kind.compression() == 3 { calls.with_alleles_swapped() } else { calls })
    }

    pub(crate) fn into_packed(self, samples: usize) -> Vec<u8> {
        match self {
            Self::Packed(calls) => calls,
            Self::Listed(listed) => {
                let mut calls = vec![listed.common * LOW_BITS; bed::width(samples)];
                overwrite(&mut calls, listed.entries());
                calls
            }
        }
    }

    /// The number of samples in a category.
    pub(super) fn count(&self, category: usize, samples: usize) -> usize {
        let code = CODES[category];
        match self {
            Self::Listed(listed) if listed.common == code => samples - listed.rows.len(),
            Self::Listed(listed) => listed.values.iter().filter(|&&own| own == code).count(),
            Self::Packed(calls) => {
                let low_bits = u64::from_le_bytes([LOW_BITS; 8]);
                let in_word = |word: &[u8; 8]| {
                    let differences = u64::from_le_bytes(*word) ^ (low_bits * u64::from(code));
                    (!(differences | differences >> 1) & low_bits).count_ones() as usize
                };
                let words = calls[..samples / 4].as_chunks().0;
                let rest = (32 * words.len()..samples).filter(|&i| bed::code(calls, i) == code);
                words.iter().map(in_word).sum::<usize>() + rest.count()
            }
        }
    }

    fn with_alleles_swapped(self) -> Self {
        match self {
            Self::Packed(calls) => Self::Packed(calls.into_iter().map(swap_alleles).collect()),
            Self::Listed(listed) => Self::Listed(listed.map(|code| swap_alleles(code) & 3)),
        }
    }
}

fn overwrite(calls: &mut [u8], changes: impl Iterator<Item = (u32, u8)>) {
    for (row, code) in changes {
        let (byte, shift) = (&mut calls[row as usize / 4], 2 * (row % 4));
        *byte = *byte & !(3 << shift) | code << shift;
    }
}

/// [`CODES`], for four categories at once.
fn recode(categories: u8) -> u8 {
    !(categories ^ (categories >> 1 & LOW_BITS))
}

/// The inverse of [`recode`].
pub(super) fn categories(codes: u8) -> u8 {
    !codes ^ (!codes >> 1 & LOW_BITS)
}

/// Exchanges the two homozygous codes, which are those whose bits agree.
fn swap_alleles(codes: u8) -> u8 {
    let homozygous = !(codes ^ codes >> 1) & LOW_BITS;
    codes ^ (homozygous | homozygous << 1)
}

/// Expands a bit for each sample into the two commonest categories.
fn two_categories(record: &mut &[u8], samples: usize) -> Option<Vec<u8>> {
    let pair = usize::from(*record.split_off_first()?);
    let (lower, step) = (pair / 4, pair % 4);
    let higher = *CODES.get(lower + step).filter(|_| step > 0)?;
    let (clear, flip) = (u16::from(CODES[lower]) * 0x5555, u16::from(CODES[lower] ^ higher));
    let expand = |&bits: &u8| {
        let mut spread = u16::from(bits);
        for (shift, mask) in [(4, 0x0f0f), (2, 0x3333), (1, 0x5555)] {
            spread = (spread | spread << shift) & mask;
        }
        (clear ^ (spread * flip)).to_le_bytes()
    };
    let bits = record.split_off(..samples.div_ceil(8))?;
    let mut calls = bits.iter().map(expand).collect::<Vec<_>>().into_flattened();
    calls.truncate(bed::width(samples));
    Some(calls)
}
