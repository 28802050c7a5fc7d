//! The file that a run resumes from.
//!
//! It holds a magic line, the format version, the contents in postcard's encoding, and a CRC-32 of
//! all that. Any change to the types that it holds needs a new version.

use std::io::Write;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::record::{End, Record};
use crate::formats::atomic;
use crate::{Error, Result};

const MAGIC: &[u8] = b"riata checkpoint\n";
const VERSION: u32 = 1;
const AFRESH: &str = "start afresh with --force in place of --resume";

/// Named descriptions of all that the result depends on.
pub(crate) type Identity = Vec<(String, String)>;

/// Where a run keeps its checkpoint, and what that must be a checkpoint of.
pub(crate) struct Checkpoint {
    pub(crate) path: PathBuf,
    pub(crate) identity: Identity,
}

#[derive(Serialize, Deserialize)]
struct Contents<I, R> {
    identity: I,
    budget: u64,
    passes: u64,
    records: R,
}

/// What a run had done.
pub(super) struct Saved {
    pub(super) passes: usize,
    pub(super) records: Vec<Record>,
}

/// Passes bytes on, and keeps their checksum.
struct Summing<W>(W, crc32fast::Hasher);

impl<W: Write> Write for Summing<W> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.write(bytes).inspect(|&written| self.1.update(&bytes[..written]))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.0.flush()
    }
}

impl Checkpoint {
    pub(super) fn save(&self, records: &[Record], passes: usize, budget: usize) -> Result<()> {
        let contents = Contents {
            identity: &self.identity,
            budget: budget as u64,
            passes: passes as u64,
            records,
        };
        let write = |file: &mut dyn Write| -> std::io::Result<()> {
            let mut writer = std::io::BufWriter::new(Summing(file, crc32fast::Hasher::new()));
            writer.write_all(&[MAGIC, &VERSION.to_le_bytes()].concat())?;
            // postcard hides the cause of a failed write. Flushing meets it again.
            let encoded = postcard::to_io(&contents, &mut writer).map(|_| ());
            let Summing(file, sum) = writer.into_inner().map_err(|failure| failure.into_error())?;
            encoded.map_err(std::io::Error::other)?;
            file.write_all(&sum.finalize().to_le_bytes())
        };
        atomic::write(&self.path, |file| write(file).map_err(Error::io(&self.path)))
    }

    /// The saved run, if there is one. Paths that ran out of a smaller budget are open again.
    pub(super) fn load(&self, budget: usize) -> Result<Option<Saved>> {
        let bytes = match std::fs::read(&self.path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            bytes => bytes.map_err(Error::io(&self.path))?,
        };
        let Contents { identity, budget: before, passes, mut records } =
            decode(&bytes).map_err(|cause| Error::file(&self.path, cause))?;
        if let Some(changes) = self.changes_since(&identity) {
            return Err(Error::file(
                &self.path,
                format!("the checkpoint is of another fit: {changes}"),
            ));
        }
        if budget as u64 > before {
            records.iter_mut().for_each(|record| {
                _ = record.end.take_if(|end| matches!(end, End::OutOfMemory(_)))
            });
        }
        Ok(Some(Saved { passes: passes as usize, records }))
    }

    /// How this run differs from one with the `old` identity, and what to do about it.
    pub(crate) fn changes_since(&self, old: &Identity) -> Option<String> {
        let value = |identity: &'_ Identity, name: &str| {
            identity
                .iter()
                .find(|entry| entry.0 == name)
                .map_or_else(|| "not given".into(), |entry| entry.1.clone())
        };
        let names: std::collections::BTreeSet<_> =
            old.iter().chain(&self.identity).map(|(name, _)| name).collect();
        let changes: Vec<_> =
            (names.into_iter().map(|name| (name, value(old, name), value(&self.identity, name))))
                .filter(|(_, old, new)| old != new)
                .map(|(name, old, new)| format!("{name} was {old} and is {new}"))
                .collect();
        (!changes.is_empty())
            .then(|| format!("{}; undo the change, or {AFRESH}", changes.join("; ")))
    }

    /// Whether the saved run has a path that `budget` can take further.
    pub(crate) fn can_go_further(&self, budget: usize) -> Result<bool> {
        Ok(self
            .load(budget)?
            .is_some_and(|saved| saved.records.iter().any(|record| record.end.is_none())))
    }
}

fn decode(bytes: &[u8]) -> Result<Contents<Identity, Vec<Record>>, String> {
    let damaged = || format!("the checkpoint is damaged; {AFRESH}");
    let (body, sum) = bytes.split_last_chunk().ok_or_else(damaged)?;
    let (version, contents) =
        body.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk).ok_or_else(damaged)?;
    let version = u32::from_le_bytes(*version);
    if crc32fast::hash(body) != u32::from_le_bytes(*sum) {
        return Err(damaged());
    }
    if version != VERSION {
        return Err(format!(
            "the checkpoint has format version {version}, and this riata reads {VERSION}; use the riata that wrote it, or {AFRESH}"
        ));
    }
    let contents: Contents<_, Vec<Record>> =
        postcard::from_bytes(contents).map_err(|_| damaged())?;
    let sound = |record: &Record| {
        record.certified <= record.grid.len()
            && record.tests.len() == record.steps.len()
            && record.steps.len() <= record.certified
            && (record.grid.is_empty() || !record.lambda_max.is_empty())
    };
    if contents.records.iter().all(sound) { Ok(contents) } else { Err(damaged()) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::formats::table::tests::seeded;

    const STORED: &[u8] = include_bytes!("../../data-fixtures/checkpoint-v1/checkpoint.bin");

    /// `body`, with the checksum that lets it past the first check.
    fn sealed(body: &[u8]) -> Vec<u8> {
        [body, &crc32fast::hash(body).to_le_bytes()].concat()
    }

    #[test]
    fn a_newer_format_is_named() {
        let mut body = STORED[..STORED.len() - 4].to_vec();
        body[MAGIC.len()] = 2;
        assert!(decode(&sealed(&body)).is_err_and(|message| message.contains("format version 2")));
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn damage_is_an_error_and_never_a_panic(place in 0..STORED.len() - 4, flip in 1..=255u8) {
            prop_assert!(decode(STORED).is_ok() && decode(&STORED[..place]).is_err());
            let mut altered = STORED.to_vec();
            altered[place] ^= flip;
            prop_assert!(decode(&altered).is_err());
            prop_assert!(decode(&sealed(&STORED[..place])).is_err());
            let _ = decode(&sealed(&altered[..STORED.len() - 4]));
        }
    }
}
