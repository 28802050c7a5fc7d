//! What the inputs of one run share.

use std::path::Path;
use std::sync::Arc;

use super::file::Io;
use crate::error::Result;
use crate::formats::fam;
use crate::formats::samples::SampleTable;

/// Is told how many of a file's bytes have been gone through, and of how many. An error from it
/// ends the work.
pub(crate) type Progress<'a> = &'a (dyn Fn(&Path, usize, usize) -> Result<()> + Sync);

#[derive(Default)]
pub(crate) struct Settings<'a> {
    /// With none, each file is read in the way that suits its file system.
    pub(crate) io: Option<Io>,
    /// The samples of every PLINK fileset, and of other files that name none.
    pub(crate) fam: Option<Arc<SampleTable>>,
    /// Whether hard calls take the place of dosages.
    pub(crate) hard_calls: bool,
    pub(crate) scratch: Scratch<'a>,
    pub(crate) progress: Option<Progress<'a>>,
}

/// Where a file that cannot be scanned is converted to one that can.
#[derive(Clone, Copy, Default)]
pub(crate) enum Scratch<'a> {
    /// Without a name, in the system's temporary folder.
    #[default]
    Temporary,
    /// Without a name, in the folder of this output, which is likelier to have the room.
    Beside(&'a Path),
    /// In this folder, where a later run finds it.
    KeptIn(&'a Path),
    /// Another process of this run has left it in this folder.
    MadeIn(&'a Path),
}

impl Settings<'_> {
    pub(crate) fn with_fam(self, fam: Option<&Path>) -> Result<Self> {
        Ok(Self { fam: fam.map(fam::read).transpose()?.map(Arc::new), ..self })
    }

    pub(super) fn report(&self, file: &Path, done: usize, of: usize) -> Result<()> {
        self.progress.map_or(Ok(()), |progress| progress(file, done, of))
    }
}
