//! What came through each pipe. A file can be read again to tell whether it has changed. A pipe
//! cannot, so its bytes are summed as they pass.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// One for the process, as the pipes themselves are.
static DIGESTS: Mutex<BTreeMap<PathBuf, String>> = Mutex::new(BTreeMap::new());

/// The length and the checksum of what the pipe at `path` gave, once it has been read to its end.
pub(crate) fn digest_of_pipe(path: &Path) -> Option<String> {
    DIGESTS.lock().unwrap_or_else(PoisonError::into_inner).get(path).cloned()
}

pub(super) struct Pipe {
    file: File,
    path: PathBuf,
    hasher: crc32fast::Hasher,
    bytes: u64,
}

impl Pipe {
    pub(super) fn new(file: File, path: &Path) -> Self {
        Self { file, path: path.to_owned(), hasher: crc32fast::Hasher::new(), bytes: 0 }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.hasher.update(&buffer[..count]);
        self.bytes += count as u64;
        if count == 0 && !buffer.is_empty() {
            let checksum = self.hasher.clone().finalize();
            let digest = format!("{} bytes, checksum {checksum:08x}", self.bytes);
            let mut digests = DIGESTS.lock().unwrap_or_else(PoisonError::into_inner);
            digests.insert(self.path.clone(), digest);
        }
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::os::fd::AsRawFd;

    use super::*;

    #[test]
    fn a_pipe_is_known_by_its_bytes() {
        let (reader, mut writer) = io::pipe().unwrap();
        writer.write_all(b"123456789").unwrap();
        let path = PathBuf::from(format!("/dev/fd/{}", reader.as_raw_fd()));
        drop(writer);
        let mut text = crate::formats::text::open(&path).unwrap();
        while text.next_line().unwrap().is_some() {}
        // The published check value of CRC-32.
        assert_eq!(digest_of_pipe(&path).unwrap(), "9 bytes, checksum cbf43926");
    }
}
