//! The matrix abstraction: anything that can hand over its columns.

mod concat;
mod dense;
mod groups;
mod source;
mod sparse;

pub use concat::Concat;
pub use dense::DenseMatrix;
pub(crate) use groups::{ColumnSettings, Groups};
pub use source::{Matrix, Storage};
pub use sparse::SparseMatrix;
