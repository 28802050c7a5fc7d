//! From a file, compressed or not, to the bytes of its records.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::header::{VcfHeader, invalid};
use crate::error::{Error, Result};
use crate::formats::text::MAX_LINE_BYTES;

const BUFFER_BYTES: usize = 128 << 10;
/// A record may be longer than any other line by so much for each sample.
const MAX_BYTES_PER_SAMPLE: usize = 1 << 10;
/// However long its records, a batch can keep so many threads parsing while one more inflates.
const FEWEST_RECORDS: usize = 4;
/// The empty block with which bgzip ends a file, short of its last nine bytes, which are zero.
const BGZF_END: &[u8] = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03";
const BGZF_END_BYTES: usize = 28;

pub(crate) struct Reader {
    path: PathBuf,
    /// It shares its position with the handle under `source`.
    file: File,
    source: BufReader<Box<dyn Read + Send>>,
    is_binary: bool,
    longest_record: usize,
    /// The number of the last line or BCF record that was read.
    number: u64,
}

/// Records, each with the number of its line or its place in a BCF.
pub(crate) type Batch = Vec<(u64, Vec<u8>)>;

impl Reader {
    /// Opens a VCF or a BCF, whichever it is, and reads its header.
    pub(crate) fn open(path: &Path) -> Result<(Self, VcfHeader)> {
        let open = || -> io::Result<_> {
            let file = File::open(path)?;
            let mut source = BufReader::with_capacity(BUFFER_BYTES, decompressed(&file)?);
            let is_binary = source.fill_buf()?.starts_with(b"BCF");
            let header = match is_binary {
                true => VcfHeader::of_binary(&mut source)?,
                false => VcfHeader::of_text(&mut source)?,
            };
            let longest_record = MAX_LINE_BYTES + MAX_BYTES_PER_SAMPLE * header.samples.len();
            let (path, number) = (path.to_owned(), if is_binary { 0 } else { header.lines });
            Ok((Self { path, file, source, is_binary, longest_record, number }, header))
        };
        open().map_err(|cause| unreadable(path, cause))
    }

    /// How much of the file has been read, as it is stored.
    pub(crate) fn position(&self) -> usize {
        (&self.file).stream_position().unwrap_or_default() as usize
    }

    /// The next records, until they pass so many `bytes`. There are none at the end of the file.
    pub(crate) fn read_batch(&mut self, bytes: usize) -> Result<Batch> {
        let (mut batch, mut total) = (Batch::new(), 0);
        while total < bytes || batch.len() < FEWEST_RECORDS {
            let mut record = Vec::with_capacity(batch.last().map_or(0, |(_, last)| last.len()));
            let read = if self.is_binary { Self::read_binary } else { Self::read_line };
            read(self, &mut record).map_err(|cause| unreadable(&self.path, cause))?;
            if record.is_empty() {
                break;
            }
            self.number += 1;
            total += record.capacity();
            if self.is_binary || !record.trim_ascii().is_empty() {
                batch.push((self.number, record));
            }
        }
        Ok(batch)
    }

    fn read_line(&mut self, line: &mut Vec<u8>) -> io::Result<()> {
        let length =
            self.source.by_ref().take(self.longest_record as u64).read_until(b'\n', line)?;
        if length == self.longest_record {
            return Err(self.too_long());
        }
        if length > 0 && !line.ends_with(b"\n") {
            tracing::warn!("{} has no line end at its end: is it cut short?", self.path.display());
        }
        Ok(())
    }

    /// A record begins with the lengths of its two parts.
    fn read_binary(&mut self, record: &mut Vec<u8>) -> io::Result<()> {
        if self.source.fill_buf()?.is_empty() {
            return Ok(());
        }
        let mut lengths = [[0; 4]; 2];
        self.source.read_exact(lengths.as_flattened_mut())?;
        let length: usize = lengths.iter().map(|&bytes| u32::from_le_bytes(bytes) as usize).sum();
        if length > self.longest_record {
            return Err(self.too_long());
        }
        record.extend(lengths.as_flattened());
        let read = self.source.by_ref().take(length as u64).read_to_end(record)?;
        if read == length { Ok(()) } else { Err(ErrorKind::UnexpectedEof.into()) }
    }

    fn too_long(&self) -> io::Error {
        let (number, limit) = (self.number + 1, self.longest_record);
        invalid(format!(
            "record {number} is longer than {limit} bytes, which is the limit; copy the file again"
        ))
    }
}

fn decompressed(file: &File) -> io::Result<Box<dyn Read + Send>> {
    let (mut start, handle) = ([0; BGZF_END_BYTES], file.try_clone()?);
    let _ = file.read_at(&mut start, 0)?;
    let is_bgzf = start[..4] == BGZF_END[..4] && start[12..14] == BGZF_END[12..14];
    // Blocks stand alone, so only this shows that a file was cut between two of them.
    if is_bgzf {
        let mut end = [0; BGZF_END_BYTES];
        file.read_exact_at(&mut end, file.metadata()?.len().saturating_sub(BGZF_END_BYTES as u64))?;
        if !end.starts_with(BGZF_END) {
            return Err(invalid(
                "the file is cut short, for it lacks bgzip's last block; copy it again",
            ));
        }
    }
    Ok(match start {
        [0x1f, 0x8b, ..] => Box::new(Checked(flate2::read::MultiGzDecoder::new(handle))),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Box::new(Checked(zstd::Decoder::new(handle)?))
        }
        _ => Box::new(handle),
    })
}

/// A decompressor whose own errors all say that the file is not whole.
struct Checked<R>(R);

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|cause| match cause.raw_os_error() {
            Some(_) => cause,
            None => ErrorKind::UnexpectedEof.into(),
        })
    }
}

fn unreadable(path: &Path, cause: io::Error) -> Error {
    match cause.kind() {
        ErrorKind::UnexpectedEof => {
            Error::file(path, "the file is cut short or damaged; copy it again")
        }
        ErrorKind::InvalidData => Error::file(path, cause),
        _ => Error::io(path)(cause),
    }
}
