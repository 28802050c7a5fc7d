//! The tracks that say which samples have a dosage, and what it is.

use super::list::List;
use crate::formats::levels::MISSING;

/// The rows in a list, and their levels.
pub(super) fn take_listed(
    record: &mut &[u8],
    samples: usize,
    per_copy: u16,
) -> Option<impl ExactSizeIterator<Item = (u32, u16)>> {
    let rows = List::take(record, samples, false)?.rows;
    let levels = take_levels(record, rows.len(), per_copy)?;
    Some(rows.into_iter().zip(levels.iter().map(|&level| u16::from_le_bytes(level))))
}

pub(super) fn take_all(record: &mut &[u8], samples: usize, per_copy: u16) -> Option<Vec<u16>> {
    let levels = take_levels(record, samples, per_copy)?;
    Some(levels.iter().map(|&level| u16::from_le_bytes(level)).collect())
}

/// Overwrites the `levels` of the samples whose bit is set.
pub(super) fn take_flagged(record: &mut &[u8], levels: &mut [u16], per_copy: u16) -> Option<()> {
    let (words, rest) = record.split_off(..levels.len().div_ceil(8))?.as_chunks();
    let mut last = [0; size_of::<u64>()];
    last[..rest.len()].copy_from_slice(rest);
    let words = || words.iter().chain([&last]).map(|&word| u64::from_le_bytes(word));
    let count = words().map(|word| word.count_ones() as usize).sum();
    let mut dosages = take_levels(record, count, per_copy)?;
    for (mut word, run) in words().zip(levels.chunks_mut(u64::BITS as usize)) {
        for &dosage in dosages.split_off(..word.count_ones() as usize)? {
            *run.get_mut(word.trailing_zeros() as usize)? = u16::from_le_bytes(dosage);
            word &= word - 1;
        }
    }
    Some(())
}

fn take_levels<'a>(record: &mut &'a [u8], count: usize, per_copy: u16) -> Option<&'a [[u8; 2]]> {
    let levels = record.split_off(..size_of::<u16>() * count)?.as_chunks().0;
    let is_sound = |level: u16| (level <= 2 * per_copy) | (level == MISSING);
    levels
        .iter()
        .fold(true, |all, &level| all & is_sound(u16::from_le_bytes(level)))
        .then_some(levels)
}
