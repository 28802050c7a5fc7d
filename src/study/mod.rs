//! All that `riata fit` and `riata predict` do, for a program to call.
//!
//! [`fit`] joins tables of traits and covariates to the genotypes by ID, fits a path for each
//! trait, and writes the output folder, with checkpoints along the way. [`predict`] scores a cohort.
//! Their [`options`] are the command's flags. A [`Monitor`] follows a run, and can cancel it.
//!
//! ```
//! use riata::study::options::{FitOptions, PredictOptions};
//! use riata::study::{self, Monitor};
//!
//! let mut options = FitOptions::default();
//! options.genotypes.bfile = vec!["data-fixtures/demo".into()];
//! options.cohort.pheno = Some("data-fixtures/demo.pheno".into());
//! options.cohort.pheno_name = vec!["y1".into()];
//! options.cohort.split_name = Some("split".into());
//! options.model.max_nonzero = Some(20);
//! // With `options.out`, the fit would keep checkpoints there, and `options.resume` use them.
//! let fitted = study::fit(&options, &Monitor::new())?;
//!
//! let mut scoring = PredictOptions::default();
//! scoring.genotypes = options.genotypes;
//! let scored = study::predict(fitted.model(), &scoring, &Monitor::new())?;
//! assert_eq!(scored.columns[0].0, "y1_score");
//! # Ok::<(), riata::Error>(())
//! ```

mod fit;
mod fitted;
mod folder;
mod held_out;
mod identity;
mod inputs;
pub(crate) mod journal;
mod monitor;
pub mod options;
mod output;
mod predict;
mod record;
mod risks;
mod scored;
mod warnings;

pub use self::fit::{fit, plan};
pub use self::fitted::Fitted;
pub(crate) use self::monitor::Process;
pub use self::monitor::{Event, Monitor};
pub(crate) use self::output::{check_output, check_report, refuse_to_replace};
pub use self::predict::predict;
pub use self::scored::Scored;
pub use crate::model::Measure;
