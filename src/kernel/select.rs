//! Packing the calls of chosen samples side by side.

use std::sync::LazyLock;

use super::count::SampleMask;
use super::dispatch::Kernel;
use super::simd::{padded, prefetch};

impl Kernel {
    /// The calls of the mask's samples alone.
    pub(crate) fn select(self, packed: &[u8], mask: &SampleMask) -> Vec<u8> {
        #[cfg(target_arch = "x86_64")]
        if !matches!(self, Self::Portable) && *HAS_FAST_PEXT {
            #[target_feature(enable = "bmi2,popcnt")]
            fn by_pext(packed: &[u8], mask: &SampleMask) -> Vec<u8> {
                select(packed, mask, |word, chosen| std::arch::x86_64::_pext_u64(word, chosen))
            }
            // SAFETY: `HAS_FAST_PEXT` has found both features.
            return unsafe { by_pext(packed, mask) };
        }
        let table = &*CHOSEN_CALLS;
        select(packed, mask, |word, chosen| {
            let (mut calls, mut filled) = (0, 0);
            for (byte, chosen) in word.to_le_bytes().into_iter().zip(chosen.to_le_bytes()) {
                // One bit of each of the four pairs makes the table's index.
                let (own, bits) =
                    table[usize::from(chosen & 0b0101 | chosen >> 4 & 0b1010)][usize::from(byte)];
                calls |= u64::from(own) << filled;
                filled += bits;
            }
            calls
        })
    }
}

/// AMD's processors before Zen 3 have the instruction, but take hundreds of cycles over it.
#[cfg(target_arch = "x86_64")]
static HAS_FAST_PEXT: LazyLock<bool> = LazyLock::new(|| {
    use std::arch::x86_64::__cpuid;
    const ZEN_3_FAMILY: u32 = 0x19;
    let is_intel = __cpuid(0).ebx.to_le_bytes() == *b"Genu";
    let version = __cpuid(1).eax;
    let family = (version >> 8 & 0xf) + (version >> 20 & 0xff);
    is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt")
        && (is_intel || family >= ZEN_3_FAMILY)
});

/// For each choice among the four calls of a byte and for each byte, the chosen calls and their bits.
static CHOSEN_CALLS: LazyLock<[[(u8, u8); 256]; 16]> = LazyLock::new(|| {
    let mut table = [[(0, 0); 256]; 16];
    for (choice, entries) in table.iter_mut().enumerate() {
        for (byte, (calls, bits)) in (0..=u8::MAX).zip(entries) {
            for (call, flag) in [1, 4, 2, 8].into_iter().enumerate() {
                if choice & flag != 0 {
                    *calls |= (byte >> (2 * call) & 3) << *bits;
                    *bits += 2;
                }
            }
        }
    }
    table
});

#[inline(always)]
fn select(packed: &[u8], mask: &SampleMask, extract: impl Fn(u64, u64) -> u64) -> Vec<u8> {
    const AHEAD: usize = 2048;
    let len = mask.len().div_ceil(4);
    let (mut selected, mut filled, mut pending) = (vec![0u64; len.div_ceil(8) + 2], 0usize, 0u64);
    let (words, tail) = packed.as_chunks::<8>();
    let (lines, rest) = words.as_chunks::<8>();
    let mut last = [padded(tail); 8];
    last[..rest.len()].copy_from_slice(rest);
    for (line, low_bits) in lines.iter().chain([&last]).zip(mask.words().as_chunks::<8>().0) {
        prefetch(line.as_flattened(), AHEAD);
        // A line is read before any of it is stored, or each load would wait for the last store.
        let mut chosen = [(0, 0); 8];
        for word in 0..8 {
            let calls = extract(u64::from_le_bytes(line[word]), 3 * low_bits[word]);
            chosen[word] = (calls, 2 * low_bits[word].count_ones() as usize);
        }
        for (calls, bits) in chosen {
            let (index, shift) = (filled / 64, filled % 64);
            filled += bits;
            pending |= calls << shift;
            selected[index] = pending;
            // Whether a word fills up is as good as random, so there must be no branch on it.
            pending = std::hint::select_unpredictable(
                filled / 64 > index,
                calls >> 1 >> (63 - shift),
                pending,
            );
        }
    }
    selected[filled / 64] = pending;
    let mut bytes: Vec<u8> = selected.into_iter().flat_map(u64::to_le_bytes).collect();
    bytes.truncate(len);
    bytes
}
