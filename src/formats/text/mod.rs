//! Text files, however they were saved, as UTF-8 with LF line ends.

mod pipe;
mod source;

use std::io::{self, Read};
use std::mem;
use std::path::Path;

use encoding_rs::WINDOWS_1252;
use memchr::{memchr, memchr2, memrchr2};

pub(crate) use self::pipe::digest_of_pipe;
use crate::error::{Error, Result};

/// The longest line that is read, in bytes.
pub(crate) const MAX_LINE_BYTES: usize = 64 << 20;

/// Small enough to stay in cache between the passes over a block.
const BLOCK_BYTES: usize = 128 << 10;

/// Opens a text file: plain, gzip or zstd; UTF-8, UTF-16 or Windows-1252; LF, CRLF or CR.
pub(crate) fn open(path: &Path) -> Result<Text> {
    let source = source::open(path).map_err(Error::io(path))?;
    Ok(Text { source, pending: Vec::new(), block: String::new(), position: 0, started: false })
}

/// The decoded text of a file, to be read either by the line or by the block.
pub(crate) struct Text {
    source: source::Source,
    /// The start of a line whose end has not been read.
    pending: Vec<u8>,
    block: String,
    position: usize,
    started: bool,
}

impl Text {
    /// The next line without its line end, borrowed from the buffer.
    pub(crate) fn next_line(&mut self) -> io::Result<Option<&str>> {
        if self.position == self.block.len() {
            self.next_block()?;
        }
        if self.block.is_empty() {
            return Ok(None);
        }
        let rest = &self.block[self.position..];
        let end = memchr(b'\n', rest.as_bytes()).unwrap_or(rest.len());
        self.position += rest.len().min(end + 1);
        Ok(Some(&rest[..end]))
    }

    /// The next run of whole lines, which is empty at the end of the file. Nothing is copied.
    pub(crate) fn take_lines(&mut self) -> io::Result<String> {
        self.next_block()?;
        Ok(mem::take(&mut self.block))
    }

    fn next_block(&mut self) -> io::Result<()> {
        let mut bytes = mem::take(&mut self.block).into_bytes();
        self.position = 0;
        bytes.clear();
        bytes.append(&mut self.pending);
        let end = self.read_whole_lines(&mut bytes)?;
        self.pending.extend(bytes.drain(end..));
        if !mem::replace(&mut self.started, true) && bytes.starts_with("\u{feff}".as_bytes()) {
            bytes.drain(..3);
        }
        if memchr2(b'\r', 0, &bytes).is_some() {
            if bytes.contains(&0) {
                return Err(invalid("the file holds zero bytes, so it is binary or damaged"));
            }
            unify_line_ends(&mut bytes);
        }
        self.block = String::from_utf8(bytes).unwrap_or_else(|error| decode(error.as_bytes()));
        Ok(())
    }

    /// Extends `bytes` past a line end or to the end of the file, and says where whole lines end.
    fn read_whole_lines(&mut self, bytes: &mut Vec<u8>) -> io::Result<usize> {
        loop {
            let from = bytes.len().saturating_sub(1);
            bytes.reserve(BLOCK_BYTES);
            if self.source.by_ref().take(BLOCK_BYTES as u64).read_to_end(bytes)? < BLOCK_BYTES {
                return Ok(bytes.len());
            }
            // A CR at the very end may be half of a CRLF.
            let fresh = bytes[from..].strip_suffix(b"\r").unwrap_or(&bytes[from..]);
            if let Some(last) = memrchr2(b'\n', b'\r', fresh) {
                return Ok(from + last + 1);
            }
            if bytes.len() > MAX_LINE_BYTES {
                return Err(invalid(format!(
                    "a line is longer than {} MiB, which is the limit; is this a text file?",
                    MAX_LINE_BYTES >> 20
                )));
            }
        }
    }
}

fn unify_line_ends(bytes: &mut Vec<u8>) {
    let (mut read, mut written) = (0, 0);
    while read < bytes.len() {
        let end = memchr(b'\r', &bytes[read..]).map_or(bytes.len(), |at| read + at);
        bytes.copy_within(read..end, written);
        written += end - read;
        if end < bytes.len() && bytes.get(end + 1) != Some(&b'\n') {
            bytes[written] = b'\n';
            written += 1;
        }
        read = end + 1;
    }
    bytes.truncate(written);
}

/// Takes each line that is not UTF-8 as Windows-1252, so that where a block ends changes nothing.
fn decode(bytes: &[u8]) -> String {
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    lines
        .map(|line| match str::from_utf8(line) {
            Ok(text) => text.into(),
            Err(_) => WINDOWS_1252.decode_without_bom_handling(line).0,
        })
        .collect()
}

fn invalid(message: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message.into())
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    const CLEAN: &str = "IID\tgröße\nZoë\t1.5\n\nb\t2\n";

    fn read(bytes: &[u8]) -> Result<String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let mut text = open(file.path())?;
        let blocks = std::iter::repeat_with(|| text.take_lines().map_err(Error::io(file.path())));
        blocks.take_while(|block| !block.as_ref().is_ok_and(String::is_empty)).collect()
    }

    fn gzip(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn every_encoding_line_end_and_compression_gives_the_same_text() {
        for line_end in ["\n", "\r\n", "\r"] {
            let text = CLEAN.replace('\n', line_end);
            let mut forms = vec![WINDOWS_1252.encode(&text).0.into_owned()];
            for text in [format!("\u{feff}{text}"), text] {
                forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
                forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
                forms.push(text.into_bytes());
            }
            for form in forms {
                let two_members = [gzip(&form[..7]), gzip(&form[7..])].concat();
                for bytes in [two_members, zstd::encode_all(&form[..], 1).unwrap(), form] {
                    assert_eq!(read(&bytes).unwrap(), CLEAN, "{bytes:?}");
                }
            }
        }
    }

    #[test]
    fn a_line_end_or_a_character_may_straddle_two_blocks() {
        for length in BLOCK_BYTES - 6..BLOCK_BYTES + 2 {
            let text = format!("{}\n€\n{}", "x".repeat(length), "y".repeat(3 * BLOCK_BYTES));
            for line_end in ["\n", "\r\n", "\r"] {
                assert!(read(text.replace('\n', line_end).as_bytes()).unwrap() == text);
            }
        }
    }

    #[test]
    fn a_truncated_archive_is_an_error_and_never_a_shorter_text() {
        for packed in [gzip(CLEAN.as_bytes()), zstd::encode_all(CLEAN.as_bytes(), 1).unwrap()] {
            for length in 4..packed.len() {
                let error = read(&packed[..length]).unwrap_err().to_string();
                assert!(error.contains("cut short"), "{error}");
            }
        }
    }

    #[test]
    fn what_is_not_text_is_refused() {
        let refusal = |bytes: &[u8]| read(bytes).unwrap_err().to_string();
        assert!(refusal(b"PK\x03\x04sheet").contains("Excel"));
        assert!(refusal(b"IID y\na 1\n\0\0\0\0").contains("zero bytes"));
        assert!(refusal(&vec![b'x'; MAX_LINE_BYTES + BLOCK_BYTES]).contains("longer than 64 MiB"));
    }
}
