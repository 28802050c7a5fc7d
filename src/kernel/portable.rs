//! Plain Rust on short arrays, which compilers turn into SSE2 or NEON.

use std::array::from_fn;

use super::simd::{Bytes, Lanes, Real, WORD};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

impl<T: Real> Lanes<T> for Portable {
    const LANES: usize = 2;
    type Vector = [T; 2];
    /// Both values of each nibble.
    type Table = [[T; 2]; 16];

    #[inline(always)]
    fn table(self, values: [T; 4]) -> Self::Table {
        from_fn(|nibble| [values[nibble % 4], values[nibble / 4]])
    }

    #[inline(always)]
    fn decode(self, table: &Self::Table, word: u32, part: usize) -> [T; 2] {
        table[(word >> (4 * part)) as usize & 15]
    }

    #[inline(always)]
    fn load(self, values: &[T; WORD], part: usize) -> [T; 2] {
        values.as_chunks().0[part]
    }

    #[inline(always)]
    fn store(self, vector: [T; 2], values: &mut [T; WORD], part: usize) {
        values.as_chunks_mut().0[part] = vector;
    }

    #[inline(always)]
    fn zero(self) -> [T; 2] {
        [T::default(); 2]
    }

    #[inline(always)]
    fn add(self, a: [T; 2], b: [T; 2]) -> [T; 2] {
        [a[0] + b[0], a[1] + b[1]]
    }

    #[inline(always)]
    fn multiply_add(self, a: [T; 2], b: [T; 2], sum: [T; 2]) -> [T; 2] {
        [sum[0] + a[0] * b[0], sum[1] + a[1] * b[1]]
    }

    #[inline(always)]
    fn total(self, vector: [T; 2]) -> f64 {
        vector[0].into() + vector[1].into()
    }
}

impl Bytes for Portable {
    const WIDTH: usize = 64;
    /// Bytes are widened as they are loaded, since 16-bit products are what every processor has.
    type Bytes = [i16; 64];
    type Table = [i16; 4];
    type Sums = i32;

    /// The value of code zero, and what the low bit, the high bit and both together add to it.
    #[inline(always)]
    fn byte_table(self, values: [u8; 4]) -> [i16; 4] {
        let [neither, low, high, both] = values.map(i16::from);
        [neither, low - neither, high - neither, both + neither - low - high]
    }

    #[inline(always)]
    fn decode_planes(self, table: &[i16; 4], packed: [i16; 64]) -> [[i16; 64]; 4] {
        let mut planes = [[0; 64]; 4];
        for (plane, values) in planes.iter_mut().enumerate() {
            for (value, byte) in values.iter_mut().zip(&packed) {
                let (low, high) = (byte << (15 - 2 * plane) >> 15, byte << (14 - 2 * plane) >> 15);
                *value = table[0] + (low & table[1]) + (high & (table[2] + (low & table[3])));
            }
        }
        planes
    }

    #[inline(always)]
    fn load_bytes(self, line: &[u8; 64], _part: usize) -> [i16; 64] {
        let mut values = [0; 64];
        values.iter_mut().zip(line).for_each(|(value, &byte)| *value = i16::from(byte as i8));
        values
    }

    #[inline(always)]
    fn zero_sums(self) -> i32 {
        0
    }

    #[inline(always)]
    fn multiply_add_planes(
        self,
        calls: &[[i16; 64]; 4],
        signed: &[[i16; 64]; 4],
        sums: i32,
    ) -> i32 {
        let pairs = calls.as_flattened().iter().zip(signed.as_flattened());
        pairs.fold(sums, |sum, (&call, &value)| sum + i32::from(call) * i32::from(value))
    }

    #[inline(always)]
    fn total_sums(self, sums: i32) -> i32 {
        sums
    }
}
