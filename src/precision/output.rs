//! The folder that `riata precision` writes.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int32Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::parser::parse_message_type;

use super::{Entry, Node, PrecisionEstimate};
use crate::error::{Error, Result};
use crate::formats::atomic;
use crate::model::{folder, tsv};
use crate::sources::Genotypes;

pub(crate) const MATRICES_FILE: &str = "precision.parquet";
pub(crate) const VARIANTS_FILE: &str = "variants.tsv";
/// Written last, so that it marks a finished result.
pub(crate) const PATH_FILE: &str = "path.tsv";

const FORMAT_VERSION: &str = "1";
const ROWS_PER_GROUP: usize = 1 << 16;
const SCHEMA: &str = "message precision {
    required int32 step;
    required int32 row;
    required int32 column;
    required binary row_id (STRING);
    required binary column_id (STRING);
    required double precision;
    required double partial_correlation;
}";

/// Writes each of the `estimates` as it comes, so that only one is in memory. An earlier result
/// in `dir` stays whole until the last has come.
pub(crate) fn write(
    dir: &Path,
    genotypes: &Genotypes,
    nodes: &[Node],
    estimates: impl Iterator<Item = Result<PrecisionEstimate>>,
) -> Result<()> {
    let (matrices_file, path_file) = (dir.join(MATRICES_FILE), dir.join(PATH_FILE));
    let failed = |cause| Error::io(&matrices_file)(io::Error::other(cause));
    let ids: Vec<ByteArray> = nodes.iter().map(|n| genotypes.variant(n.column).id.into()).collect();
    let mut steps = Vec::new();
    atomic::write(&matrices_file, |out| {
        let mut file = open(out).map_err(failed)?;
        for (step, estimate) in (1..).zip(estimates) {
            let estimate = estimate?;
            write_matrix(&mut file, step, &estimate.entries, &ids).map_err(failed)?;
            steps.push(step_row(step, &estimate));
        }
        file.close().map_err(failed)?;
        match std::fs::remove_file(&path_file) {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                Err(Error::io(&path_file)(cause))
            }
            _ => Ok(()),
        }
    })?;
    let variants = nodes.iter().enumerate().map(|(row, node)| variant_row(row, node, genotypes));
    let texts = nodes.iter().map(|node| genotypes.variant(node.column)).flat_map(|variant| {
        [variant.id, variant.chrom, variant.effect_allele, variant.other_allele]
    });
    tsv::warn_of_formulas(&dir.join(VARIANTS_FILE), texts);
    write_table(&dir.join(VARIANTS_FILE), variants)?;
    write_table(&path_file, steps.into_iter())
}

/// The cells of one line of a table, each under the name of its column.
type Row = Vec<(&'static str, String)>;

fn step_row(step: i32, estimate: &PrecisionEstimate) -> Row {
    vec![
        ("step", step.to_string()),
        ("lambda", tsv::number(estimate.lambda)),
        ("edges", estimate.edges.to_string()),
        ("kkt", tsv::number(estimate.kkt)),
        ("largest_block", estimate.largest_block.to_string()),
        ("kept", estimate.kept.to_string()),
        ("violations", estimate.violations.to_string()),
        ("sweeps", estimate.sweeps.to_string()),
    ]
}

fn variant_row(row: usize, node: &Node, genotypes: &Genotypes) -> Row {
    let variant = genotypes.variant(node.column);
    vec![
        ("row", row.to_string()),
        ("id", variant.id.to_owned()),
        ("variant_index", node.column.to_string()),
        ("chrom", variant.chrom.to_owned()),
        ("pos", variant.pos.map(|pos| pos.to_string()).unwrap_or_default()),
        ("effect_allele", variant.effect_allele.to_owned()),
        ("other_allele", variant.other_allele.to_owned()),
        ("mean", tsv::number(node.mean)),
        ("sd", tsv::number(node.sd)),
    ]
}

fn write_table(file: &Path, rows: impl Iterator<Item = Row>) -> Result<()> {
    folder::write(file, |out| {
        let mut table = tsv::writer(out);
        for (line, row) in rows.enumerate() {
            if line == 0 {
                table.write_record(row.iter().map(|(name, _)| name))?;
            }
            table.write_record(row.iter().map(|(_, cell)| cell))?;
        }
        table.flush()
    })
}

fn open<W: Write + Send>(out: W) -> parquet::errors::Result<SerializedFileWriter<W>> {
    let version = KeyValue::new("riata.format_version".to_owned(), FORMAT_VERSION.to_owned());
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_key_value_metadata(Some(vec![version]))
        .build();
    SerializedFileWriter::new(out, Arc::new(parse_message_type(SCHEMA)?), Arc::new(properties))
}

fn write_matrix<W: Write + Send>(
    file: &mut SerializedFileWriter<W>,
    step: i32,
    entries: &[Entry],
    ids: &[ByteArray],
) -> parquet::errors::Result<()> {
    let diagonal: Vec<f64> =
        entries.iter().filter(|e| e.row == e.column).map(|e| e.value).collect();
    let partial_correlation = |entry: &Entry| match entry.place() {
        (row, column) if row == column => 1.0,
        (row, column) => -entry.value / (diagonal[row] * diagonal[column]).sqrt(),
    };
    for entries in entries.chunks(ROWS_PER_GROUP) {
        let mut group = EdgeGroup { writer: file.next_row_group()?, entries };
        group.column::<Int32Type>(|_| step)?;
        group.column::<Int32Type>(|entry| entry.row as i32)?;
        group.column::<Int32Type>(|entry| entry.column as i32)?;
        group.column::<ByteArrayType>(|entry| ids[entry.row].clone())?;
        group.column::<ByteArrayType>(|entry| ids[entry.column].clone())?;
        group.column::<DoubleType>(|entry| entry.value)?;
        group.column::<DoubleType>(partial_correlation)?;
        group.writer.close()?;
    }
    Ok(())
}

/// A row group whose columns are written in the order of the schema.
struct EdgeGroup<'a, W: Write + Send> {
    writer: SerializedRowGroupWriter<'a, W>,
    entries: &'a [Entry],
}

impl<W: Write + Send> EdgeGroup<'_, W> {
    fn column<T: DataType>(
        &mut self,
        value: impl Fn(&Entry) -> T::T,
    ) -> parquet::errors::Result<()> {
        let mut column = self.writer.next_column()?.expect("the schema has this column");
        let values: Vec<T::T> = self.entries.iter().map(value).collect();
        column.typed::<T>().write_batch(&values, None, None)?;
        column.close()
    }
}
