//! Many residuals as mixtures of a few vectors of bytes, with rigorous bounds on what is left over.
//!
//! Successive residuals along a path are nearly linear in lambda. So the first few vectors say much
//! about all of them, and most columns are cleared by those alone. Each vector is the quantized
//! remainder of whichever residual is then furthest from its target.
//!
//! Norms are `sqrt(sum e^2 / w)`. For a centred column, Cauchy and Schwarz then bound `|x.e|` by the
//! column's weighted standard deviation times that norm.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::kernel::{Kernel, LIMBS, Limbs};

#[derive(Serialize, Deserialize)]
pub(crate) struct Sketch {
    pub(super) layers: Vec<Layer>,
}

/// As many vectors as one decoding of the genotypes serves.
#[derive(Serialize, Deserialize)]
pub(super) struct Layer {
    pub(super) limbs: Limbs,
    /// The sum of each vector.
    pub(super) totals: [f64; LIMBS],
    /// For each vector, its weight in each residual.
    pub(super) weights: [Vec<f64>; LIMBS],
    /// For each residual, a bound on the norm of what this layer and those before it leave over.
    pub(super) errors: Vec<f64>,
}

/// What is left of one residual.
struct Remainder {
    values: Vec<f32>,
    /// Its norm: exact after each layer, and estimated within one.
    norm: f64,
    /// A bound on the norm of all rounding errors in `values`.
    rounding: f64,
    target: f64,
}

impl Remainder {
    fn is_open(&self) -> bool {
        self.norm > self.target
    }
}

impl Sketch {
    /// The most vectors for a number of residuals.
    pub(crate) const fn max_limbs(residuals: usize) -> usize {
        (residuals + residuals / 2 + 2 * LIMBS).next_multiple_of(LIMBS)
    }

    /// Sketches each residual until its error is within its target. The residuals were rounded to
    /// single precision, and are zero wherever `weights` are.
    pub(crate) fn new(
        kernel: Kernel,
        residuals: Vec<Vec<f32>>,
        targets: &[f64],
        weights: &[f64],
    ) -> Self {
        let inverse: Vec<f64> =
            weights.iter().map(|&weight| if weight > 0.0 { weight.recip() } else { 0.0 }).collect();
        let remainder = |(values, &target): (Vec<f32>, &f64)| {
            let norm = norm(kernel, &values, &inverse);
            // Single precision leaves nothing to gain far below its own rounding.
            Remainder {
                values,
                norm,
                rounding: f64::from(f32::EPSILON) * norm,
                target: target.max(1e-7 * norm),
            }
        };
        let mut remainders: Vec<_> =
            residuals.into_par_iter().zip(targets).map(remainder).collect();
        let mut layers = vec![layer(kernel, &mut remainders, &inverse)];
        while remainders.iter().any(Remainder::is_open)
            && layers.len() * LIMBS < Self::max_limbs(targets.len())
        {
            layers.push(layer(kernel, &mut remainders, &inverse));
        }
        Self { layers }
    }
}

fn layer(kernel: Kernel, remainders: &mut [Remainder], inverse: &[f64]) -> Layer {
    let open: Vec<bool> = remainders.iter().map(|remainder| remainder.is_open()).collect();
    let mut vectors = Vec::new();
    let (mut totals, mut weights) = ([0.0; LIMBS], [const { Vec::new() }; LIMBS]);
    let mut sizes: Vec<f64> = remainders.iter().map(|remainder| remainder.norm).collect();
    for limb in 0..LIMBS {
        let need = |remainder: &Remainder| {
            if remainder.norm > 0.0 { remainder.norm / remainder.target } else { 0.0 }
        };
        let neediest = remainders
            .iter()
            .max_by(|a, b| need(a).total_cmp(&need(b)))
            .expect("at least one residual");
        let bytes = quantize(kernel, &neediest.values);
        let vector: Vec<f32> = bytes.iter().map(|&byte| f32::from(byte)).collect();
        let dual: Vec<f32> = vector
            .iter()
            .zip(inverse)
            .map(|(&value, &inverse)| value * inverse.min(1e30) as f32)
            .collect();
        let length = norm(kernel, &vector, inverse);
        let project = |((remainder, &open), size): ((&mut Remainder, &bool), &mut f64)| {
            let weight = (kernel.dot(&remainder.values, &dual) / (length * length)) as f32;
            if !open || !weight.is_finite() {
                return 0.0;
            }
            kernel.axpy(-weight, &vector, &mut remainder.values);
            let taken = f64::from(weight).abs() * length;
            *size += taken;
            remainder.rounding += f64::from(f32::EPSILON) * *size;
            remainder.norm =
                (remainder.norm.powi(2) - taken.powi(2)).max(1e-5 * remainder.norm.powi(2)).sqrt();
            f64::from(weight)
        };
        weights[limb] = remainders.par_iter_mut().zip(&open).zip(&mut sizes).map(project).collect();
        totals[limb] = bytes.iter().map(|&byte| i64::from(byte)).sum::<i64>() as f64;
        vectors.push(bytes);
    }
    let bound = |(remainder, &open): (&mut Remainder, &bool)| {
        if open {
            remainder.norm = norm(kernel, &remainder.values, inverse);
        }
        // The factor covers the rounding of the norm, and of the double precision that uses it.
        (remainder.norm + remainder.rounding) * (1.0 + 1e-6)
    };
    let errors = remainders.par_iter_mut().zip(&open).map(bound).collect();
    Layer { limbs: Limbs::new(inverse.len(), &vectors), totals, weights, errors }
}

fn quantize(kernel: Kernel, values: &[f32]) -> Vec<i8> {
    // Adding this leaves the nearest integer in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    let mut bytes = vec![0; values.len()];
    kernel.vectorize(
        #[inline(always)]
        || {
            let largest = f32::from_bits(
                values.iter().fold(0, |largest, value| value.abs().to_bits().max(largest)),
            );
            let scale = 127.0 / largest;
            if scale.is_normal() {
                bytes
                    .iter_mut()
                    .zip(values)
                    .for_each(|(byte, value)| *byte = (value * scale + ROUNDER).to_bits() as i8);
            }
        },
    );
    bytes
}

fn norm(kernel: Kernel, values: &[f32], inverse: &[f64]) -> f64 {
    const LANES: usize = 16;
    let term = |value: f32, inverse: f64| f64::from(value) * f64::from(value) * inverse;
    let (values, inverse) = (values.as_chunks::<LANES>(), inverse.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    kernel.vectorize(
        #[inline(always)]
        || {
            for (values, inverse) in values.0.iter().zip(inverse.0) {
                (0..LANES).for_each(|lane| sums[lane] += term(values[lane], inverse[lane]));
            }
        },
    );
    values
        .1
        .iter()
        .zip(inverse.1)
        .map(|(&value, &inverse)| term(value, inverse))
        .chain(sums)
        .sum::<f64>()
        .sqrt()
}
