//! The output folder of a running fit: its lock, its checkpoint and its log.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::cli::log;
use crate::formats::atomic::PARTIAL_PREFIX;
use crate::model::folder::{self, MODEL_FILE, RESULT_FILES};
use crate::{Error, Result};

const LOCK_FILE: &str = ".riata-lock";
const CHECKPOINT_FILE: &str = "checkpoint.bin";
const LOG_FILE: &str = "riata.log";

/// A folder that no other run writes to while this value lives.
pub(super) struct Folder {
    pub(super) dir: PathBuf,
    /// The system frees the lock when the process ends, however it ends.
    _lock: File,
    created: bool,
}

impl Folder {
    pub(super) fn lock(dir: &Path) -> Result<Self> {
        let created = !dir.exists();
        if !created && !dir.is_dir() {
            return Err(Error::file(dir, "this is a file; --out needs a folder"));
        }
        let path = dir.join(LOCK_FILE);
        let lock = loop {
            fs::create_dir_all(dir).map_err(Error::io(dir))?;
            let lock =
                File::options().append(true).create(true).open(&path).map_err(Error::io(dir))?;
            match lock.try_lock() {
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => {
                    return Err(Error::file(
                        dir,
                        "another riata is writing to this folder; wait for it, or choose another --out",
                    ));
                }
                Err(TryLockError::Error(error)) => {
                    tracing::warn!(
                        "{} cannot be locked ({error}), so take care that no other run writes to it.",
                        dir.display()
                    );
                }
            }
            // The run before may have removed the file between the opening and the locking.
            if fs::metadata(&path)
                .is_ok_and(|now| lock.metadata().is_ok_and(|held| held.ino() == now.ino()))
            {
                break lock;
            }
        };
        for entry in fs::read_dir(dir).map_err(Error::io(dir))?.flatten() {
            if entry.file_name().to_string_lossy().starts_with(PARTIAL_PREFIX) {
                remove(&entry.path())?;
            }
        }
        Ok(Self { dir: dir.to_owned(), _lock: lock, created })
    }

    pub(super) fn checkpoint(&self) -> PathBuf {
        self.dir.join(CHECKPOINT_FILE)
    }

    /// Fails if the folder holds anything that a new run would replace.
    pub(super) fn refuse_earlier_work(&self) -> Result<()> {
        if self.checkpoint().exists() && !self.dir.join(MODEL_FILE).exists() {
            Err(Error::file(
                &self.dir,
                "it holds an unfinished run; add --resume to carry on, or --force to start afresh",
            ))
        } else if RESULT_FILES.iter().any(|name| self.dir.join(name).exists()) {
            Err(Error::file(
                &self.dir,
                "it holds a result; choose another --out, or add --force to replace it",
            ))
        } else {
            Ok(())
        }
    }

    /// The options of the finished result, if there is one.
    pub(super) fn finished_options(&self) -> Result<Option<Value>> {
        let file = self.dir.join(MODEL_FILE);
        if !file.exists() {
            return Ok(None);
        }
        let damaged = |_| {
            Error::file(
                &file,
                "the model is damaged; start afresh with --force in place of --resume",
            )
        };
        let mut manifest: Value =
            serde_json::from_slice(&fs::read(&file).map_err(Error::io(&file))?).map_err(damaged)?;
        Ok(Some(manifest.get_mut("options").map(Value::take).unwrap_or_default()))
    }

    pub(super) fn remove_checkpoint(&self) -> Result<()> {
        remove(&self.checkpoint())
    }

    pub(super) fn remove_result(&self) -> Result<()> {
        RESULT_FILES.iter().try_for_each(|name| remove(&self.dir.join(name)))
    }

    /// Writes this run's log, after that of the runs that it `resumed`.
    pub(super) fn write_log(&self, resumed: bool) -> Result<()> {
        let file = self.dir.join(LOG_FILE);
        let earlier = if resumed { fs::read(&file).unwrap_or_default() } else { Vec::new() };
        folder::write(&file, |out| out.write_all(&[earlier, log::contents().into_bytes()].concat()))
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.dir.join(LOCK_FILE));
        if self.created {
            // This fails, as it should, unless the run has left nothing.
            let _ = fs::remove_dir(&self.dir);
        }
    }
}

fn remove(file: &Path) -> Result<()> {
    match fs::remove_file(file) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::io(file)(error)),
        _ => Ok(()),
    }
}
