//! The footer: the columns, and where each row group keeps each of them.

use std::fs::File;
use std::io::{BufRead, BufReader, Result};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use parquet::basic::CompressionCodec as Codec;

use super::field::{Field, read_schema};
use super::thrift::{Thrift, Wire};
use super::{ReadFrom, damaged, unusable};

pub(super) const MAGIC: &[u8] = b"PAR1";
const ENCRYPTED_MAGIC: &[u8] = b"PARE";
/// The footer's length and the closing magic number.
const TAIL_BYTES: usize = 8;
const MAX_FOOTER_BYTES: usize = 2 << 30;
/// A file may have this many rows, and `ROWS_PER_BYTE` more for each of its bytes. Rows with IDs
/// never come close, whereas a run of equal values can claim billions in a few bytes.
const FREE_ROWS: usize = 1 << 20;
const ROWS_PER_BYTE: usize = 512;

#[derive(Default)]
pub(crate) struct Footer {
    pub(crate) fields: Vec<Field>,
    /// The row groups that have rows.
    pub(crate) groups: Vec<RowGroup>,
    pub(crate) rows: usize,
    /// The keys that were asked for and found, with their values.
    pub(crate) metadata: Vec<(String, Vec<u8>)>,
}

/// Seventeen bytes for each column.
#[derive(Default)]
pub(crate) struct RowGroup {
    pub(crate) rows: usize,
    ranges: Vec<Range<usize>>,
    codecs: Vec<Codec>,
}

/// One column of one row group.
#[derive(Clone)]
pub(crate) struct Chunk {
    pub(crate) range: Range<usize>,
    pub(crate) rows: usize,
    pub(super) codec: Codec,
}

impl RowGroup {
    pub(crate) fn chunk(&self, field: usize) -> Chunk {
        Chunk { range: self.ranges[field].clone(), rows: self.rows, codec: self.codecs[field] }
    }
}

impl Footer {
    /// Reads the footer of a file of `size` bytes, keeping the metadata under `keys`.
    pub(crate) fn read(file: &File, size: usize, keys: &[&str]) -> Result<Self> {
        let place = locate(file, size)?;
        let input = BufReader::with_capacity(1 << 18, ReadFrom { file, position: place.start });
        let mut footer = Self::default();
        Thrift::new(input, place.len()).fields(|thrift, number, wire| {
            match (number, wire) {
                (2, Wire::List) if footer.groups.is_empty() => footer.fields = read_schema(thrift)?,
                (3, Wire::Integer) => footer.rows = thrift.size()?,
                (4, Wire::List) => {
                    thrift.items(|thrift, _| footer.read_group(thrift, place.start))?
                }
                (5, Wire::List) => thrift.items(|thrift, _| footer.read_entry(thrift, keys))?,
                _ => thrift.skip(wire)?,
            }
            Ok(())
        })?;
        let rows = footer.groups.iter().try_fold(0, |sum, group| group.rows.checked_add(sum));
        if rows != Some(footer.rows) {
            return Err(damaged("its row groups do not add up to its rows"));
        }
        if footer.rows > FREE_ROWS + ROWS_PER_BYTE * size {
            return Err(damaged(format_args!("it claims {} rows in {size} bytes", footer.rows)));
        }
        Ok(footer)
    }

    pub(crate) fn value(&self, key: &str) -> Option<&[u8]> {
        self.metadata.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_slice())
    }

    fn read_entry(&mut self, thrift: &mut Thrift<impl BufRead>, keys: &[&str]) -> Result<()> {
        let mut key = String::new();
        thrift.fields(|thrift, number, wire| {
            match (number, wire) {
                (1, Wire::Binary) => key = String::from_utf8_lossy(&thrift.binary()?).into_owned(),
                (2, Wire::Binary) if keys.contains(&key.as_str()) => {
                    self.metadata.push((key.clone(), thrift.binary()?));
                }
                _ => thrift.skip(wire)?,
            }
            Ok(())
        })
    }

    fn read_group(&mut self, thrift: &mut Thrift<impl BufRead>, data_end: usize) -> Result<()> {
        let mismatch = || damaged("a row group does not have the file's columns");
        let mut group = RowGroup::default();
        group.ranges.reserve_exact(self.fields.len());
        thrift.fields(|thrift, number, wire| match (number, wire) {
            (1, Wire::List) => thrift.items(|thrift, _| {
                let field = self.fields.get_mut(group.ranges.len()).ok_or_else(mismatch)?;
                let entry = ChunkEntry::read(thrift)?;
                entry.summarize_in(field);
                group.ranges.push(entry.range(data_end)?);
                group.codecs.push(entry.codec()?);
                Ok(())
            }),
            (3, Wire::Integer) => thrift.size().map(|rows| group.rows = rows),
            _ => thrift.skip(wire),
        })?;
        if group.ranges.len() != self.fields.len() {
            return Err(mismatch());
        }
        self.groups.extend((group.rows > 0).then_some(group));
        Ok(())
    }
}

fn locate(file: &File, size: usize) -> Result<Range<usize>> {
    let (mut head, mut tail) = ([0; MAGIC.len()], [0; TAIL_BYTES]);
    if size >= head.len() + tail.len() {
        file.read_exact_at(&mut head, 0)?;
        file.read_exact_at(&mut tail, (size - TAIL_BYTES) as u64)?;
    }
    let [a, b, c, d, closing @ ..] = tail;
    let (len, end) = (u32::from_le_bytes([a, b, c, d]) as usize, size.saturating_sub(TAIL_BYTES));
    match (&head[..], &closing[..]) {
        (MAGIC, MAGIC) if len > end => Err(damaged("its footer is longer than the file")),
        (MAGIC, MAGIC) if len > MAX_FOOTER_BYTES => Err(unusable(format_args!(
            "the footer is larger than {} GiB, which is the limit; write the file with fewer row \
             groups, or with a row for each variant",
            MAX_FOOTER_BYTES >> 30
        ))),
        (MAGIC, MAGIC) => Ok(end - len..end),
        (_, ENCRYPTED_MAGIC) => Err(unusable("the file is encrypted; write a plain copy")),
        (MAGIC, _) => Err(damaged("it has no footer, so it was probably cut short")),
        _ => Err(unusable("this is not a Parquet file: it does not start with `PAR1`")),
    }
}

/// What the footer says of one chunk.
#[derive(Default)]
struct ChunkEntry {
    codec: i64,
    values: usize,
    decompressed: usize,
    stored: usize,
    data_offset: usize,
    dictionary_offset: usize,
    nulls: Option<i64>,
    least: Option<i64>,
    most: Option<i64>,
}

impl ChunkEntry {
    fn read(thrift: &mut Thrift<impl BufRead>) -> Result<Self> {
        let mut entry = Self::default();
        thrift.fields(|thrift, number, wire| match (number, wire) {
            (3, Wire::Struct) => thrift.fields(|thrift, n, wire| entry.read_field(thrift, n, wire)),
            _ => thrift.skip(wire),
        })?;
        Ok(entry)
    }

    fn read_field(
        &mut self,
        thrift: &mut Thrift<impl BufRead>,
        number: i64,
        wire: Wire,
    ) -> Result<()> {
        match (number, wire) {
            (4, Wire::Integer) => self.codec = thrift.integer()?,
            (5, Wire::Integer) => self.values = thrift.size()?,
            (6, Wire::Integer) => self.decompressed = thrift.size()?,
            (7, Wire::Integer) => self.stored = thrift.size()?,
            (9, Wire::Integer) => self.data_offset = thrift.size()?,
            (11, Wire::Integer) => self.dictionary_offset = thrift.size()?,
            (12, Wire::Struct) => thrift.fields(|thrift, number, wire| {
                match (number, wire) {
                    (3, Wire::Integer) => self.nulls = Some(thrift.integer()?),
                    (5, Wire::Binary) => self.most = plain_integer(&thrift.binary()?),
                    (6, Wire::Binary) => self.least = plain_integer(&thrift.binary()?),
                    _ => thrift.skip(wire)?,
                }
                Ok(())
            })?,
            _ => thrift.skip(wire)?,
        }
        Ok(())
    }

    fn summarize_in(&self, field: &mut Field) {
        field.largest_chunk = field.largest_chunk.max(self.decompressed);
        if self.values > 0 && self.nulls != Some(self.values as i64) {
            // A large unsigned bound reads as negative here, so each is taken as either end.
            let widen = |bounds: std::ops::RangeInclusive<i64>| {
                let (a, b) = self.least.zip(self.most)?;
                Some(a.min(b).min(*bounds.start())..=a.max(b).max(*bounds.end()))
            };
            field.bounds = field.bounds.take().and_then(widen);
        }
    }

    fn range(&self, data_end: usize) -> Result<Range<usize>> {
        // Some writers give an offset of zero for a page that they do not have.
        let offsets = [self.dictionary_offset, self.data_offset];
        let start = offsets.into_iter().filter(|&offset| offset > 0).min().unwrap_or(0);
        let range = start..start + self.stored;
        if range.end > data_end {
            return Err(damaged("a column lies outside the file"));
        }
        Ok(range)
    }

    fn codec(&self) -> Result<Codec> {
        Ok(match self.codec {
            0 => Codec::UNCOMPRESSED,
            1 => Codec::SNAPPY,
            2 => Codec::GZIP,
            5 => Codec::LZ4,
            6 => Codec::ZSTD,
            7 => Codec::LZ4_RAW,
            _ => {
                let why = "the file is compressed with Brotli, LZO or an unknown codec; write it \
                           with snappy, zstd, gzip, lz4 or none";
                return Err(unusable(why));
            }
        })
    }
}

fn plain_integer(bytes: &[u8]) -> Option<i64> {
    let narrow = bytes.try_into().map(|bytes| i32::from_le_bytes(bytes).into());
    narrow.or_else(|_| bytes.try_into().map(i64::from_le_bytes)).ok()
}
