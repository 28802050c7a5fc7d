//! The kinds of column (calls, dosages, sparse and dense), each behind the same few operations.
//!
//! Calls, dosages and dense values are worked on a stretch of samples at a time. A sparse column is
//! a constant plus an excess for each carrier, and costs only its carriers.

mod byte_weights;
mod combination;
mod forms;
mod products;
mod scaled;
mod scaling;
mod sketched;
mod summary;
mod training;
mod values;

pub(crate) use byte_weights::{ByteWeights, GramRows};
pub(crate) use combination::{Combination, add_scaled};
pub(crate) use products::{Multiplier, PreparedVector, RoundedLayer, Rounding, round};
pub(crate) use scaled::{Scaled, SparseColumn, write_sparse_products};
pub use scaling::Normalization;
pub(crate) use scaling::{Filters, Scaling, Status};
pub(crate) use sketched::ByteVectors;
pub(crate) use training::TrainingSet;
pub use values::Column;
