//! Vectors of signed bytes, laid out for products with packed calls.

use serde::{Deserialize, Serialize};

use super::dispatch::Kernel;
use super::simd::{LINE, LINE_SAMPLES, padded};

/// The most vectors that share one decoding of the calls.
pub(crate) const LIMBS: usize = 4;

/// The largest integer that is 256 times one signed byte plus another.
pub(crate) const LARGEST_PAIR: f64 = 32_639.0;

/// The weight that leaves a byte as it is.
pub(crate) const WHOLE_WEIGHT: i8 = 64;

/// Adding this leaves the nearest integer in the low bits of a double.
pub(super) const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// One sample from each byte of a cache line: the first of each, the second, the third or the fourth.
/// That is the order in which shifting and masking yields the calls.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[repr(align(64))]
pub(super) struct Plane([[u8; 32]; 2]);

impl Plane {
    #[inline(always)]
    pub(super) fn bytes(&self) -> &[u8; LINE] {
        bytemuck::cast_ref(&self.0)
    }
}

/// Two or four vectors of signed bytes, a value for each sample.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Limbs {
    pub(super) count: usize,
    /// By cache line, and then by limb.
    pub(super) planes: Vec<[Plane; 4]>,
}

impl Limbs {
    /// Interleaves up to [`LIMBS`] vectors of the same length.
    pub(crate) fn new(vectors: &[Vec<i8>]) -> Self {
        let count = vectors.len().next_multiple_of(2);
        let lines = vectors[0].len().div_ceil(LINE_SAMPLES);
        let mut planes = vec![[Plane::default(); 4]; lines * count];
        for (limb, vector) in vectors.iter().enumerate() {
            let runs = bytemuck::cast_slice::<_, u8>(vector).chunks(LINE_SAMPLES);
            for (line, run) in planes.chunks_mut(count).zip(runs) {
                line[limb] = split(&padded(run));
            }
        }
        Self { count, planes }
    }

    /// Rounds `values` to multiples of `unit`, of which none may be more than [`LARGEST_PAIR`].
    /// The two limbs are their high and low bytes. `values` keeps what the rounding left over.
    /// Also returns the sum of the multiples.
    pub(crate) fn round(kernel: Kernel, values: &mut [f64], unit: f64) -> (Self, i64) {
        let mut planes = Vec::with_capacity(2 * values.len().div_ceil(LINE_SAMPLES));
        let (inverse, mut total) = (unit.recip(), 0);
        kernel.vectorize(
            #[inline(always)]
            || {
                for line in values.chunks_mut(LINE_SAMPLES) {
                    let mut multiples = [0i32; LINE_SAMPLES];
                    for (multiple, value) in multiples.iter_mut().zip(line) {
                        let shifted = *value * inverse + ROUNDER;
                        *multiple = shifted.to_bits() as i32;
                        *value -= (shifted - ROUNDER) * unit;
                    }
                    total += i64::from(multiples.into_iter().fold(0, i32::wrapping_add));
                    let (mut high, mut low) = ([0; LINE_SAMPLES], [0; LINE_SAMPLES]);
                    for i in 0..LINE_SAMPLES {
                        high[i] = (multiples[i].wrapping_add(128) >> 8) as u8;
                        low[i] = multiples[i] as u8;
                    }
                    planes.extend([split(&high), split(&low)]);
                }
            },
        );
        (Self { count: 2, planes }, total)
    }

    /// Joins the limbs of consecutive stretches of samples, each of which but the last is whole cache lines.
    pub(crate) fn join(parts: &[&Self]) -> Self {
        Self {
            count: parts[0].count,
            planes: parts.iter().map(|part| part.planes.as_slice()).collect::<Vec<_>>().concat(),
        }
    }

    /// Up to [`LIMBS`] packed columns, each with a signed byte for each two-bit code, from sample `start`
    /// on. Each is multiplied by the first limb of `weights` over [`WHOLE_WEIGHT`], and rounded.
    pub(crate) fn of_calls(
        kernel: Kernel,
        columns: &[(&[u8], [i8; 4])],
        start: usize,
        weights: &Self,
    ) -> Self {
        let count = columns.len().next_multiple_of(2);
        let mut planes = vec![[Plane::default(); 4]; weights.planes.len() / weights.count * count];
        kernel.vectorize(
            #[inline(always)]
            || {
                for (limb, &(bytes, values)) in columns.iter().enumerate() {
                    let lines = planes.chunks_mut(count).zip(weights.planes.chunks(weights.count));
                    for ((line, weights), bytes) in lines.zip(bytes[start / 4..].chunks(LINE)) {
                        let bytes = bytes.as_array().copied().unwrap_or_else(|| padded(bytes));
                        line[limb] = decode(&bytes, values.map(|value| value as u8), &weights[0]);
                    }
                }
            },
        );
        Self { count, planes }
    }

    /// Each sample's value in each limb, up to the end of the last cache line. What there is not is zero.
    pub(crate) fn by_sample(&self) -> Vec<[i8; LIMBS]> {
        let mut samples = vec![[0; LIMBS]; self.planes.len() / self.count * LINE_SAMPLES];
        let lines = samples
            .as_chunks_mut::<LINE_SAMPLES>()
            .0
            .iter_mut()
            .zip(self.planes.chunks(self.count));
        for (samples, line) in lines {
            for (limb, planes) in line.iter().enumerate().take(LIMBS) {
                for (k, plane) in planes.iter().enumerate() {
                    (0..LINE)
                        .for_each(|byte| samples[4 * byte + k][limb] = plane.bytes()[byte] as i8);
                }
            }
        }
        samples
    }

    /// The same, a limb at a time.
    pub(crate) fn in_order(&self) -> Vec<Vec<i8>> {
        let samples = self.by_sample();
        (0..self.count).map(|limb| samples.iter().map(|values| values[limb]).collect()).collect()
    }
}

impl Kernel {
    /// `values` as multiples of a 127th of the largest.
    pub(crate) fn quantize(self, values: &[f32]) -> Vec<i8> {
        let mut bytes = vec![0; values.len()];
        self.vectorize(
            #[inline(always)]
            || {
                let largest = values.iter().fold(0, |bits, value| value.abs().to_bits().max(bits));
                let scale = 127.0 / f64::from(f32::from_bits(largest));
                if scale.is_normal() {
                    for (byte, &value) in bytes.iter_mut().zip(values) {
                        *byte = (f64::from(value) * scale + ROUNDER).to_bits() as i8;
                    }
                }
            },
        );
        bytes
    }
}

#[inline(always)]
fn decode(
    bytes: &[u8; LINE],
    [neither, low, high, both]: [u8; 4],
    weights: &[Plane; 4],
) -> [Plane; 4] {
    let (by_low, by_high, by_both) = (neither ^ low, neither ^ high, neither ^ low ^ high ^ both);
    let mut planes = [[0; LINE]; 4];
    for (k, plane) in planes.iter_mut().enumerate() {
        for ((value, &byte), &weight) in plane.iter_mut().zip(bytes).zip(weights[k].bytes()) {
            // Masks in place of a lookup let the compiler take a vector of calls at a time.
            let has = |bit: usize| u8::from(byte & 1 << bit != 0).wrapping_neg();
            let (low, high) = (has(2 * k), has(2 * k + 1));
            let own = neither ^ (low & by_low) ^ (high & (by_high ^ (low & by_both)));
            let weighed = i16::from(own as i8).wrapping_mul(weight.into());
            *value =
                (weighed.wrapping_add(i16::from(WHOLE_WEIGHT / 2)) >> WHOLE_WEIGHT.ilog2()) as u8;
        }
    }
    let [a, b, c, d] = bytemuck::cast(planes);
    [Plane(a), Plane(b), Plane(c), Plane(d)]
}

#[inline(always)]
fn split(samples: &[u8; LINE_SAMPLES]) -> [Plane; 4] {
    let fours = samples.as_chunks::<4>().0;
    let mut planes = [[0; LINE]; 4];
    for (k, plane) in planes.iter_mut().enumerate() {
        for (byte, &four) in plane.iter_mut().zip(fours) {
            *byte = (u32::from_le_bytes(four) >> (8 * k)) as u8;
        }
    }
    let [a, b, c, d] = bytemuck::cast(planes);
    [Plane(a), Plane(b), Plane(c), Plane(d)]
}
