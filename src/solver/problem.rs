//! What stays fixed along one fit's path: its loss and its unpenalized terms.

use super::cholesky::Cholesky;
use crate::family::Loss;
use crate::kernel::{Kernel, Operand, Real};
use crate::matrix::{Column, Population, Scaling, Status, tiles};

/// A covariate is collinear if those before it leave less than this share of its variance.
const COLLINEAR: f64 = 1e-10;

pub(crate) struct Problem<'a> {
    pub(crate) kernel: Kernel,
    pub(crate) loss: Box<dyn Loss + 'a>,
    /// Whether the loss is exactly its own quadratic model.
    pub(crate) quadratic: bool,
    pub(crate) samples: usize,
    pub(crate) responses: usize,
    pub(crate) offset: Option<&'a [f64]>,
    pub(crate) free: Unpenalized<'a>,
}

impl Problem<'_> {
    /// The product of each column with each response's run of `vectors`.
    pub(crate) fn products<T: Real>(&self, columns: &[Operand], vectors: &[T]) -> Vec<f64> {
        tiles::products(self.kernel, columns, vectors, self.samples)
    }
}

/// The intercept and the covariates that are of use, standardized.
#[derive(Clone)]
pub(crate) struct Unpenalized<'a> {
    /// The intercept comes first.
    pub(crate) operands: Vec<Operand<'a>>,
    /// For each of the others, which covariate it is and how it was scaled.
    pub(crate) covariates: Vec<(usize, Scaling)>,
}

impl<'a> Unpenalized<'a> {
    /// Keeps each of `covariates` that is neither constant nor collinear with those before it.
    pub(crate) fn new(
        kernel: Kernel,
        ones: &'a Column,
        covariates: &'a [Column],
        population: &Population,
    ) -> Self {
        let scalings: Vec<_> =
            covariates.iter().map(|column| population.standardize(kernel, column)).collect();
        let operands: Vec<_> = scalings
            .iter()
            .zip(covariates)
            .map(|(scaling, column)| scaling.apply(column))
            .collect();
        let gram = tiles::cross(kernel, &operands, &operands, population.weights());
        let mut free = Self { operands: vec![ones.operand(0.0, 1.0)], covariates: Vec::new() };
        let mut factor = Cholesky::new(kernel);
        for (index, scaling) in
            scalings.into_iter().enumerate().filter(|(_, scaling)| scaling.status == Status::Usable)
        {
            let rows = free.covariates.iter().map(|&(kept, _)| kept).chain([index]);
            let column = rows.map(|row| gram[row * operands.len() + index]).collect();
            if factor.extend(vec![column], COLLINEAR) < COLLINEAR {
                factor.remove(free.covariates.len());
            } else {
                free.operands.push(operands[index]);
                free.covariates.push((index, scaling));
            }
        }
        free
    }

    pub(crate) fn intercept_only(&self) -> Self {
        Self { operands: self.operands[..1].to_vec(), covariates: Vec::new() }
    }

    pub(crate) fn len(&self) -> usize {
        self.operands.len()
    }
}
