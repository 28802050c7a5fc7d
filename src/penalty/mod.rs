//! The penalties: their value, proximal operator and distance from optimality.
//!
//! Throughout, `gradient` is the negative gradient of the loss on the normalized scale. A group's
//! *correlation* is the dual norm of its gradient: for the lasso, `|x'r|` over the penalty factor.
//! A group is zero while its correlation is below the penalty's *threshold*.

mod convex_term;
mod dual_norm;
mod elastic_net;
mod group_update;
mod interface;
mod limits;
mod mcp;
mod separable;
mod shape;
mod slope;
mod sparse_group;
#[cfg(test)]
mod tests;

pub(crate) use convex_term::{ConvexTerm, worse};
pub(crate) use dual_norm::DualNorm;
pub(crate) use elastic_net::ElasticNet;
pub(crate) use group_update::minimize_rotated;
pub(crate) use interface::{Penalty, Structure};
pub(crate) use limits::Limits;
pub(crate) use mcp::Mcp;
pub(crate) use separable::{GroupPenalty, Separable};
pub(crate) use shape::{Cell, Shape, Span};
pub use slope::SlopeWeights;
pub(crate) use slope::{Slope, clusters};
pub(crate) use sparse_group::SparseGroup;
