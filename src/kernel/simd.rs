//! The vector operations that an instruction set must provide.

use std::ops::{Add, Mul, Sub};

/// The genotypes in one 32-bit word of a packed column.
pub(super) const WORD: usize = 16;

/// Proof that the processor has an instruction set, and the way to its operations.
pub(crate) trait Simd: Lanes<f32> + Lanes<f64> + Bytes {}

impl<S: Lanes<f32> + Lanes<f64> + Bytes> Simd for S {}

/// Vectors of floats.
pub(crate) trait Lanes<T>: Copy {
    /// The floats in a vector. It divides [`WORD`].
    const LANES: usize;
    type Vector: Copy;
    /// A value for each of the four genotype codes.
    type Table: Copy;

    fn table(self, values: [T; 4]) -> Self::Table;
    /// Looks up the `part`th run of `LANES` genotypes in `word`.
    fn decode(self, table: &Self::Table, word: u32, part: usize) -> Self::Vector;
    fn load(self, values: &[T; WORD], part: usize) -> Self::Vector;
    fn store(self, vector: Self::Vector, values: &mut [T; WORD], part: usize);
    fn zero(self) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn multiply_add(self, a: Self::Vector, b: Self::Vector, sum: Self::Vector) -> Self::Vector;
    fn total(self, vector: Self::Vector) -> f64;
}

/// The largest integer that a genotype may stand for. Eight products of it and a byte fit in 16 bits.
pub(super) const MAX_CALL: u8 = 32;

/// Vectors of bytes.
pub(crate) trait Bytes: Copy {
    /// The bytes in a vector. It divides 64.
    const WIDTH: usize;
    type Bytes: Copy;
    /// A value up to [`MAX_CALL`] for each of the four genotype codes.
    type Table: Copy;
    /// Partial sums of 32 bits.
    type Sums: Copy;

    fn byte_table(self, values: [u8; 4]) -> Self::Table;
    /// Looks up the first genotype of every byte, then the second, the third and the fourth.
    fn decode_planes(self, table: &Self::Table, packed: Self::Bytes) -> [Self::Bytes; 4];
    fn load_bytes(self, line: &[u8; 64], part: usize) -> Self::Bytes;
    fn zero_sums(self) -> Self::Sums;
    /// Adds the products of decoded genotypes and signed bytes from -127 to 127.
    fn multiply_add_planes(
        self,
        calls: &[Self::Bytes; 4],
        signed: &[Self::Bytes; 4],
        sums: Self::Sums,
    ) -> Self::Sums;
    fn total_sums(self, sums: Self::Sums) -> i32;
}

/// `f32` or `f64`.
pub(crate) trait Real:
    Copy
    + Default
    + Send
    + Sync
    + Into<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
{
    /// An instruction set, seen as one that has vectors of this type.
    type On<S: Simd>: Lanes<Self>;

    fn lanes<S: Simd>(simd: S) -> Self::On<S>;
    fn from_f64(value: f64) -> Self;
}

macro_rules! real {
    ($($float:ty),*) => {$(
        impl Real for $float {
            type On<S: Simd> = S;

            #[inline(always)]
            fn lanes<S: Simd>(simd: S) -> S {
                simd
            }

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as Self
            }
        }
    )*};
}
real!(f32, f64);

/// The 16-entry tables that map a nibble to the value of its first and of its second genotype.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn nibble_tables(values: [u8; 4]) -> [[u8; 16]; 2] {
    [bytemuck::cast([values; 4]), bytemuck::cast(values.map(|value| [value; 4]))]
}

/// Columns are visited in turn for one tile after another. For the `visit`th visit from the start of
/// a tile, this is the column, and how many tiles later it comes.
#[inline(always)]
pub(super) fn visited<C>(columns: &[C], visit: usize) -> (&C, usize) {
    match columns.get(visit) {
        Some(column) => (column, 0),
        None => (&columns[visit % columns.len()], visit / columns.len()),
    }
}

/// Asks for the cache line `ahead` bytes after the start of `bytes`, which may lie past their end.
#[inline(always)]
pub(super) fn prefetch(bytes: &[u8], ahead: usize) {
    let address = bytes.as_ptr().wrapping_add(ahead);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    let _ = address;
}
