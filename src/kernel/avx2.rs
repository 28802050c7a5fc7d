//! AVX2 with FMA.

use std::arch::x86_64::*;

use bytemuck::{cast, cast_mut, cast_ref};

use super::simd::{Bytes, Lanes, WORD, nibble_tables};

/// Exists only on a processor with AVX2, FMA and POPCNT, which every `unsafe` block here relies on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        let capable = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("popcnt");
        capable.then_some(Self(()))
    }

    #[inline(always)]
    pub(super) fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,fma,popcnt")]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: `self` proves these features.
        unsafe { enabled(work) }
    }

    /// Brings eight genotypes of `word` to the low bits of the lanes, in the given order.
    #[inline(always)]
    fn spread(self, word: u32, half: usize, order: [u32; 8]) -> __m256i {
        let shifts = order.map(|genotype| 16 * half as u32 + 2 * genotype);
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_srlv_epi32(_mm256_set1_epi32(word as i32), cast(shifts)) }
    }
}

impl Lanes<f32> for Avx2 {
    const LANES: usize = 8;
    type Vector = __m256;
    type Table = __m256;

    #[inline(always)]
    fn table(self, values: [f32; 4]) -> __m256 {
        cast([values; 2])
    }

    #[inline(always)]
    fn decode(self, &table: &__m256, word: u32, part: usize) -> __m256 {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_permutevar_ps(table, self.spread(word, part, [0, 1, 2, 3, 4, 5, 6, 7])) }
    }

    #[inline(always)]
    fn load(self, values: &[f32; WORD], part: usize) -> __m256 {
        cast(cast_ref::<_, [[f32; 8]; 2]>(values)[part])
    }

    #[inline(always)]
    fn store(self, vector: __m256, values: &mut [f32; WORD], part: usize) {
        cast_mut::<_, [[f32; 8]; 2]>(values)[part] = cast(vector);
    }

    #[inline(always)]
    fn zero(self) -> __m256 {
        cast([0.0f32; 8])
    }

    #[inline(always)]
    fn add(self, a: __m256, b: __m256) -> __m256 {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_add_ps(a, b) }
    }

    #[inline(always)]
    fn multiply_add(self, a: __m256, b: __m256, sum: __m256) -> __m256 {
        // SAFETY: `self` proves FMA.
        unsafe { _mm256_fmadd_ps(a, b, sum) }
    }

    #[inline(always)]
    fn total(self, vector: __m256) -> f64 {
        let [low, high]: [__m128; 2] = cast(vector);
        // SAFETY: `self` proves AVX2.
        Lanes::<f64>::total(self, unsafe { _mm256_cvtps_pd(_mm_add_ps(low, high)) })
    }
}

impl Lanes<f64> for Avx2 {
    const LANES: usize = 4;
    type Vector = __m256d;
    /// The low and the high halves of the four values: AVX2 has no four-way lookup of doubles.
    type Table = [__m256; 2];

    #[inline(always)]
    fn table(self, values: [f64; 4]) -> [__m256; 2] {
        let [a, b, c, d]: [[u32; 2]; 4] = cast(values);
        [cast([[a[0], b[0], c[0], d[0]]; 2]), cast([[a[1], b[1], c[1], d[1]]; 2])]
    }

    #[inline(always)]
    fn decode(self, &[low, high]: &[__m256; 2], word: u32, part: usize) -> __m256d {
        // Unpacking works within 128-bit halves, and this order undoes that.
        let codes = self.spread(word, part / 2, [0, 1, 4, 5, 2, 3, 6, 7]);
        // SAFETY: `self` proves AVX2.
        unsafe {
            let (low, high) = (_mm256_permutevar_ps(low, codes), _mm256_permutevar_ps(high, codes));
            _mm256_castps_pd(match part % 2 {
                0 => _mm256_unpacklo_ps(low, high),
                _ => _mm256_unpackhi_ps(low, high),
            })
        }
    }

    #[inline(always)]
    fn load(self, values: &[f64; WORD], part: usize) -> __m256d {
        cast(cast_ref::<_, [[f64; 4]; 4]>(values)[part])
    }

    #[inline(always)]
    fn store(self, vector: __m256d, values: &mut [f64; WORD], part: usize) {
        cast_mut::<_, [[f64; 4]; 4]>(values)[part] = cast(vector);
    }

    #[inline(always)]
    fn zero(self) -> __m256d {
        cast([0.0f64; 4])
    }

    #[inline(always)]
    fn add(self, a: __m256d, b: __m256d) -> __m256d {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_add_pd(a, b) }
    }

    #[inline(always)]
    fn multiply_add(self, a: __m256d, b: __m256d, sum: __m256d) -> __m256d {
        // SAFETY: `self` proves FMA.
        unsafe { _mm256_fmadd_pd(a, b, sum) }
    }

    #[inline(always)]
    fn total(self, vector: __m256d) -> f64 {
        let [a, b, c, d]: [f64; 4] = cast(vector);
        (a + c) + (b + d)
    }
}

impl Bytes for Avx2 {
    const WIDTH: usize = 32;
    type Bytes = __m256i;
    type Table = [__m256i; 2];
    type Sums = __m256i;

    #[inline(always)]
    fn byte_table(self, values: [u8; 4]) -> [__m256i; 2] {
        let [first, second] = nibble_tables(values);
        [cast([first; 2]), cast([second; 2])]
    }

    #[inline(always)]
    fn decode_planes(self, &[first, second]: &[__m256i; 2], packed: __m256i) -> [__m256i; 4] {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let nibble = _mm256_set1_epi8(0x0f);
            let low = _mm256_and_si256(packed, nibble);
            let high = _mm256_and_si256(_mm256_srli_epi16::<4>(packed), nibble);
            [
                _mm256_shuffle_epi8(first, low),
                _mm256_shuffle_epi8(second, low),
                _mm256_shuffle_epi8(first, high),
                _mm256_shuffle_epi8(second, high),
            ]
        }
    }

    #[inline(always)]
    fn load_bytes(self, line: &[u8; 64], part: usize) -> __m256i {
        cast(cast_ref::<_, [[u8; 32]; 2]>(line)[part])
    }

    #[inline(always)]
    fn zero_sums(self) -> __m256i {
        cast([0i32; 8])
    }

    #[inline(always)]
    fn multiply_add_planes(
        self,
        calls: &[__m256i; 4],
        signed: &[__m256i; 4],
        sums: __m256i,
    ) -> __m256i {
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
    fn total_sums(self, sums: __m256i) -> i32 {
        cast::<_, [i32; 8]>(sums).iter().sum()
    }
}
