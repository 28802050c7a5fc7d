//! The product of a matrix and its transpose, in blocks that fit the caches and the registers.

use rayon::prelude::*;

/// The rows that are interleaved, so that their entries in one column load as vectors.
const STRIP: usize = 8;

/// The rows of the product whose sums with one strip stay in registers.
const HELD: usize = 4;

/// The rows of the product that one task computes. Their strips stay in the second-level cache.
const PANEL: usize = 8 * STRIP;

/// A strip's entries in one column.
type Entries = [f64; STRIP];

/// Adds `scale * X X'` to the lower triangle of `sum`, and leaves the upper one as it is.
///
/// `X` has `size` rows and `depth` columns, with entries `x(row, column)`, and is copied once. It
/// is quickest at a depth of a few hundred at most. The number of threads does not change the bits.
pub(crate) fn add_gram(
    sum: &mut [f64],
    size: usize,
    scale: f64,
    depth: usize,
    x: impl Fn(usize, usize) -> f64 + Sync,
) {
    if size == 0 || depth == 0 {
        return;
    }
    let mut strips = vec![[0.0; STRIP]; size.div_ceil(STRIP) * depth];
    strips.par_chunks_mut(depth).enumerate().for_each(|(index, strip)| {
        for (column, entries) in strip.iter_mut().enumerate() {
            for (entry, row) in entries.iter_mut().zip(index * STRIP..size) {
                *entry = x(row, column);
            }
        }
    });
    Product { strips, size, depth, scale }.add_to(sum);
}

struct Product {
    /// `X`, one strip after another, padded with rows of zeros.
    strips: Vec<Entries>,
    size: usize,
    depth: usize,
    scale: f64,
}

impl Product {
    fn add_to(&self, sum: &mut [f64]) {
        let panels = sum.par_chunks_mut(PANEL * self.size).with_max_len(1);
        panels.enumerate().for_each(|(index, panel)| self.add_to_panel(panel, index * PANEL));
    }

    fn strip_of(&self, row: usize) -> &[Entries] {
        &self.strips[row / STRIP * self.depth..][..self.depth]
    }

    /// Adds to the `panel` of rows that starts at row `top`.
    fn add_to_panel(&self, panel: &mut [f64], top: usize) {
        let bottom = top + panel.len() / self.size;
        for left in (0..bottom).step_by(STRIP) {
            for first in (top.max(left)..bottom).step_by(HELD) {
                let products = multiply(self.strip_of(first), first % STRIP, self.strip_of(left));
                for (row, products) in (first..bottom).zip(&products) {
                    let lower = &mut panel[(row - top) * self.size..][left..=row];
                    for (sum, product) in lower.iter_mut().zip(products) {
                        *sum += self.scale * product;
                    }
                }
            }
        }
    }
}

/// The dot products of [`HELD`] rows of strip `a`, from row `first` on, with every row of strip `b`.
#[allow(unsafe_code)]
fn multiply(a: &[Entries], first: usize, b: &[Entries]) -> [Entries; HELD] {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        #[target_feature(enable = "avx2,fma")]
        fn with_avx2(a: &[Entries], first: usize, b: &[Entries]) -> [Entries; HELD] {
            multiply_with(a, first, b, f64::mul_add)
        }
        // SAFETY: the processor has both features.
        return unsafe { with_avx2(a, first, b) };
    }
    multiply_with(a, first, b, |a, b, sum| a * b + sum)
}

#[inline(always)]
fn multiply_with(
    a: &[Entries],
    first: usize,
    b: &[Entries],
    multiply_add: impl Fn(f64, f64, f64) -> f64,
) -> [Entries; HELD] {
    let mut sums = [[0.0; STRIP]; HELD];
    for (a, b) in a.iter().zip(b) {
        let a = &a[first..first + HELD];
        for i in 0..HELD {
            for j in 0..STRIP {
                sums[i][j] = multiply_add(a[i], b[j], sums[i][j]);
            }
        }
    }
    sums
}
