//! AVX2.

use std::arch::x86_64::*;

use bytemuck::{cast, cast_mut, cast_ref};

use super::simd::{LINE, Simd};

/// Exists only on a processor with AVX2 and POPCNT, which every `unsafe` block here relies on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        let capable = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt");
        capable.then_some(Self(()))
    }

    #[inline(always)]
    pub(super) fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,popcnt")]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: `self` proves these features.
        unsafe { enabled(work) }
    }
}

impl Simd for Avx2 {
    const PARTS: usize = 2;
    const PLANES: usize = 4;
    type Vector = __m256i;

    #[inline(always)]
    fn load(self, line: &[u8; LINE], part: usize) -> __m256i {
        cast(cast_ref::<_, [[u8; 32]; 2]>(line)[part])
    }

    #[inline(always)]
    fn store(self, vector: __m256i, line: &mut [u8; LINE], part: usize) {
        cast_mut::<_, [[u8; 32]; 2]>(line)[part] = cast(vector);
    }

    #[inline(always)]
    fn splat(self, byte: u8) -> __m256i {
        cast([byte; 32])
    }

    #[inline(always)]
    fn table(self, entries: &[u8; 16]) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_broadcastsi128_si256(cast(*entries)) }
    }

    #[inline(always)]
    fn look_up(self, table: __m256i, indices: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_shuffle_epi8(table, indices) }
    }

    #[inline(always)]
    fn and(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_and_si256(a, b) }
    }

    #[inline(always)]
    fn or(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_or_si256(a, b) }
    }

    #[inline(always)]
    fn add(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_add_epi16(a, b) }
    }

    #[inline(always)]
    fn shift_left(self, vector: __m256i, bits: i32) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_sll_epi16(vector, _mm_cvtsi32_si128(bits)) }
    }

    #[inline(always)]
    fn shift_right(self, vector: __m256i, bits: i32) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_srl_epi16(vector, _mm_cvtsi32_si128(bits)) }
    }

    #[inline(always)]
    fn multiply_add(self, calls: &[__m256i], signed: &[__m256i], sums: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let mut short = _mm256_maddubs_epi16(calls[0], signed[0]);
            for plane in 1..4 {
                short = _mm256_add_epi16(short, _mm256_maddubs_epi16(calls[plane], signed[plane]));
            }
            _mm256_add_epi32(sums, _mm256_madd_epi16(short, _mm256_set1_epi16(1)))
        }
    }

    #[inline(always)]
    fn total(self, sums: __m256i) -> i32 {
        cast::<_, [i32; 8]>(sums).into_iter().fold(0, i32::wrapping_add)
    }
}
