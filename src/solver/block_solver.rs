//! A separable penalty on one block's Gram matrix: coordinate descent, with Newton steps where it crawls.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::blocks::Block;
use super::newton::{Newton, NewtonTerm};
use super::subproblem::Subproblem;
use crate::kernel::Kernel;
use crate::linalg::{add_scaled, dot};
use crate::penalty::{Cell, ConvexTerm, Penalty, Separable, Shape, Span, minimize_rotated};

/// The cycles after which a lasso block turns to Newton steps, those between two, and those after which any block gives way.
const CYCLES_BEFORE_NEWTON: usize = 8;
const CYCLES_BETWEEN_NEWTON: usize = 2;
const MAX_CYCLES: usize = 40;

/// Later cycles over groups go in a shuffled order. Where all columns share a factor, any fixed one crawls.
const ORDERED_CYCLES: usize = 2;

/// The problem of one block. Indices count from the block's first column.
pub(super) struct BlockSolver<'s> {
    kernel: Kernel,
    block: &'s mut Block,
    penalty: &'s Separable,
    lambda: f64,
    responses: usize,
    spans: Vec<Span>,
    pub(super) beta: Vec<f64>,
    /// The gradient on entry.
    gradient: &'s [f64],
    /// For each response, what the moves since have taken off it, in multiples of `unit`. That keeps
    /// a trait of any scale within the range of single precision.
    taken: Vec<f32>,
    unit: f64,
    /// Scratch for a group's pull and curvatures along its eigenvectors.
    rotated: (Vec<f64>, Vec<f64>),
}

impl<'s> BlockSolver<'s> {
    /// For a `block` of the active `groups` at these indices.
    pub(super) fn new(
        subproblem: Subproblem,
        penalty: &'s Separable,
        block: &'s mut Block,
        groups: impl IntoIterator<Item = usize>,
        all_beta: &[f64],
        gradient: &'s [f64],
    ) -> Self {
        let Shape { spans: all_spans, responses } = subproblem.shape();
        let (mut spans, mut beta) =
            (Vec::with_capacity(block.groups.len()), Vec::with_capacity(gradient.len()));
        for span in groups.into_iter().map(|group| all_spans[group]) {
            spans.push(span.moved_to(beta.len() / responses));
            beta.extend(&all_beta[span.entries(responses)]);
        }
        Self {
            kernel: subproblem.problem.engine.kernel,
            penalty,
            lambda: subproblem.goal.lambda,
            responses,
            spans,
            beta,
            block,
            gradient,
            taken: vec![0.0; gradient.len()],
            unit: subproblem.goal.tolerance,
            rotated: Default::default(),
        }
    }

    fn width(&self) -> usize {
        self.block.columns.len()
    }

    #[inline(always)]
    fn gradient_at(&self, column: usize, response: usize) -> f64 {
        self.gradient[column * self.responses + response]
            - self.unit * f64::from(self.taken[response * self.width() + column])
    }

    /// Sets a coefficient, and returns how far it moved.
    #[inline(always)]
    fn assign(&mut self, column: usize, response: usize, value: f64) -> f64 {
        let change =
            value - std::mem::replace(&mut self.beta[column * self.responses + response], value);
        if change != 0.0 {
            let (width, step) = (self.width(), (change * self.unit.recip()) as f32);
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
        let shape = Shape { spans: &self.spans, responses: self.responses };
        self.penalty.violation(shape, self.lambda, &self.beta, self.gradient)
    }

    /// Descends until a cycle changes no gradient by more than `target`. Returns whether it got there.
    pub(super) fn solve(&mut self, target: f64) -> bool {
        if self.beta.len() == self.spans.len() {
            self.solve_coordinates(target)
        } else {
            self.solve_groups(target)
        }
    }

    fn tangent_of(&self, column: usize) -> ConvexTerm {
        self.penalty.tangent(self.lambda, self.spans[column], &self.beta[column..=column])
    }

    fn solve_coordinates(&mut self, target: f64) -> bool {
        let mut tangents = Vec::new();
        for cycle in 1..=MAX_CYCLES {
            if cycle == 1 || !self.penalty.term.is_convex() {
                tangents = (0..self.width()).map(|column| self.tangent_of(column)).collect();
            }
            let moved = self.kernel.vectorize(
                #[inline(always)]
                || self.cycle_over_coordinates(&tangents),
            );
            if moved <= target {
                return true;
            }
            if cycle >= CYCLES_BEFORE_NEWTON && cycle % CYCLES_BETWEEN_NEWTON == 0 {
                self.newton_step();
            }
        }
        false
    }

    /// Returns the most that a coefficient's move changed its own gradient.
    #[inline(always)]
    fn cycle_over_coordinates(&mut self, tangents: &[ConvexTerm]) -> f64 {
        let mut moved = 0.0;
        for (column, tangent) in tangents.iter().enumerate() {
            let curvature = self.block.diagonal(column);
            let mut value = [self.gradient_at(column, 0) + curvature * self.beta[column]];
            tangent.prox(curvature, &mut value);
            let change = self.assign(column, 0, if curvature > 0.0 { value[0] } else { 0.0 });
            moved = f64::max(moved, (curvature + tangent.ridge) * change);
        }
        moved
    }

    fn solve_groups(&mut self, target: f64) -> bool {
        let mut order: Vec<_> = (0..self.spans.len()).collect();
        let (mut beta, mut values) = (Vec::new(), Vec::new());
        let is_one_exact_update =
            order.len() == 1 && !self.penalty.ungrouped && self.penalty.term.mix() == 0.0;
        for cycle in 1..=MAX_CYCLES {
            if cycle > ORDERED_CYCLES {
                order.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(cycle as u64));
            }
            let mut moved = 0.0;
            for &group in &order {
                for cell in Cell::of(self.spans[group], self.responses, self.penalty.ungrouped) {
                    let change = self.kernel.vectorize(
                        #[inline(always)]
                        || self.update_cell(group, &cell, &mut beta, &mut values),
                    );
                    moved = f64::max(moved, change);
                }
            }
            if moved <= target || is_one_exact_update {
                return true;
            }
        }
        false
    }

    /// Returns about how much the move changed the cell's own gradient. The two lists are for scratch.
    #[inline(always)]
    fn update_cell(
        &mut self,
        group: usize,
        cell: &Cell,
        beta: &mut Vec<f64>,
        values: &mut Vec<f64>,
    ) -> f64 {
        let columns = cell.span.columns();
        beta.clear();
        values.clear();
        for response in cell.responses.clone() {
            beta.extend(
                columns.clone().map(|column| self.beta[column * self.responses + response]),
            );
            values.extend(columns.clone().map(|column| self.gradient_at(column, response)));
        }
        let tangent = self.penalty.tangent(self.lambda, cell.span, beta);
        if beta.iter().all(|&beta| beta == 0.0) && tangent.violation(beta, values) == 0.0 {
            return 0.0;
        }
        let mut step_curvature = None;
        if columns.len() > 1 && tangent.each == 0.0 {
            self.minimize_group(group, tangent, beta, values);
        } else {
            // For one column this step is exact. A sparse group takes one in every cycle.
            let curvature = match columns.len() {
                1 => self.block.diagonal(columns.start),
                _ => self.block.spectrum(group).largest(),
            };
            values.iter_mut().zip(&*beta).for_each(|(pull, beta)| *pull += curvature * beta);
            tangent.prox(curvature, values);
            step_curvature = Some(curvature);
        }
        let mut squares = 0.0;
        for (response, values) in cell.responses.clone().zip(values.chunks(columns.len())) {
            for (column, &value) in columns.clone().zip(values) {
                let diagonal = self.block.diagonal(column);
                // A column that the fit has no use for stays at zero, whatever the rounding.
                let change =
                    self.assign(column, response, if diagonal > 0.0 { value } else { 0.0 });
                squares += ((step_curvature.unwrap_or(diagonal) + tangent.ridge) * change).powi(2);
            }
        }
        squares.sqrt()
    }

    /// Replaces a group's `gradient` by its best coefficients. Both go a response after another.
    #[inline(always)]
    fn minimize_group(
        &mut self,
        group: usize,
        tangent: ConvexTerm,
        beta: &[f64],
        gradient: &mut [f64],
    ) {
        let (spectrum, (pull, curvatures)) = (self.block.spectrum(group), &mut self.rotated);
        let size = spectrum.values.len();
        pull.clear();
        curvatures.clear();
        for (gradient, beta) in gradient.chunks(size).zip(beta.chunks(size)) {
            for (value, vector) in spectrum.values.iter().zip(spectrum.vectors.chunks(size)) {
                pull.push(dot(vector, gradient) + value * dot(vector, beta));
                curvatures.push(value + tangent.ridge);
            }
        }
        minimize_rotated(curvatures, tangent.norm, dot(beta, beta).sqrt(), pull);
        gradient.fill(0.0);
        for (best, rotated) in gradient.chunks_mut(size).zip(pull.chunks(size)) {
            rotated
                .iter()
                .zip(spectrum.vectors.chunks(size))
                .for_each(|(&weight, vector)| add_scaled(best, weight, vector));
        }
    }

    fn newton_step(&mut self) {
        let mut newton =
            Newton::renew(self.block.newton.take(), self.kernel, self.penalty.ridge(self.lambda));
        let support: Vec<_> = (0..self.width())
            .filter(|&column| NewtonTerm::is_free(self.spans[column], self.beta[column]))
            .collect();
        let ridge = newton.ridge;
        newton.follow(&support, |keys, new| {
            let column = |last: usize| {
                let row = self.block.row(keys[last]);
                let mut entries: Vec<f64> =
                    keys[..=last].iter().map(|&key| f64::from(row[key])).collect();
                entries[last] += ridge * self.spans[keys[last]].omega;
                entries
            };
            Some((keys.len() - new..keys.len()).map(column).collect())
        });
        let term = |&column: &usize| {
            NewtonTerm::new(self.tangent_of(column), self.beta[column], self.gradient_at(column, 0))
        };
        for (column, value) in newton.minimize(newton.keys().iter().map(term).collect()) {
            self.assign(column, 0, value);
        }
        self.block.newton = Some(newton);
    }
}
