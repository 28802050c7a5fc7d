//! The path driver, and the path that it returns.
//!
//! A `FoldFit` is one set of training samples on its way down the lambdas. A `PathFit` is a trait's
//! main fit with its folds. The `Driver` runs many of those on one working set, and certifies all
//! their new steps with each scan.

mod appraisal;
mod checkpoint;
mod context;
mod control;
mod data;
mod driver;
mod fit;
mod fold_fit;
mod folds;
mod grid;
mod null_model;
mod options;
mod path_fit;
mod plan;
mod ranking;
mod record;
mod result;
mod samples;
mod sampling;
mod selection;
mod stored;
mod tasks;
mod working_set_choice;

pub(crate) use checkpoint::{Checkpoint, Identity};
pub(crate) use control::{Control, Outcome, Work};
pub use data::{Covariates, Role};
pub(crate) use driver::run;
pub use fit::Fit;
pub(crate) use options::{Folds, Lambdas, Options};
pub(crate) use plan::Plan;
pub use result::{ColumnCounts, Effect, Effort, Path, Selection, Step, StopReason};
pub(crate) use result::{HeldOutFit, HeldOutFits, Setting};
