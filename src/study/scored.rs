//! A scored cohort.

use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;

use super::output::refuse_to_replace;
use crate::arrays::results;
use crate::error::{Error, Result};
use crate::model::{Measure, folder, tsv};

/// What [`predict`](super::predict) returns: a table with a row for each sample, and its accuracy.
#[derive(Clone, Debug)]
pub struct Scored {
    /// Each sample's family ID and individual ID.
    pub samples: Vec<[String; 2]>,
    /// Each column's heading, such as `height_score`, and its values. NaN is missing.
    pub columns: Vec<(String, Vec<f64>)>,
    /// How well the traits are predicted, if they were given.
    pub accuracy: Vec<Measure>,
    /// The files that were read.
    pub(super) inputs: Vec<PathBuf>,
}

impl Scored {
    /// Writes the table as `riata predict` does. It replaces `file`, unless that was an input.
    pub fn save(&self, file: impl AsRef<Path>) -> Result<()> {
        let file = file.as_ref();
        refuse_to_replace(file, self.inputs.iter().cloned())?;
        self.check_lengths()?;
        tsv::warn_of_formulas(file, self.samples.iter().flatten().map(String::as_str));
        folder::write(file, |out| {
            let mut table = tsv::writer(out);
            table.write_field("#FID")?;
            table.write_field("IID")?;
            table.write_record(self.columns.iter().map(|(heading, _)| tsv::name(heading)))?;
            for (row, [fid, iid]) in self.samples.iter().enumerate() {
                table.write_field(fid)?;
                table.write_field(iid)?;
                table.write_record(
                    self.columns.iter().map(|(_, values)| tsv::number(values[row])),
                )?;
            }
            table.flush()
        })?;
        tracing::info!("Wrote the scores of {} samples to {}.", self.samples.len(), file.display());
        Ok(())
    }

    /// The table that [`save`](Self::save) writes, with nulls for the missing values.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        self.check_lengths()?;
        let ids = |part: usize| results::texts(self.samples.iter().map(|ids| ids[part].as_str()));
        let mut columns = vec![("#FID".to_owned(), ids(0)), ("IID".to_owned(), ids(1))];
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
