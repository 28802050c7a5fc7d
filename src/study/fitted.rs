//! A finished fit.

use std::path::Path;

use super::folder::Folder;
use crate::error::Result;
use crate::model::{Model, RunRecord};
use crate::report;

/// What [`fit`](super::fit) returns: the model, and the record of the run that made it.
#[derive(Clone, Debug)]
pub struct Fitted {
    pub(super) model: Model,
    pub(super) run: RunRecord,
    pub(super) log: String,
    /// The folder already held this result, and nothing was fitted.
    pub(crate) was_finished: bool,
}

impl Fitted {
    /// The paths of all traits, ready to score or to export.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The model, without the rest.
    pub fn into_model(self) -> Model {
        self.model
    }

    /// The text of `report.html`.
    pub fn report(&self) -> String {
        report::render(&self.model, &self.run)
    }

    /// Writes the folder that `riata fit` writes. One that holds a result or a checkpoint is refused.
    pub fn save(&self, dir: impl AsRef<Path>) -> Result<()> {
        let folder = Folder::lock(dir.as_ref())?;
        folder.refuse_earlier_work()?;
        folder.replace_result(&self.model, || self.run.clone())?;
        folder.write_log(&self.log)
    }
}
