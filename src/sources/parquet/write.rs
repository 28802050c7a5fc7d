//! Writing the by-variant layout, in the form that is read fastest.

use std::io::Write;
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

use super::blob;
use super::by_variant::{SAMPLES_KEY, VALUES_KEY, VERSION_KEY};
use crate::error::{Error, Result};
use crate::formats::ids::Variant;
use crate::formats::{atomic, bed};
use crate::matrix::Matrix;
use crate::sources::Genotypes;

const SCHEMA: &str = "message variants {
    required binary chrom (STRING);
    required binary id (STRING);
    optional int64 pos;
    required binary effect_allele (STRING);
    required binary other_allele (STRING);
    required binary genotypes;
}";
const PAGE_BYTES: usize = 2 << 20;
/// A page of version 2 is copied whole to read one variant of it.
const TAGGED_PAGE_BYTES: usize = 128 << 10;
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

/// Writes these ascending `columns` of `genotypes` to `path`, telling `progress` how many are done.
pub(crate) fn write_by_variant(
    genotypes: &Genotypes,
    columns: &[usize],
    path: &Path,
    progress: impl Fn(usize),
) -> Result<()> {
    // Version 1 is read in place, so only dosages, or lists that halve the size, are worth another.
    let bytes: usize = columns.iter().map(|&column| genotypes.column_bytes(column)).sum();
    let are_rare = 2 * bytes < columns.len() * bed::width(genotypes.rows());
    let writer = Writer { genotypes, is_tagged: genotypes.values.has_dosages || are_rare };
    atomic::write(path, |out| {
        writer.write(columns, out, progress).map_err(|failure| match failure {
            Failure::Read(error) => error,
            Failure::Write(ParquetError::External(cause)) => Error::file(path, cause),
            Failure::Write(cause) => Error::file(path, cause),
        })?;
        genotypes.check_intact()
    })
}

struct Writer<'a> {
    genotypes: &'a Genotypes,
    /// Whether the file has format version 2.
    is_tagged: bool,
}

impl Writer<'_> {
    fn write(
        &self,
        mut columns: &[usize],
        out: impl Write + Send,
        progress: impl Fn(usize),
    ) -> Result<(), Failure> {
        let schema = Arc::new(parse_message_type(SCHEMA)?);
        let mut file = SerializedFileWriter::new(out, schema, Arc::new(self.properties()))?;
        let (fewest, mut done) = (columns.len().div_ceil(MAX_GROUPS), 0);
        while !columns.is_empty() {
            let count = self.count_within(columns, GROUP_BYTES).max(fewest);
            let some;
            (some, columns) = columns.split_at(count.min(columns.len()));
            let mut group = file.next_row_group()?;
            write_identities(
                &mut group,
                some.iter().map(|&j| self.genotypes.variant(j)).collect(),
            )?;
            self.write_genotypes(&mut group, some, |more| progress(done + more))?;
            group.close()?;
            done += some.len();
        }
        file.close()?;
        Ok(())
    }

    fn properties(&self) -> WriterProperties {
        let ids = (0..self.genotypes.rows()).map(|i| self.genotypes.sample(i));
        let samples = serde_json::Value::from_iter(ids.map(|sample| [sample.fid, sample.iid]));
        let (version, page_bytes) =
            if self.is_tagged { ("2", TAGGED_PAGE_BYTES) } else { ("1", PAGE_BYTES) };
        let mut metadata =
            vec![(VERSION_KEY, version.to_owned()), (SAMPLES_KEY, samples.to_string())];
        metadata.extend(self.is_tagged.then(|| (VALUES_KEY, self.genotypes.values.to_string())));
        let metadata =
            metadata.into_iter().map(|(key, value)| KeyValue::new(key.to_owned(), value));
        let column = || ColumnPath::from("genotypes");
        WriterProperties::builder()
            .set_key_value_metadata(Some(metadata.collect()))
            .set_compression(Compression::ZSTD(ZstdLevel::default()))
            .set_data_page_size_limit(page_bytes)
            .set_column_compression(column(), Compression::UNCOMPRESSED)
            .set_column_dictionary_enabled(column(), false)
            .set_column_encoding(column(), Encoding::PLAIN)
            .set_column_statistics_enabled(column(), EnabledStatistics::None)
            .build()
    }

    fn write_genotypes(
        &self,
        group: &mut SerializedRowGroupWriter<'_, impl Write + Send>,
        columns: &[usize],
        progress: impl Fn(usize),
    ) -> Result<(), Failure> {
        let (mut column, mut rest) = (group.next_column()?.ok_or_else(schema_ended)?, columns);
        while !rest.is_empty() {
            let mut next_batch = || {
                let last = rest[..self.count_within(rest, PAGE_BYTES)].last()?;
                let end = self.genotypes.page_end(*last);
                rest.split_off(..rest.partition_point(|&column| column < end))
            };
            let wave: Vec<_> =
                (0..rayon::current_num_threads()).map_while(|_| next_batch()).collect();
            let encoded: Result<Vec<_>> = wave.par_iter().map(|batch| self.encode(batch)).collect();
            // One at a time, since the writer ends a page only between calls.
            for row in encoded.map_err(Failure::Read)?.into_iter().flatten() {
                column.typed::<ByteArrayType>().write_batch(&[row], None, None)?;
            }
            progress(columns.len() - rest.len());
        }
        Ok(column.close()?)
    }

    /// How many of the first `columns` fit in `bytes`. The very first always does.
    fn count_within(&self, columns: &[usize], bytes: usize) -> usize {
        // A version that has no lists writes them as packed calls.
        let least = if self.is_tagged { 0 } else { bed::width(self.genotypes.rows()) };
        let mut total = 0;
        let fits = |&&column: &&usize| {
            total += self.genotypes.column_bytes(column).max(least);
            total <= bytes
        };
        columns.iter().take(GROUP_VARIANTS).take_while(fits).count().max(1).min(columns.len())
    }

    fn encode(&self, indices: &[usize]) -> Result<Vec<ByteArray>> {
        let samples = self.genotypes.rows();
        let bytes = |column| match self.is_tagged {
            true => blob::encode_tagged(column, samples).into(),
            false => blob::encode_plain(column, samples).1.into(),
        };
        let rows = self.genotypes.read(indices)?.into_iter().map(bytes).collect();
        self.genotypes.release(indices);
        Ok(rows)
    }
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

fn schema_ended() -> ParquetError {
    ParquetError::General("the schema has no more columns".to_owned())
}
