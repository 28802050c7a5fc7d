//! A finished fit.

use std::path::Path;

use super::folder::{Folder, read_log};
use super::scored::Scored;
use crate::error::Result;
use crate::model::folder::load_result;
use crate::model::{Model, RunRecord};
use crate::report;

/// What [`fit`](super::fit) returns: the model, and the record of the run that made it.
#[derive(Clone, Debug)]
pub struct Fitted {
    pub(super) model: Model,
    pub(super) run: RunRecord,
    pub(super) log: String,
    /// The content of `held_out.tsv`, if it was asked for and has just been computed.
    pub(super) held_out: Option<Scored>,
    /// The folder already held this result, and nothing was fitted.
    pub(crate) was_finished: bool,
}

impl Fitted {
    /// Reads the folder of a finished fit, and checks that each of its files is whole.
    pub fn load(dir: impl AsRef<Path>) -> Result<Self> {
        let (model, run) = load_result(dir.as_ref())?;
        Ok(Self { model, run, log: read_log(dir.as_ref()), held_out: None, was_finished: true })
    }

    /// The paths of all traits, ready to score or to export.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The model, without the rest.
    pub fn into_model(self) -> Model {
        self.model
    }

    /// The table of `held_out.tsv`, if this fit was asked for one. A folder that is loaded gives none.
    pub fn held_out(&self) -> Option<&Scored> {
        self.held_out.as_ref()
    }

    /// The text of `report.html`.
    pub fn report(&self) -> String {
        report::render(&self.model, &self.run)
    }

    /// Writes the folder that `riata fit` writes. One that holds a result or a checkpoint is refused.
    pub fn save(&self, dir: impl AsRef<Path>) -> Result<()> {
        self.save_over(dir.as_ref(), false)
    }

    pub(crate) fn save_over(&self, dir: &Path, force: bool) -> Result<()> {
        let folder = Folder::lock(dir)?;
        if !force {
            folder.refuse_earlier_work()?;
        }
        folder.replace_result(&self.model, self.held_out.as_ref(), || self.run.clone())?;
        folder.write_log(&self.log)?;
        folder.remove_checkpoint()?;
        folder.remove_warnings()
    }
}
