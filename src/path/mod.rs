//! The path driver, and the path that it returns.
//!
//! A *walker* is one fit. A *track* is a trait's fit with its folds. The *driver* runs many tracks
//! on one working set, and certifies all their drafted steps with each scan.

mod checkpoint;
mod context;
mod data;
mod driver;
mod fit;
mod grid;
mod holdings;
mod options;
mod plan;
mod record;
mod result;
mod sampling;
mod selection;
mod tasks;
mod track;
mod walker;

pub(crate) use checkpoint::{Checkpoint, Identity};
pub(crate) use context::{Control, Outcome, Work};
pub use data::{Covariates, Role};
pub(crate) use driver::run;
pub use fit::Fit;
pub(crate) use options::{Folds, Lambdas, Options};
pub(crate) use plan::Plan;
pub use result::{ColumnCounts, Effect, Effort, Path, Selection, Step, StopReason};
