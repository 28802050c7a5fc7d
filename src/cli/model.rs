//! The flag that names a fitted model.

use std::path::PathBuf;

use clap::Args;

use crate::error::Result;
use crate::model::Model;
use crate::model::folder::RESULT_FILES;

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub(super) struct ModelArgs {
    /// The folder that `riata fit` wrote
    #[arg(long, value_name = "DIR")]
    model: PathBuf,
}

impl ModelArgs {
    pub(super) fn load(&self) -> Result<Model> {
        Model::load(&self.model)
    }

    pub(super) fn files(&self) -> [PathBuf; 5] {
        RESULT_FILES.map(|name| self.model.join(name))
    }
}
