//! A check on delta-encoded text, for which the `parquet` crate allocates as many lengths as a page
//! claims. The claim can only be seen once the page is decompressed.

use parquet::basic::Encoding;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};

use super::thrift::Thrift;

/// Passes on the pages whose counts of lengths are no more than their counts of values.
pub(super) struct CheckedDeltas<R> {
    pub(super) pages: R,
    /// The runs of levels that come before the values: of repetition, and of definition.
    pub(super) level_runs: usize,
}

impl<R: PageReader> PageReader for CheckedDeltas<R> {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let page = self.pages.get_next_page()?;
        if page.as_ref().is_some_and(|page| check(page, self.level_runs).is_none()) {
            return Err(ParquetError::General("a page has more lengths than values".into()));
        }
        Ok(page)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        self.pages.at_record_boundary()
    }
}

impl<R: PageReader> Iterator for CheckedDeltas<R> {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.get_next_page().transpose()
    }
}

fn check(page: &Page, level_runs: usize) -> Option<()> {
    let has_prefixes = match page.encoding() {
        Encoding::DELTA_BYTE_ARRAY => true,
        Encoding::DELTA_LENGTH_BYTE_ARRAY => false,
        _ => return Some(()),
    };
    let values = after_levels(page, level_runs)?;
    let (mut input, most) = (Thrift::new(values, values.len()), page.num_values().into());
    let first = DeltaHeader::read(&mut input, most)?;
    if has_prefixes {
        first.skip_blocks(&mut input)?;
        DeltaHeader::read(&mut input, most)?;
    }
    Some(())
}

fn after_levels(page: &Page, level_runs: usize) -> Option<&[u8]> {
    match page {
        Page::DataPageV2 { buf, rep_levels_byte_len, def_levels_byte_len, .. } => {
            buf.get(*rep_levels_byte_len as usize + *def_levels_byte_len as usize..)
        }
        Page::DataPage { buf, rep_level_encoding, def_level_encoding, .. } => {
            let mut encodings =
                [def_level_encoding, rep_level_encoding].into_iter().take(level_runs);
            encodings.try_fold(&buf[..], |rest, &encoding| {
                let (length, rest) =
                    rest.split_first_chunk().filter(|_| encoding == Encoding::RLE)?;
                rest.get(u32::from_le_bytes(*length) as usize..)
            })
        }
        Page::DictionaryPage { .. } => None,
    }
}

/// The start of a run of delta-encoded integers.
struct DeltaHeader {
    block: u64,
    miniblocks: u64,
    count: u64,
}

impl DeltaHeader {
    fn read(input: &mut Thrift<&[u8]>, most: u64) -> Option<Self> {
        let mut next = || input.varint().ok();
        let (block, miniblocks, count, _first_value) = (next()?, next()?, next()?, next()?);
        (count <= most).then_some(Self { block, miniblocks, count })
    }

    fn skip_blocks(&self, input: &mut Thrift<&[u8]>) -> Option<()> {
        let per_miniblock = self.block.checked_div(self.miniblocks).filter(|&size| size > 0)?;
        let mut left = self.count.saturating_sub(1);
        while left > 0 {
            let (_least_delta, mut bits) = (input.varint().ok()?, 0_u64);
            for _ in 0..self.miniblocks {
                let width = u64::from(input.byte().ok()?) * u64::from(left > 0);
                bits = bits.checked_add(width.checked_mul(per_miniblock)?)?;
                left = left.saturating_sub(per_miniblock);
            }
            input.stream(bits / 8, |_| ()).ok()?;
        }
        Some(())
    }
}
