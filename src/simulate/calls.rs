//! What every design needs to make the records of a `.bed`.

use rand::RngExt;

use super::Random;
use crate::formats::bed;

/// The two-bit code for no copy of the counted allele, for one, and for two.
pub(super) const CODES: [u8; 3] = [0b11, 0b10, 0b00];

pub(super) fn set_code(calls: &mut [u8], sample: usize, code: u8) {
    let (byte, shift) = (&mut calls[sample / 4], 2 * (sample % 4));
    *byte = *byte & !(3 << shift) | code << shift;
}

/// The calls of a variant that these `haplotypes` carry. Sample `i` has `2i` and `2i + 1`.
pub(super) fn record(samples: usize, haplotypes: impl IntoIterator<Item = usize>) -> Vec<u8> {
    let mut calls = vec![u8::MAX; bed::width(samples)];
    for padding in samples..4 * calls.len() {
        set_code(&mut calls, padding, 0);
    }
    for sample in haplotypes.into_iter().map(|haplotype| haplotype / 2) {
        let copies = if bed::code(&calls, sample) == CODES[0] { 1 } else { 2 };
        set_code(&mut calls, sample, CODES[copies]);
    }
    calls
}

/// Calls `hit` on about `rate` of the numbers below `len`.
pub(super) fn scatter(len: usize, rate: f64, random: &mut Random, mut hit: impl FnMut(usize)) {
    let count = (rate * len as f64 + random.random::<f64>()) as usize;
    (0..count).for_each(|_| hit(random.random_range(0..len)));
}
