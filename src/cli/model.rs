//! The flags that name a fitted model.

use std::path::PathBuf;

use clap::Args;

use crate::model::folder::RESULT_FILES;
use crate::{Model, Result};

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub(super) struct ModelArgs {
    /// The folder that `riata fit` wrote
    #[arg(long, value_name = "DIR")]
    model: PathBuf,

    /// One trait of a model that has several
    #[arg(long = "trait", value_name = "NAME")]
    pub(super) name: Option<String>,

    /// The step of path.tsv to use [default: the one that validation chose, or else the last]
    #[arg(long, value_name = "K")]
    pub(super) step: Option<usize>,
}

impl ModelArgs {
    pub(super) fn load(&self) -> Result<Model> {
        Model::load(&self.model)
    }

    pub(super) fn files(&self) -> [PathBuf; 5] {
        RESULT_FILES.map(|name| self.model.join(name))
    }
}
