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
    const WIDTH: usize = 8;
    /// Bytes are widened as they are loaded, since 16-bit products are what every processor has.
    type Bytes = [i16; 8];
    type Table = [u8; 4];
    type Sums = [i16; 8];

    #[inline(always)]
    fn byte_table(self, values: [u8; 4]) -> [u8; 4] {
        values
    }

    #[inline(always)]
    fn decode_plane(self, table: [u8; 4], packed: [i16; 8], plane: usize) -> [i16; 8] {
        let mut values = [0; 8];
        for (value, byte) in values.iter_mut().zip(packed) {
            for (code, entry) in (0..).zip(table) {
                *value |= -i16::from(byte >> (2 * plane) & 3 == code) & i16::from(entry);
            }
        }
        values
    }

    #[inline(always)]
    fn load_bytes(self, line: &[u8; 64], part: usize) -> [i16; 8] {
        from_fn(|i| i16::from(line[8 * part + i] as i8))
    }

    #[inline(always)]
    fn zero_sums(self) -> [i16; 8] {
        [0; 8]
    }

    #[inline(always)]
    fn multiply_add_bytes(self, calls: [i16; 8], signed: [i16; 8], sums: [i16; 8]) -> [i16; 8] {
        from_fn(|i| sums[i].wrapping_add(calls[i].wrapping_mul(signed[i])))
    }

    #[inline(always)]
    fn total_sums(self, sums: [i16; 8]) -> i32 {
        sums.into_iter().map(i32::from).sum()
    }
}
