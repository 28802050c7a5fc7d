//! The file to which a VCF or BCF is converted, so that it can be scanned.
//!
//! It has the record of a `.pgen` for each variant, then [`Contents`], then their checksum and
//! their place. No other version of riata reads it.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::file::DataFile;
use crate::error::{Error, Result};
use crate::formats::levels::FINEST;
use crate::formats::pgen::{self, Index};
use crate::formats::variants::VariantTable;
use crate::formats::vcf::{Batch, Parser, Reader};

/// A file with another is converted again.
const FORMAT_VERSION: u32 = 1;
const PREFIX: &str = "genotypes-";
const EXTENSION: &str = "scratch";
/// The records that are parsed at once. As many again are read meanwhile.
const BATCH_BYTES: usize = 4 << 20;
/// The checksum and the place of the contents.
const TAIL_BYTES: usize = size_of::<u32>() + size_of::<u64>();

/// The scratch file in `folder` for the input with this `number`.
pub(super) fn path(folder: &Path, number: usize) -> PathBuf {
    folder.join(format!("{PREFIX}{number}.{EXTENSION}"))
}

/// The scratch files in `folder`.
pub(crate) fn scratch_files(folder: &Path) -> Vec<PathBuf> {
    let number = |file: &Path| file.file_stem()?.to_str()?.strip_prefix(PREFIX)?.parse().ok();
    let files = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    files.filter(|file| number(file).is_some_and(|number| *file == path(folder, number))).collect()
}

/// Says what was converted, and how. Whatever changes the source changes this.
pub(super) fn origin(source: &Path, field: Option<&str>) -> Result<String> {
    let file = source.metadata().map_err(Error::io(source))?;
    let times = [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()];
    let version = (env!("CARGO_PKG_VERSION"), FORMAT_VERSION);
    Ok(format!("{version:?} {:?} {} {times:?} {field:?}", source.file_name(), file.len()))
}

#[derive(Serialize, Deserialize)]
pub(super) struct Contents {
    origin: String,
    pub(super) index: Index,
    pub(super) variants: VariantTable,
}

impl Contents {
    /// `None` unless `file` is whole and has this `origin`.
    pub(super) fn read(file: &DataFile, origin: &str) -> Option<Self> {
        let end = file.len().checked_sub(TAIL_BYTES)?;
        let tail = file.copy(end..file.len()).ok()?;
        let (checksum, start) = tail.split_first_chunk()?;
        let start = u64::from_le_bytes(start.try_into().ok()?) as usize;
        // The origin comes first, so a look at it saves reading the rest of a file that is not it.
        let expected = postcard::to_stdvec(origin).ok()?;
        let origin_end =
            start.checked_add(expected.len()).filter(|&origin_end| origin_end <= end)?;
        (file.copy(start..origin_end).ok()? == expected).then_some(())?;
        let bytes = file.copy(start..end).ok()?;
        (crc32fast::hash(&bytes).to_le_bytes() == *checksum).then_some(())?;
        postcard::from_bytes(&bytes).ok()
    }
}

/// Converts the records of `reader`, telling `progress` how far into its file it is. `name` is
/// that of `out`.
pub(super) fn write(
    mut reader: Reader,
    parser: &Parser,
    origin: &str,
    (out, name): (&mut impl Write, &Path),
    progress: impl Fn(usize) -> Result<()>,
) -> Result<Contents> {
    let (index, variants) = (Index::empty(), VariantTable::default());
    let mut contents = Contents { origin: origin.to_owned(), index, variants };
    let convert = |batch: &Batch| -> Vec<Result<_>> {
        let convert_one = |levels: &mut Vec<u16>, (number, text): &(u64, Vec<u8>)| {
            let (parsed, mut record) = (parser.parse(*number, text, levels)?, Vec::new());
            Ok((parsed, pgen::encode(levels, FINEST, &mut record), record))
        };
        batch.par_iter().map_init(Vec::new, convert_one).collect()
    };
    let (mut batch, mut written) = (reader.read_batch(BATCH_BYTES)?, 0);
    while !batch.is_empty() {
        let (next, converted) = rayon::join(|| reader.read_batch(BATCH_BYTES), || convert(&batch));
        for outcome in converted {
            let (parsed, kind, record) = outcome?;
            contents
                .variants
                .push(parsed.variant())
                .map_err(|why| Error::file(parser.path, why))?;
            contents.index.push(kind, record.len());
            out.write_all(&record).map_err(Error::io(name))?;
            written += record.len() as u64;
        }
        batch = next?;
        progress(reader.position())?;
    }
    if contents.variants.len() == 0 {
        return Err(Error::file(
            parser.path,
            "it has no variants; if it is cut short, copy it again",
        ));
    }
    let mut finish = || -> io::Result<()> {
        let bytes = postcard::to_stdvec(&contents).map_err(io::Error::other)?;
        out.write_all(&bytes)?;
        out.write_all(&crc32fast::hash(&bytes).to_le_bytes())?;
        out.write_all(&written.to_le_bytes())?;
        out.flush()
    };
    finish().map_err(Error::io(name))?;
    Ok(contents)
}
