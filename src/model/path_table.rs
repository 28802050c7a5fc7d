//! `path.tsv`: a row for each trait and step.

use std::io::{self, Write};

use super::tsv;
use crate::{Path, Step};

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

pub(super) fn write(paths: &[Path], out: impl Write) -> io::Result<()> {
    let steps = || paths.iter().flat_map(|path| &path.steps);
    let clusters = steps().any(|step| step.clusters.is_some());
    let refit = steps().any(|step| step.refit);
    let validation: Vec<_> =
        VALIDATION.iter().filter(|(_, cell)| steps().any(|step| cell(step).is_some())).collect();

    let mut table = tsv::writer(out);
    let mut header = vec!["trait", "step", "lambda", "nonzero", "deviance_ratio", "kkt"];
    header.extend(clusters.then_some("clusters"));
    header.extend(validation.iter().map(|(name, _)| name));
    header.extend(refit.then_some("refit"));
    table.write_record(header)?;

    for path in paths {
        for (index, step) in path.steps.iter().enumerate() {
            let mut row = vec![
                tsv::name(&path.name),
                (index + 1).to_string(),
                tsv::number(step.lambda),
                step.nonzero().to_string(),
                tsv::number(step.deviance_ratio),
                tsv::number(step.kkt),
            ];
            if clusters {
                row.push(step.clusters.map_or(tsv::MISSING.into(), |count| count.to_string()));
            }
            let values = validation.iter().map(|(_, cell)| cell(step).unwrap_or(f64::NAN));
            row.extend(values.map(tsv::number));
            row.extend(refit.then(|| u8::from(step.refit).to_string()));
            table.write_record(row)?;
        }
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
