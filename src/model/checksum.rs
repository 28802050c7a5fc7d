//! What ties `model.json` to the very `coefficients.parquet` that was written with it.

use std::io::{self, Read};

use serde::{Deserialize, Serialize};

use crate::formats::summing::Summing;

/// The length and the CRC-32 of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Checksum {
    pub(super) bytes: u64,
    crc32: u32,
}

impl Checksum {
    pub(super) fn of(mut file: impl Read) -> io::Result<Self> {
        let mut sink = Summing::new(io::sink());
        io::copy(&mut file, &mut sink)?;
        Ok(sink.into())
    }
}

impl<W> From<Summing<W>> for Checksum {
    fn from(written: Summing<W>) -> Self {
        Self { bytes: written.bytes(), crc32: written.crc32() }
    }
}
