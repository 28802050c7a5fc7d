//! The cohort in `data-fixtures/reference`, and readers for what is written about it.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use parquet::file::reader::SerializedFileReader;
use parquet::record::Field;

/// The cells of a table's row, by column name. Null is empty.
#[derive(Clone)]
pub struct Row(HashMap<String, String>);

impl Row {
    pub fn new(cells: &[(&str, &dyn ToString)]) -> Self {
        Self(cells.iter().map(|(name, cell)| (name.to_string(), cell.to_string())).collect())
    }

    pub fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    pub fn get(&self, column: &str) -> Option<&str> {
        self.0.get(column).map(String::as_str)
    }

    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap()
    }

    pub fn set(&mut self, column: &str, value: impl ToString) {
        self.0.insert(column.into(), value.to_string());
    }
}

pub fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("data-fixtures/reference")
}

/// `riata <words> --out <out>`, run in the folder of the cohort.
pub fn riata(words: &str, out: &Path) -> Command {
    let mut command = assert_cmd::cargo::cargo_bin_cmd!("riata");
    command.current_dir(folder()).args(words.split_whitespace()).arg("--out").arg(out);
    command
}

pub fn read_tsv(file: &Path) -> Vec<Row> {
    let mut table = csv::ReaderBuilder::new().delimiter(b'\t').from_path(file).unwrap();
    table.deserialize().map(|cells| Row(cells.unwrap())).collect()
}

pub fn read_parquet(file: &Path) -> Vec<Row> {
    let cell = |(name, field)| match field {
        Field::Null => (name, String::new()),
        Field::Str(text) => (name, text),
        Field::Double(number) => (name, number.to_string()),
        other => (name, other.to_string()),
    };
    let rows = SerializedFileReader::new(File::open(file).unwrap()).unwrap().into_iter();
    rows.map(|row| Row(row.unwrap().into_columns().into_iter().map(cell).collect())).collect()
}

/// The largest of zero and `values`. It is NaN if any of them is, where `f64::max` would skip that.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, x| if x > most || x.is_nan() { x } else { most })
}

/// The largest difference between two sparse tables, in which an absent key is zero, and its key.
/// NaN counts as the largest.
pub fn largest_difference<'a>(
    a: &'a HashMap<String, f64>,
    b: &'a HashMap<String, f64>,
) -> (f64, &'a str) {
    let difference = |key| (a.get(key).unwrap_or(&0.0) - b.get(key).unwrap_or(&0.0)).abs();
    let all = a.keys().chain(b.keys()).map(|key| (difference(key), key.as_str()));
    all.max_by(|a, b| a.0.total_cmp(&b.0)).expect("the tables have entries")
}
