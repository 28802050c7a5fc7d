//! AVX-512 with VNNI.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::simd::{LINE, Simd};

/// Exists only on a processor with the features below, which every `unsafe` block here relies on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx512(());

impl Avx512 {
    pub(super) fn detect() -> Option<Self> {
        let capable = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512vnni")
            && is_x86_feature_detected!("popcnt");
        capable.then_some(Self(()))
    }

    #[inline(always)]
    pub(super) fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512vnni,popcnt")]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: `self` proves these features.
        unsafe { enabled(work) }
    }
}

impl Simd for Avx512 {
    const PARTS: usize = 1;
    const PLANES: usize = 1;
    type Vector = __m512i;

    #[inline(always)]
    fn load(self, line: &[u8; LINE], _part: usize) -> __m512i {
        cast(*line)
    }

    #[inline(always)]
    fn store(self, vector: __m512i, line: &mut [u8; LINE], _part: usize) {
        *line = cast(vector);
    }

    #[inline(always)]
    fn splat(self, byte: u8) -> __m512i {
        cast([byte; 64])
    }

    #[inline(always)]
    fn table(self, entries: &[u8; 16]) -> __m512i {
        // SAFETY: `self` proves AVX-512 F.
        unsafe { _mm512_broadcast_i32x4(cast(*entries)) }
    }

    #[inline(always)]
    fn look_up(self, table: __m512i, indices: __m512i) -> __m512i {
        // SAFETY: `self` proves AVX-512 BW.
        unsafe { _mm512_shuffle_epi8(table, indices) }
    }

    #[inline(always)]
    fn and(self, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves AVX-512 F.
        unsafe { _mm512_and_si512(a, b) }
    }

    #[inline(always)]
    fn or(self, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves AVX-512 F.
        unsafe { _mm512_or_si512(a, b) }
    }

    #[inline(always)]
    fn add(self, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves AVX-512 BW.
        unsafe { _mm512_add_epi16(a, b) }
    }

    #[inline(always)]
    fn shift_left(self, vector: __m512i, bits: i32) -> __m512i {
        // SAFETY: `self` proves AVX-512 BW.
        unsafe { _mm512_sll_epi16(vector, _mm_cvtsi32_si128(bits)) }
    }

    #[inline(always)]
    fn shift_right(self, vector: __m512i, bits: i32) -> __m512i {
        // SAFETY: `self` proves AVX-512 BW.
        unsafe { _mm512_srl_epi16(vector, _mm_cvtsi32_si128(bits)) }
    }

    #[inline(always)]
    fn multiply_add(self, calls: &[__m512i], signed: &[__m512i], sums: __m512i) -> __m512i {
        // SAFETY: `self` proves AVX-512 VNNI.
        unsafe { _mm512_dpbusd_epi32(sums, calls[0], signed[0]) }
    }

    #[inline(always)]
    fn total(self, sums: __m512i) -> i32 {
        // SAFETY: `self` proves AVX-512 F.
        unsafe { _mm512_reduce_add_epi32(sums) }
    }
}
