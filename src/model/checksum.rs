//! What ties `model.json` to the very `coefficients.parquet` that was written with it.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

/// The length and the CRC-32 of a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Checksum {
    pub(super) bytes: u64,
    crc32: u32,
}

impl Checksum {
    pub(super) fn of(mut file: impl Read) -> io::Result<Self> {
        let mut sink = Summing::new(io::sink());
        io::copy(&mut file, &mut sink)?;
        Ok(sink.checksum)
    }
}

/// A writer that keeps the checksum of what has passed through it.
pub(super) struct Summing<W> {
    inner: W,
    pub(super) checksum: Checksum,
}

impl<W> Summing<W> {
    pub(super) fn new(inner: W) -> Self {
        Self { inner, checksum: Checksum::default() }
    }
}

impl<W: Write> Write for Summing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.inner.write(bytes)?;
        let mut hasher = crc32fast::Hasher::new_with_initial(self.checksum.crc32);
        hasher.update(&bytes[..written]);
        self.checksum.crc32 = hasher.finalize();
        self.checksum.bytes += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
