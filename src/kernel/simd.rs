//! The vector operations that an instruction set must provide.

/// The bytes in a cache line, and the samples whose calls they hold.
pub(super) const LINE: usize = 64;
pub(super) const LINE_SAMPLES: usize = 4 * LINE;

/// Proof that the processor has an instruction set, and the way to its operations.
#[cfg(target_arch = "x86_64")]
pub(super) trait Simd: Copy {
    /// The vectors in a cache line.
    const PARTS: usize;
    /// The pairs of vectors that [`multiply_add`](Self::multiply_add) takes at once.
    const PLANES: usize;
    type Vector: Copy;

    fn load(self, line: &[u8; LINE], part: usize) -> Self::Vector;
    fn store(self, vector: Self::Vector, line: &mut [u8; LINE], part: usize);
    fn splat(self, byte: u8) -> Self::Vector;
    fn table(self, entries: &[u8; 16]) -> Self::Vector;
    /// The table's entry for each byte of `indices`, which are below 16.
    fn look_up(self, table: Self::Vector, indices: Self::Vector) -> Self::Vector;
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn or(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// These three work on lanes of 16 bits.
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn shift_left(self, vector: Self::Vector, bits: i32) -> Self::Vector;
    fn shift_right(self, vector: Self::Vector, bits: i32) -> Self::Vector;
    /// Adds the products of bytes up to 32 and signed bytes to sums of 32 bits.
    fn multiply_add(
        self,
        calls: &[Self::Vector],
        signed: &[Self::Vector],
        sums: Self::Vector,
    ) -> Self::Vector;
    /// The total of those sums.
    fn total(self, sums: Self::Vector) -> i32;
}

/// Asks for the cache line `ahead` bytes after the start of `bytes`, which may lie past their end.
#[inline(always)]
pub(super) fn prefetch(bytes: &[u8], ahead: usize) {
    prefetch_address(bytes.as_ptr().wrapping_add(ahead));
}

/// Asks for the cache line where `value` starts.
#[inline(always)]
pub(crate) fn prefetch_value<T>(value: &T) {
    prefetch_address(std::ptr::from_ref(value).cast());
}

#[inline(always)]
fn prefetch_address(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    let _ = address;
}

/// Asks for the first few cache lines of `values`, after which the processor goes on by itself.
#[inline(always)]
pub(crate) fn prefetch_start<T: bytemuck::Pod>(values: &[T]) {
    const LINES: usize = 8;
    let bytes: &[u8] = bytemuck::cast_slice(values);
    (0..bytes.len().min(LINES * LINE)).step_by(LINE).for_each(|ahead| prefetch(bytes, ahead));
}

/// `values`, with zeros after them.
#[inline(always)]
pub(super) fn padded<T: Copy + Default, const N: usize>(values: &[T]) -> [T; N] {
    let mut whole = [T::default(); N];
    whole[..values.len()].copy_from_slice(values);
    whole
}
