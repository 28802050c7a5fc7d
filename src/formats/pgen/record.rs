//! The main track of a variant's record, decoded straight to the two-bit codes of a `.bed`.

use super::index::number;
use crate::formats::bed;

/// The `.bed` code of each category: no ALT allele, one, two, missing.
const CODES: [u8; 4] = [0b11, 0b10, 0b00, bed::MISSING];
/// The low bit of each of a byte's four codes.
const LOW_BITS: u8 = 0x55;
/// The entries of a difference list that share one absolute sample number.
const GROUP: usize = 64;

/// The low three bits give the compression of the hard calls; the others announce more tracks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RecordType(pub(super) u8);

impl RecordType {
    pub(crate) fn is_ld(self) -> bool {
        matches!(self.compression(), 2 | 3)
    }

    pub(crate) fn has_dosages(self) -> bool {
        self.0 & 0x60 != 0
    }

    /// A bound on the bytes of the main track, and one more to show that a record is too long.
    pub(super) fn most_bytes(self, samples: usize) -> usize {
        if self.compression() == 0 { bed::width(samples) + 1 } else { 2 * samples + 16 }
    }

    fn compression(self) -> u8 {
        self.0 & 7
    }

    fn has_more_tracks(self) -> bool {
        self.0 > 7
    }
}

/// The hard calls of a record, as counts of ALT alleles, or `None` if it is damaged.
/// `base` holds the calls that an LD-compressed record differs from.
pub(crate) fn decode(
    kind: RecordType,
    mut record: &[u8],
    base: &[u8],
    samples: usize,
) -> Option<Vec<u8>> {
    let width = bed::width(samples);
    let mut calls = match kind.compression() {
        0 => record.split_off(..width)?.iter().map(|&byte| recode(byte)).collect(),
        1 => two_categories(&mut record, samples)?,
        2 | 3 => base.get(..width)?.to_vec(),
        5 => return None,
        all_but_a_few => vec![CODES[usize::from(all_but_a_few - 4)] * LOW_BITS; width],
    };
    if kind.compression() != 0 {
        record = apply_differences(record, &mut calls, samples)?;
    }
    if kind.compression() == 3 {
        calls.iter_mut().for_each(|byte| *byte = swap_alleles(*byte));
    }
    (record.is_empty() || kind.has_more_tracks()).then_some(calls)
}

/// [`CODES`], for four categories at once.
fn recode(categories: u8) -> u8 {
    !(categories ^ (categories >> 1 & LOW_BITS))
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

/// Overwrites the calls that a difference list names, and returns what follows the list.
fn apply_differences<'a>(mut list: &'a [u8], calls: &mut [u8], samples: usize) -> Option<&'a [u8]> {
    let len = varint(&mut list).filter(|&len| len <= samples)?;
    if len == 0 {
        return Some(list);
    }
    // PLINK sizes these for the number of samples, not for the last index: 256 takes two bytes.
    let number_bytes = samples.ilog2() as usize / 8 + 1;
    let groups = len.div_ceil(GROUP);
    let firsts = list.split_off(..groups * number_bytes)?.chunks(number_bytes).map(number);
    let _group_sizes = list.split_off(..groups - 1)?;
    let categories = list.split_off(..len.div_ceil(4))?.chunks(GROUP / 4);

    let mut floor = 0;
    for (group, (mut sample, categories)) in firsts.zip(categories).enumerate() {
        if sample < floor {
            return None;
        }
        let count = GROUP.min(len - group * GROUP);
        let mut codes = [0; GROUP / 4];
        codes.iter_mut().zip(categories).for_each(|(code, &byte)| *code = recode(byte));
        let mut codes = u128::from_le_bytes(codes);
        for left in (0..count).rev() {
            let (byte, shift) = (calls.get_mut(sample / 4)?, 2 * (sample % 4));
            *byte = *byte & !(3 << shift) | (codes as u8 & 3) << shift;
            codes >>= 2;
            if left > 0 {
                sample += varint(&mut list)?;
            }
        }
        floor = sample + 1;
    }
    (floor <= samples).then_some(list)
}

#[inline]
fn varint(bytes: &mut &[u8]) -> Option<usize> {
    let mut value = 0;
    for shift in [0, 7, 14, 21, 28] {
        let byte = *bytes.split_off_first()?;
        value |= usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Column;

    fn counts(kind: u8, record: &[u8], base: &[u8], samples: usize) -> Option<String> {
        let calls = Column::Packed(decode(RecordType(kind), record, base, samples)?.into());
        let digit = |count: f64| if count.is_nan() { '.' } else { char::from(b'0' + count as u8) };
        Some(calls.to_vec(samples).into_iter().map(digit).collect())
    }

    /// Sample 1 is in category 3, and sample 4 in category 1.
    const LIST: [u8; 4] = [2, 1, 0b01_11, 3];

    #[test]
    fn every_compression_decodes() {
        let plain = [0b11_10_01_00, 0b10];
        assert_eq!(counts(0, &plain, &[], 5).unwrap(), "012.2");
        let one_bit = [[2, 0b01100].as_slice(), &LIST].concat();
        assert_eq!(counts(1, &one_bit, &[], 5).unwrap(), "0.221");
        let base = plain.map(recode);
        assert_eq!(counts(2, &LIST, &base, 5).unwrap(), "0.2.1");
        assert_eq!(counts(3, &LIST, &base, 5).unwrap(), "2.0.1");
        assert_eq!(counts(4, &LIST, &[], 5).unwrap(), "0.001");
        assert_eq!(counts(6, &LIST, &[], 5).unwrap(), "2.221");
        assert_eq!(counts(7, &LIST, &[], 5).unwrap(), "....1");
    }

    #[test]
    fn damaged_records_are_refused() {
        assert_eq!(counts(5, &LIST, &[], 5), None, "a reserved type");
        assert_eq!(counts(4, &LIST[..3], &[], 5), None, "cut short");
        assert_eq!(counts(4, &[2, 1, 0b01_11, 4], &[], 5), None, "a sample in the padding");
        assert_eq!(counts(4, &[0xff, 0xff, 0xff, 0x7f], &[], 5), None, "more entries than samples");
        assert_eq!(counts(1, &[4, 0, 0], &[], 5), None, "no such pair of categories");
        assert_eq!(counts(4, &[0, 0], &[], 5), None, "bytes left over");
        assert_eq!(counts(0x14, &[0, 0], &[], 5).unwrap(), "00000", "unless they are phase");
    }
}
