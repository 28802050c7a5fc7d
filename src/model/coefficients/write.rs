//! Writes the coefficients a row group at a time, with its columns encoded in parallel.

use std::collections::HashMap;
use std::io::Write;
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

use super::{COVARIATE, INTERCEPT, ROWS_PER_GROUP, SCHEMA, VARIANT};
use crate::model::Model;
use crate::{Effect, Path, Step};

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
enum Term<'a> {
    Intercept,
    Covariate(&'a ByteArray),
    Variant(&'a VariantText, &'a Effect),
}

struct Row<'a> {
    name: &'a ByteArray,
    step: i32,
    response: Option<&'a ByteArray>,
    term: Term<'a>,
    beta: f64,
}

impl Row<'_> {
    fn variant(&self) -> Option<(&VariantText, &Effect)> {
        match self.term {
            Term::Variant(text, effect) => Some((text, effect)),
            Term::Intercept | Term::Covariate(_) => None,
        }
    }
}

pub(in crate::model) fn write(model: &Model, out: impl Write + Send) -> Result<()> {
    let variants = variant_text(model);
    let traits: Vec<_> = model.paths.iter().map(TraitText::new).collect();
    let mut rows = model.paths.iter().zip(&traits).flat_map(|(path, text)| {
        (1..).zip(&path.steps).flat_map(|(number, step)| text.rows(number, step, &variants))
    });

    let properties = Arc::new(properties());
    let schema = Arc::new(parse_message_type(SCHEMA)?);
    let mut file = SerializedFileWriter::new(out, schema, properties.clone())?;
    let columns = file.schema_descr().columns().to_vec();
    loop {
        let group: Vec<Row> = rows.by_ref().take(ROWS_PER_GROUP).collect();
        if group.is_empty() {
            return file.close().map(drop);
        }
        let chunks = columns.par_iter().map(|column| {
            let mut bytes = TrackedWrite::new(Vec::new());
            let pages = Box::new(SerializedPageWriter::new(&mut bytes));
            let writer = get_column_writer(column.clone(), properties.clone(), pages);
            let summary = encode(column.name(), &group, writer)?;
            Ok((Bytes::from(bytes.into_inner()?), summary))
        });
        let mut group_writer = file.next_row_group()?;
        for (bytes, summary) in chunks.collect::<Result<Vec<_>>>()? {
            group_writer.append_column(&bytes, summary)?;
        }
        group_writer.close()?;
    }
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

    fn rows<'a>(
        &'a self,
        number: i32,
        step: &'a Step,
        variants: &'a HashMap<u32, VariantText>,
    ) -> impl Iterator<Item = Row<'a>> {
        let width = self.covariates.len();
        let intercepts = step.intercepts.iter().enumerate().map(|(k, &b)| (k, Term::Intercept, b));
        let covariates = step.covariates.iter().enumerate().map(move |(at, &beta)| {
            (at / width, Term::Covariate(&self.covariates[at % width]), beta)
        });
        let effects = step.effects.iter().map(|effect| {
            let term = Term::Variant(&variants[&effect.column], effect);
            (effect.response as usize, term, effect.beta)
        });
        let unpenalized = intercepts.chain(covariates).filter(|&(.., beta)| beta != 0.0);
        unpenalized.chain(effects).map(move |(response, term, beta)| Row {
            name: &self.name,
            step: number,
            response: self.responses.get(response),
            term,
            beta,
        })
    }
}

fn encode(column: &str, rows: &[Row], writer: ColumnWriter) -> Result<ColumnCloseResult> {
    let [intercept, covariate, variant] = [INTERCEPT, COVARIATE, VARIANT].map(ByteArray::from);
    let chunk = Chunk { rows, writer };
    match column {
        "trait" => chunk.text(|row| Some(row.name.clone())),
        "step" => chunk.fill::<Int32Type>(|row| Some(row.step)),
        "response" => chunk.text(|row| row.response.cloned()),
        "kind" => chunk.text(|row| match row.term {
            Term::Intercept => Some(intercept.clone()),
            Term::Covariate(_) => Some(covariate.clone()),
            Term::Variant(..) => Some(variant.clone()),
        }),
        "term" => chunk.text(|row| match row.term {
            Term::Intercept => Some(intercept.clone()),
            Term::Covariate(name) => Some(name.clone()),
            Term::Variant(text, _) => Some(text.id.clone()),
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
struct Chunk<'a, 'w> {
    rows: &'a [Row<'a>],
    writer: ColumnWriter<'w>,
}

impl Chunk<'_, '_> {
    fn text(self, value: impl Fn(&Row) -> Option<ByteArray>) -> Result<ColumnCloseResult> {
        self.fill::<ByteArrayType>(value)
    }

    fn fill<T: DataType>(self, value: impl Fn(&Row) -> Option<T::T>) -> Result<ColumnCloseResult> {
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
