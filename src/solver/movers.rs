//! One more block for a sweep that crawls: the groups that it has moved the furthest, wherever they are.
//!
//! Variants in near-perfect LD can end up in different blocks, and then hand their effect to each
//! other a little in each sweep. They are the ones that keep moving, and in one block they settle at once.

use super::block_solver::BlockSolver;
use super::blocks::{BLOCK_COLUMNS, BlockBuilder};
use super::quadratic_model::QuadraticModel;
use super::subproblem::Subproblem;
use crate::penalty::Separable;

/// The block's Gram matrix has about this many entries for each active column, which keeps its cost
/// to a small share of the sweep's.
const ENTRIES_FOR_A_COLUMN: f64 = 0.5;

/// Solves for the groups that are furthest from where they were `before`.
pub(super) fn solve_largest_movers(
    subproblem: Subproblem,
    penalty: &Separable,
    model: &mut QuadraticModel,
    before: &[f64],
    target: f64,
) {
    let (spans, responses) = (&subproblem.active.spans, subproblem.problem.responses);
    let groups = largest_movers(subproblem, before, model.beta());
    if groups.len() < 2 {
        return;
    }
    let columns: Vec<_> = groups.iter().flat_map(|&group| spans[group].columns()).collect();
    let mut block = BlockBuilder { subproblem, limit: BLOCK_COLUMNS }.gather(&groups, &columns);
    let gradient = model.gradient(&columns);
    let mut solver = BlockSolver::new(
        subproblem,
        penalty,
        &mut block,
        groups.iter().copied(),
        model.beta(),
        &gradient,
    );
    solver.solve(target);
    let indices = groups.iter().flat_map(|&group| spans[group].entries(responses));
    indices.zip(solver.beta).for_each(|(index, value)| model.assign(index, value));
}

/// Their indices in the active set, ascending.
fn largest_movers(subproblem: Subproblem, before: &[f64], after: &[f64]) -> Vec<usize> {
    let (active, responses) = (subproblem.active, subproblem.problem.responses);
    let distance = |group: usize| -> f64 {
        active.spans[group]
            .entries(responses)
            .map(|index| (after[index] - before[index]).powi(2))
            .sum()
    };
    let mut movers: Vec<_> = (0..active.len()).map(|group| (distance(group), group)).collect();
    let further = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
    let mut room =
        ((ENTRIES_FOR_A_COLUMN * active.width() as f64).sqrt() as usize).min(BLOCK_COLUMNS);
    if movers.len() > room {
        movers.select_nth_unstable_by(room, further);
        movers.truncate(room);
    }
    movers.sort_unstable_by(further);
    let mut groups = Vec::new();
    for (_, group) in movers.into_iter().filter(|&(distance, _)| distance > 0.0) {
        let Some(left) = room.checked_sub(active.spans[group].columns().len()) else { break };
        groups.push(group);
        room = left;
    }
    groups.sort_unstable();
    groups
}
