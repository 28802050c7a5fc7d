//! Certified lasso, elastic-net, group-lasso, MCP and SLOPE paths for biobank genotypes.
//!
//! riata fits a *path*: a series of sparse models, each with a weaker penalty than the one before.
//! The genotypes stay in their PLINK, BGEN or Parquet files, which are scanned a handful of times, so the
//! matrix may be far larger than the memory. Every [`Step`] carries a certificate,
//! [`kkt`](Step::kkt): a bound, over every column, on its violation of the optimality conditions.
//!
//! [`Fit`] fits a matrix to values that a program already holds. [`study`] does all that the `riata`
//! command does: it joins tables by ID, resumes stopped runs and writes a report.
//!
//! # Example
//!
//! Fit the lasso, choose a step by cross-validation, and score a cohort with it:
//!
//! ```
//! use riata::{Fit, Genotypes, Matrix, Model, Response, Scoring};
//!
//! let genotypes = Genotypes::bed("data-fixtures/demo")?;
//!
//! // A value for each sample, in the order of the genotypes; NaN leaves a sample out.
//! // This made-up trait is the allele count of one variant, plus noise.
//! let counts = genotypes.read(&[7])?[0].to_vec(genotypes.rows());
//! let values = counts.iter().zip(0..).map(|(count, i)| count + f64::from(i).sin());
//! let height = Response::gaussian(values.collect()).named("height");
//!
//! let path = Fit::new(&genotypes).grid(10, 0.1).cross_validate(5, 1).run(&height)?;
//!
//! let chosen = &path.steps[path.selection.as_ref().unwrap().step];
//! assert!(chosen.kkt <= 1e-3);
//! assert!(chosen.effects.iter().any(|effect| effect.column == 7 && effect.beta > 0.5));
//!
//! let model = Model::new(vec![path], &genotypes)?;
//! let scores = model.predict(&genotypes, &Scoring::new())?;
//! assert_eq!(scores[0].values.len(), genotypes.rows());
//! # Ok::<(), riata::Error>(())
//! ```
//!
//! # Where things are
//!
//! | To | Use |
//! |---|---|
//! | Go from files and tables to an output folder, as the command does | [`study`] |
//! | Read BED, PGEN, BGEN, VCF, BCF or Parquet files | [`Genotypes`] |
//! | Fit data in memory, or from a source of your own | An [`ndarray`] array, an Arrow [record batch](arrow_array::RecordBatch), [`DenseMatrix`], [`SparseMatrix`], [`Concat`], the [`Matrix`] trait |
//! | Give a trait and its family, and unpenalized terms | [`Response`], [`Covariates`] |
//! | Set the penalty, the validation and the memory, and run | [`Fit`] |
//! | Read the result | [`Path`], [`Step`], [`Effect`] |
//! | Predict on another matrix | [`Path::predict`] |
//! | Save, load, score and export | [`Model`] |
//!
//! # The objective
//!
//! Each step of the elastic net minimizes
//!
//! ```text
//! loss + lambda * sum over groups of omega * (alpha * |b| + (1 - alpha) / 2 * |b|^2)
//! ```
//!
//! The loss is the weighted mean negative log-likelihood, `|b|` is the length of a group's
//! coefficients on the [normalized](Normalization) scale, and `omega` is the root of its size times
//! its penalty factor. Without groups each column is one. A missing call takes its variant's
//! training mean. The coefficients of a [`Step`] are on the original scale: per copy of the allele.
//!
//! # Threads and messages
//!
//! The work runs on rayon's current pool unless [`Fit::threads`] is set, and the number of threads
//! does not change the result. The library never prints: it logs through `tracing`.

mod arrays;
#[doc(hidden)]
pub mod cli;
mod cohort;
mod column;
mod engine;
mod error;
mod evaluation;
mod family;
mod formats;
#[cfg(fuzzing)]
pub mod fuzzing;
mod kernel;
mod linalg;
mod machine;
mod matrix;
mod model;
mod path;
mod penalty;
mod precision;
#[cfg(feature = "python")]
mod python;
mod report;
mod scan;
mod screen;
mod simulate;
mod solver;
mod sources;
pub mod study;

pub use arrays::Element;
pub use column::{Column, Normalization};
pub use error::{Error, Result};
pub use family::{Accuracy, Family, Response, Survival, Ties};
pub use formats::bgen::Reference;
pub use formats::ids::{Sample, Variant};
pub use kernel::InstructionSet;
pub use matrix::{Concat, DenseMatrix, Matrix, SparseMatrix, Storage};
pub use model::{Coverage, Export, ExportFormat, Model, Scores, Scoring};
pub use path::{
    ColumnCounts, Covariates, Effect, Effort, Fit, Path, Role, Selection, Step, StopReason,
};
pub use penalty::SlopeWeights;
pub use screen::Screen;
pub use solver::{Algorithm, Updates};
pub use sources::Genotypes;
/// In the version that riata takes and returns.
pub use {arrow_array, ndarray};
