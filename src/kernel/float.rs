//! Loops in floating point. Sums run in fixed lanes, so every kernel gives the same bits.

use std::ops::{Add, Mul};

use super::dispatch::Kernel;
use super::dosage::MISSING_LEVEL;
use super::simd::{LINE, prefetch};

/// Enough sums in flight to hide the latency of an addition.
const LANES: usize = 16;

/// The `N` sums of `terms` over the pairs of `a` and `b`.
#[inline(always)]
pub(crate) fn lane_sums<A: Copy, B: Copy, const N: usize>(
    a: &[A],
    b: &[B],
    terms: impl Fn(A, B) -> [f64; N],
) -> [f64; N] {
    let len = a.len().min(b.len());
    let (a, b) = (a[..len].as_chunks::<LANES>(), b[..len].as_chunks::<LANES>());
    let mut lanes = [[0.0; LANES]; N];
    // Through references the compiler would fear that the lanes are among the terms, and use no vectors.
    for (&a, &b) in a.0.iter().zip(b.0) {
        for lane in 0..LANES {
            let terms = terms(a[lane], b[lane]);
            (0..N).for_each(|sum| lanes[sum][lane] += terms[sum]);
        }
    }
    let mut sums = [0.0; N];
    for (sum, lanes) in sums.iter_mut().zip(&lanes) {
        *sum = total(lanes);
    }
    for (&a, &b) in a.1.iter().zip(b.1) {
        sums.iter_mut().zip(terms(a, b)).for_each(|(sum, term)| *sum += term);
    }
    sums
}

/// Kept out of line, where it cannot lead the compiler to narrow the vectors of the loop before it.
#[inline(never)]
fn total(lanes: &[f64; LANES]) -> f64 {
    let half: [f64; 8] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 8]);
    ((half[0] + half[4]) + (half[2] + half[6])) + ((half[1] + half[5]) + (half[3] + half[7]))
}

/// `value` if it `counts`, and otherwise zero. The compiler vectorizes masks, and not branches.
#[inline(always)]
pub(crate) fn zero_unless(counts: bool, value: f64) -> f64 {
    f64::from_bits(value.to_bits() & u64::from(counts).wrapping_neg())
}

/// How far a stored value is from its column's mean, which a missing one takes.
pub(crate) trait Deviation: Copy {
    type Stored: bytemuck::Pod;

    fn of(self, stored: Self::Stored) -> f64;
}

/// Values as they are, with NaN for missing ones.
#[derive(Clone, Copy)]
pub(crate) struct Floats {
    pub(crate) mean: f64,
}

impl Deviation for Floats {
    type Stored = f64;

    #[inline(always)]
    fn of(self, value: f64) -> f64 {
        zero_unless(!value.is_nan(), value - self.mean)
    }
}

/// Dosages, whose mean and deviations are in levels.
#[derive(Clone, Copy)]
pub(crate) struct Dosages {
    pub(crate) mean: f64,
}

impl Deviation for Dosages {
    type Stored = u16;

    #[inline(always)]
    fn of(self, level: u16) -> f64 {
        zero_unless(level != MISSING_LEVEL, f64::from(level) - self.mean)
    }
}

impl Kernel {
    pub(crate) fn dot<T: Copy + Into<f64>>(self, a: &[T], b: &[T]) -> f64 {
        self.vectorize(
            #[inline(always)]
            || lane_sums(a, b, |a, b| [a.into() * b.into()])[0],
        )
    }

    /// About the inner product, summed in single precision.
    pub(crate) fn rough_dot(self, a: &[f32], b: &[f32]) -> f64 {
        const WIDE: usize = 4 * LANES;
        let (a, b, mut lanes) = (a.as_chunks::<WIDE>(), b.as_chunks::<WIDE>(), [0.0f32; WIDE]);
        self.vectorize(
            #[inline(always)]
            || {
                for (&a, &b) in a.0.iter().zip(b.0) {
                    (0..WIDE).for_each(|lane| lanes[lane] += a[lane] * b[lane]);
                }
            },
        );
        lanes.into_iter().chain(a.1.iter().zip(b.1).map(|(a, b)| a * b)).map(f64::from).sum()
    }

    pub(crate) fn sum(self, values: &[f64]) -> f64 {
        self.vectorize(
            #[inline(always)]
            || lane_sums(values, values, |value, _| [value])[0],
        )
    }

    /// The largest magnitude, or NaN if there is one.
    pub(crate) fn largest(self, values: &[f64]) -> f64 {
        self.vectorize(
            #[inline(always)]
            || {
                f64::from_bits(
                    values
                        .iter()
                        .fold(0, |largest, value| (value.abs().to_bits() as i64).max(largest))
                        as u64,
                )
            },
        )
    }

    /// `sum += factor * vector`.
    pub(crate) fn axpy<T: Copy + Add<Output = T> + Mul<Output = T>>(
        self,
        factor: T,
        vector: &[T],
        sum: &mut [T],
    ) {
        self.vectorize(
            #[inline(always)]
            || sum.iter_mut().zip(vector).for_each(|(sum, &value)| *sum = *sum + factor * value),
        );
    }

    /// The product of a column's deviations with `vector`.
    pub(crate) fn deviation_product<D: Deviation>(
        self,
        deviation: D,
        stored: &[D::Stored],
        vector: &[f64],
    ) -> f64 {
        /// The bytes ahead that are fetched, since the processor itself stops at the end of a page.
        const AHEAD: usize = 2048;
        const WIDE: usize = 2 * LANES;
        let (stored, vector) =
            (stored[..vector.len()].as_chunks::<WIDE>(), vector.as_chunks::<WIDE>());
        let mut lanes = [0.0; WIDE];
        self.vectorize(
            #[inline(always)]
            || {
                for (stored, vector) in stored.0.iter().zip(vector.0) {
                    for line in (0..size_of_val(stored)).step_by(LINE) {
                        prefetch(bytemuck::cast_slice(stored), AHEAD + line);
                    }
                    for lane in 0..WIDE {
                        lanes[lane] += deviation.of(stored[lane]) * vector[lane];
                    }
                }
            },
        );
        for ((lane, &stored), value) in lanes.iter_mut().zip(stored.1).zip(vector.1) {
            *lane += deviation.of(stored) * value;
        }
        total(&std::array::from_fn(|lane| lanes[lane] + lanes[lane + LANES]))
    }

    /// Adds `factor` times a column's deviations to `sum`.
    pub(crate) fn add_deviations<D: Deviation>(
        self,
        deviation: D,
        stored: &[D::Stored],
        factor: f64,
        sum: &mut [f64],
    ) {
        self.vectorize(
            #[inline(always)]
            || {
                sum.iter_mut()
                    .zip(stored)
                    .for_each(|(sum, &stored)| *sum += factor * deviation.of(stored))
            },
        );
    }

    /// Writes the value of each sample's two-bit code.
    pub(crate) fn expand_calls(self, bytes: &[u8], values: [f64; 4], out: &mut [f64]) {
        with_call_values(bytes, values, out, |out, value| *out = value);
    }

    /// Adds the value of each sample's two-bit code.
    pub(crate) fn add_call_values(self, bytes: &[u8], values: [f64; 4], out: &mut [f64]) {
        with_call_values(bytes, values, out, |out, value| *out += value);
    }
}

#[inline(always)]
fn with_call_values(
    bytes: &[u8],
    values: [f64; 4],
    out: &mut [f64],
    store: impl Fn(&mut f64, f64),
) {
    let pairs: [[f64; 2]; 16] = std::array::from_fn(|codes| [values[codes % 4], values[codes / 4]]);
    let (fours, rest) = out.as_chunks_mut::<4>();
    for (four, &byte) in fours.iter_mut().zip(bytes) {
        let own: [f64; 4] =
            bytemuck::cast([pairs[usize::from(byte % 16)], pairs[usize::from(byte / 16)]]);
        four.iter_mut().zip(own).for_each(|(out, value)| store(out, value));
    }
    for (sample, out) in rest.iter_mut().enumerate() {
        store(out, values[usize::from(bytes[fours.len()] >> (2 * sample) & 3)]);
    }
}
