//! Saving the solver's coefficients and going back to them, and what the solver costs in memory.

use super::acceleration::Anderson;
use super::active_set::Entrants;
use super::blocks::{BLOCK_COLUMNS, Block};
use super::newton::Newton;
use super::solve::Solver;
use super::sweep::Updates;
use crate::engine::Products;

/// Normalized coefficients, from which a solver can carry on.
#[derive(Clone, Debug, Default)]
pub(crate) struct Solution {
    /// The IDs of the nonzero groups, whose coefficients follow each other in `beta`.
    pub(crate) groups: Vec<u32>,
    pub(crate) beta: Vec<f64>,
    pub(crate) unpenalized: Vec<f64>,
}

impl Solution {
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&*self.groups) + size_of_val(&*self.beta)
    }
}

impl Solver<'_> {
    pub(crate) fn solution(&self) -> Solution {
        let mut solution =
            Solution { unpenalized: self.checked.unpenalized.clone(), ..Solution::default() };
        for index in (0..self.active.len()).filter(|&index| self.is_nonzero(index)) {
            solution.groups.push(self.active.id(index) as u32);
            solution.beta.extend(
                &self.checked.beta[self.active.spans[index].entries(self.problem.responses)],
            );
        }
        solution
    }

    /// Zeroes every active group, so that any may be dropped. [`restore`](Self::restore) must follow.
    pub(crate) fn clear(&mut self) {
        self.checked.beta.fill(0.0);
        (self.start, self.earlier) = (None, None);
    }

    /// Goes back to `solution`, whose groups are in the working set. Returns false if it does not fit them.
    pub(crate) fn restore(&mut self, solution: &Solution) -> bool {
        self.clear();
        let found = solution.groups.iter().map(|&id| self.working.find(id as usize));
        let Some(places) = found.collect::<Option<Vec<_>>>() else { return false };
        let responses = self.problem.responses;
        if self.working.width(&places) * responses != solution.beta.len()
            || self.checked.unpenalized.len() != solution.unpenalized.len()
        {
            return false;
        }
        let mut entering: Vec<_> = places
            .iter()
            .copied()
            .filter(|place| self.active.places.binary_search(place).is_err())
            .collect();
        entering.sort_unstable();
        entering.dedup();
        let gradient =
            Products { values: vec![0.0; self.working.width(&entering) * responses], error: 0.0 };
        self.revise(|_| true, Entrants { places: entering, gradient });
        for (place, (_, beta)) in places.iter().zip(self.working.divide(&places, &solution.beta)) {
            let span = self.active.spans
                [self.active.places.binary_search(place).expect("it has just entered")];
            let own = self.checked.beta[span.entries(responses)].iter_mut();
            own.zip(beta).for_each(|(own, &beta)| *own = span.limits.clamp(beta));
        }
        self.checked.unpenalized.clone_from(&solution.unpenalized);
        self.recompute();
        true
    }

    /// The memory for each active column under the naive updates, with so many `unpenalized` terms.
    pub(crate) const fn column_bytes(unpenalized: usize, responses: usize) -> usize {
        /// Its place, key and span, the lists of columns that are handed to the engine, and their tables.
        const LISTS: usize = 360;
        /// The vectors of coefficients in a descent, beside those that Anderson's method remembers.
        const VECTORS: usize = 10;
        let loadings = 2 * size_of::<f64>() * unpenalized;
        let gram_row_and_factor = 5 * BLOCK_COLUMNS;
        LISTS
            + loadings
            + size_of::<f64>() * (2 * Anderson::MEMORY + VECTORS) * responses
            + gram_row_and_factor
    }

    /// The memory that the active set would take with `more` columns.
    pub(crate) fn bytes(&self, more: usize) -> usize {
        let width = self.active.width() + more;
        let matrices = match self.sweeper.updates {
            // The Gram matrix, its successor while that is made, and its factor.
            Updates::Covariance => 8 * width * width + Newton::<usize>::bytes_for(width),
            _ => {
                2 * self
                    .sweeper
                    .blocks
                    .iter()
                    .filter(|block| block.columns.len() > BLOCK_COLUMNS)
                    .map(Block::bytes)
                    .sum::<usize>()
            }
        };
        width * Self::column_bytes(self.problem.unpenalized.len(), self.problem.responses)
            + matrices
    }
}
