//! From a record to dosages.

use std::io;

use super::bytes::invalid;
use super::catalog::describe;
use super::header::{BgenHeader, BgenLayout, Compression};
use super::probabilities::{self, DecodedDosages};
use super::site::{PREAMBLE_BYTES, Reference, Site};

/// Decodes one record after another, with the same buffers.
pub(crate) struct BgenDecoder<'a> {
    header: &'a BgenHeader,
    reference: Reference,
    site: Site,
    inflater: Option<Inflater>,
    buffer: Vec<u8>,
}

enum Inflater {
    Zlib(libdeflater::Decompressor),
    Zstd(zstd::zstd_safe::DCtx<'static>),
}

impl<'a> BgenDecoder<'a> {
    pub(crate) fn new(header: &'a BgenHeader, reference: Reference) -> Self {
        let inflater = match header.compression {
            Compression::None => None,
            Compression::Zlib => Some(Inflater::Zlib(libdeflater::Decompressor::new())),
            Compression::Zstd => Some(Inflater::Zstd(zstd::zstd_safe::DCtx::create())),
        };
        Self { header, reference, site: Site::default(), inflater, buffer: Vec::new() }
    }

    /// The memory that decoding takes, given the `largest_inflated` of the unusual records.
    pub(crate) fn bytes_needed(header: &BgenHeader, largest_inflated: usize) -> usize {
        const INFLATER_BYTES: usize = 256 << 10;
        let usual = PREAMBLE_BYTES + header.samples * (1 + 2 * size_of::<u32>());
        INFLATER_BYTES + largest_inflated.max(usual) + size_of::<u16>() * header.samples
    }

    /// The dosages in the `record` of the variant at `index`, or why it has none.
    pub(crate) fn decode(&mut self, index: usize, record: &[u8]) -> Result<DecodedDosages, String> {
        self.dosages(record).map_err(|cause| describe(&cause, index + 1, self.header))
    }

    fn dosages(&mut self, mut record: &[u8]) -> io::Result<DecodedDosages> {
        let Self { header, reference, site, inflater, buffer } = self;
        site.read(&mut record, header)?;
        if record.len() != site.stored {
            return Err(invalid("its record has another length than its `.bgi` index gives"));
        }
        let mut data = record;
        if let Some(inflater) = inflater {
            if buffer.len() < site.inflated {
                // Fresh zeros take no memory until they are written to, so a false claim takes none.
                *buffer = vec![0; site.inflated];
            }
            let buffer = &mut buffer[..site.inflated];
            let written = match inflater {
                Inflater::Zlib(zlib) => zlib.zlib_decompress(record, buffer).ok(),
                Inflater::Zstd(zstd) => zstd.decompress(buffer, record).ok(),
            };
            if written != Some(site.inflated) {
                return Err(invalid("its probabilities cannot be decompressed"));
            }
            data = buffer;
        }
        match header.layout {
            BgenLayout::Triples => Ok(probabilities::triples(data, *reference)),
            BgenLayout::Flexible => {
                probabilities::flexible(data, header.samples, site.allele_count, *reference)
                    .map_err(invalid)
            }
        }
    }
}
