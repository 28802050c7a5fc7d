//! Paths, coefficients and scores as record batches and arrays.

use std::slice;
use std::sync::Arc;

use arrow_array::builder::{Float64Builder, Int32Builder, Int64Builder, StringBuilder};
use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use ndarray::Array3;

use crate::error::{Error, Result};
use crate::formats::ids::Variant;
use crate::model::coefficients::{COVARIATE, INTERCEPT, VARIANT};
use crate::model::path_table::{self, PathCells};
use crate::model::{Model, Scores};
use crate::path::{Effect, Path};

impl Path {
    /// A row for each step, with the columns of `path.tsv`.
    pub fn step_batch(&self) -> RecordBatch {
        steps(slice::from_ref(self))
    }

    /// A row for each nonzero coefficient and step, with the columns of `coefficients.parquet`.
    ///
    /// A path knows its features by number alone. So their `term` is their `variant_index` as
    /// text, and they have no position or alleles.
    pub fn coefficient_batch(&self) -> RecordBatch {
        coefficients(self, &|_| None)
    }

    /// The coefficients of a matrix with this many `columns`, by step, response and column.
    ///
    /// The array is dense, at eight bytes for every zero too. The intercepts and the covariates
    /// are in each [`Step`](crate::Step).
    pub fn coefficient_array(&self, columns: usize) -> Result<Array3<f64>> {
        let mut array = Array3::zeros((self.steps.len(), self.responses.len().max(1), columns));
        for (index, step) in self.steps.iter().enumerate() {
            for &Effect { column, response, beta, .. } in &step.effects {
                let place = array.get_mut((index, response as usize, column as usize));
                *place.ok_or_else(|| {
                    Error::Usage(format!(
                        "{} has a coefficient for column {column}, which is not among {columns} \
                         columns; give the width of the matrix that was fitted",
                        self.name
                    ))
                })? = beta;
            }
        }
        Ok(array)
    }
}

impl Model {
    /// A row for each trait and step, with the columns of `path.tsv`.
    pub fn step_batch(&self) -> RecordBatch {
        steps(self.paths())
    }

    /// A batch for each trait. Together they have the rows and columns of `coefficients.parquet`.
    pub fn coefficient_batches(&self) -> Vec<RecordBatch> {
        self.paths().iter().map(|path| coefficients(path, &|effect| self.variant(effect))).collect()
    }
}

impl Scores {
    /// A row for each sample, and a column for each response, headed as `riata predict` heads it.
    pub fn to_batch(&self) -> RecordBatch {
        let samples = self.samples();
        let column = |response: usize| {
            let label = self.responses.get(response).map(|label| format!("_{label}"));
            let heading = format!("{}{}_score", self.name, label.unwrap_or_default());
            (heading, numbers(&self.values[response * samples..][..samples]))
        };
        batch((0..self.responses.len().max(1)).map(column).collect())
    }
}

/// Doubles, with a null for each NaN.
pub(crate) fn numbers(values: &[f64]) -> ArrayRef {
    Arc::new(Float64Array::from_iter(values.iter().map(|&x| (!x.is_nan()).then_some(x))))
}

pub(crate) fn texts<'a>(values: impl Iterator<Item = &'a str>) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(values.collect::<Vec<_>>()))
}

/// Named columns of one length. Any may have nulls, so that the values do not change the schema.
pub(crate) fn batch(columns: Vec<(String, ArrayRef)>) -> RecordBatch {
    let columns = columns.into_iter().map(|(name, array)| (name, array, true));
    RecordBatch::try_from_iter_with_nullable(columns).expect("the columns have one length")
}

fn steps(paths: &[Path]) -> RecordBatch {
    let array = |cells| match cells {
        PathCells::Names(names) => texts(Vec::into_iter(names)),
        PathCells::Numbers(values) => numbers(&values),
        PathCells::Counts(counts) => {
            Arc::new(Int64Array::from_iter(counts.iter().map(|count| count.map(|n| n as i64))))
        }
    };
    let columns = path_table::columns(paths).into_iter();
    batch(columns.map(|(name, cells)| (name.to_owned(), array(cells))).collect())
}

fn coefficients<'a>(path: &Path, variant: &dyn Fn(&Effect) -> Option<Variant<'a>>) -> RecordBatch {
    let mut table = Coefficients::default();
    let response = |index: usize| path.responses.get(index).map(String::as_str);
    for (number, step) in (1..).zip(&path.steps) {
        let intercepts = (0..).zip(&step.intercepts).map(|(k, &b)| (k, INTERCEPT, INTERCEPT, b));
        let covariates = (0..).zip(path.covariates.iter().cycle()).zip(&step.covariates);
        let covariates = covariates
            .map(|((at, name), &beta)| (at / path.covariates.len(), COVARIATE, &**name, beta));
        for (k, kind, term, beta) in intercepts.chain(covariates).filter(|row| row.3 != 0.0) {
            table.add_term(number, response(k), kind, term, beta);
            table.add_variant(None, None);
        }
        for effect in &step.effects {
            let (variant, k) = (variant(effect), effect.response as usize);
            let term = variant.map_or_else(|| effect.column.to_string(), |v| v.id.to_owned());
            table.add_term(number, response(k), VARIANT, &term, effect.beta);
            table.add_variant(Some(effect), variant);
        }
    }
    table.finish(&path.name)
}

/// The columns of one trait's coefficients.
#[derive(Default)]
struct Coefficients {
    step: Int32Builder,
    response: StringBuilder,
    kind: StringBuilder,
    term: StringBuilder,
    variant_index: Int64Builder,
    chrom: StringBuilder,
    pos: Int64Builder,
    effect_allele: StringBuilder,
    other_allele: StringBuilder,
    mean: Float64Builder,
    beta: Vec<f64>,
    scale: Float64Builder,
}

impl Coefficients {
    fn add_term(&mut self, step: i32, response: Option<&str>, kind: &str, term: &str, beta: f64) {
        self.step.append_value(step);
        self.response.append_option(response);
        self.kind.append_value(kind);
        self.term.append_value(term);
        self.beta.push(beta);
    }

    fn add_variant(&mut self, effect: Option<&Effect>, variant: Option<Variant>) {
        let is_known = |text: &&str| !text.is_empty();
        self.variant_index.append_option(effect.map(|effect| effect.column.into()));
        self.chrom.append_option(variant.map(|v| v.chrom).filter(is_known));
        self.pos.append_option(variant.and_then(|v| v.pos));
        self.effect_allele.append_option(variant.map(|v| v.effect_allele).filter(is_known));
        self.other_allele.append_option(variant.map(|v| v.other_allele).filter(is_known));
        self.mean.append_option(effect.map(|effect| effect.mean));
        self.scale.append_option(effect.map(|effect| effect.scale));
    }

    fn finish(mut self, name: &str) -> RecordBatch {
        let columns: [(&str, ArrayRef); 13] = [
            ("trait", Arc::new(StringArray::new_repeated(name, self.beta.len()))),
            ("step", Arc::new(self.step.finish())),
            ("response", Arc::new(self.response.finish())),
            ("kind", Arc::new(self.kind.finish())),
            ("term", Arc::new(self.term.finish())),
            ("variant_index", Arc::new(self.variant_index.finish())),
            ("chrom", Arc::new(self.chrom.finish())),
            ("pos", Arc::new(self.pos.finish())),
            ("effect_allele", Arc::new(self.effect_allele.finish())),
            ("other_allele", Arc::new(self.other_allele.finish())),
            ("mean", Arc::new(self.mean.finish())),
            ("beta", Arc::new(Float64Array::from(self.beta))),
            ("scale", Arc::new(self.scale.finish())),
        ];
        let is_required = |name| matches!(name, "trait" | "step" | "kind" | "term" | "beta");
        let columns = columns.map(|(name, array)| (name, array, !is_required(name)));
        RecordBatch::try_from_iter_with_nullable(columns).expect("each row fills each column")
    }
}
