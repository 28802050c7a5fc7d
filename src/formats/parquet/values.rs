//! Pages to numbers, bytes and text, through the `parquet` crate's decoders.

use std::fs::File;
use std::io::Result;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{CompressionCodec as Codec, Type as Physical};
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type,
};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::{ColumnDescriptor, ColumnPath, Type};

use super::delta::CheckedDeltas;
use super::field::FieldCoding;
use super::{Chunk, Field, Page, damaged};
use crate::formats::contained::contained;

/// The rows that are decoded at once, unless they are lists.
const BATCH_ROWS: usize = 2048;

/// Consecutive data pages of one chunk, after its dictionary if it has one.
pub(crate) struct Pages<'a> {
    pub(super) field: &'a Field,
    pub(super) values: usize,
    pub(super) decompressed_bytes: usize,
    codec: Codec,
    bytes: Bytes,
}

/// Some rows of a flat column, or as much of one row's list as the pages hold.
struct Batch<'a, T> {
    present: &'a [T],
    /// For each value, whether it is present: empty where all are.
    levels: &'a [i16],
    present_level: i16,
    starts_row: bool,
}

impl<T> Batch<'_, T> {
    fn values(&self) -> impl Iterator<Item = Option<&T>> {
        let mut present = self.present.iter();
        let is_present = |k| self.levels.get(k).is_none_or(|&level| level == self.present_level);
        (0..self.levels.len().max(self.present.len()))
            .map(move |k| if is_present(k) { present.next() } else { None })
    }
}

impl<'a> Pages<'a> {
    /// Checks the headers and any checksums in `bytes`, which are pages of `chunk`.
    pub(crate) fn new(field: &'a Field, chunk: &Chunk, bytes: Vec<u8>) -> Result<Self> {
        let (mut values, mut decompressed_bytes) = (0, 0);
        for page in Page::walk(|start| &bytes[start..], field, 0..bytes.len(), chunk.codec)? {
            let body = &bytes[page.range.end - page.body_bytes..page.range.end];
            // A fuzzer could not get past a checksum.
            let checksum = page.checksum.filter(|_| !cfg!(fuzzing));
            if checksum.is_some_and(|checksum| checksum != crc32fast::hash(body)) {
                return Err(damaged("a page fails its checksum"));
            }
            values += if page.is_dictionary { 0 } else { page.values };
            decompressed_bytes += page.decompressed_bytes;
        }
        Ok(Self { field, values, decompressed_bytes, codec: chunk.codec, bytes: bytes.into() })
    }

    /// [`Self::new`] for all the pages of `chunk`.
    pub(crate) fn whole(field: &'a Field, chunk: &Chunk, bytes: Vec<u8>) -> Result<Self> {
        let pages = Self::new(field, chunk, bytes)?;
        if !field.is_list && pages.values != chunk.rows {
            return Err(damaged("a column does not have a value for each row"));
        }
        Ok(pages)
    }

    /// [`Self::whole`], from a file.
    pub(crate) fn read(file: &File, field: &'a Field, chunk: &Chunk) -> Result<Self> {
        let mut bytes = vec![0; chunk.range.len()];
        file.read_exact_at(&mut bytes, chunk.range.start as u64)?;
        Self::whole(field, chunk, bytes)
    }

    /// All that [`Self::numbers`] hands over.
    pub(crate) fn all_numbers(&self) -> Result<Vec<f64>> {
        let mut numbers = Vec::new();
        self.numbers(|batch, _| {
            numbers.extend(batch);
            Ok(())
        })?;
        Ok(numbers)
    }

    /// Hands over the values in batches, with NaN for null, and says whether a batch starts a row.
    /// A batch of a list column never spans rows.
    pub(crate) fn numbers(&self, each: impl FnMut(&[f64], bool) -> Result<()>) -> Result<()> {
        let unit = match self.field.coding {
            FieldCoding::Decimal { scale } => 10_f64.powi(scale),
            _ => 1.0,
        };
        match (self.field.physical, self.field.coding) {
            (Physical::BOOLEAN, _) => self.convert::<BoolType>(|&x| x.into(), each),
            (Physical::INT32, FieldCoding::Plain) => self.convert::<Int32Type>(|&x| x.into(), each),
            (Physical::INT32, FieldCoding::Unsigned) => {
                self.convert::<Int32Type>(|x| x.cast_unsigned().into(), each)
            }
            (Physical::INT32, _) => self.convert::<Int32Type>(|&x| f64::from(x) / unit, each),
            (Physical::INT64, FieldCoding::Plain) => self.convert::<Int64Type>(|&x| x as f64, each),
            (Physical::INT64, FieldCoding::Unsigned) => {
                self.convert::<Int64Type>(|x| x.cast_unsigned() as f64, each)
            }
            (Physical::INT64, _) => self.convert::<Int64Type>(|&x| x as f64 / unit, each),
            (Physical::FLOAT, _) => self.convert::<FloatType>(|&x| x.into(), each),
            (Physical::DOUBLE, _) => self.convert::<DoubleType>(|&x| x, each),
            (Physical::FIXED_LEN_BYTE_ARRAY, FieldCoding::Half) => {
                self.convert::<FixedLenByteArrayType>(|x| half(x.data()), each)
            }
            (Physical::FIXED_LEN_BYTE_ARRAY, _) => {
                self.convert::<FixedLenByteArrayType>(|x| big_endian(x.data()) / unit, each)
            }
            _ => self.convert::<ByteArrayType>(|x| big_endian(x.data()) / unit, each),
        }
    }

    /// Hands over each value of a column of text or bytes, and says whether it starts a row.
    pub(crate) fn bytes(
        &self,
        mut each: impl FnMut(Option<&[u8]>, bool) -> Result<()>,
    ) -> Result<()> {
        if self.field.physical == Physical::BYTE_ARRAY {
            self.each_value::<ByteArrayType>(|x, starts| each(x.map(|x| x.data()), starts))
        } else {
            self.each_value::<FixedLenByteArrayType>(|x, starts| each(x.map(|x| x.data()), starts))
        }
    }

    pub(super) fn starts_row(&self, place_in_batch: usize, batch_starts_row: bool) -> bool {
        !self.field.is_list || place_in_batch == 0 && batch_starts_row
    }

    pub(super) fn each_value<T: DataType>(
        &self,
        mut each: impl FnMut(Option<&T::T>, bool) -> Result<()>,
    ) -> Result<()> {
        self.batches::<T>(|batch| {
            let mut values = batch.values().enumerate();
            values.try_for_each(|(k, value)| each(value, self.starts_row(k, batch.starts_row)))
        })
    }

    fn convert<T: DataType>(
        &self,
        number: impl Fn(&T::T) -> f64,
        mut each: impl FnMut(&[f64], bool) -> Result<()>,
    ) -> Result<()> {
        let mut numbers = Vec::new();
        self.batches::<T>(|batch| {
            numbers.clear();
            if batch.levels.is_empty() {
                numbers.extend(batch.present.iter().map(&number));
            } else {
                numbers.extend(batch.values().map(|value| value.map_or(f64::NAN, &number)));
            }
            each(&numbers, batch.starts_row)
        })
    }

    fn batches<T: DataType>(
        &self,
        mut each: impl FnMut(Batch<'_, T::T>) -> Result<()>,
    ) -> Result<()> {
        let mut reader = guarded(|| self.reader::<T>())?;
        let rows = if self.field.is_list { 1 } else { BATCH_ROWS };
        let (mut levels, mut repeats, mut present) = (Vec::new(), Vec::new(), Vec::new());
        let mut left = self.values;
        while left > 0 {
            levels.clear();
            repeats.clear();
            present.clear();
            let (_, _, count) = guarded(|| {
                reader.read_records(rows, Some(&mut levels), Some(&mut repeats), &mut present)
            })?;
            if !(1..=left).contains(&count) {
                return Err(damaged("a page does not hold the values that it announces"));
            }
            left -= count;
            each(Batch {
                present: &present,
                levels: if present.len() == count { &[] } else { &levels },
                present_level: self.field.present,
                starts_row: repeats.first().is_none_or(|&level| level == 0),
            })?;
        }
        Ok(())
    }

    fn reader<T: DataType>(&self) -> parquet::errors::Result<ColumnReaderImpl<T>> {
        let Field { physical, length, present, is_list, .. } = *self.field;
        let leaf =
            Arc::new(Type::primitive_type_builder("", physical).with_length(length).build()?);
        let path = ColumnPath::new(Vec::new());
        let column = Arc::new(ColumnDescriptor::new(leaf, present, is_list.into(), path));
        let chunk = ColumnChunkMetaData::builder(column.clone())
            .set_compression_codec(self.codec)
            .set_total_compressed_size(self.bytes.len() as i64)
            .build()?;
        let pages = SerializedPageReader::new(Arc::new(self.bytes.clone()), &chunk, 0, None)?;
        let level_runs = usize::from(present > 0) + usize::from(is_list);
        Ok(ColumnReaderImpl::new(column, Box::new(CheckedDeltas { pages, level_runs })))
    }
}

/// The crate's decoders can panic on bad bytes.
fn guarded<T>(decode: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T> {
    contained(decode).ok_or_else(|| damaged("a page cannot be decoded"))?.map_err(damaged)
}

/// A half-precision float from its two little-endian bytes.
fn half(bytes: &[u8]) -> f64 {
    let bits = bytes.iter().rfold(0_u16, |bits, &byte| bits << 8 | u16::from(byte));
    let fraction = f64::from(bits & 0x3ff) / 1024.0;
    let size = match i32::from(bits >> 10 & 0x1f) {
        0 => fraction * 2_f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2_f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// A signed integer from its big-endian bytes.
fn big_endian(bytes: &[u8]) -> f64 {
    let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1.0 } else { 0.0 };
    bytes.iter().fold(sign, |value, &byte| 256.0 * value + f64::from(byte))
}
