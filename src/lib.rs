//! Certified lasso, elastic-net, group-lasso and SLOPE paths for biobank genotypes.

#[doc(hidden)]
pub mod cli;
mod cohort;
mod error;
mod family;
mod formats;
#[cfg(fuzzing)]
pub mod fuzzing;
mod kernel;
mod machine;
mod matrix;
mod model;
mod path;
mod penalty;
mod precision;
mod report;
mod scan;
mod screen;
mod simulate;
mod solver;
mod sources;

pub use error::{Error, Result};
pub use family::{Accuracy, Family, Response, Survival, Ties};
pub use formats::ids::{Sample, Variant};
pub use kernel::InstructionSet;
pub use matrix::{Column, Concat, DenseMatrix, Matrix, Normalization, SparseMatrix, Storage};
pub use model::{Coverage, Export, ExportFormat, Model, Scores, Scoring};
pub use path::{
    ColumnCounts, Covariates, Effect, Effort, Fit, Path, Role, Selection, Step, StopReason,
};
pub use penalty::SlopeWeights;
pub use screen::Screen;
pub use solver::{Algorithm, Updates};
pub use sources::Genotypes;
