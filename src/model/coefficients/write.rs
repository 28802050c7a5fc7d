//! Writes the coefficients, with their row groups and the columns of each encoded in parallel.

use std::collections::HashMap;
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::writer::{
    ColumnCloseResult, ColumnWriter, get_column_writer, get_typed_column_writer,
};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int32Type, Int64Type};
use parquet::errors::Result;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::parser::parse_message_type;
use rayon::prelude::*;

use super::{COVARIATE, INTERCEPT, SCHEMA, VARIANT};
use crate::model::Model;
use crate::path::{Effect, Path, Step};

const ROWS_PER_GROUP: usize = 1 << 15;
/// One row group keeps about this many threads busy.
const THREADS_PER_GROUP: usize = 4;

/// The text of one variant, in the form that the encoder shares between rows.
struct VariantText {
    id: ByteArray,
    chrom: Option<ByteArray>,
    pos: Option<i64>,
    effect_allele: Option<ByteArray>,
    other_allele: Option<ByteArray>,
}

/// The text of one trait, likewise.
struct TraitText {
    name: ByteArray,
    responses: Vec<ByteArray>,
    covariates: Vec<ByteArray>,
}

#[derive(Clone, Copy)]
enum WrittenTerm<'a> {
    Intercept,
    Covariate(&'a ByteArray),
    Variant(&'a VariantText, &'a Effect),
}

struct CoefficientRow<'a> {
    name: &'a ByteArray,
    step: i32,
    response: Option<&'a ByteArray>,
    term: WrittenTerm<'a>,
    beta: f64,
}

impl CoefficientRow<'_> {
    fn variant(&self) -> Option<(&VariantText, &Effect)> {
        match self.term {
            WrittenTerm::Variant(text, effect) => Some((text, effect)),
            WrittenTerm::Intercept | WrittenTerm::Covariate(_) => None,
        }
    }
}

/// A step, and the place of its rows among all.
struct StepRun<'a> {
    text: &'a TraitText,
    number: i32,
    step: &'a Step,
    rows: Range<usize>,
}

pub(in crate::model) fn write(model: &Model, out: impl Write + Send) -> Result<()> {
    let variants = variant_text(model);
    let traits: Vec<_> = model.paths.iter().map(TraitText::new).collect();
    let (mut runs, mut total) = (Vec::new(), 0);
    for (path, text) in model.paths.iter().zip(&traits) {
        for (number, step) in (1..).zip(&path.steps) {
            let rows = total..total + text.unpenalized(step).count() + step.effects.len();
            total = rows.end;
            runs.push(StepRun { text, number, step, rows });
        }
    }

    let properties = Arc::new(properties());
    let schema = Arc::new(parse_message_type(SCHEMA)?);
    let mut file = SerializedFileWriter::new(out, schema, properties.clone())?;
    let columns = file.schema_descr().columns().to_vec();
    let encode_group = |&first: &usize| -> Result<Vec<_>> {
        let runs = &runs[runs.partition_point(|run| run.rows.end <= first)..];
        let rows = runs.iter().flat_map(|run| run.rows_from(first, &variants));
        let mut group = Vec::with_capacity(ROWS_PER_GROUP.min(total - first));
        group.extend(rows.take(ROWS_PER_GROUP));
        let chunks = columns.par_iter().map(|column| {
            let mut bytes = TrackedWrite::new(Vec::new());
            let pages = Box::new(SerializedPageWriter::new(&mut bytes));
            let writer = get_column_writer(column.clone(), properties.clone(), pages);
            let summary = encode(column.name(), &group, writer)?;
            Ok((Bytes::from(bytes.into_inner()?), summary))
        });
        chunks.collect()
    };
    let firsts: Vec<_> = (0..total).step_by(ROWS_PER_GROUP).collect();
    for wave in firsts.chunks(rayon::current_num_threads().div_ceil(THREADS_PER_GROUP)) {
        for chunks in wave.par_iter().map(encode_group).collect::<Result<Vec<_>>>()? {
            let mut group = file.next_row_group()?;
            for (bytes, summary) in chunks {
                group.append_column(&bytes, summary)?;
            }
            group.close()?;
        }
    }
    file.close().map(drop)
}

fn properties() -> WriterProperties {
    WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_column_dictionary_enabled("beta".into(), false)
        // Readers skip row groups by trait and by step. Other statistics would only cost time.
        .set_statistics_enabled(EnabledStatistics::None)
        .set_column_statistics_enabled("trait".into(), EnabledStatistics::Chunk)
        .set_column_statistics_enabled("step".into(), EnabledStatistics::Chunk)
        .build()
}

fn variant_text(model: &Model) -> HashMap<u32, VariantText> {
    let unless_empty = |text: &str| (!text.is_empty()).then(|| text.into());
    let entries = model.variants.by_column.iter().map(|(&column, variant)| {
        let variant = variant.view();
        let text = VariantText {
            id: variant.id.into(),
            chrom: unless_empty(variant.chrom),
            pos: variant.pos,
            effect_allele: unless_empty(variant.effect_allele),
            other_allele: unless_empty(variant.other_allele),
        };
        (column, text)
    });
    entries.collect()
}

impl TraitText {
    fn new(path: &Path) -> Self {
        let all = |names: &[String]| names.iter().map(|name| name.as_str().into()).collect();
        Self {
            name: path.name.as_str().into(),
            responses: all(&path.responses),
            covariates: all(&path.covariates),
        }
    }

    /// The response, the term and the value of each intercept and covariate that is not zero.
    fn unpenalized(&self, step: &Step) -> impl Iterator<Item = (usize, WrittenTerm<'_>, f64)> {
        let width = self.covariates.len();
        let intercepts =
            step.intercepts.iter().enumerate().map(|(k, &b)| (k, WrittenTerm::Intercept, b));
        let covariates = step.covariates.iter().enumerate().map(move |(at, &beta)| {
            (at / width, WrittenTerm::Covariate(&self.covariates[at % width]), beta)
        });
        intercepts.chain(covariates).filter(|&(.., beta)| beta != 0.0)
    }
}

impl StepRun<'_> {
    /// The rows whose place is `first` or later.
    fn rows_from<'a>(
        &'a self,
        first: usize,
        variants: &'a HashMap<u32, VariantText>,
    ) -> impl Iterator<Item = CoefficientRow<'a>> {
        let Self { text, number, step, rows } = self;
        let wanted = rows.end - first.max(rows.start);
        let effects =
            step.effects[step.effects.len().saturating_sub(wanted)..].iter().map(|effect| {
                let term = WrittenTerm::Variant(&variants[&effect.column], effect);
                (effect.response as usize, term, effect.beta)
            });
        let unpenalized = text.unpenalized(step).skip(rows.len() - wanted);
        unpenalized.chain(effects).map(|(response, term, beta)| CoefficientRow {
            name: &text.name,
            step: *number,
            response: text.responses.get(response),
            term,
            beta,
        })
    }
}

fn encode(
    column: &str,
    rows: &[CoefficientRow],
    writer: ColumnWriter,
) -> Result<ColumnCloseResult> {
    // Static text is cloned without counting references.
    let [intercept, covariate, variant] =
        [INTERCEPT, COVARIATE, VARIANT].map(|kind| ByteArray::from(Bytes::from(kind)));
    let chunk = RowChunk { rows, writer };
    match column {
        "trait" => chunk.text(|row| Some(row.name.clone())),
        "step" => chunk.fill::<Int32Type>(|row| Some(row.step)),
        "response" => chunk.text(|row| row.response.cloned()),
        "kind" => chunk.text(|row| match row.term {
            WrittenTerm::Intercept => Some(intercept.clone()),
            WrittenTerm::Covariate(_) => Some(covariate.clone()),
            WrittenTerm::Variant(..) => Some(variant.clone()),
        }),
        "term" => chunk.text(|row| match row.term {
            WrittenTerm::Intercept => Some(intercept.clone()),
            WrittenTerm::Covariate(name) => Some(name.clone()),
            WrittenTerm::Variant(text, _) => Some(text.id.clone()),
        }),
        "variant_index" => chunk.fill::<Int64Type>(|row| Some(row.variant()?.1.column.into())),
        "chrom" => chunk.text(|row| row.variant()?.0.chrom.clone()),
        "pos" => chunk.fill::<Int64Type>(|row| row.variant()?.0.pos),
        "effect_allele" => chunk.text(|row| row.variant()?.0.effect_allele.clone()),
        "other_allele" => chunk.text(|row| row.variant()?.0.other_allele.clone()),
        "mean" => chunk.fill::<DoubleType>(|row| Some(row.variant()?.1.mean)),
        "beta" => chunk.fill::<DoubleType>(|row| Some(row.beta)),
        "scale" => chunk.fill::<DoubleType>(|row| Some(row.variant()?.1.scale)),
        _ => unreachable!("the schema has no column {column}"),
    }
}

/// One column of one row group, about to be encoded.
struct RowChunk<'a, 'w> {
    rows: &'a [CoefficientRow<'a>],
    writer: ColumnWriter<'w>,
}

impl RowChunk<'_, '_> {
    fn text(
        self,
        value: impl Fn(&CoefficientRow) -> Option<ByteArray>,
    ) -> Result<ColumnCloseResult> {
        self.fill::<ByteArrayType>(value)
    }

    fn fill<T: DataType>(
        self,
        value: impl Fn(&CoefficientRow) -> Option<T::T>,
    ) -> Result<ColumnCloseResult> {
        let mut writer = get_typed_column_writer::<T>(self.writer);
        let (mut values, mut present) = (Vec::new(), Vec::new());
        for rows in self.rows.chunks(1024) {
            for value in rows.iter().map(&value) {
                present.push(i16::from(value.is_some()));
                values.extend(value);
            }
            writer.write_batch(&values, Some(&present), None)?;
            values.clear();
            present.clear();
        }
        writer.close()
    }
}
