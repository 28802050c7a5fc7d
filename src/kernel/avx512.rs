//! AVX-512 with VNNI.

use std::arch::x86_64::*;

use bytemuck::{cast, cast_mut, cast_ref};

use super::simd::{Bytes, Lanes, WORD, nibble_tables};

/// Exists only on a processor with AVX-512 F, BW and VNNI, which every `unsafe` block here relies on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx512(());

impl Avx512 {
    pub(super) fn detect() -> Option<Self> {
        let capable = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vnni")
            && is_x86_feature_detected!("popcnt");
        capable.then_some(Self(()))
    }

    #[inline(always)]
    pub(super) fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512bw,avx512vnni,popcnt")]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: `self` proves these features.
        unsafe { enabled(work) }
    }
}

impl Lanes<f32> for Avx512 {
    const LANES: usize = 16;
    type Vector = __m512;
    type Table = __m512;

    #[inline(always)]
    fn table(self, values: [f32; 4]) -> __m512 {
        cast([values; 4])
    }

    #[inline(always)]
    fn decode(self, &table: &__m512, word: u32, _part: usize) -> __m512 {
        const SHIFTS: [u32; 16] = [0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30];
        // SAFETY: `self` proves AVX-512 F.
        unsafe {
            _mm512_permutevar_ps(
                table,
                _mm512_srlv_epi32(_mm512_set1_epi32(word as i32), cast(SHIFTS)),
            )
        }
    }

    #[inline(always)]
    fn load(self, values: &[f32; WORD], _part: usize) -> __m512 {
        cast(*values)
    }

    #[inline(always)]
    fn store(self, vector: __m512, values: &mut [f32; WORD], _part: usize) {
        *values = cast(vector);
    }

    #[inline(always)]
    fn zero(self) -> __m512 {
        cast([0.0f32; 16])
    }

    #[inline(always)]
    fn add(self, a: __m512, b: __m512) -> __m512 {
        // SAFETY: `self` proves AVX-512 F.
        unsafe { _mm512_add_ps(a, b) }
    }

    #[inline(always)]
    fn multiply_add(self, a: __m512, b: __m512, sum: __m512) -> __m512 {
        // SAFETY: `self` proves AVX-512 F.
        unsafe { _mm512_fmadd_ps(a, b, sum) }
    }

    #[inline(always)]
    fn total(self, vector: __m512) -> f64 {
        // SAFETY: `self` proves AVX-512 F.
        f64::from(unsafe { _mm512_reduce_add_ps(vector) })
    }
}

impl Lanes<f64> for Avx512 {
    const LANES: usize = 8;
    type Vector = __m512d;
    /// The four values twice over, since the lookup reads a third bit that belongs to a neighbour.
    type Table = __m512d;

    #[inline(always)]
    fn table(self, values: [f64; 4]) -> __m512d {
        cast([values; 2])
    }

    #[inline(always)]
    fn decode(self, &table: &__m512d, word: u32, part: usize) -> __m512d {
        const SHIFTS: [[u64; 8]; 2] =
            [[0, 2, 4, 6, 8, 10, 12, 14], [16, 18, 20, 22, 24, 26, 28, 30]];
        // SAFETY: `self` proves AVX-512 F.
        unsafe {
            _mm512_permutexvar_pd(
                _mm512_srlv_epi64(_mm512_set1_epi32(word as i32), cast(SHIFTS[part])),
                table,
            )
        }
    }

    #[inline(always)]
    fn load(self, values: &[f64; WORD], part: usize) -> __m512d {
        cast(cast_ref::<_, [[f64; 8]; 2]>(values)[part])
    }

    #[inline(always)]
    fn store(self, vector: __m512d, values: &mut [f64; WORD], part: usize) {
        cast_mut::<_, [[f64; 8]; 2]>(values)[part] = cast(vector);
    }

    #[inline(always)]
    fn zero(self) -> __m512d {
        cast([0.0f64; 8])
    }

    #[inline(always)]
    fn add(self, a: __m512d, b: __m512d) -> __m512d {
        // SAFETY: `self` proves AVX-512 F.
        unsafe { _mm512_add_pd(a, b) }
    }

    #[inline(always)]
    fn multiply_add(self, a: __m512d, b: __m512d, sum: __m512d) -> __m512d {
        // SAFETY: `self` proves AVX-512 F.
        unsafe { _mm512_fmadd_pd(a, b, sum) }
    }

    #[inline(always)]
    fn total(self, vector: __m512d) -> f64 {
        // SAFETY: `self` proves AVX-512 F.
        unsafe { _mm512_reduce_add_pd(vector) }
    }
}

impl Bytes for Avx512 {
    const WIDTH: usize = 64;
    type Bytes = __m512i;
    type Table = [__m512i; 2];
    type Sums = __m512i;

    #[inline(always)]
    fn byte_table(self, values: [u8; 4]) -> [__m512i; 2] {
        let [first, second] = nibble_tables(values);
        [cast([first; 4]), cast([second; 4])]
    }

    #[inline(always)]
    fn decode_planes(self, &[first, second]: &[__m512i; 2], packed: __m512i) -> [__m512i; 4] {
        // SAFETY: `self` proves AVX-512 F and BW.
        unsafe {
            let nibble = _mm512_set1_epi8(0x0f);
            let low = _mm512_and_si512(packed, nibble);
            let high = _mm512_and_si512(_mm512_srli_epi16::<4>(packed), nibble);
            [
                _mm512_shuffle_epi8(first, low),
                _mm512_shuffle_epi8(second, low),
                _mm512_shuffle_epi8(first, high),
                _mm512_shuffle_epi8(second, high),
            ]
        }
    }

    #[inline(always)]
    fn load_bytes(self, line: &[u8; 64], _part: usize) -> __m512i {
        cast(*line)
    }

    #[inline(always)]
    fn zero_sums(self) -> __m512i {
        cast([0i32; 16])
    }

    #[inline(always)]
    fn multiply_add_planes(
        self,
        calls: &[__m512i; 4],
        signed: &[__m512i; 4],
        mut sums: __m512i,
    ) -> __m512i {
        for plane in 0..4 {
            // SAFETY: `self` proves AVX-512 VNNI.
            sums = unsafe { _mm512_dpbusd_epi32(sums, calls[plane], signed[plane]) };
        }
        sums
    }

    #[inline(always)]
    fn total_sums(self, sums: __m512i) -> i32 {
        // SAFETY: `self` proves AVX-512 F.
        unsafe { _mm512_reduce_add_epi32(sums) }
    }
}
