//! Noticing that an open file has been written to.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// What the file system said of a file when it was last found unchanged.
pub(super) struct Stamp(Mutex<Metadata>);

impl Stamp {
    pub(super) fn new(opened: Metadata) -> Self {
        Self(Mutex::new(opened))
    }

    /// Whether `file`, which was opened as `path`, surely still holds the same bytes.
    pub(super) fn holds(&self, file: &File, path: &Path) -> io::Result<bool> {
        let written = |m: &Metadata| (m.len(), m.mtime(), m.mtime_nsec());
        let touched = |m: &Metadata| (m.ctime(), m.ctime_nsec());
        let attributes = |m: &Metadata| (m.mode(), m.uid(), m.gid(), m.nlink());

        let now = file.metadata()?;
        let mut before = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if written(&now) != written(&before) {
            return Ok(false);
        }
        // `cp -p` puts the time of writing back, but nothing can put back the time of the last
        // change of any kind. So that may only move where something harmless explains it.
        if touched(&now) > touched(&before) {
            let has_moved = !path.metadata().is_ok_and(|there| there.ino() == now.ino());
            if attributes(&now) == attributes(&before) && !has_moved {
                return Ok(false);
            }
            *before = now;
        }
        Ok(true)
    }
}
