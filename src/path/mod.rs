//! The path driver, and the path that it returns.

mod data;
mod result;

pub use data::{Covariates, Role};
pub use result::{ColumnCounts, Effect, Effort, Path, Selection, Step, StopReason};
