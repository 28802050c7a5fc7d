//! Many residuals as mixtures of a few vectors of bytes, with rigorous bounds on what is left over.
//!
//! Successive residuals along a path are nearly linear in lambda. So the first few vectors say much
//! about all of them, and most columns are cleared by those alone. Each vector is about the leading
//! direction of what is left of those residuals that are furthest from their targets.
//!
//! Norms are `sqrt(sum e^2 / w)`. For a centred column, Cauchy and Schwarz then bound `|x.e|` by the
//! column's weighted standard deviation times that norm.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::column::ByteVectors;
use crate::engine::{Engine, tiles};
use crate::kernel::{Kernel, LIMBS, lane_sums};

/// Single precision leaves nothing to gain below this share of a residual.
const FINEST_TARGET: f64 = 1e-7;

/// A vector of bytes leaves at least about this share of a remainder's squared norm.
const LEAST_LEFT: f64 = 1e-5;

#[derive(Serialize, Deserialize)]
pub(crate) struct Sketch {
    pub(super) layers: Vec<SketchLayer>,
    /// A bound on the norm of each residual.
    pub(super) norms: Vec<f64>,
}

/// As many vectors as one decoding of the genotypes serves.
#[derive(Serialize, Deserialize)]
pub(super) struct SketchLayer {
    pub(super) vectors: ByteVectors,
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

    /// How many times its target the norm is.
    fn need(&self) -> f64 {
        if self.norm > 0.0 { self.norm / self.target } else { 0.0 }
    }

    fn bound(&self) -> f64 {
        /// Covers the rounding of the norm, and of the double precision that uses it.
        const MARGIN: f64 = 1.0 + 1e-6;
        (self.norm + self.rounding) * MARGIN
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
        engine: Engine,
        residuals: Vec<Vec<f32>>,
        targets: &[f64],
        weights: &[f64],
    ) -> Self {
        Self::in_layers_of(
            engine,
            LIMBS,
            Self::max_limbs(targets.len()) / LIMBS,
            Sketcher::new(engine.kernel, residuals, targets, weights),
        )
    }

    /// Two vectors for one residual, which is precise enough to rank columns by.
    pub(crate) fn rough(engine: Engine, residual: Vec<f32>, weights: &[f64]) -> Self {
        Self::in_layers_of(
            engine,
            2,
            1,
            Sketcher::new(engine.kernel, vec![residual], &[0.0], weights),
        )
    }

    /// The sketch of residuals that are `unit` times as large.
    pub(crate) fn times(mut self, unit: f64) -> Self {
        let layers = self
            .layers
            .iter_mut()
            .flat_map(|layer| layer.weights.iter_mut().chain([&mut layer.errors]));
        layers.chain([&mut self.norms]).flatten().for_each(|value| *value *= unit);
        self
    }

    fn in_layers_of(engine: Engine, limbs: usize, most: usize, mut sketcher: Sketcher) -> Self {
        let norms = sketcher.remainders.iter().map(Remainder::bound).collect();
        let mut layers = vec![sketcher.layer(limbs)];
        while sketcher.remainders.iter().any(Remainder::is_open)
            && layers.len() < most
            && !engine.is_interrupted()
        {
            layers.push(sketcher.layer(limbs));
        }
        Self { layers, norms }
    }
}

struct Sketcher {
    kernel: Kernel,
    remainders: Vec<Remainder>,
    /// The reciprocals of the samples' weights, or zero.
    inverse: Vec<f64>,
    /// The vectors so far.
    taken: usize,
}

impl Sketcher {
    fn new(kernel: Kernel, residuals: Vec<Vec<f32>>, targets: &[f64], weights: &[f64]) -> Self {
        let inverse: Vec<f64> =
            weights.iter().map(|&weight| if weight > 0.0 { weight.recip() } else { 0.0 }).collect();
        let remainder = |(values, &target): (Vec<f32>, &f64)| {
            let norm = norm(kernel, &values, &inverse);
            Remainder {
                values,
                norm,
                rounding: f64::from(f32::EPSILON) * norm,
                target: target.max(FINEST_TARGET * norm),
            }
        };
        let remainders = residuals.into_par_iter().zip(targets).map(remainder).collect();
        Self { kernel, remainders, inverse, taken: 0 }
    }

    /// Takes `limbs` more vectors out of the remainders.
    fn layer(&mut self, limbs: usize) -> SketchLayer {
        let (kernel, remainders, inverse) =
            (self.kernel, &mut self.remainders, self.inverse.as_slice());
        let open: Vec<bool> = remainders.iter().map(|remainder| remainder.is_open()).collect();
        let mut vectors = Vec::new();
        let mut weights = [(); LIMBS].map(|()| vec![0.0; open.len()]);
        let mut sizes: Vec<f64> = remainders.iter().map(|remainder| remainder.norm).collect();
        for weights in &mut weights[..limbs] {
            let bytes = kernel.quantize(&direction(kernel, remainders, inverse, self.taken));
            self.taken += 1;
            let vector: Vec<f32> = bytes.iter().map(|&byte| f32::from(byte)).collect();
            let dual = dual(&vector, inverse);
            let length = norm(kernel, &vector, inverse);
            let project = |((remainder, &open), size): ((&mut Remainder, &bool), &mut f64)| {
                if !open {
                    return 0.0;
                }
                let weight =
                    (kernel.rough_dot(&remainder.values, &dual) / (length * length)) as f32;
                if !weight.is_finite() {
                    return 0.0;
                }
                kernel.axpy(-weight, &vector, &mut remainder.values);
                let taken = f64::from(weight).abs() * length;
                *size += taken;
                remainder.rounding += f64::from(f32::EPSILON) * *size;
                remainder.norm = (remainder.norm.powi(2) - taken.powi(2))
                    .max(LEAST_LEFT * remainder.norm.powi(2))
                    .sqrt();
                f64::from(weight)
            };
            *weights = remainders.par_iter_mut().zip(&open).zip(&mut sizes).map(project).collect();

            vectors.push(bytes);
        }
        let bound = |(remainder, &open): (&mut Remainder, &bool)| {
            if open {
                remainder.norm = norm(kernel, &remainder.values, inverse);
            }
            remainder.bound()
        };
        let errors = remainders.par_iter_mut().zip(&open).map(bound).collect();
        SketchLayer { vectors: ByteVectors::new(&vectors), weights, errors }
    }
}

/// The vector whose plain products with others are those that go with the norm.
fn dual(vector: &[f32], inverse: &[f64]) -> Vec<f32> {
    /// Keeps the products within the range of single precision.
    const LARGEST: f64 = 1e20;
    vector
        .iter()
        .zip(inverse)
        .map(|(&value, &inverse)| value * inverse.min(LARGEST) as f32)
        .collect()
}

/// The direction to take out of the remainders next, after `taken` others.
fn direction(kernel: Kernel, remainders: &[Remainder], inverse: &[f64], taken: usize) -> Vec<f32> {
    /// Nearly every column meets this many vectors, so they are worth choosing well.
    const REFINED: usize = 3 * LIMBS;
    /// A remainder that would count for less than this share of the neediest is left out.
    const LEAST_URGENCY: f64 = 0.02;
    let neediest = remainders
        .iter()
        .max_by(|a, b| a.need().total_cmp(&b.need()))
        .expect("at least one residual");
    if taken >= REFINED || remainders.len() == 1 || neediest.norm == 0.0 {
        return neediest.values.clone();
    }
    // One step of the power method, on remainders that count by the square of their need.
    let dual = dual(&neediest.values, inverse);
    let share = |remainder: &Remainder| {
        let urgency = (remainder.need() / neediest.need()).powi(4);
        if urgency < LEAST_URGENCY {
            return 0.0;
        }
        let share =
            (urgency * kernel.rough_dot(&remainder.values, &dual) / remainder.norm.powi(2)) as f32;
        if share.is_finite() { share } else { 0.0 }
    };
    let shares: Vec<f32> = remainders.par_iter().map(share).collect();
    let mut mixture = vec![0.0; inverse.len()];
    tiles::map_mut(&mut mixture, |tile, mixture| {
        for (remainder, &share) in
            remainders.iter().zip(&shares).filter(|(_, share)| **share != 0.0)
        {
            kernel.axpy(share, &remainder.values[tile.clone()], mixture);
        }
    });
    mixture
}

fn norm(kernel: Kernel, values: &[f32], inverse: &[f64]) -> f64 {
    let [squares] = kernel.vectorize(
        #[inline(always)]
        || lane_sums(values, inverse, |value, inverse| [f64::from(value).powi(2) * inverse]),
    );
    squares.sqrt()
}
