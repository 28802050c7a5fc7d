//! Arithmetic on dosages: exact in integers, and quick in single precision.

use super::dispatch::Kernel;
use super::limbs::LIMBS;
use super::simd::{LINE, prefetch};

/// The level of a missing dosage.
pub(crate) const MISSING_LEVEL: u16 = u16::MAX;

/// The finest division of one copy of an allele. Less this, every level fits in a signed integer.
pub(crate) const MAX_PER_COPY: u16 = 1 << 14;

/// The samples whose products of such an integer and a byte add up within 32 bits.
const RUN: usize = 768;

/// The sums over some samples' dosages that are not missing, in levels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DosageMoments {
    pub(crate) count: u64,
    pub(crate) sum: u64,
    pub(crate) squares: u64,
    pub(crate) min: u16,
    pub(crate) max: u16,
}

impl Kernel {
    /// The product of each limb with the levels less [`MAX_PER_COPY`]. A missing one is `stand_in`.
    pub(crate) fn dosage_products(
        self,
        levels: &[u16],
        stand_in: u16,
        limbs: &[Vec<i8>],
    ) -> [i64; LIMBS] {
        self.vectorize(
            #[inline(always)]
            || {
                let known = |level| level ^ (missing(level) & !stand_in);
                products(levels, limbs, |level| known(level).wrapping_sub(MAX_PER_COPY) as i16)
            },
        )
    }

    /// The sum of each limb over the samples whose dosage is missing.
    pub(crate) fn missing_dosage_products(self, levels: &[u16], limbs: &[Vec<i8>]) -> [i64; LIMBS] {
        self.vectorize(
            #[inline(always)]
            || products(levels, limbs, |level| (missing(level) & 1) as i16),
        )
    }

    /// The moments of the samples that `left_out` has a zero for. It has all ones for the others.
    pub(crate) fn dosage_moments(self, levels: &[u16], left_out: &[u16]) -> DosageMoments {
        /// The samples whose sums fit in 32 bits, and whose count fits in 16.
        const STRETCH: usize = 1 << 14;
        let mut all = DosageMoments { count: 0, sum: 0, squares: 0, min: MISSING_LEVEL, max: 0 };
        self.vectorize(
            #[inline(always)]
            || {
                for (levels, left_out) in levels.chunks(STRETCH).zip(left_out.chunks(STRETCH)) {
                    let (mut count, mut sum, mut low, mut high) = (0u16, 0u32, 0u32, 0u32);
                    let (mut min, mut max) = (all.min, all.max);
                    for (&level, &left_out) in levels.iter().zip(left_out) {
                        let level = level | left_out;
                        let known = level & !missing(level);
                        let square = u32::from(known).wrapping_mul(known.into());
                        count = count.wrapping_add(u16::from(level != MISSING_LEVEL));
                        sum = sum.wrapping_add(known.into());
                        (low, high) =
                            (low.wrapping_add(square & 0xffff), high.wrapping_add(square >> 16));
                        (min, max) = (min.min(level), max.max(known));
                    }
                    all.count += u64::from(count);
                    all.sum += u64::from(sum);
                    all.squares += u64::from(low) + (u64::from(high) << 16);
                    (all.min, all.max) = (min, max);
                }
            },
        );
        all
    }
}

impl Kernel {
    /// About the product of `vector` with the levels less their `mean`, which a missing one takes.
    pub(crate) fn dosage_estimate(self, levels: &[u16], mean: f32, vector: &[f32]) -> f32 {
        const LANES: usize = 64;
        /// The bytes ahead that are fetched, since the processor itself stops at the end of a page.
        const AHEAD: usize = 2048;
        let (levels, vector) =
            (levels[..vector.len()].as_chunks::<LANES>(), vector.as_chunks::<LANES>());
        let mut lanes = [0.0; LANES];
        self.vectorize(
            #[inline(always)]
            || {
                for (levels, vector) in levels.0.iter().zip(vector.0) {
                    [AHEAD, AHEAD + LINE]
                        .into_iter()
                        .for_each(|ahead| prefetch(bytemuck::cast_slice(levels), ahead));
                    for lane in 0..LANES {
                        lanes[lane] += deviation(levels[lane], mean) * vector[lane];
                    }
                }
            },
        );
        for ((lane, &level), value) in lanes.iter_mut().zip(levels.1).zip(vector.1) {
            *lane += deviation(level, mean) * value;
        }
        let mut width = LANES;
        while width > 1 {
            width /= 2;
            (0..width).for_each(|lane| lanes[lane] += lanes[lane + width]);
        }
        lanes[0]
    }

    /// Adds `factor` times the levels less their `mean` to `sum`.
    pub(crate) fn add_dosages(self, levels: &[u16], mean: f32, factor: f32, sum: &mut [f32]) {
        self.vectorize(
            #[inline(always)]
            || {
                sum.iter_mut()
                    .zip(levels)
                    .for_each(|(sum, &level)| *sum += factor * deviation(level, mean))
            },
        );
    }
}

#[inline(always)]
fn deviation(level: u16, mean: f32) -> f32 {
    let is_known = u32::from(level != MISSING_LEVEL).wrapping_neg();
    f32::from_bits((f32::from(level) - mean).to_bits() & is_known)
}

/// All ones for a missing dosage, and zero otherwise. The compiler vectorizes masks, and not branches.
#[inline(always)]
fn missing(level: u16) -> u16 {
    u16::from(level == MISSING_LEVEL).wrapping_neg()
}

#[inline(always)]
fn products(levels: &[u16], limbs: &[Vec<i8>], value: impl Fn(u16) -> i16) -> [i64; LIMBS] {
    let (mut totals, mut values) = ([0; LIMBS], [0; RUN]);
    for (run, levels) in levels.chunks(RUN).enumerate() {
        let values = &mut values[..levels.len()];
        values.iter_mut().zip(levels).for_each(|(out, &level)| *out = value(level));
        for (total, limb) in totals.iter_mut().zip(limbs) {
            *total += i64::from(short_dot(values, &limb[run * RUN..]));
        }
    }
    totals
}

/// The inner product of two vectors, which must fit in 32 bits.
#[inline(always)]
fn short_dot(a: &[i16], b: &[i8]) -> i32 {
    a.iter().zip(b).fold(0, |sum, (&a, &b)| sum.wrapping_add(i32::from(a).wrapping_mul(b.into())))
}
