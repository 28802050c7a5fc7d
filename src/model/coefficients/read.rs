//! Reads the coefficients back into the steps that `model.json` describes.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::error::Error;
use std::fs::File;

use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int32Type, Int64Type};
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};

use super::{COVARIATE, INTERCEPT, ROWS_PER_GROUP, VARIANT};
use crate::formats::ids::Variant;
use crate::model::variants::OwnedVariant;
use crate::{Effect, Path};

/// The cause alone: the caller adds the file and the way out.
type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Fills in the coefficients of `paths`, and returns the variants that they name.
pub(in crate::model) fn read(file: File, paths: &mut [Path]) -> Result<HashMap<u32, OwnedVariant>> {
    let file = SerializedFileReader::new(file)?;
    let mut variants = HashMap::new();
    for index in 0..file.num_row_groups() {
        let group = Group::read(&*file.get_row_group(index)?)?;
        for row in 0..group.rows {
            group.place(row, paths, &mut variants)?;
        }
    }
    Ok(variants)
}

/// The decoded columns of one row group.
struct Group {
    rows: usize,
    name: Vec<Option<ByteArray>>,
    step: Vec<Option<i32>>,
    response: Vec<Option<ByteArray>>,
    kind: Vec<Option<ByteArray>>,
    term: Vec<Option<ByteArray>>,
    variant_index: Vec<Option<i64>>,
    chrom: Vec<Option<ByteArray>>,
    pos: Vec<Option<i64>>,
    effect_allele: Vec<Option<ByteArray>>,
    other_allele: Vec<Option<ByteArray>>,
    mean: Vec<Option<f64>>,
    beta: Vec<Option<f64>>,
    scale: Vec<Option<f64>>,
}

impl Group {
    fn read(group: &dyn RowGroupReader) -> Result<Self> {
        let rows = usize::try_from(group.metadata().num_rows())?;
        if rows > 32 * ROWS_PER_GROUP {
            return Err(format!("a row group claims {rows} rows").into());
        }
        let text = |name| column::<ByteArrayType>(group, name, rows);
        let real = |name| column::<DoubleType>(group, name, rows);
        let integer = |name| column::<Int64Type>(group, name, rows);
        Ok(Self {
            rows,
            name: text("trait")?,
            step: column::<Int32Type>(group, "step", rows)?,
            response: text("response")?,
            kind: text("kind")?,
            term: text("term")?,
            variant_index: integer("variant_index")?,
            chrom: text("chrom")?,
            pos: integer("pos")?,
            effect_allele: text("effect_allele")?,
            other_allele: text("other_allele")?,
            mean: real("mean")?,
            beta: real("beta")?,
            scale: real("scale")?,
        })
    }

    /// Puts the coefficient of one row where it belongs.
    fn place(
        &self,
        row: usize,
        paths: &mut [Path],
        variants: &mut HashMap<u32, OwnedVariant>,
    ) -> Result<()> {
        let name = text(&self.name[row])?;
        let path = paths.iter_mut().find(|path| path.name == name);
        let path = path.ok_or_else(|| unlisted("trait", name))?;
        let response = match text(&self.response[row])? {
            "" if path.responses.is_empty() => 0,
            label => position(&path.responses, "response", label)?,
        };
        let number = self.step[row].unwrap_or(0);
        let index = usize::try_from(number).ok().and_then(|number| number.checked_sub(1));
        let step = index.and_then(|index| path.steps.get_mut(index));
        let step = step.ok_or_else(|| unlisted("step", &number.to_string()))?;
        let beta = finite(self.beta[row])?;

        match text(&self.kind[row])? {
            INTERCEPT => {
                *step.intercepts.get_mut(response).ok_or("a Cox model has an intercept")? = beta;
            }
            COVARIATE => {
                let covariate = position(&path.covariates, "covariate", text(&self.term[row])?)?;
                step.covariates[response * path.covariates.len() + covariate] = beta;
            }
            VARIANT => {
                let column = self.variant_index[row].ok_or("a variant has no index")?.try_into()?;
                if let Entry::Vacant(slot) = variants.entry(column) {
                    slot.insert(OwnedVariant::new(self.variant(row)?));
                }
                let (mean, scale) = (finite(self.mean[row])?, finite(self.scale[row])?);
                step.effects.push(Effect { column, response: response as u32, beta, mean, scale });
            }
            kind => return Err(format!("{kind:?} is no kind of term").into()),
        }
        Ok(())
    }

    fn variant(&self, row: usize) -> Result<Variant<'_>> {
        Ok(Variant {
            chrom: text(&self.chrom[row])?,
            id: text(&self.term[row])?,
            pos: self.pos[row],
            effect_allele: text(&self.effect_allele[row])?,
            other_allele: text(&self.other_allele[row])?,
        })
    }
}

/// All `rows` values of the column called `name`, with `None` for nulls.
fn column<T: DataType>(
    group: &dyn RowGroupReader,
    name: &str,
    rows: usize,
) -> Result<Vec<Option<T::T>>> {
    let schema = group.metadata().schema_descr();
    let index = schema.columns().iter().position(|column| {
        column.name() == name && column.physical_type() == T::get_physical_type()
    });
    let index = index.ok_or_else(|| format!("the column {name} is missing"))?;
    let mut reader =
        ColumnReaderImpl::<T>::new(schema.column(index), group.get_column_page_reader(index)?);
    let (mut present, mut values) = (Vec::new(), Vec::new());
    if reader.read_records(rows, Some(&mut present), None, &mut values)?.0 != rows {
        return Err(format!("the column {name} is short").into());
    }
    // A column that cannot hold nulls has no levels.
    present.resize(rows, 1);
    let mut values = values.into_iter();
    Ok(present.iter().map(|&level| if level > 0 { values.next() } else { None }).collect())
}

fn text(value: &Option<ByteArray>) -> Result<&str> {
    Ok(value.as_ref().map_or(Ok(""), |bytes| str::from_utf8(bytes.data()))?)
}

fn finite(value: Option<f64>) -> Result<f64> {
    Ok(value.filter(|value| value.is_finite()).ok_or("a number is missing or not finite")?)
}

fn position(names: &[String], what: &str, name: &str) -> Result<usize> {
    Ok(names.iter().position(|known| known == name).ok_or_else(|| unlisted(what, name))?)
}

fn unlisted(what: &str, name: &str) -> String {
    format!("it has the {what} {name:?}, which model.json does not list")
}
