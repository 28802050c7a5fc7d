//! One lambda at a time, on the *active set*: the groups that screening has let in.
//!
//! The solver alternates between a descent in rough arithmetic and a check in precise arithmetic.
//! Only the check decides that a solution is good enough.

mod acceleration;
mod active_set;
mod block_solver;
mod blocks;
mod checked_point;
mod cholesky;
mod clusters;
mod curvature;
mod descent;
mod movers;
mod newton;
mod problem;
mod quadratic_model;
mod scaled_groups;
mod solution;
mod solve;
mod subproblem;
mod sweep;
#[cfg(test)]
pub(crate) mod tests;
mod unpenalized;
mod warm_start;

pub(crate) use active_set::Entrants;
pub(crate) use problem::{Goal, Problem, UnpenalizedTerms};
pub(crate) use scaled_groups::ScaledGroups;
pub(crate) use solution::Solution;
pub(crate) use solve::Solver;
pub(crate) use sweep::SweepCounts;
pub use sweep::{Algorithm, Updates};
pub(crate) use unpenalized::Separation;
