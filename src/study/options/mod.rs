//! The options of a study. A field has the name of the command's flag, with underscores.

// Each option is defined once, as a field of one of these structs: its doc comment is its help,
// and its `arg` attribute gives its default and says how it is read from text. A field that is
// serialized goes into `model.json`, and a resumed run must agree on it. So `#[serde(skip)]` marks
// what does not change the result, and files, which `identity` describes by their contents.

mod choices;
mod cohort;
mod export;
mod filters;
mod fit;
mod genotypes;
pub(crate) mod machine;
mod mistaken;
mod predict;

pub use cohort::CohortOptions;
pub(crate) use export::ExportOptions;
pub use filters::{SampleOptions, VariantOptions};
pub use fit::{FitOptions, GridChoice, MethodOptions, ModelOptions, PenaltyChoice, SelectChoice};
pub use genotypes::{GenotypeOptions, IoChoice};
pub use predict::{PredictOptions, StepOptions};

pub use crate::formats::table::TableSource;
