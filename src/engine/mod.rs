//! Products, updates and Gram matrices over held columns.
//!
//! This is the one owner of sample layout and threads in a solve. Tiles depend on the number of
//! samples alone, and sums over tiles run in order, so any number of threads gives the same bits.

mod gram;
mod linear;
mod shift;
mod subset;
pub(crate) mod team;
#[cfg(test)]
mod tests;
pub(crate) mod tiles;
mod weights;
mod working_set;

pub(crate) use gram::{GramPrecision, WeighedColumns};
pub(crate) use linear::{Engine, Products};
pub(crate) use shift::{GradientColumns, Moves, Shift};
pub(crate) use subset::Subset;
pub(crate) use team::map;
pub(crate) use weights::{Displacement, SampleWeights};
pub(crate) use working_set::{GroupColumns, HeldGroup, WorkingSet};
