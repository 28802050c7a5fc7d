//! From a file to its uncompressed bytes, with UTF-16 turned into UTF-8.
//!
//! Every form is recognized by its first bytes and nothing seeks, so a pipe works as a file does.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::pipe::Pipe;

pub(super) type Source = Box<dyn Read + Send>;

/// A compressed file may hold this many bytes, and `MAX_EXPANSION` more for each of its own.
const FREE_BYTES: u64 = 256 << 20;
const MAX_EXPANSION: u64 = 500;

/// Files that get mistaken for text: their first bytes, and what to tell the user.
const FOREIGN: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "a zip archive or an Excel workbook; unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (b"\xfd7zXZ\0", "compressed with xz; unpack it, or use gzip or zstd"),
    (b"BZh91AY", "compressed with bzip2; unpack it, or use gzip or zstd"),
    (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
    (b"\x6c\x1b", "a PLINK genotype file, where a text file is expected"),
    (b"PAR1\x15", "Parquet, which here is not read or must be a plain file on disk"),
];

pub(super) fn open(path: &Path) -> io::Result<Source> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    let (source, limit): (Source, _) = if metadata.is_file() {
        (Box::new(file), FREE_BYTES.saturating_add(metadata.len().saturating_mul(MAX_EXPANSION)))
    } else {
        (Box::new(Pipe::new(file, path)), u64::MAX)
    };
    let (start, source) = peek(decompress(source, limit)?)?;
    if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(super::invalid(format!("the file is {what}")));
    }
    let mut decoder = DecodeReaderBytesBuilder::new();
    Ok(match utf16(&start) {
        Some(encoding) => Box::new(decoder.encoding(Some(encoding)).build(source)),
        None => source,
    })
}

/// The first bytes of `source`, and a source that still begins with them.
fn peek(mut source: Source) -> io::Result<(Vec<u8>, Source)> {
    let mut start = Vec::with_capacity(256);
    source.by_ref().take(256).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(source))))
}

fn decompress(source: Source, limit: u64) -> io::Result<Source> {
    let (start, source) = peek(source)?;
    let decoder: Source = match start[..] {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(source)),
        // Parallel compressors begin with a skippable frame.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Box::new(zstd::Decoder::new(source)?)
        }
        _ => return Ok(source),
    };
    Ok(Box::new(Decompressed { decoder, remaining: limit }))
}

/// Without a byte-order mark, UTF-16 shows in the zero that accompanies each ASCII character.
fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let mostly_zero = |parity: usize| 4 * zeros(parity) > start.len() && zeros(1 - parity) == 0;
    match start {
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        _ if mostly_zero(1) => Some(UTF_16LE),
        _ if mostly_zero(0) => Some(UTF_16BE),
        _ => None,
    }
}

/// A decoder's output, bounded in size and with errors that a user can act on.
struct Decompressed {
    decoder: Source,
    remaining: u64,
}

impl Read for Decompressed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|error| match error.raw_os_error() {
            Some(_) => error,
            None => super::invalid(format!(
                "the compressed data are cut short or damaged ({error}); copy the file again"
            )),
        })?;
        self.remaining = self.remaining.checked_sub(count as u64).ok_or_else(|| {
            super::invalid(format!(
                "the file unpacks to more than {MAX_EXPANSION} times its size, which is the \
                 limit; if it is sound, unpack it first"
            ))
        })?;
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unpacking_stops_at_the_limit() {
        let packed = zstd::encode_all(&[b'a'; 5000][..], 1).unwrap();
        let unpack = |limit| {
            decompress(Box::new(Cursor::new(packed.clone())), limit)?.read_to_end(&mut Vec::new())
        };
        assert_eq!(unpack(5000).unwrap(), 5000);
        assert!(unpack(4999).unwrap_err().to_string().contains("unpack it first"));
    }
}
