//! Writing the by-variant layout, in the form that can be read without decoding.

use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::parser::parse_message_type;
use parquet::schema::types::ColumnPath;
use rayon::prelude::*;

use super::by_variant::{SAMPLES_KEY, VERSION, VERSION_KEY};
use crate::formats::atomic;
use crate::formats::ids::Variant;
use crate::{Column, Error, Genotypes, Matrix, Result};

const SCHEMA: &str = "message variants {
    required binary chrom (STRING);
    required binary id (STRING);
    optional int64 pos;
    required binary effect_allele (STRING);
    required binary other_allele (STRING);
    required binary genotypes;
}";
const PAGE_BYTES: usize = 2 << 20;
/// Tools that load a row group whole can still open the file.
const GROUP_BYTES: usize = 512 << 20;
const GROUP_VARIANTS: usize = 1 << 13;
/// The format numbers its row groups with 16 signed bits.
const MAX_GROUPS: usize = 32_000;

/// Why writing stopped: the input, or the output.
enum Failure {
    Read(Error),
    Write(ParquetError),
}

impl From<ParquetError> for Failure {
    fn from(cause: ParquetError) -> Self {
        Self::Write(cause)
    }
}

/// Writes `genotypes` to `path`, telling `progress` how many variants are done.
pub(crate) fn write_by_variant(
    genotypes: &Genotypes,
    path: &Path,
    progress: impl Fn(usize),
) -> Result<()> {
    atomic::write(path, |out| {
        write(genotypes, out, progress).map_err(|failure| match failure {
            Failure::Read(error) => error,
            Failure::Write(ParquetError::External(cause)) => Error::file(path, cause),
            Failure::Write(cause) => Error::file(path, cause),
        })?;
        genotypes.check_intact()
    })
}

fn write(
    genotypes: &Genotypes,
    out: impl Write + Send,
    progress: impl Fn(usize),
) -> Result<(), Failure> {
    let schema = Arc::new(parse_message_type(SCHEMA)?);
    let mut file = SerializedFileWriter::new(out, schema, Arc::new(properties(genotypes)))?;
    let all = 0..genotypes.columns();
    let fewest = all.len().div_ceil(MAX_GROUPS);
    let mut start = 0;
    while start < all.end {
        let end = end_within(genotypes, start..all.end.min(start + GROUP_VARIANTS), GROUP_BYTES);
        let indices = start..end.max(start + fewest).min(all.end);
        let mut group = file.next_row_group()?;
        write_identities(&mut group, indices.clone().map(|j| genotypes.variant(j)).collect())?;
        write_genotypes(&mut group, genotypes, indices.clone(), &progress)?;
        group.close()?;
        start = indices.end;
    }
    file.close()?;
    Ok(())
}

fn properties(genotypes: &Genotypes) -> WriterProperties {
    let ids = (0..genotypes.rows()).map(|i| genotypes.sample(i));
    let samples = serde_json::Value::from_iter(ids.map(|sample| [sample.fid, sample.iid]));
    let metadata = [(VERSION_KEY, VERSION.to_owned()), (SAMPLES_KEY, samples.to_string())];
    let metadata = metadata.map(|(key, value)| KeyValue::new(key.to_owned(), value));
    let column = || ColumnPath::from("genotypes");
    WriterProperties::builder()
        .set_key_value_metadata(Some(metadata.into()))
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_data_page_size_limit(PAGE_BYTES)
        .set_column_compression(column(), Compression::UNCOMPRESSED)
        .set_column_dictionary_enabled(column(), false)
        .set_column_encoding(column(), Encoding::PLAIN)
        .set_column_statistics_enabled(column(), EnabledStatistics::None)
        .build()
}

fn write_identities(
    group: &mut SerializedRowGroupWriter<'_, impl Write + Send>,
    variants: Vec<Variant<'_>>,
) -> Result<(), ParquetError> {
    let texts = |text: for<'a> fn(&Variant<'a>) -> &'a str| -> Vec<ByteArray> {
        variants.iter().map(|variant| text(variant).into()).collect()
    };
    let positions: Vec<_> = variants.iter().filter_map(|variant| variant.pos).collect();
    let has_position: Vec<_> =
        variants.iter().map(|variant| variant.pos.is_some().into()).collect();
    write_column::<ByteArrayType>(group, &texts(|variant| variant.chrom), None)?;
    write_column::<ByteArrayType>(group, &texts(|variant| variant.id), None)?;
    write_column::<Int64Type>(group, &positions, Some(&has_position))?;
    write_column::<ByteArrayType>(group, &texts(|variant| variant.effect_allele), None)?;
    write_column::<ByteArrayType>(group, &texts(|variant| variant.other_allele), None)
}

fn write_column<T: DataType>(
    group: &mut SerializedRowGroupWriter<'_, impl Write + Send>,
    values: &[T::T],
    levels: Option<&[i16]>,
) -> Result<(), ParquetError> {
    let mut column = group.next_column()?.ok_or_else(schema_ended)?;
    column.typed::<T>().write_batch(values, levels, None)?;
    column.close()
}

fn write_genotypes(
    group: &mut SerializedRowGroupWriter<'_, impl Write + Send>,
    genotypes: &Genotypes,
    mut indices: Range<usize>,
    progress: impl Fn(usize),
) -> Result<(), Failure> {
    let mut column = group.next_column()?.ok_or_else(schema_ended)?;
    while !indices.is_empty() {
        let mut next_batch = || {
            let end = end_within(genotypes, indices.clone(), PAGE_BYTES);
            let end = genotypes.page_end(end - 1).min(indices.end);
            let batch: Vec<_> = (std::mem::replace(&mut indices.start, end)..end).collect();
            (!batch.is_empty()).then_some(batch)
        };
        let wave: Vec<_> = (0..rayon::current_num_threads()).map_while(|_| next_batch()).collect();
        let encoded: Result<Vec<_>> =
            wave.par_iter().map(|batch| encode(genotypes, batch)).collect();
        // One at a time, since the writer ends a page only between calls.
        for row in encoded.map_err(Failure::Read)?.into_iter().flatten() {
            column.typed::<ByteArrayType>().write_batch(&[row], None, None)?;
        }
        progress(indices.start);
    }
    Ok(column.close()?)
}

/// The end of the longest start of `indices` that fits in `bytes`, with at least one column.
fn end_within(genotypes: &Genotypes, indices: Range<usize>, bytes: usize) -> usize {
    let mut total = genotypes.column_bytes(indices.start.min(indices.end - 1));
    let overflows = |&j: &usize| {
        total += genotypes.column_bytes(j);
        total > bytes
    };
    (indices.start + 1..indices.end).find(overflows).unwrap_or(indices.end)
}

/// Each column in the shortest form that loses nothing.
fn encode(genotypes: &Genotypes, indices: &[usize]) -> Result<Vec<ByteArray>> {
    let bytes = |column: Column<'_>| -> Vec<u8> {
        if let Column::Packed(calls) = column {
            return calls.into_owned();
        }
        let values = column.to_vec(genotypes.rows());
        if values.iter().all(|&x| x.is_nan() || f64::from(x as f32) == x) {
            values.iter().flat_map(|&x| (x as f32).to_le_bytes()).collect()
        } else {
            values.iter().flat_map(|x| x.to_le_bytes()).collect()
        }
    };
    let rows = genotypes.read(indices)?.into_iter().map(|column| bytes(column).into()).collect();
    genotypes.release(indices);
    Ok(rows)
}

fn schema_ended() -> ParquetError {
    ParquetError::General("the schema has no more columns".to_owned())
}
