//! A scored cohort.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{RecordBatch, StringArray};

use super::output::refuse_to_replace;
use crate::arrays::results;
use crate::error::{Error, Result};
use crate::evaluation::Labels;
use crate::family::Family;
use crate::model::{Measure, folder, on_trait_scale, tsv};
use crate::sources::Genotypes;

/// What [`predict`](super::predict) returns: a table with a row for each sample, and its accuracy.
#[derive(Clone, Debug)]
pub struct Scored {
    /// Each sample's family ID and individual ID.
    pub samples: Vec<[String; 2]>,
    /// Each column's heading, such as `height_score`, and its values. NaN is missing.
    pub columns: Vec<(String, Vec<f64>)>,
    /// How well the traits are predicted, if they were given.
    pub accuracy: Vec<Measure>,
    /// Columns of words, which come before the others.
    pub(super) labels: Vec<(String, Labels)>,
    pub(super) report: String,
    /// The files that were read.
    pub(super) inputs: Vec<PathBuf>,
}

impl Scored {
    /// A table of these `rows` of the genotypes, with no columns yet.
    pub(super) fn of_samples(genotypes: &Genotypes, rows: &[usize]) -> Self {
        let samples = rows.iter().map(|&row| genotypes.sample(row));
        Self {
            samples: samples.map(|sample| [sample.fid, sample.iid].map(String::from)).collect(),
            columns: Vec::new(),
            accuracy: Vec::new(),
            labels: Vec::new(),
            report: String::new(),
            inputs: Vec::new(),
        }
    }

    /// A web page with the [`accuracy`](Self::accuracy), and plots by decile and of calibration.
    pub fn report(&self) -> &str {
        &self.report
    }

    /// Writes that page as `riata predict --report` does.
    pub(crate) fn save_report(&self, file: &Path) -> Result<()> {
        refuse_to_replace(file, self.inputs.iter().cloned())?;
        folder::write(file, |out| out.write_all(self.report.as_bytes()))
    }

    /// Writes the table as `riata predict` does. It replaces `file`, unless that was an input.
    pub fn save(&self, file: impl AsRef<Path>) -> Result<()> {
        let file = file.as_ref();
        refuse_to_replace(file, self.inputs.iter().cloned())?;
        self.check_lengths()?;
        self.warn_of_formulas(file);
        self.write(file)?;
        tracing::info!("Wrote the scores of {} samples to {}.", self.samples.len(), file.display());
        Ok(())
    }

    pub(super) fn warn_of_formulas(&self, file: &Path) {
        tsv::warn_of_formulas(file, self.samples.iter().flatten().map(String::as_str));
    }

    pub(super) fn write(&self, file: &Path) -> Result<()> {
        folder::write(file, |out| {
            let mut table = tsv::writer(out);
            table.write_field("#FID")?;
            table.write_field("IID")?;
            for (heading, _) in &self.labels {
                table.write_field(tsv::name(heading))?;
            }
            table.write_record(self.columns.iter().map(|(heading, _)| tsv::name(heading)))?;
            for (row, [fid, iid]) in self.samples.iter().enumerate() {
                table.write_field(fid)?;
                table.write_field(iid)?;
                for (_, labels) in &self.labels {
                    table.write_field(labels.get(row).unwrap_or(tsv::MISSING))?;
                }
                table.write_record(
                    self.columns.iter().map(|(_, values)| tsv::number(values[row])),
                )?;
            }
            table.flush()
        })
    }

    /// The table that [`save`](Self::save) writes, with nulls for the missing values.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        self.check_lengths()?;
        let ids = |part: usize| results::texts(self.samples.iter().map(|ids| ids[part].as_str()));
        let mut columns = vec![("#FID".to_owned(), ids(0)), ("IID".to_owned(), ids(1))];
        for (heading, labels) in &self.labels {
            let labels: StringArray = (0..self.samples.len()).map(|row| labels.get(row)).collect();
            columns.push((heading.clone(), Arc::new(labels)));
        }
        for (heading, values) in &self.columns {
            columns.push((heading.clone(), results::numbers(values)));
        }
        Ok(results::batch(columns))
    }

    fn check_lengths(&self) -> Result<()> {
        if self.columns.iter().any(|(_, values)| values.len() != self.samples.len()) {
            return Err(Error::Usage("each column needs a value for each sample".into()));
        }
        Ok(())
    }
}

/// Makes one trait's columns, which show some `rows` of the cohort.
pub(super) struct Columns<'a> {
    pub(super) name: &'a str,
    pub(super) family: Family,
    pub(super) responses: &'a [String],
    pub(super) rows: &'a [usize],
}

impl Columns<'_> {
    /// Those of the score, and of the prediction if there is a linear predictor `eta`.
    pub(super) fn of_scores(&self, score: &[f64], eta: Option<&[f64]>) -> Vec<(String, Vec<f64>)> {
        let mut columns = self.of_kind("score", score);
        if let Some(eta) = eta {
            let prediction = on_trait_scale(self.family, eta.to_vec(), self.samples_in(eta));
            columns.extend(self.of_kind("prediction", &prediction));
            if !matches!(self.family, Family::Gaussian | Family::Multigaussian) {
                columns.extend(self.of_kind("linear_predictor", eta));
            }
        }
        columns
    }

    /// A heading and a column for each response's run of `values`.
    pub(super) fn of_kind(&self, kind: &str, values: &[f64]) -> Vec<(String, Vec<f64>)> {
        let column = |(response, run): (usize, &[f64])| {
            let label = self.responses.get(response).map(|label| format!("_{label}"));
            let heading = format!("{}{}_{kind}", self.name, label.unwrap_or_default());
            (heading, self.rows.iter().map(|&row| run[row]).collect())
        };
        values.chunks(self.samples_in(values).max(1)).enumerate().map(column).collect()
    }

    fn samples_in(&self, values: &[f64]) -> usize {
        values.len() / self.responses.len().max(1)
    }
}
