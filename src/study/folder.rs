//! The output folder of a running fit: its lock, its checkpoint and its log.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::identity;
use super::scored::Scored;
use super::warnings::WarningsFile;
use crate::error::{Error, Result};
use crate::formats::atomic::PARTIAL_PREFIX;
use crate::model::folder::{self, HELD_OUT_FILE, MODEL_FILE, RESULT_FILES};
use crate::model::{Model, RunRecord};
use crate::path::Checkpoint;
use crate::report;

const LOCK_FILE: &str = ".riata-lock";
const CHECKPOINT_FILE: &str = "checkpoint.bin";
/// It is there from the start of a fit until its result has been written.
const WARNINGS_FILE: &str = "checkpoint-warnings.jsonl";
const LOG_FILE: &str = "riata.log";

/// A folder that no other run writes to while this value lives.
pub(super) struct Folder {
    dir: PathBuf,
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
        } else if RESULT_FILES
            .iter()
            .chain([&HELD_OUT_FILE])
            .any(|name| self.dir.join(name).exists())
        {
            Err(Error::file(
                &self.dir,
                "it holds a result; choose another --out, or add --force to replace it",
            ))
        } else {
            Ok(())
        }
    }

    /// The finished result of the fit that `checkpoint` is for, once all its files are found whole.
    /// That of another fit is an error.
    pub(super) fn result_of(&self, checkpoint: &Checkpoint) -> Result<Option<(Model, RunRecord)>> {
        if !self.dir.join(MODEL_FILE).exists() {
            return Ok(None);
        }
        let finished = self.load().and_then(|finished| {
            match checkpoint.changes_since(&identity::entries(&finished.0.provenance.options)) {
                None => Ok(finished),
                Some(changes) => {
                    let message = format!("it holds the result of another fit: {changes}");
                    Err(Error::file(&self.dir, message))
                }
            }
        });
        match finished {
            // The checkpoint is checked in its turn, and its result will take the place of this one.
            Err(_) if checkpoint.path.exists() => Ok(None),
            finished => finished.map(Some),
        }
    }

    fn load(&self) -> Result<(Model, RunRecord)> {
        let whole = folder::load_result(&self.dir).and_then(|(model, run)| {
            let samples = model.provenance.held_out_samples;
            samples.map_or(Ok(()), |samples| check_rows(&self.dir.join(HELD_OUT_FILE), samples))?;
            Ok((model, run))
        });
        whole.map_err(|error| {
            let message = format!(
                "its result cannot be used ({error:#}); restore the file, or start afresh with \
                 --force in place of --resume"
            );
            Error::file(&self.dir, message)
        })
    }

    /// Whether the checkpoint leads further than the finished result: a later run was stopped, or
    /// the `budget` has grown.
    pub(super) fn has_more_to_do(&self, checkpoint: &Checkpoint, budget: u64) -> Result<bool> {
        Ok(checkpoint.path.exists()
            && (checkpoint.can_go_further(budget as usize)?
                || self.dir.join(WARNINGS_FILE).exists()))
    }

    pub(super) fn remove_checkpoint(&self) -> Result<()> {
        remove(&self.checkpoint())
    }

    /// The warnings of the run that left the checkpoint.
    pub(super) fn unfinished_warnings(&self) -> Result<Vec<String>> {
        if !self.checkpoint().exists() {
            return Ok(Vec::new());
        }
        WarningsFile::read(&self.dir.join(WARNINGS_FILE))
    }

    pub(super) fn begin_warnings(&self, earlier: &[String]) -> Result<WarningsFile> {
        WarningsFile::create(&self.dir.join(WARNINGS_FILE), earlier)
    }

    pub(super) fn remove_warnings(&self) -> Result<()> {
        remove(&self.dir.join(WARNINGS_FILE))
    }

    /// Writes the files of a result. An earlier one stays whole until all of them are on the disk.
    pub(super) fn replace_result(
        &self,
        model: &Model,
        held_out: Option<&Scored>,
        run: impl FnOnce() -> RunRecord,
    ) -> Result<RunRecord> {
        let staging = self.dir.join(format!("{PARTIAL_PREFIX}result"));
        let written = report::write_folder(model, &staging, run).and_then(|run| {
            held_out.map_or(Ok(()), |table| table.write(&staging.join(HELD_OUT_FILE)))?;
            remove(&self.dir.join(MODEL_FILE))?;
            remove(&self.dir.join(HELD_OUT_FILE))?;
            for name in RESULT_FILES.iter().chain(held_out.map(|_| &HELD_OUT_FILE)).rev() {
                let file = self.dir.join(name);
                fs::rename(staging.join(name), &file).map_err(Error::io(&file))?;
            }
            Ok(run)
        });
        let _ = remove(&staging);
        // Some network file systems cannot sync a folder.
        let _ = File::open(&self.dir).and_then(|dir| dir.sync_all());
        written.map_err(|error| match error {
            Error::Io { path, source } => match path.strip_prefix(&staging) {
                Ok(name) => Error::io(&self.dir.join(name))(source),
                Err(_) => Error::Io { path, source },
            },
            error => error,
        })
    }

    /// The log of the runs so far.
    pub(super) fn log(&self) -> String {
        read_log(&self.dir)
    }

    pub(super) fn write_log(&self, log: &str) -> Result<()> {
        folder::write(&self.dir.join(LOG_FILE), |out| out.write_all(log.as_bytes()))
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

pub(super) fn read_log(dir: &Path) -> String {
    String::from_utf8_lossy(&fs::read(dir.join(LOG_FILE)).unwrap_or_default()).into_owned()
}

/// Fails unless the table in `file` has a header and this many whole `rows`.
fn check_rows(file: &Path, rows: usize) -> Result<()> {
    let (mut table, mut last) = (File::open(file).map_err(Error::io(file))?, [0]);
    let records =
        csv::ReaderBuilder::new().delimiter(b'\t').from_reader(&table).into_byte_records();
    let found = records.take_while(Result::is_ok).count();
    let end = table.seek(SeekFrom::End(-1)).and_then(|_| table.read_exact(&mut last));
    if found != rows || end.is_err() || last != *b"\n" {
        return Err(Error::file(file, format!("it does not have its {rows} samples whole")));
    }
    Ok(())
}

fn remove(file: &Path) -> Result<()> {
    let is_partial_result = file.is_dir()
        && file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PARTIAL_PREFIX));
    match if is_partial_result { fs::remove_dir_all(file) } else { fs::remove_file(file) } {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::io(file)(error)),
        _ => Ok(()),
    }
}
