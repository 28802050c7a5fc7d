//! The tracks between the hard calls and the dosages. Nothing says how long they are, so to get
//! past them takes counting.

use super::calls::RecordCalls;
use super::list::List;
use super::record_type::RecordType;

/// Takes off `record` which ALT alleles the `calls` have, and their phase.
pub(super) fn skip(
    kind: RecordType,
    record: &mut &[u8],
    calls: &RecordCalls,
    samples: usize,
    alt_alleles: usize,
) -> Option<()> {
    let mut mixed = 0;
    if kind.has_rarer_alleles() {
        mixed = skip_rarer_alleles(record, calls, samples, alt_alleles)?;
    }
    if kind.has_phase() {
        skip_phase(record, calls.count(1, samples) + mixed)?;
    }
    Some(())
}

/// Returns the number of calls with two different ALT alleles.
fn skip_rarer_alleles(
    record: &mut &[u8],
    calls: &RecordCalls,
    samples: usize,
    alt_alleles: usize,
) -> Option<usize> {
    let formats = *record.split_off_first().filter(|_| alt_alleles > 1)?;
    let patched = |record: &mut &[u8], format: u8, category: usize| match format {
        0 => take_bits(record, calls.count(category, samples)).map(count_ones),
        1 => Some(List::take(record, samples, false)?.rows.len()),
        15 => Some(0),
        _ => None,
    };
    let singles = patched(record, formats & 15, 1)?;
    take_bits(record, singles * allele_bits(alt_alleles - 1))?;
    let pairs = patched(record, formats >> 4, 2)?;
    if alt_alleles == 2 {
        return pairs.checked_sub(count_ones(take_bits(record, pairs)?));
    }
    let bits = allele_bits(alt_alleles);
    let alleles = take_bits(record, 2 * pairs * bits)?;
    let bit = |place: usize| alleles[place / 8] >> (place % 8) & 1;
    let is_mixed = |pair: &usize| (2 * pair * bits..).take(bits).any(|k| bit(k) != bit(k + bits));
    Some((0..pairs).filter(is_mixed).count())
}

/// The bits in which one of so many alleles is stored.
fn allele_bits(alleles: usize) -> usize {
    [0, 1, 2, 4, 8, 16].into_iter().find(|&bits| alleles <= 1 << bits).unwrap_or(24)
}

fn skip_phase(record: &mut &[u8], heterozygous: usize) -> Option<()> {
    let flags = take_bits(record, 1 + heterozygous)?;
    let are_only_some_phased = flags[0] & 1 == 1;
    if are_only_some_phased {
        take_bits(record, count_ones(flags) - 1)?;
    }
    Some(())
}

fn take_bits<'a>(record: &mut &'a [u8], count: usize) -> Option<&'a [u8]> {
    record.split_off(..count.div_ceil(8))
}

fn count_ones(bits: &[u8]) -> usize {
    bits.iter().map(|byte| byte.count_ones() as usize).sum()
}
