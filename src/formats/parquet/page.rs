//! Page headers: where each page lies, and what decoding it will take.

use std::fs::File;
use std::io::{BufRead, BufReader, Result};
use std::ops::Range;

use parquet::basic::CompressionCodec as Codec;

use super::thrift::{Thrift, Wire};
use super::{Chunk, Field, ReadFrom, damaged, unusable};

const MAX_PAGE_BYTES: usize = 1 << 30;
const PLAIN: i64 = 0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Page {
    /// The header and the body.
    pub(crate) range: Range<usize>,
    pub(crate) body_bytes: usize,
    pub(crate) decompressed_bytes: usize,
    /// The values, with the nulls.
    pub(crate) values: usize,
    pub(crate) is_dictionary: bool,
    /// Whether the values are neither encoded nor compressed.
    pub(crate) is_verbatim: bool,
    pub(super) checksum: Option<u32>,
}

impl Page {
    /// The pages of a chunk in `file`.
    pub(crate) fn list(file: &File, field: &Field, chunk: &Chunk) -> Result<Vec<Self>> {
        let input = |position| BufReader::with_capacity(512, ReadFrom { file, position });
        Self::walk(input, field, chunk.range.clone(), chunk.codec)
    }

    /// The pages in `range`, whose bytes `input` yields from any position on.
    pub(super) fn walk<R: BufRead>(
        input: impl Fn(usize) -> R,
        field: &Field,
        mut range: Range<usize>,
        codec: Codec,
    ) -> Result<Vec<Self>> {
        let mut pages = Vec::new();
        while !range.is_empty() {
            let mut thrift = Thrift::new(input(range.start), range.len());
            let mut page = Self::read(&mut thrift)?;
            let after = thrift.remaining().checked_sub(page.body_bytes);
            let after = after.ok_or_else(|| damaged("a page runs past the end of its column"))?;
            page.range = range.start..range.end - after;
            page.is_verbatim &= codec == Codec::UNCOMPRESSED;
            page.check(field, codec, pages.is_empty())?;
            range.start = page.range.end;
            pages.push(page);
        }
        Ok(pages)
    }

    fn read(thrift: &mut Thrift<impl BufRead>) -> Result<Self> {
        const DATA: i64 = 5;
        const DICTIONARY: i64 = 7;
        const DATA_V2: i64 = 8;
        let mut page = Self::default();
        thrift.fields(|thrift, header, wire| {
            match (header, wire) {
                (2, Wire::Integer) => page.decompressed_bytes = thrift.size()?,
                (3, Wire::Integer) => page.body_bytes = thrift.size()?,
                (4, Wire::Integer) => page.checksum = Some(thrift.integer()? as u32),
                (DATA | DICTIONARY | DATA_V2, Wire::Struct) => {
                    page.is_dictionary = header == DICTIONARY;
                    thrift.fields(|thrift, number, wire| {
                        match (header, number, wire) {
                            (_, 1, Wire::Integer) => page.values = thrift.size()?,
                            (DATA, 2, Wire::Integer) | (DATA_V2, 4, Wire::Integer) => {
                                page.is_verbatim = thrift.integer()? == PLAIN;
                            }
                            _ => thrift.skip(wire)?,
                        }
                        Ok(())
                    })?;
                }
                _ => thrift.skip(wire)?,
            }
            Ok(())
        })?;
        Ok(page)
    }

    /// Refuses the sizes that the decoder would allocate without a second thought.
    fn check(&self, field: &Field, codec: Codec, is_first: bool) -> Result<()> {
        if self.decompressed_bytes > 2 * field.largest_chunk + (1 << 16) {
            return Err(damaged("a page is larger than its column"));
        }
        if self.decompressed_bytes > (self.body_bytes + 8) * most_expansion(codec) {
            return Err(damaged("a page claims more than its bytes can hold"));
        }
        if self.decompressed_bytes > MAX_PAGE_BYTES {
            return Err(unusable(format_args!(
                "a page takes more than {} GiB, which is the limit; write the file with smaller \
                 pages or row groups",
                MAX_PAGE_BYTES >> 30
            )));
        }
        // The values of a dictionary differ, so no codec makes them much smaller than a bit each.
        let is_overfull = self.values > self.decompressed_bytes.min(64 * self.body_bytes).max(2);
        if self.values > i32::MAX as usize || self.is_dictionary && (is_overfull || !is_first) {
            return Err(damaged("a page header is impossible"));
        }
        Ok(())
    }
}

/// A bound on the bytes that one compressed byte stands for, which the codec's format sets.
fn most_expansion(codec: Codec) -> usize {
    match codec {
        Codec::UNCOMPRESSED => 1,
        Codec::SNAPPY => 22,
        Codec::LZ4 | Codec::LZ4_RAW => 256,
        Codec::GZIP => 1032,
        _ => 1 << 15,
    }
}
