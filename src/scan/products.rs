//! The products of scaled columns with the vectors of one layer of a sketch.

use super::sketch::Layer;
use crate::kernel::{Calls, Kernel, LIMBS};
use crate::matrix::{Column, Scaling};

/// A column as one population sees it.
pub(super) struct Term<'s> {
    pub(super) column: &'s Column<'s>,
    pub(super) scaling: Scaling,
}

impl Term<'_> {
    /// The column's bytes, if [`imputed_products`] are not exact for it.
    pub(super) fn inexact(&self) -> Option<&[u8]> {
        self.column.packed().filter(|_| self.scaling.shortfall() != 0.0)
    }
}

/// The products, with a stand-in for the missing calls of packed columns.
pub(super) fn imputed_products(
    kernel: Kernel,
    terms: &[&Term],
    layer: &Layer,
    samples: usize,
) -> Vec<[f64; LIMBS]> {
    let calls: Vec<_> = terms.iter().filter_map(|term| term.scaling.calls(term.column)).collect();
    let mut tallies = kernel.tally(&calls, &layer.limbs).into_iter();
    let mut others = unpacked_products(kernel, terms, layer, samples).into_iter();
    let products = |term: &&Term| {
        if term.column.packed().is_none() {
            return others.next();
        }
        let tally = tallies.next()?;
        Some(std::array::from_fn(|limb| term.scaling.product(tally[limb], layer.totals[limb])))
    };
    terms.iter().filter_map(products).collect()
}

/// What [`imputed_products`] lack of the exact ones.
pub(super) fn missing_products(
    kernel: Kernel,
    terms: &[&Term],
    layer: &Layer,
    _samples: usize,
) -> Vec<[f64; LIMBS]> {
    let calls: Vec<_> =
        terms.iter().filter_map(|term| term.inexact().map(Calls::missing)).collect();
    let mut tallies = kernel.tally(&calls, &layer.limbs).into_iter();
    let products = |term: &&Term| match term.inexact() {
        Some(_) => Some(tallies.next()?.map(|tally| term.scaling.shortfall() * tally as f64)),
        None => Some([0.0; LIMBS]),
    };
    terms.iter().filter_map(products).collect()
}

/// The products of those `terms` that are not packed.
fn unpacked_products(
    kernel: Kernel,
    terms: &[&Term],
    layer: &Layer,
    samples: usize,
) -> Vec<[f64; LIMBS]> {
    const TILE: usize = 1024;
    let unpacked = terms.iter().filter(|term| term.column.packed().is_none());
    let operands: Vec<_> = unpacked.map(|term| term.scaling.apply(term.column)).collect();
    if operands.is_empty() {
        return Vec::new();
    }
    let mut products = vec![[0.0; LIMBS]; operands.len()];
    for start in (0..samples).step_by(TILE) {
        let vectors = layer.limbs.floats(start..samples.min(start + TILE));
        kernel.products(
            &operands,
            start,
            &vectors.each_ref().map(Vec::as_slice),
            products.as_flattened_mut(),
        );
    }
    products
}
