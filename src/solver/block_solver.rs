//! The elastic net on one block's Gram matrix: coordinate descent, with Newton steps where it crawls.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::blocks::Block;
use super::newton::{Newton, Term};
use crate::kernel::Kernel;
use crate::linalg::{Eigen, symmetric_eigen};
use crate::penalty::{Cell, ElasticNet, Shape, Span, minimize_rotated};

/// The passes after which a lasso block turns to Newton steps, and after which any block gives way.
const PASSES_BEFORE_NEWTON: usize = 8;
const MAX_PASSES: usize = 40;

/// The eigendecomposition of one group's Gram matrix.
pub(super) struct Spectrum {
    values: Vec<f64>,
    /// One eigenvector after another.
    vectors: Vec<f64>,
}

impl Spectrum {
    fn new(block: &Block, span: Span) -> Self {
        let (first, size) = (span.columns().start, span.columns().len());
        let rows = (first..first + size).flat_map(|j| &block.row(j)[first..first + size]);
        let gram: Vec<f64> = rows.map(|&entry| f64::from(entry)).collect();
        let trace: f64 = gram.iter().step_by(size + 1).sum();
        let floor = (1e-7 * trace / size as f64).max(f64::MIN_POSITIVE.sqrt());
        let Eigen { values, vectors } = symmetric_eigen(&gram, size);
        Self { values: values.iter().map(|value| value.max(floor)).collect(), vectors }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.vectors)
    }
}

/// The problem of one block. Indices count from the block's first column.
pub(super) struct BlockSolver<'s> {
    kernel: Kernel,
    block: &'s mut Block,
    net: ElasticNet,
    lambda: f64,
    responses: usize,
    spans: Vec<Span>,
    pub(super) beta: Vec<f64>,
    /// The gradient on entry, and for each response what the moves since have taken off it.
    gradient: Vec<f64>,
    taken: Vec<f32>,
}

/// The elastic net at one lambda, on groups of a given shape.
#[derive(Clone, Copy)]
pub(super) struct Setting<'s> {
    pub(super) kernel: Kernel,
    pub(super) net: ElasticNet,
    pub(super) lambda: f64,
    pub(super) shape: Shape<'s>,
}

impl<'s> BlockSolver<'s> {
    pub(super) fn new(
        setting: Setting,
        block: &'s mut Block,
        all_beta: &[f64],
        gradient: Vec<f64>,
    ) -> Self {
        let Setting { kernel, net, lambda, shape: Shape { spans, responses } } = setting;
        let first = block.columns.start;
        let local = |span: &Span| {
            Span::new(span.columns().start - first..span.columns().end - first, span.omega)
        };
        let spans = spans[block.groups.clone()].iter().map(local).collect();
        let beta = all_beta[first * responses..][..gradient.len()].to_vec();
        Self {
            kernel,
            block,
            net,
            lambda,
            responses,
            spans,
            beta,
            taken: vec![0.0; gradient.len()],
            gradient,
        }
    }

    fn width(&self) -> usize {
        self.block.columns.len()
    }

    fn gradient_at(&self, column: usize, response: usize) -> f64 {
        self.gradient[column * self.responses + response]
            - f64::from(self.taken[response * self.width() + column])
    }

    #[inline(always)]
    fn assign(&mut self, column: usize, response: usize, value: f64) -> f64 {
        let change =
            value - std::mem::replace(&mut self.beta[column * self.responses + response], value);
        if change != 0.0 {
            let (width, step) = (self.width(), change as f32);
            let taken = &mut self.taken[response * width..][..width];
            taken
                .iter_mut()
                .zip(self.block.row(column))
                .for_each(|(taken, entry)| *taken += step * entry);
        }
        change.abs()
    }

    /// The block's distance from optimality, before [`solve`](Self::solve).
    pub(super) fn violation(&self) -> f64 {
        self.net.violation(
            Shape { spans: &self.spans, responses: self.responses },
            self.lambda,
            &self.beta,
            &self.gradient,
        )
    }

    /// Descends until a pass changes no gradient by more than `target`. Returns whether it got there.
    pub(super) fn solve(&mut self, target: f64) -> bool {
        let scalar = self.responses == 1 && self.spans.len() == self.width();
        for pass in 1..=MAX_PASSES {
            let moved = if scalar {
                self.kernel.vectorize(
                    #[inline(always)]
                    || self.scalar_pass(),
                )
            } else {
                self.group_pass(pass)
            };
            // The one update of a lone group is exact.
            if moved <= target || (self.spans.len() == 1 && !self.net.ungrouped) {
                return true;
            }
            if scalar && pass >= PASSES_BEFORE_NEWTON && pass % 2 == 0 {
                self.newton();
            }
        }
        false
    }

    #[inline(always)]
    fn scalar_pass(&mut self) -> f64 {
        let mut moved = 0.0;
        for column in 0..self.width() {
            let curvature = f64::from(self.block.row(column)[column]);
            let (lasso, ridge) = self.net.weights(self.lambda, self.spans[column].omega);
            let pull = self.gradient_at(column, 0) + curvature * self.beta[column];
            let stiffness = curvature + ridge;
            let value = if pull.abs() > lasso && stiffness > 0.0 {
                (pull - lasso.copysign(pull)) * stiffness.recip()
            } else {
                0.0
            };
            moved = f64::max(moved, stiffness * self.assign(column, 0, value));
        }
        moved
    }

    /// Later passes go in a shuffled order. Where all columns share a factor, any fixed one crawls.
    fn group_pass(&mut self, pass: usize) -> f64 {
        let mut order: Vec<_> = (0..self.spans.len()).collect();
        if pass > 2 {
            order.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(pass as u64));
        }
        let mut moved = 0.0;
        let (mut pull, mut beta) = (Vec::new(), Vec::new());
        for group in order {
            for cell in Cell::of(self.spans[group], self.responses, self.net.ungrouped) {
                let (lasso, ridge) = self.net.weights(self.lambda, cell.span.omega);
                let places = cell
                    .responses
                    .clone()
                    .flat_map(|response| cell.span.columns().map(move |column| (column, response)));
                pull.clear();
                pull.extend(
                    places.clone().map(|(column, response)| self.gradient_at(column, response)),
                );
                beta.clear();
                beta.extend(
                    places
                        .clone()
                        .map(|(column, response)| self.beta[column * self.responses + response]),
                );
                if beta.iter().all(|&beta| beta == 0.0)
                    && self.kernel.dot(&pull, &pull) <= lasso * lasso
                {
                    continue;
                }
                if cell.span.columns().len() == 1 {
                    let column = cell.span.columns().start;
                    let curvature =
                        f64::from(self.block.row(column)[column]).max(f64::MIN_POSITIVE.sqrt());
                    pull.iter_mut().zip(&beta).for_each(|(pull, beta)| *pull += curvature * beta);
                    let share = (1.0 - lasso / self.kernel.dot(&pull, &pull).sqrt()).max(0.0)
                        / (curvature + ridge);
                    pull.iter_mut().for_each(|value| *value *= share);
                } else {
                    self.rotated_update(group, (lasso, ridge), &beta, &mut pull);
                }
                let mut squares = 0.0;
                for ((column, response), &value) in places.zip(&pull) {
                    let curvature = f64::from(self.block.row(column)[column]);
                    // A column that the fit has no use for stays at zero, whatever the rounding.
                    let change =
                        self.assign(column, response, if curvature > 0.0 { value } else { 0.0 });
                    squares += ((curvature + ridge) * change).powi(2);
                }
                moved = f64::max(moved, squares.sqrt());
            }
        }
        moved
    }

    /// Replaces a group's `gradient` by its best coefficients. Both go a response after another.
    fn rotated_update(
        &mut self,
        group: usize,
        (lasso, ridge): (f64, f64),
        beta: &[f64],
        gradient: &mut [f64],
    ) {
        if self.block.spectra[group].is_none() {
            self.block.spectra[group] =
                Some(Box::new(Spectrum::new(self.block, self.spans[group])));
        }
        let Spectrum { values, vectors } = self.block.spectra[group].as_deref().expect("just made");
        let size = values.len();
        let (mut pull, mut curvatures) =
            (Vec::with_capacity(beta.len()), Vec::with_capacity(beta.len()));
        for (gradient, beta) in gradient.chunks(size).zip(beta.chunks(size)) {
            for (value, vector) in values.iter().zip(vectors.chunks(size)) {
                pull.push(
                    self.kernel.dot(vector, gradient) + value * self.kernel.dot(vector, beta),
                );
                curvatures.push(value + ridge);
            }
        }
        minimize_rotated(&curvatures, lasso, &mut pull);
        gradient.fill(0.0);
        for (best, rotated) in gradient.chunks_mut(size).zip(pull.chunks(size)) {
            rotated
                .iter()
                .zip(vectors.chunks(size))
                .for_each(|(&weight, vector)| self.kernel.axpy(weight, vector, best));
        }
    }

    fn newton(&mut self) {
        let mut newton = Newton::renew(
            self.block.newton.take(),
            self.kernel,
            self.net.weights(self.lambda, 1.0).1,
        );
        let support: Vec<_> =
            (0..self.width()).filter(|&column| self.beta[column] != 0.0).collect();
        let ridge = newton.ridge;
        newton.follow(&support, |keys, new| {
            let column = |last: usize| {
                let row = self.block.row(keys[last]);
                let mut entries: Vec<f64> =
                    keys[..=last].iter().map(|&key| f64::from(row[key])).collect();
                entries[last] += ridge * self.spans[keys[last]].omega;
                entries
            };
            (keys.len() - new..keys.len()).map(column).collect()
        });
        let term = |&column: &usize| {
            Term::new(
                self.net,
                self.lambda,
                self.spans[column].omega,
                self.beta[column],
                self.gradient_at(column, 0),
            )
        };
        for (column, value) in newton.minimize(newton.keys().iter().map(term).collect()) {
            self.assign(column, 0, value);
        }
        self.block.newton = Some(newton);
    }
}
