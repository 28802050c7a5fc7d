//! `path.tsv`: a row for each trait and step.

use std::io::{self, Write};

use super::tsv;
use crate::path::{Path, Step};

type Cell = fn(&Step) -> Option<f64>;

/// Written where at least one step has a value.
const VALIDATION: [(&str, Cell); 6] = [
    ("val_deviance", |step| Some(step.validation?.deviance)),
    ("val_deviance_se", |step| step.deviance_error),
    ("val_r2", |step| step.validation?.r2),
    ("val_auc", |step| step.validation?.auc),
    ("val_c_index", |step| step.validation?.c_index),
    ("val_accuracy", |step| step.validation?.accuracy),
];

/// One column of the table.
pub(crate) enum PathCells<'a> {
    Names(Vec<&'a str>),
    Counts(Vec<Option<usize>>),
    /// NaN is missing.
    Numbers(Vec<f64>),
}

/// The table's headings and columns.
pub(crate) fn columns(paths: &[Path]) -> Vec<(&'static str, PathCells<'_>)> {
    let steps = || paths.iter().flat_map(|path| &path.steps);
    let counts = |cell: fn(&Step) -> Option<usize>| PathCells::Counts(steps().map(cell).collect());
    let numbers = |cell: Cell| {
        PathCells::Numbers(steps().map(|step| cell(step).unwrap_or(f64::NAN)).collect())
    };
    let names = paths.iter().flat_map(|path| path.steps.iter().map(|_| path.name.as_str()));
    let numbering = paths.iter().flat_map(|path| (1..=path.steps.len()).map(Some));
    let mut columns = vec![
        ("trait", PathCells::Names(names.collect())),
        ("step", PathCells::Counts(numbering.collect())),
        ("lambda", numbers(|step| Some(step.lambda))),
        ("nonzero", counts(|step| Some(step.nonzero()))),
        ("deviance_ratio", numbers(|step| Some(step.deviance_ratio))),
        ("kkt", numbers(|step| Some(step.kkt))),
    ];
    if steps().any(|step| step.clusters.is_some()) {
        columns.push(("clusters", counts(|step| step.clusters)));
    }
    for (name, cell) in VALIDATION {
        if steps().any(|step| cell(step).is_some()) {
            columns.push((name, numbers(cell)));
        }
    }
    if steps().any(|step| step.refit) {
        columns.push(("refit", counts(|step| Some(step.refit.into()))));
    }
    columns
}

pub(super) fn write(paths: &[Path], out: impl Write) -> io::Result<()> {
    let (columns, mut table) = (columns(paths), tsv::writer(out));
    table.write_record(columns.iter().map(|(name, _)| name))?;
    for row in 0..paths.iter().map(|path| path.steps.len()).sum() {
        table.write_record(columns.iter().map(|(_, cells)| match cells {
            PathCells::Names(names) => tsv::name(names[row]),
            PathCells::Counts(counts) => counts[row].map_or(tsv::MISSING.into(), |n| n.to_string()),
            PathCells::Numbers(numbers) => tsv::number(numbers[row]),
        }))?;
    }
    table.flush()
}

/// Whether `table` is whole, and has a row for each step of `paths` with its number, lambda and size.
pub(super) fn lists(paths: &[Path], table: &[u8]) -> bool {
    let mut rows = csv::ReaderBuilder::new().delimiter(b'\t').from_reader(table).into_records();
    let mut steps = paths.iter().flat_map(|path| (1..).zip(&path.steps));
    let has_each_step = steps.all(|(number, step): (usize, _)| {
        let expected = [number.to_string(), tsv::number(step.lambda), step.nonzero().to_string()];
        rows.next().is_some_and(|row| row.is_ok_and(|row| row.iter().skip(1).take(3).eq(&expected)))
    });
    has_each_step && rows.next().is_none() && table.ends_with(b"\n")
}
