//! Changing which groups the solver works on, and saving and restoring its solution.

use serde::{Deserialize, Serialize};

use super::acceleration::Anderson;
use super::blocks::BLOCK_COLUMNS;
use super::newton::Newton;
use super::sweep::Sweeper;
use super::{Solver, Updates};
use crate::matrix::Features;

/// Normalized coefficients, from which a solver can carry on.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Solution {
    /// The IDs of the nonzero groups, whose coefficients follow each other in `beta`.
    pub(crate) groups: Vec<u32>,
    beta: Vec<f64>,
    gamma: Vec<f64>,
}

impl Solution {
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&*self.groups) + size_of_val(&*self.beta)
    }
}

impl<'a> Solver<'a> {
    pub(crate) fn is_nonzero(&self, member: usize) -> bool {
        self.anchor.beta[self.members.spans()[member].entries(self.problem.responses)]
            .iter()
            .any(|&beta| beta != 0.0)
    }

    /// Keeps the members that are nonzero or pass `keep`, and adds the groups of `pool` at `joining`.
    pub(crate) fn revise(
        &mut self,
        keep: impl Fn(usize) -> bool,
        pool: &Features<'a>,
        joining: &[usize],
    ) {
        let staying: Vec<_> = (0..self.members.len())
            .filter(|&member| self.is_nonzero(member) || keep(member))
            .collect();
        if joining.is_empty() && staying.len() == self.members.len() {
            return;
        }
        let picks = staying
            .iter()
            .map(|&member| (&self.members, member))
            .chain(joining.iter().map(|&index| (pool, index)));
        let members = Features::gather(picks);
        let mut newcomers = Vec::new();
        let mut origins = Vec::with_capacity(members.width());
        for (index, span) in members.spans().iter().enumerate() {
            match self.members.find(members.id(index)) {
                Some(member) => origins.extend(self.members.spans()[member].columns().map(Some)),
                None => {
                    origins.extend(span.columns().map(|_| None));
                    newcomers.push(index);
                }
            }
        }
        let operands = members.operands(newcomers);
        let responses = self.problem.responses;
        let gradient = self.problem.products(&operands, &self.anchor.residual);
        let loadings = self.metric.loadings(&self.problem, &operands);
        rearrange(&mut self.anchor.gradient, &origins, responses, gradient);
        rearrange(&mut self.loadings, &origins, self.problem.free.len(), loadings);
        let earlier = [self.start.as_mut(), self.history.previous.as_mut().map(|(_, at)| at)]
            .into_iter()
            .flatten();
        for beta in earlier.map(|at| &mut at.beta).chain([&mut self.anchor.beta]) {
            rearrange(beta, &origins, responses, std::iter::repeat(0.0));
        }
        if members.len() == 0 {
            self.sweeper = Sweeper::new();
        }
        self.members = members;
        self.blocks_outdated = true;
    }

    pub(crate) fn solution(&self) -> Solution {
        let mut solution = Solution { gamma: self.anchor.gamma.clone(), ..Solution::default() };
        for member in (0..self.members.len()).filter(|&member| self.is_nonzero(member)) {
            solution.groups.push(self.members.id(member) as u32);
            solution.beta.extend(
                &self.anchor.beta[self.members.spans()[member].entries(self.problem.responses)],
            );
        }
        solution
    }

    /// Zeroes every member, so that any may be dropped. [`restore`](Self::restore) must follow.
    pub(crate) fn clear(&mut self) {
        self.anchor.beta.fill(0.0);
        self.start = None;
        self.history.previous = None;
    }

    /// Goes back to `solution`, whose groups are all in `pool`. Returns false if it does not fit them.
    pub(crate) fn restore(&mut self, solution: &Solution, pool: &Features<'a>) -> bool {
        self.clear();
        let ids = || solution.groups.iter().map(|&id| id as usize);
        let joining: Vec<_> = ids()
            .filter(|&id| self.members.find(id).is_none())
            .filter_map(|id| pool.find(id))
            .collect();
        self.revise(|_| true, pool, &joining);
        let spans =
            ids().filter_map(|id| self.members.find(id)).map(|member| self.members.spans()[member]);
        let places: Vec<_> = spans.flat_map(|span| span.entries(self.problem.responses)).collect();
        if places.len() != solution.beta.len() || self.anchor.gamma.len() != solution.gamma.len() {
            return false;
        }
        places
            .iter()
            .zip(&solution.beta)
            .for_each(|(&place, &beta)| self.anchor.beta[place] = beta);
        self.anchor.gamma.clone_from(&solution.gamma);
        self.anchor.compute(&self.problem, &self.members.all_operands());
        true
    }

    /// The memory for each member column in a block of the naive updates, with `free` unpenalized terms.
    pub(crate) const fn column_bytes(free: usize, responses: usize) -> usize {
        // Operands and their copies, the coefficient vectors of a descent, and the Gram row with its factor.
        200 + 16 * free + 8 * (2 * Anderson::MEMORY + 10) * responses + 5 * BLOCK_COLUMNS
    }

    /// The memory that the members would take with `more` columns.
    pub(crate) fn bytes(&self, more: usize) -> usize {
        let width = self.members.width() + more;
        let matrices = match self.updates {
            // The Gram matrix, its successor while that is made, and its factor.
            Updates::Covariance => 8 * width * width + Newton::bytes_for(width),
            _ => self
                .sweeper
                .blocks
                .iter()
                .filter(|block| block.columns.len() > BLOCK_COLUMNS)
                .map(|block| 2 * block.bytes())
                .sum(),
        };
        width * Self::column_bytes(self.problem.free.len(), self.problem.responses) + matrices
    }
}

/// Lays out `values`, which has `stride` entries a column, for columns that come from `origins`.
/// The entries of new columns are taken from `fresh`.
fn rearrange(
    values: &mut Vec<f64>,
    origins: &[Option<usize>],
    stride: usize,
    fresh: impl IntoIterator<Item = f64>,
) {
    let mut fresh = fresh.into_iter();
    let mut rearranged = Vec::with_capacity(origins.len() * stride);
    for origin in origins {
        match origin {
            Some(column) => rearranged.extend_from_slice(&values[column * stride..][..stride]),
            None => rearranged.extend(fresh.by_ref().take(stride)),
        }
    }
    *values = rearranged;
}
